"""What `contact-mcts benchmark` needs to run a measurement, resume it and print it."""

from __future__ import annotations

import collections
import io
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Result = dict[str, Any]  # JSON values only
Results = Mapping[str, Sequence[Result]]  # by case
Column = Callable[[Sequence[Result]], str]  # a cell, from the results of its row
PLOT_WIDTH = 975  # pixels


@dataclass(frozen=True)
class ResultTable:
    """Finished figures as text."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def markdown(self) -> str:
        """The table under its title, padded so that it reads well as plain text too."""
        lines = [[cell.replace("|", "\\|") for cell in row] for row in (self.columns, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        table = "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
        return "\n\n".join(filter(None, (f"### {self.title}", table, self.note)))


@dataclass(frozen=True)
class Experiment:
    """Seeded trials of a few cases, which `--experiment NAME` runs.

    `trial(case, index, seed)` is a module-level function. Its result is journalled, and must not
    depend on how many trials there are. `table` gets the results so far of each case that has any.
    """

    name: str
    cases: tuple[str, ...]
    count: int  # trials of each case, unless the user asks for another number
    trial: Callable[[str, int, int], Result]
    table: Callable[[Results], ResultTable]
    # It starts and times processes of its own: run it in the command's process, `count` times.
    alone: bool = False
    plot: Callable[[Results, Any], None] | None = None  # draws on the axes of a `chart`


def share(flags: Sequence[bool]) -> str:
    """How many are true, as in `49/50`."""
    return f"{sum(map(bool, flags))}/{len(flags)}"


def tabulated(
    title: str, columns: Mapping[str, Column], note: str, cases: str = "Case"
) -> Callable[[Results], ResultTable]:
    """An experiment's `table`, with a row for each of its `cases`."""
    return lambda results: ResultTable(
        title,
        (cases, *columns),
        [[case, *(cell(run) for cell in columns.values())] for case, run in results.items()],
        note,
    )


def share_of(key: str) -> Column:
    return lambda run: share([result[key] for result in run])


def count_of(key: str) -> Column:
    return lambda run: str(sum(result.get(key, False) for result in run))


def figure_of(
    key: str, digits: int = 1, scale: float = 1.0, pick: Callable[..., float] = statistics.median
) -> Column:
    """The median, or another `pick`, of the results that have a value for `key`."""

    def cell(run: Sequence[Result]) -> str:
        values = [result[key] for result in run if result.get(key) is not None]
        return f"{scale * pick(values):.{digits}f}" if values else ""

    return cell


def among(key: str, column: Column) -> Column:
    """A column of only those results for which `key` is true."""
    return lambda run: column([result for result in run if result[key]])


def tally(names: Iterable[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in collections.Counter(names).most_common())


def chart(draw: Callable[[Any], None]) -> bytes:
    """A PNG of what is drawn on one pair of Matplotlib's axes, with a grid and a legend."""
    from matplotlib.figure import Figure

    figure, picture = Figure((7.5, 4.2), PLOT_WIDTH / 7.5, layout="constrained"), io.BytesIO()
    draw(axes := figure.subplots())
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(picture, format="png")
    return picture.getvalue()

"""What `contact-mcts benchmark` needs to run a measurement, resume it and print it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Result = dict[str, Any]  # JSON values only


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
    table: Callable[[Mapping[str, Sequence[Result]]], ResultTable]
    # It starts and times processes of its own: run it in the command's process, `count` times.
    alone: bool = False
    plot: Callable[[Mapping[str, Sequence[Result]]], bytes] | None = None  # a PNG, by Matplotlib


def share(flags: Sequence[bool]) -> str:
    """How many are true, as in `49/50`."""
    return f"{sum(map(bool, flags))}/{len(flags)}"

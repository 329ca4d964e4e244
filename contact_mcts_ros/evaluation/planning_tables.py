"""The results of planning trials as tables and a plot, beside the paper's figures."""

from __future__ import annotations

import collections
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import mean, median
from typing import Any

import numpy as np

from contact_mcts_ros.evaluation import published
from contact_mcts_ros.evaluation.experiment import Result, ResultTable, share
from contact_mcts_ros.evaluation.methods import METHODS, PAPER_METHODS
from contact_mcts_ros.learning.random_tasks import PAPER_SUITES

# Suite, then method, then the task's index. No level is empty.
Results = Mapping[str, Mapping[str, Mapping[int, Result]]]

_COLUMNS = ("Suite", "Method", "Success", "Sound", "Mean s", "Worst s", "Mean error", "Worst error")
_LEGEND = (
    "Success and Sound are out of the tasks that each method was given. A failed task counts with "
    "the time that it took. Errors, of plans only, are force over mass and torque over inertia."
)


def planning_tables(results: Results) -> list[ResultTable]:
    """Every table that has something to show."""
    primitives = [suite for suite in results if suite in PAPER_SUITES and "x" not in suite]
    long = [suite for suite in results if horizon(suite)]
    others = [suite for suite in results if suite not in primitives + long]
    tables = [
        _figures("Table I: single primitives", results, primitives),
        _figures("Table II: long horizons", results, long),
        _figures("Beyond the paper", results, others),
        _speed_ups(results),
        _costs(results),
        _failures(results),
    ]
    return [table for table in tables if table.rows]


def horizon(suite: str) -> int | None:
    """How many primitives a suite of Table II has; None for any other suite."""
    match = re.fullmatch(r"(\d+)xSC", suite)
    return int(match[1]) if match else None


def _figures(title: str, results: Results, suites: Sequence[str]) -> ResultTable:
    rows = []
    for suite in suites:
        rows += [
            [suite, name, *_measured(list(by.values()))] for name, by in results[suite].items()
        ]
        for name in dict.fromkeys(published.COUNTERPARTS[method] for method in results[suite]):
            if row := published.PUBLISHED.get((suite, name)):
                rows.append([suite, f"paper: {name}", *_quoted(row)])
    notes = [_LEGEND]
    if any(row[1] in PAPER_METHODS for row in rows):
        notes.append("`reference` and `miqp` are judged on their touching fingers alone.")
    if any(row[1].startswith("paper") for row in rows):
        notes.append(f"The paper's rows are for 50 tasks on {published.HARDWARE}.")
    return ResultTable(title, _COLUMNS, rows, " ".join(notes))


def _measured(results: Sequence[Result]) -> list[str]:
    times = [result["time"] for result in results]
    errors = np.array([result["errors"] for result in results if _solved(result)])
    return [
        share([_solved(result) for result in results]),
        share([_cause(result) is None for result in results]),
        _rounded(mean(times)),
        _rounded(max(times)),
        _pair(errors.mean(axis=0) if len(errors) else None),
        _pair(errors.max(axis=0) if len(errors) else None),
    ]


def _quoted(row: published.Published) -> list[str]:
    return [
        "" if row.success is None else f"{row.success}%",
        "",
        *([f"{time:.2f}" for time in row.times] if row.times else ["", ""]),
        _pair(row.mean_errors),
        _pair(row.worst_errors),
    ]


def _speed_ups(results: Results) -> ResultTable:
    rows = []
    for suite, method, theirs in _entries(results):
        ours = results[suite].get("mcts", {})
        if method != "mcts" and (common := ours.keys() & theirs.keys()):
            solved = {index for index in common if _solved(ours[index]) and _solved(theirs[index])}
            rows.append([suite, method])
            for tasks in (common, solved):
                ours_time, their_time = (sum(by[i]["time"] for i in tasks) for by in (ours, theirs))
                rows[-1] += [str(len(tasks)), _rounded(their_time / ours_time) if tasks else ""]
    return ResultTable(
        "Speed-up of mcts",
        ("Suite", "Over", "Tasks", "Speed-up", "Solved by both", "Speed-up on those"),
        rows,
        "The ratio of the mean times on the same tasks. The second leaves out failures, whose "
        "time depends on the limit.",
    )


def _costs(results: Results) -> ResultTable:
    rows = []
    for suite, method, by_index in _entries(results):
        trials = list(by_index.values())
        times = [trial["time"] for trial in trials]
        figures = [
            median(times),
            mean(trial["cpu_time"] for trial in trials),
            max(times) / mean(times),
            mean(trial["candidates"] for trial in trials),
        ]
        peak = max(trial["peak_memory"] for trial in trials)
        growth = max(0, *(trial["peak_memory"] - trial["idle_memory"] for trial in trials))
        rows.append([suite, method, *map(_rounded, figures), f"{peak:.0f}", f"{growth:.1f}"])
    times_columns = ("Median s", "Mean CPU s", "Worst / mean")
    return ResultTable(
        "Cost of a plan",
        ("Suite", "Method", *times_columns, "Candidates", "Peak MB", "Over idle MB"),
        rows,
        "Candidates are the mean number that the optimiser evaluated; for `miqp`, branch-and-bound "
        "nodes. Memory is the whole worker process's, and idle is before the scene's first task.",
    )


def _failures(results: Results) -> ResultTable:
    rows = []
    for suite, method, by_index in _entries(results):
        causes = collections.defaultdict(list)
        for index, result in sorted(by_index.items()):
            if cause := _cause(result):
                causes[cause].append(str(index))
        for cause, tasks in sorted(causes.items(), key=lambda item: -len(item[1])):
            listed = ", ".join(tasks[:5]) + (", ..." if tasks[5:] else "")
            rows.append([suite, method, str(len(tasks)), cause, listed])
    return ResultTable(
        "Tasks without a sound plan",
        ("Suite", "Method", "Count", "Status, or the plan's first fault", "Tasks, from 0"),
        rows,
    )


def _entries(results: Results) -> Iterator[tuple[str, str, Mapping[int, Result]]]:
    for suite, methods in results.items():
        for method, by_index in methods.items():
            yield suite, method, by_index


def _solved(result: Result) -> bool:
    return bool(result["status"] == "success")


def _cause(result: Result) -> str | None:
    """Why there is no sound plan, in words that do not depend on the step or the finger."""
    if not _solved(result):
        return str(result["status"])
    if not result["faults"]:
        return None
    return re.sub(r"finger \d+", "a finger", re.sub(r"^step \d+: ", "", result["faults"][0]))


def _rounded(value: float) -> str:
    """Three significant digits or more, never with an exponent."""
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f}" if value > 0 else "0"


def _pair(values: Iterable[float] | None) -> str:
    return "" if values is None else ", ".join(f"{value:.2f}" for value in values)


def horizon_plot(results: Results, time_limit: float, axes: Any) -> None:
    """Draw each method's mean time, and its range, on the suites `<n>xSC` among the results."""
    suites = dict(sorted((count, suite) for suite in results if (count := horizon(suite))))
    colours = {}
    for number, method in enumerate(METHODS):
        times = {
            count: [result["time"] for result in results[suite][method].values()]
            for count, suite in suites.items()
            if method in results[suite]
        }
        if times:
            colour = colours[published.COUNTERPARTS[method]] = f"C{number}"
            least, means, most = ([pick(t) for t in times.values()] for pick in (min, mean, max))
            axes.plot(list(times), means, "o-", color=colour, label=method)
            axes.fill_between(list(times), least, most, color=colour, alpha=0.15, linewidth=0)
    for name, colour in colours.items():
        rows = {count: published.PUBLISHED.get((suite, name)) for count, suite in suites.items()}
        if quoted := {count: row.times[0] for count, row in rows.items() if row and row.times}:
            axes.plot(list(quoted), list(quoted.values()), "x--", c=colour, label=f"paper: {name}")
    axes.axhline(time_limit, color="grey", linestyle=":", label="time limit")
    axes.set(xscale="log", yscale="log", xlabel="SC primitives, of 30 steps each")
    axes.set_ylabel("Planning time, s (mean, and least to worst)")
    axes.set_xticks(list(suites), [str(count) for count in suites])
    axes.set_xticks([], minor=True)

"""What the networks add to first plans for scanned objects."""

from __future__ import annotations

import statistics
from collections.abc import Mapping, Sequence

from contact_mcts_ros.evaluation.experiment import Experiment, Result, ResultTable, share
from contact_mcts_ros.evaluation.scan_goals import (
    CASES,
    GOALS,
    GROUP_COLUMNS,
    PLAN_LIMIT,
    groups,
    scan_goal,
)
from contact_mcts_ros.learning.scans import SCANS
from contact_mcts_ros.planning.planner import Planner

_PLANNERS = {"mcts": Planner.trained, "untrained": Planner.untrained}


def trial(case: str, index: int, seed: int) -> Result:
    """`plans`: for each method, the seconds that it took and its plan's duration, or None."""
    task, _, labels = scan_goal(case, index, seed)
    if task is None:
        return labels
    plans, methods = {}, list(_PLANNERS)
    planners = {method: _PLANNERS[method]() for method in methods}
    for planner in planners.values():
        planner.warm_up(task.scene)
    if (index + index // SCANS) % 2:  # They take turns, as the second finds some caches filled.
        methods.reverse()
    for method in methods:
        plan = planners[method].plan(task, time_limit=PLAN_LIMIT)
        plans[method] = [plan.planning_time, plan.duration] if plan.succeeded else None
    return labels | {"plans": plans}


def _figures(run: Sequence[Result], method: str) -> list[str]:
    plans = [result["plans"][method] for result in run]
    times = [plan[0] if plan else PLAN_LIMIT for plan in plans]
    durations = [r["plans"][method][1] for r in run if all(r["plans"].values())]
    return [
        share([bool(plan) for plan in plans]),
        f"{1000 * statistics.median(times):.0f}",
        f"{1000 * statistics.geometric_mean(times):.0f}",
        f"{statistics.mean(durations):.2f}" if durations else "",
    ]


def table(results: Mapping[str, Sequence[Result]]) -> ResultTable:
    return ResultTable(
        "First plans for scanned objects",
        (*GROUP_COLUMNS, "Method", "Found", "Median, ms", "Geometric mean, ms", "Duration, s"),
        [
            [*cells, method, *_figures(run, method)]
            for cells, run in groups(results, "plans")
            for method in _PLANNERS
        ],
        f"A plan that is not found in {PLAN_LIMIT:g} s counts with that time. The duration is the "
        "mean of the plans, for the goals that both methods solved.",
    )


EXPERIMENTS = (Experiment("scan_plans", CASES, GOALS * SCANS, trial, table),)

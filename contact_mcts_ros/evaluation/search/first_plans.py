"""What the networks add to first plans for scans and for four fingers."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Iterable, Sequence

from contact_mcts_ros.evaluation import scan_goals
from contact_mcts_ros.evaluation.execution import hands
from contact_mcts_ros.evaluation.execution.hand_trials import PLAN_LIMIT, lift_task
from contact_mcts_ros.evaluation.experiment import (
    Experiment,
    Result,
    Results,
    ResultTable,
    share,
)
from contact_mcts_ros.learning.scans import SCANS
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.model.text import without_warnings
from contact_mcts_ros.planning.planner import Planner

_PLANNERS: dict[str, Callable[[], Planner]] = {
    "mcts": Planner.trained,
    "untrained": Planner.untrained,
}


def _first_plans(task: Task, turn: int, limit: float) -> Result:
    """`plans`: for each method, the seconds that it took and its plan's duration, or None.

    They go first by `turn`, since the second finds some caches filled.
    """
    planners, plans = {method: make() for method, make in _PLANNERS.items()}, {}
    for planner in planners.values():
        planner.warm_up(task.scene)
    for method in reversed(planners) if turn % 2 else planners:
        plan = planners[method].plan(task, time_limit=limit)
        plans[method] = [plan.planning_time, plan.duration] if plan.succeeded else None
    return {"plans": plans}


def scan_trial(case: str, index: int, seed: int) -> Result:
    task, _, labels = scan_goals.scan_goal(case, index, seed)
    if task is None:
        return labels
    return labels | _first_plans(task, index + index // SCANS, scan_goals.PLAN_LIMIT)


def hand_trial(case: str, index: int, seed: int) -> Result:
    with without_warnings():
        task = lift_task(hands.allegro(), index, seed, choose_motion=case == hands.GOAL)
        return _first_plans(task, index, PLAN_LIMIT)


def _scan_table(results: Results) -> ResultTable:
    groups, columns = scan_goals.groups(results, "plans"), scan_goals.GROUP_COLUMNS
    return _table("scanned objects", columns, groups, scan_goals.PLAN_LIMIT)


def _hand_table(results: Results) -> ResultTable:
    groups = (([case], run) for case, run in results.items())
    return _table("an Allegro that lifts and turns a cube", ["Case"], groups, PLAN_LIMIT)


def _table(
    subject: str,
    columns: Sequence[str],
    groups: Iterable[tuple[list[str], Sequence[Result]]],
    limit: float,
) -> ResultTable:
    """Each group has its cells under `columns`, and gets a row for each method."""
    return ResultTable(
        f"First plans for {subject}",
        (*columns, "Method", "Found", "Median, ms", "Geometric mean, ms", "Duration, s"),
        [
            [*cells, name, *_figures(run, name, limit)]
            for cells, run in groups
            for name in _PLANNERS
        ],
        f"A plan that is not found in {limit:g} s counts with that time. The duration is the mean "
        "of the plans, for the goals that both methods solved.",
    )


def _figures(run: Sequence[Result], method: str, limit: float) -> list[str]:
    plans = [result["plans"][method] for result in run]
    times = [plan[0] if plan else limit for plan in plans]
    durations = [r["plans"][method][1] for r in run if all(r["plans"].values())]
    return [
        share([bool(plan) for plan in plans]),
        f"{1000 * statistics.median(times):.0f}",
        f"{1000 * statistics.geometric_mean(times):.0f}",
        f"{statistics.mean(durations):.2f}" if durations else "",
    ]


EXPERIMENTS = (
    Experiment("scan_plans", scan_goals.CASES, scan_goals.GOALS * SCANS, scan_trial, _scan_table),
    Experiment("hand_plans", (hands.WAYPOINTS, hands.GOAL), 50, hand_trial, _hand_table),
)

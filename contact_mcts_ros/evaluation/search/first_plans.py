"""What the networks add to first plans: one task, with them and without."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Sequence

from contact_mcts_ros.evaluation.experiment import Result, share
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.planner import Planner

_PLANNERS: dict[str, Callable[[], Planner]] = {
    "mcts": Planner.trained,
    "untrained": Planner.untrained,
}
COLUMNS = "Method", "Found", "Median, ms", "Geometric mean, ms", "Duration, s"
NOTE = (
    "A plan that is not found in {:g} s counts with that time. The duration is the mean of the "
    "plans, for the goals that both methods solved."
)


def first_plans(task: Task, turn: int, limit: float) -> Result:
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


def rows(run: Sequence[Result], limit: float) -> list[list[str]]:
    """The cells under COLUMNS, for each method."""
    return [[method, *_figures(run, method, limit)] for method in _PLANNERS]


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

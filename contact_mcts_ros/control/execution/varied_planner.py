"""Plans for one goal, none of which begins with a move that an earlier one has tried."""

from __future__ import annotations

import dataclasses
import math
import time

import numpy as np

from contact_mcts_ros.control.execution.link import PlanSource
from contact_mcts_ros.control.execution.settings import is_within
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.planner import Planner

SAME_POSE = (0.015, math.radians(15))
_SEEDS = 4  # that are tried for another grasp
_SEARCH_TIME = 2.0  # s for all of them


class VariedPlanner:
    """A `PlanSource` for one goal. It is asked again only after a failure.

    The networks favour the same grasp whatever the seed. So a plan that repeats an earlier one is
    sought anew without them, where the seed decides. If no other is found, the repeat stands.
    """

    def __init__(self, planner: PlanSource) -> None:
        self._planner = planner
        self._earlier: list[Plan] = []

    def __call__(
        self, task: Task, *, seed: int = 0, time_limit: float = 60.0, holding: Plan | None = None
    ) -> Plan:
        plan = self._planner(task, seed=seed, time_limit=time_limit, holding=holding)
        if holding is None and self._repeats(plan):
            now, spent = time.monotonic(), plan.planning_time
            other = self._other(task, seed, now + min(_SEARCH_TIME, time_limit - spent)) or plan
            plan = dataclasses.replace(other, planning_time=spent + time.monotonic() - now)
        self._earlier.append(plan)
        return plan

    def _other(self, task: Task, seed: int, deadline: float) -> Plan | None:
        for turn in range(_SEEDS):
            if (left := deadline - time.monotonic()) <= 0:
                break
            plan = Planner.untrained().plan(task, seed=_SEEDS * seed + turn, time_limit=left)
            if plan.succeeded and not self._repeats(plan):
                return plan
        return None

    def _repeats(self, plan: Plan) -> bool:
        return any(
            np.array_equal(plan.surfaces[first], old.surfaces[step])
            and is_within(plan.pose(first).error_to(old.pose(step)), SAME_POSE)
            for first in _departures(plan)[:1]
            for old in self._earlier
            for step in _departures(old)
        )


def _departures(plan: Plan) -> list[int]:
    """The first step of each move."""
    moving = [twist.any() for twist in plan.twists]
    return [t for t in range(plan.step_count) if moving[t] and not (t and moving[t - 1])]

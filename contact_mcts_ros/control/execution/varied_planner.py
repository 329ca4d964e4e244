"""Plans for one goal: each as good as pays, with no first move that an earlier one has tried."""

from __future__ import annotations

from typing import Protocol

from contact_mcts_ros.model.hand_state import HandState
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.decisions.contact_problem import Departure
from contact_mcts_ros.planning.planner import Advice, Planner

# Of the tree, for each second that the first plan is expected to take. By then a millisecond
# more saves less than one. They are counted and not timed, so that a run can be repeated.
EXPANSIONS_THAT_PAY = 15.0


class PlanSource(Protocol):
    """The signature of `Planner.plan`."""

    def __call__(
        self, task: Task, *, seed: int = ..., time_limit: float = ..., start: HandState | None = ...
    ) -> Plan:
        """A plan, failed or not."""


class VariedPlanner:
    """A `PlanSource` for one goal. It is asked again only after a failure.

    So a plan that begins like a move of an earlier one is taken to fail, and costs a recovery.
    """

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._tried: list[Departure] = []

    def __call__(
        self, task: Task, *, seed: int = 0, time_limit: float = 60.0, start: HandState | None = None
    ) -> Plan:
        advice = Advice(tuple(self._tried), EXPANSIONS_THAT_PAY)
        plan = self._planner.plan(
            task, seed=seed, time_limit=time_limit, start=start, advice=advice
        )
        moving = [twist.any() for twist in plan.twists]
        self._tried += [
            Departure(plan.pose(step), tuple(plan.surfaces[step].tolist()))
            for step in range(plan.step_count - 1)
            if moving[step + 1] and not moving[step]
        ]
        return plan

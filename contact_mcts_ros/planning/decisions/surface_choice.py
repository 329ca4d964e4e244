"""The choice of a stage's grasp, as decisions for the tree search."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.hand_state import Surfaces
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.grasps.grasp import Grasp
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.search.decision import Decision, Outcome


class Leg(Protocol):
    """Where the object goes: a stage, and what is to come after it. Costs are in seconds."""

    @property
    def stage(self) -> Stage: ...

    def stage_cost(self) -> float:
        """What to expect of this stage, with the fingers' way to it."""

    def later_cost(self) -> float:
        """What to expect of all that follows it."""

    def onwards(self, progress: Progress) -> Decision:
        """The decision after this stage."""

    def instead(self, progress: Progress) -> Decision | None:
        """What to try when no grasp of this stage leads to the goal."""


@dataclass(frozen=True, eq=False)
class Solution(Decision):
    """The object is at the goal."""

    progress: Progress
    is_solution = True


class SurfaceChoice(Decision):
    """Each action gives every finger a surface, or none, for the leg's stage."""

    def __init__(self, problem: ContactProblem, leg: Leg, progress: Progress) -> None:
        self._problem, self._leg, self._progress = problem, leg, progress
        self._actions = problem.actions(leg.stage, progress)
        self._repeats = problem.repeats(leg.stage, progress)
        self._regrets = problem.regrets(leg.stage, progress)
        for surfaces in set(self._repeats):
            self._regrets += problem.recovery * (self._actions == surfaces).all(axis=1)

    def costs(self) -> Floats:
        return self._regrets + (self._leg.stage_cost() + self._leg.later_cost())

    def take(self, action: int) -> Outcome:
        """Fingers that are on their surface already stay put if they can."""
        problem, progress, grasp = self._problem, self._progress, None
        problem.deadline.check()
        surfaces: Surfaces = tuple(self._actions[action].tolist())
        solver, hold = problem.solver(self._leg.stage), progress.hold
        if hold and any(s and s == then for s, then in zip(surfaces, hold.surfaces, strict=True)):
            grasp = solver.solve(surfaces, hold)
        if not (grasp or progress.must_keep_hold):
            grasp = solver.solve(surfaces)
        if grasp is None:
            return None
        arrival = _Arrival(problem, self._leg, progress, grasp)
        return arrival, problem.recovery * (surfaces in self._repeats)

    def fallback(self) -> Decision | None:
        return self._leg.instead(self._progress)


class _Arrival(Decision):
    """The one action completes a grasp. That is dear, so it waits until the grasp looks best."""

    def __init__(self, problem: ContactProblem, leg: Leg, progress: Progress, grasp: Grasp) -> None:
        self._problem, self._leg, self._progress, self._grasp = problem, leg, progress, grasp
        self._travel = self._guess = 0.0
        if problem.weighs:
            robot = grasp.stage.scene.robot
            self._travel = problem.pace.travel_time(robot, progress.joints, grasp.joints[0])
            self._guess = self._travel + problem.cost(grasp)

    def costs(self) -> Floats:
        return np.array([self._guess + self._leg.later_cost()])

    def take(self, action: int) -> Outcome:
        problem, before = self._problem, self._progress
        problem.deadline.check()
        if (after := problem.completion.link(before, self._grasp, refine=problem.has_plan)) is None:
            return None
        cost = problem.pace.period * problem.completion.steps(after)
        if problem.weighs:
            cost += problem.risk(self._grasp) + self._travel * (before.grasp is None)
        return self._leg.onwards(after), cost

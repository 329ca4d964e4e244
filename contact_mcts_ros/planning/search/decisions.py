"""The choice of a stage's grasp, as decisions for the tree search.

A grasp takes two of them: its surfaces, and then its timing and the fingers' way to it. The second
is the dearer to work out, so the search can leave it undone for a grasp that is slow anyway.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.planning.grasp import Grasp, Hold, Surfaces
from contact_mcts_ros.planning.search.contact_problem import ContactProblem
from contact_mcts_ros.planning.search.guide import Progress
from contact_mcts_ros.planning.search.tree_search import Decision, Outcome
from contact_mcts_ros.planning.stage import Stage

_PATH_TRIES = 60  # Another grasp is cheaper than a long search for a way to this one.
_MOST_PATH_TRIES = 1000


class Course(Protocol):
    """Where the object goes: a stage, and what is to come after it. Costs are in seconds."""

    @property
    def stage(self) -> Stage: ...

    @property
    def is_last(self) -> bool: ...

    def following(self) -> Stage | None:
        """The next stage, if it is known."""

    def stage_cost(self) -> float:
        """What to expect of this stage, with the fingers' way to it."""

    def later_cost(self) -> float:
        """What to expect of all that follows it."""

    def onwards(self, progress: Progress) -> Decision:
        """The decision after a stage that is not the last."""

    def instead(self, progress: Progress) -> Decision | None:
        """What to try when no grasp of this stage leads to the goal."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The object is at the goal."""

    progress: Progress
    is_solution = True

    def costs(self) -> Floats:
        return np.zeros(0)

    def take(self, action: int) -> Outcome:
        return None

    def fallback(self) -> Decision | None:
        return None


class SurfaceChoice:
    """Each action gives every finger a surface, or none, for the course's stage."""

    is_solution = False

    def __init__(self, problem: ContactProblem, course: Course, progress: Progress) -> None:
        self._problem, self._course, self._progress = problem, course, progress
        self._actions = problem.actions(course.stage, progress)

    def costs(self) -> Floats:
        return self._regrets + (self._course.stage_cost() + self._course.later_cost())

    def take(self, action: int) -> Outcome:
        problem, progress = self._problem, self._progress
        problem.deadline.check()
        surfaces: Surfaces = tuple(self._actions[action].tolist())
        options: list[Hold | None] = [] if progress.must_keep_hold else [None]
        if progress.hold and any(
            now and now == then for now, then in zip(surfaces, progress.hold.surfaces, strict=True)
        ):
            options.insert(0, progress.hold)
        solver = problem.solver(self._course.stage)
        for index, keep in enumerate(options):
            if grasp := solver.solve(surfaces, keep):
                has_spare = index + 1 < len(options)
                arrival = _Arrival(problem, self._course, progress, grasp, has_spare)
                return arrival, self._problem.recovery * (surfaces in self._repeats)
        return None

    def fallback(self) -> Decision | None:
        return self._course.instead(self._progress)

    @functools.cached_property
    def _repeats(self) -> list[Surfaces]:
        return self._problem.repeats(self._course.stage, self._progress)

    @functools.cached_property
    def _regrets(self) -> Floats:
        course = self._course
        regrets = self._problem.regrets(course.stage, self._progress, course.following())
        for surfaces in set(self._repeats):
            regrets = regrets + self._problem.recovery * (self._actions == surfaces).all(axis=1)
        return regrets


class _Arrival:
    """The one action times a grasp, and gets the fingers onto it and, at the end, off it."""

    is_solution = False

    def __init__(
        self,
        problem: ContactProblem,
        course: Course,
        progress: Progress,
        grasp: Grasp,
        has_spare: bool,
    ) -> None:
        """`has_spare`: some fingers stay put for this grasp, but all may as well touch anew."""
        self._problem, self._course, self._progress = problem, course, progress
        self._grasp, self._has_spare = grasp, has_spare
        self._travel = problem.pace.travel_time(
            grasp.stage.scene.robot, progress.joints, grasp.joints[0]
        )

    def costs(self) -> Floats:
        own = self._travel + self._problem.cost(self._grasp)
        return np.array([own + self._course.later_cost()])

    def take(self, action: int) -> Outcome:
        problem, progress, course = self._problem, self._progress, self._course
        grasp, pace = problem.timed(self._grasp), problem.pace
        ends = [0] * (progress.hold is None) + [-1] * course.is_last
        if grasp is None or not all(problem.can_let_go(grasp, end) for end in ends):
            return None
        regrasp, travel = None, self._travel
        if progress.grasp is not None:
            effort = 0 if problem.has_plan else grasp.stage.effort
            tries = min(_PATH_TRIES * 4**effort, _MOST_PATH_TRIES)
            try:
                regrasp = pace.regrasp(progress.grasp, grasp, problem.seed, tries)
            except ContactMctsError:
                return None
            travel = pace.period * len(regrasp.joints)
        steps = sum([pace.rest + segment.steps for segment in grasp.stage.segments])
        risk = problem.cost(self._grasp) - pace.duration(self._grasp)
        after = Progress(grasp.joints[-1], grasp.final_hold, grasp, regrasp, progress, self._grasp)
        decision = Solution(after) if course.is_last else course.onwards(after)
        return decision, travel + pace.period * steps + risk

    def fallback(self) -> Decision | None:
        solver = self._problem.solver(self._course.stage)
        if self._has_spare and (anew := solver.solve(self._grasp.surfaces)):
            return _Arrival(self._problem, self._course, self._progress, anew, False)
        return None

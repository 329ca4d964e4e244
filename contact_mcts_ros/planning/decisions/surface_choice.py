"""The choice of a stage's grasp, as decisions for the tree search.

A grasp's exact timing and the fingers' way to it are dear to work out. So once there is a plan, the
search drafts whole plans on guesses, and completes only those that look better.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.planning.decisions.completion import drafts_of
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.grasps.grasp import Grasp, Hold, Surfaces
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.search.tree_search import Decision, Outcome, Revision

_NOTABLE_DELAY = 0.1  # s, after which another draft may be the better one to complete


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

    def costs(self, budget: float) -> Floats:
        return np.zeros(0)

    def take(self, action: int) -> Outcome:
        return None

    def fallback(self) -> Decision | None:
        return None


@dataclass(frozen=True, eq=False)
class Fork:
    """Each action goes on with one of some decisions, at no cost."""

    ways: tuple[Decision, ...]
    is_solution = False

    def costs(self, budget: float) -> Floats:
        return np.array([way.costs(budget).min(initial=np.inf) for way in self.ways])

    def take(self, action: int) -> Outcome:
        return self.ways[action], 0.0

    def fallback(self) -> Decision | None:
        return None


class SurfaceChoice:
    """Each action gives every finger a surface, or none, for the course's stage."""

    is_solution = False

    def __init__(self, problem: ContactProblem, course: Course, progress: Progress) -> None:
        self._problem, self._course, self._progress = problem, course, progress
        self._actions = problem.actions(course.stage, progress)
        self._repeats = problem.repeats(course.stage, progress)
        self._regrets = problem.regrets(course.stage, progress, course.following())
        for surfaces in set(self._repeats):
            self._regrets += problem.recovery * (self._actions == surfaces).all(axis=1)

    def costs(self, budget: float) -> Floats:
        course, delay = self._course, self._problem.completion.delay(self._progress)
        return self._regrets + (delay + course.stage_cost() + course.later_cost())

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


class _Arrival:
    """The one action goes on from a grasp. The last of a plan completes it."""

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
        self._draft = Progress(grasp.joints[-1], grasp.final_hold, progress, grasp)
        self._guess = 0.0
        if problem.weighs:
            self._guess = problem.completion.guess(self._draft) + problem.risk(grasp)

    def costs(self, budget: float) -> Floats:
        delay = self._problem.completion.delay(self._draft)
        return np.array([self._guess + delay + self._course.later_cost()])

    def take(self, action: int) -> Outcome:
        problem, course, completion = self._problem, self._course, self._problem.completion
        if problem.has_plan and not course.is_last:
            return course.onwards(self._draft), self._guess
        for draft in drafts_of(self._draft):
            problem.deadline.check()
            is_own, is_new = draft is self._draft, not completion.is_done(draft)
            after, delay = completion.complete(
                draft, is_last=is_own and course.is_last, has_plan=problem.has_plan
            )
            if after is None:
                return None
            if is_new and not is_own and delay > _NOTABLE_DELAY * problem.pace.slowness:
                return Revision.REVISED
        assert after is not None
        decision = Solution(after) if course.is_last else course.onwards(after)
        return decision, self._guess + completion.delay(self._draft)

    def fallback(self) -> Decision | None:
        solver = self._problem.solver(self._course.stage)
        if self._has_spare and (anew := solver.solve(self._grasp.surfaces)):
            return _Arrival(self._problem, self._course, self._progress, anew, False)
        return None

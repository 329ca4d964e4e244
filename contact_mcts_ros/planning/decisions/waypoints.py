"""The course of a task whose motion is given."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.decisions.surface_choice import Solution, SurfaceChoice
from contact_mcts_ros.planning.gaiting.gait import MOST_COLUMNS, USEFUL_COLUMNS, Gait
from contact_mcts_ros.planning.grasps.stage import AWKWARD_LEVEL, Stage
from contact_mcts_ros.planning.search.tree_search import Decision
from contact_mcts_ros.planning.timing.pace import steps_of

_REGRASP = 2.0  # s: about what one takes at the paper's pace
_CANDIDATES = 30  # for a quick look at a stage


class ImpossibleStageError(Exception):
    """No grasp carries a stage, whatever came before it."""

    def __init__(self, stage: Stage) -> None:
        super().__init__()
        self.stage = stage


def through(problem: ContactProblem, stages: Sequence[Stage], progress: Progress) -> Decision:
    """The first decision on the way through one or more stages."""
    return SurfaceChoice(problem, _chained(problem, stages, None), progress)


@dataclass(frozen=True, eq=False)
class _Leg:
    problem: ContactProblem
    stage: Stage
    after: _Leg | None
    later: float  # s

    @property
    def is_last(self) -> bool:
        return self.after is None

    def following(self) -> Stage | None:
        return self.after.stage if self.after else None

    def stage_cost(self) -> float:
        pace, risk = self.problem.pace, self.stage.margins.chance_of_failing
        return pace.period * steps_of(self.stage, pace) + _REGRASP + risk * self.problem.recovery

    def later_cost(self) -> float:
        return self.later

    def onwards(self, progress: Progress) -> Decision:
        assert self.after is not None
        return SurfaceChoice(self.problem, self.after, progress)

    def instead(self, progress: Progress) -> Decision | None:
        """A gait is safer than awkward postures or the loosest margins, so it comes before them."""
        stage, problem = self.stage, self.problem
        is_aloft = not any(len(segment.contacts) for segment in stage.segments)
        is_due = stage.margin_level == AWKWARD_LEVEL and not stage.allows_awkward
        if not (is_due and is_aloft and stage.scene.robot.has_spare_finger):
            return self._eased(progress)
        waypoints = [stage.start, *(segment.goal for segment in stage.segments)]
        onwards = Solution if self.is_last else self.onwards
        instead = functools.partial(self._eased, progress)
        columns = USEFUL_COLUMNS if self._has_grasp_if_awkward(progress) else MOST_COLUMNS
        return Gait(
            problem, stage.scene, waypoints, progress, onwards, instead, self.later, columns
        )

    def _has_grasp_if_awkward(self, progress: Progress) -> bool:
        """If so, a gait that is hard to find is not worth the time limit."""
        first = self.problem.eased(self.stage)[0]
        held = progress if progress.must_keep_hold else None
        return first.allows_awkward and bool(self.problem.first_grasp(first, held, _CANDIDATES))

    def _eased(self, progress: Progress) -> Decision | None:
        problem = self.problem
        if eased := problem.eased(self.stage):
            return SurfaceChoice(problem, _chained(problem, eased, self.after), progress)
        if not problem.solver(self.stage).found_any:
            raise ImpossibleStageError(self.stage)
        return None


def _chained(problem: ContactProblem, stages: Sequence[Stage], leg: _Leg | None) -> _Leg:
    for stage in reversed(stages):
        leg = _Leg(problem, stage, leg, leg.stage_cost() + leg.later if leg else 0.0)
    assert leg is not None
    return leg

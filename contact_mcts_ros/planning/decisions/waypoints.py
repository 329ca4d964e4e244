"""The legs of a task whose motion is given."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.decisions.surface_choice import Solution, SurfaceChoice
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.moves.kind import Journey, move_kinds
from contact_mcts_ros.planning.search.decision import Decision
from contact_mcts_ros.planning.timing.pace import steps_of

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

    def stage_cost(self) -> float:
        problem, pace = self.problem, self.problem.pace
        regrasp = pace.slowness * problem.settings.regrasp_time
        risk = self.stage.margins.chance_of_failing * problem.recovery
        return pace.period * steps_of(self.stage, pace) + regrasp + risk

    def later_cost(self) -> float:
        return self.later

    def onwards(self, progress: Progress) -> Decision:
        return (
            SurfaceChoice(self.problem, self.after, progress) if self.after else Solution(progress)
        )

    def instead(self, progress: Progress) -> Decision | None:
        """Many grasps are safer than one with awkward postures, so they come before those."""
        stage, problem, key = self.stage, self.problem, (self.stage, progress)
        eased, was_allowed = problem.eased(stage), stage.margins.allows_awkward
        if key not in problem.journeys and eased and eased[0].margins.allows_awkward > was_allowed:
            waypoints = [stage.start, *(segment.goal for segment in stage.segments)]
            held = progress if progress.must_keep_hold else None
            is_optional = bool(problem.first_grasp(eased[0], held, _CANDIDATES))
            later = self.onwards, self.later, functools.partial(self._eased, progress)
            journey = Journey(stage.scene, waypoints, progress, *later, is_optional)
            offers = (kind.decision(problem, journey) for kind in move_kinds())
            problem.journeys[key] = next(filter(None, offers), None)
        return problem.journeys.get(key) or self._eased(progress)

    def _eased(self, progress: Progress) -> Decision | None:
        problem = self.problem
        if eased := problem.eased(self.stage):
            return SurfaceChoice(problem, _chained(problem, eased, self.after), progress)
        if not problem.solver(self.stage).found - problem.completion.rejected:
            raise ImpossibleStageError(self.stage)
        return None


def _chained(problem: ContactProblem, stages: Sequence[Stage], leg: _Leg | None) -> _Leg:
    for stage in reversed(stages):
        leg = _Leg(problem, stage, leg, leg.stage_cost() + leg.later if leg else 0.0)
    assert leg is not None
    return leg

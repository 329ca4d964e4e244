"""The choice of the object's next move, as a decision for the tree search."""

from __future__ import annotations

from dataclasses import dataclass

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.decisions.surface_choice import Solution, SurfaceChoice
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.roadmap.routes import Routes
from contact_mcts_ros.planning.search.decision import Decision, Outcome, Revision


@dataclass(frozen=True, eq=False)
class Junction(Decision):
    """The object is at a placement, and each action is one of `moves` from there."""

    routes: Routes
    moves: range
    progress: Progress

    def costs(self) -> Floats:
        return self.routes.costs_by(self.moves)

    def take(self, action: int) -> Outcome:
        """A look ahead comes first, so that no regrasp is worked out on the way to a dead end."""
        routes, move = self.routes, self.moves[action]
        routes.problem.deadline.check()
        if not (routes.prove(routes.route(move)) and (stage := routes.stage(move))):
            return Revision.REVISED
        return SurfaceChoice(routes.problem, _Move(routes, move, stage), self.progress), 0.0


@dataclass(frozen=True, eq=False)
class _Move:
    routes: Routes
    move: int
    stage: Stage

    @property
    def _end(self) -> int:
        return int(self.routes.ends[self.move, 1])

    def stage_cost(self) -> float:
        return self.routes.cost(self.move)

    def later_cost(self) -> float:
        return self.routes.value(self._end)

    def onwards(self, progress: Progress) -> Decision:
        if self._end in self.routes.goals:
            return Solution(progress)
        return Junction(self.routes, self.routes.leaving(self._end), progress)

    def instead(self, progress: Progress) -> Decision | None:
        if self.routes.stage(self.move) is self.stage:
            self.routes.fail(self.move)
        if self.stage.margins.allows_awkward:
            return None  # Any other move is a better bet than the next attempt.
        return Junction(self.routes, range(self.move, self.move + 1), progress)

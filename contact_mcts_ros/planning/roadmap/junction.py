"""The choice of the object's next move, as a decision for the tree search."""

from __future__ import annotations

import math
from dataclasses import dataclass

from contact_mcts_ros.mechanics.margins import MARGINS
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.decisions.surface_choice import SurfaceChoice
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.roadmap.routes import Routes
from contact_mcts_ros.planning.search.tree_search import Decision, Outcome, Revision


@dataclass(frozen=True, eq=False)
class Junction:
    """The object is at a placement, and each action is one of `moves` from there."""

    routes: Routes
    moves: range
    progress: Progress
    is_solution = False

    def costs(self, budget: float) -> Floats:
        delay = self.routes.problem.completion.delay(self.progress)
        left = budget - delay if delay < math.inf else math.inf
        return delay + self.routes.costs_by(self.moves, left)

    def take(self, action: int) -> Outcome:
        """A look ahead comes first, so that no regrasp is worked out on the way to a dead end."""
        routes, move = self.routes, self.moves[action]
        routes.problem.deadline.check()
        if not routes.prove(route := routes.route(move)):
            return Revision.REVISED
        stage, *later = map(routes.stage, route)
        assert stage is not None
        course = _Move(routes, move, stage, later[0] if later else None)
        return SurfaceChoice(routes.problem, course, self.progress), 0.0

    def fallback(self) -> Decision | None:
        return None


@dataclass(frozen=True, eq=False)
class _Move:
    routes: Routes
    move: int
    stage: Stage
    likely_next: Stage | None

    @property
    def is_last(self) -> bool:
        return self._end in self.routes.goals

    @property
    def _end(self) -> int:
        return int(self.routes.ends[self.move, 1])

    def following(self) -> Stage | None:
        return self.likely_next

    def stage_cost(self) -> float:
        return self.routes.cost(self.move)

    def later_cost(self) -> float:
        return self.routes.value(self._end)

    def onwards(self, progress: Progress) -> Decision:
        return Junction(self.routes, self.routes.leaving(self._end), progress)

    def instead(self, progress: Progress) -> Decision | None:
        if self.routes.stage(self.move) is self.stage:
            self.routes.fail(self.move)
        if self.stage.allows_awkward or self.stage.margin_level == len(MARGINS) - 1:
            return None  # Any other move is a better bet than the next attempt.
        return Junction(self.routes, range(self.move, self.move + 1), progress)

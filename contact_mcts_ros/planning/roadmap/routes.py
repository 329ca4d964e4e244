"""The moves of a roadmap, what is known of each, and the cost that remains from each placement."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.model.arrays import Bools, Floats, Ints
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.grasps.awkward import can_be_awkward
from contact_mcts_ros.planning.grasps.stage import AWKWARD_LEVEL, Stage, staying
from contact_mcts_ros.planning.networks.placements import IN_THE_AIR, NARROW_COST, VALUED_MARGINS
from contact_mcts_ros.planning.roadmap.dragging import Dragging
from contact_mcts_ros.planning.roadmap.moves import Move, carry, steady, unsteady
from contact_mcts_ros.planning.roadmap.placement_grasps import PlacementGrasps
from contact_mcts_ros.planning.roadmap.roadmap import Roadmap
from contact_mcts_ros.planning.roadmap.route_kernels import (
    by_second_placement,
    dijkstra,
    with_either_margins,
)

REGRASP = 0.5  # s: about what the fingers take to get to a move's grasp at top speed
# Seconds of a plan that one unit of doubt counts as: the first plan is wanted soon, the best short.
FIRST_DOUBT_PRICE, DOUBT_PRICE = 1.0, 0.15
_FIRST_CANDIDATES = 8  # that ADMM tries for one move; each round doubles it
_LAST_RESORT = 4  # times as many with the loosest margins, which allow many more actions
# Each attempt at a move: its kind, its index in MARGINS, the seconds that it adds to its cost, and
# whether it gives up only the test of postures. That counts as the loosest margins do.
# Once there is a plan, the guide's values stand in for those of the margins that it knows.
_ATTEMPTS = (
    (steady, 0, 0.0, False), (carry, 0, 0.1, False),
    (steady, 1, NARROW_COST, False), (carry, 1, 0.0, False),
    (steady, 2, 1.5, True), (carry, 2, 0.0, True),
    (steady, 2, 1.5, False), (carry, 2, 0.0, False), (unsteady, 2, 5.0, False),
)  # fmt: skip
_RISKY_TRAVEL = 20.0  # s more for each metre with the loosest margins, on which errors add up
_ROLLING_OFF = 1.5  # s more for a move that leaves the object where it may not stay
_CONTAGION, _ALIKE_TURN = 0.3, 0.5  # doubt that a failure spreads, and over how many rad
_FACE_CONTAGION = 0.1  # doubt that a failed turn-over spreads to all between the same two faces
MOST_REGRET = 0.5  # s: on an easy task another move is a better bet than such a grasp
_SURPRISE_SHARE = 0.5  # that counts, of a first grasp's cost beyond the expected: it is one of many
_CREDIT = 0.5  # of a doubt that counts against a gain: the guide may be too sure
# A move's hope is the log of its chance with either margins over its chance with wide ones.
_FORLORN = 1.2  # Above this hope, a better plan does not try the wide ones.
_SAME_POSE = 1e-5  # m and rad


class Hardship(NamedTuple):
    """How to search on a task that the first roadmap has not solved."""

    round: int  # from 0
    dragging: Dragging | None


class _Values(NamedTuple):
    """The cheapest routes to a goal."""

    has_plan: bool  # when they were worked out
    costs: Floats  # (M,)
    own_doubts: Floats  # (M,)
    totals: Floats  # (n,), from each placement
    doubts: Floats  # (n,), summed along its route
    onward: Ints  # (n,): that route's first move, or -1


@dataclass
class _Trials:
    attempt: int = 0
    moves: dict[object, Move] = field(default_factory=dict)  # by kind
    stage: Stage | None = None  # set once a grasp is known to carry the move


class Routes:
    """Moves are numbered, and placements as in the roadmap. Costs are in s at the task's pace."""

    def __init__(
        self,
        problem: ContactProblem,
        roadmap: Roadmap,
        start: Progress,
        hard: Hardship | None = None,
    ) -> None:
        round_, dragging = hard or Hardship(0, None)
        self.problem, self.goals = problem, roadmap.goals
        self._roadmap, self._start = roadmap, start
        self._candidates = _FIRST_CANDIDATES * 2**round_
        self._regret = math.inf if hard else MOST_REGRET
        # Later rounds mind small margins less, or many other moves to the goal would use them up.
        self._attempts = [
            (kind, margin_level, cost / 5**round_, is_awkward)
            for kind, margin_level, cost, is_awkward in _ATTEMPTS
            if not is_awkward or can_be_awkward(roadmap.scene.robot)
        ]
        if dragging:
            roadmap.allow_only_arcs(dragging.radius)
            self._attempts = [
                a for a in self._attempts if a[0] is not carry and a[1] >= dragging.margin_level
            ]
        self._trials: dict[int, _Trials] = {}
        self._failed: list[int] = []
        self._at_placements = PlacementGrasps(problem, roadmap, self._candidates)
        self._lay_out()

    def take_in_placements(self) -> None:
        """After the roadmap has got more. The moves are numbered anew, with all that is known."""
        ends, earlier = self.ends, self._per_move()
        self._lay_out()
        keys = (len(self._placements.faces), 1)
        moves = (self.ends @ keys).searchsorted(ends @ keys)
        self._trials = {int(moves[move]): trials for move, trials in self._trials.items()}
        self._failed = moves[self._failed].tolist()
        for move in self._failed:
            self._doubt_the_like(move)
        for own, known in zip(self._per_move(), earlier, strict=True):
            own[moves] = known

    def _per_move(self) -> tuple[Floats | Bools, ...]:
        return self._first_seconds, self._seconds, self._doubts, self._hopes, self._is_untried

    def _lay_out(self) -> None:
        placements = self._roadmap.placements()
        self._placements, self._guide = placements, self.problem.guide.move_costs(placements)
        self.ends, seconds, doubts = self._guide
        self._centres = (
            placements.positions + placements.rotations @ placements.scene.object.center_of_mass
        )
        self._first_seconds = seconds[0] + REGRASP  # as the first plan counts them
        # Later plans count `_seconds`, and take each move's hope off its doubt.
        if self._attempts[0][1]:  # Wide margins are never tried.
            self._doubts, self._seconds = doubts[1].copy(), seconds[1].copy()
            self._hopes: Floats = np.zeros(len(self.ends))
        else:
            self._doubts = doubts[0].copy()
            self._seconds, self._hopes = with_either_margins(seconds, doubts)
        self._unsafe = np.flatnonzero(self._roadmap.unsafe_placements()[self.ends[:, 1]])
        self._is_untried = np.ones(len(self.ends), dtype=bool)
        self._firsts = self.ends[:, 0].searchsorted(np.arange(len(placements.faces) + 1))
        self._arrivals = by_second_placement(self.ends, len(placements.faces))
        self._known: _Values | None = None

    @property
    def failures(self) -> int:
        """How many attempts at moves have had no grasp."""
        return len(self._failed)

    @property
    def may_gain_by_a_placement(self) -> bool:
        """Whether doubts and failures add as much to the best route as one more regrasp would."""
        seconds, first = self._guide.seconds[0], int(self._solved().onward[0])
        if first < 0:
            return True
        route = self.route(first)
        ideal = (
            seconds[route].sum()
            if len(route) > 1
            else seconds[self.leaving(0)][: len(self.goals)].min()
        )
        return bool(
            self.value(0) >= self.problem.pace.slowness * (ideal + REGRASP * (len(route) + 1))
        )

    def leaving(self, placement: int) -> range:
        """The moves from a placement."""
        return range(self._firsts[placement], self._firsts[placement + 1])

    def cost(self, move: int) -> float:
        """With the fingers' way to it."""
        return float(self._solved().costs[move])

    def value(self, placement: int) -> float:
        """The cost of the cheapest route from a placement to a goal."""
        return float(self._solved().totals[placement])

    def costs_by(self, moves: range, budget: float) -> Floats:
        """To a goal, by each of some moves from one placement and the cheapest route after it.

        With a `budget` to beat, a route that fails leaves the best plan as it is. So the more a
        route would gain, the more doubt it is worth.
        """
        part, known = slice(moves.start, moves.stop), self._solved()
        ends = self.ends[part, 1]
        costs: Floats = known.costs[part] + known.totals[ends]
        if budget == math.inf:
            return costs
        doubts = known.own_doubts[part] + known.doubts[ends]
        costs -= self.problem.pace.slowness * DOUBT_PRICE * doubts
        return np.asarray(costs - np.expm1(-_CREDIT * doubts) * np.maximum(budget - costs, 0))

    def route(self, move: int) -> list[int]:
        """A move, and the cheapest ones from its end to a goal."""
        moves, onward = [move], self._solved().onward
        while (move := int(onward[self.ends[move, 1]])) >= 0:
            moves.append(move)
        return moves

    def stage(self, move: int) -> Stage | None:
        """The move's stage, if a grasp is known to carry it."""
        return self._trials[move].stage if move in self._trials else None

    def prove(self, moves: list[int]) -> bool:
        """Look for a grasp for each, the most doubtful first. Stops at one that has none."""
        doubts = self._solved().own_doubts
        return all(map(self._try, sorted(moves, key=lambda move: -doubts[move])))

    def fail(self, move: int) -> None:
        """No grasp has served the move's present attempt."""
        self._give_up(move)
        self._doubt_the_like(move)
        self._failed.append(move)

    def _give_up(self, move: int) -> bool:
        """Go on to the move's next attempt. Returns whether that has the same margins."""
        trials, guide = self._trials[move], self._guide
        _, before, _, was_awkward = self._attempts[trials.attempt]
        trials.attempt, trials.stage, self._known = trials.attempt + 1, None, None
        _, margin_level, more, is_awkward = (*self._attempts, (None, -1, math.inf, False))[
            trials.attempt
        ]
        if margin_level >= VALUED_MARGINS > before:
            more += _RISKY_TRAVEL * math.dist(*self._centres[self.ends[move]])
        self._first_seconds[move] += more
        if not 0 <= margin_level < VALUED_MARGINS:
            self._seconds[move] += more
        elif margin_level != before:
            self._seconds[move], self._hopes[move] = guide.seconds[margin_level, move], 0.0
            self._doubts[move] = guide.doubts[margin_level, move]
        return (margin_level, is_awkward) == (before, was_awkward)

    def _try(self, move: int) -> bool:
        trials, problem = self._trials.setdefault(move, _Trials()), self.problem
        if trials.stage is not None:
            return True
        if trials.attempt >= len(self._attempts):
            return False
        while problem.has_plan and self._hopes[move] > _FORLORN:
            self._give_up(move)
        while not (stage := self._attempted(move)):
            if not self._give_up(move):
                return False
        progress = self._start if self.ends[move, 0] == 0 else None
        known = self._attempts[trials.attempt][1] < VALUED_MARGINS
        most = self._candidates * (1 if known else _LAST_RESORT)
        if (grasp := problem.first_grasp(stage, progress, most, self._regret)) is None:
            self.fail(move)
            for placement in self.ends[move].tolist():
                if placement or self._start.hold is None:
                    self._at_placements.suspect(
                        placement, stage.margin_level, in_air=stage.is_airborne
                    )
            return False
        trials.stage, self._is_untried[move], self._known = stage, False, None
        self._doubts[move] = self._hopes[move] = 0.0
        if problem.weighs:
            expected = (
                self._guide.seconds[stage.margin_level, move] if known else self._seconds[move]
            )
            surprise = problem.cost(grasp) / problem.pace.slowness - expected
            self._seconds[move] = expected + _SURPRISE_SHARE * surprise
        return True

    def _doubt_the_like(self, move: int) -> None:
        """Untried moves with one end of a failed one, and nearly its other, may fail too.

        So, less surely, may all that turn the object over from the same face to the same other.
        """
        placements, (start, end), (order, firsts) = (
            self._placements,
            self.ends[move],
            self._arrivals,
        )
        leaving = np.arange(self._firsts[start], self._firsts[start + 1])
        for moves, side in ((leaving, 1), (order[firsts[end] : firsts[end + 1]], 0)):
            others, own = self.ends[moves, side], self.ends[move, side]
            turns = (
                3 - placements.rotations[others].reshape(-1, 9) @ placements.rotations[own].ravel()
            )
            shifts = np.square(placements.positions[others] - placements.positions[own]).sum(axis=1)
            apart = turns / _ALIKE_TURN**2 + shifts / (2 * placements.scene.object.radius) ** 2
            self._doubts[moves] += _CONTAGION * np.exp(-apart) * self._is_untried[moves]
        before, after = placements.faces[[start, end]]
        if before != after and IN_THE_AIR not in (before, after):
            origins, targets = placements.faces[self.ends.T]
            alike = (origins == before) & (targets == after)
            self._doubts[alike & self._is_untried] += _FACE_CONTAGION
        self._is_untried[move] = False

    def _attempted(self, move: int) -> Stage | None:
        """The stage of a move's present attempt, unless the object cannot go that way."""
        trials, scene, pace = self._trials[move], self._roadmap.scene, self.problem.pace
        kind, margin_level, _, is_awkward = self._attempts[trials.attempt]
        ends = self.ends[move].tolist()
        if any(
            self._at_placements.has_none(placement, margin_level, in_air=kind is carry)
            for placement in ends
        ):
            return None
        start, goal = map(self._roadmap.pose, ends)
        if max(start.error_to(goal)) < _SAME_POSE:
            trials.moves[kind] = staying(scene, start, pace.first_timing(0, 0)).segments
        elif kind not in trials.moves:
            trials.moves[kind] = kind(scene, start, goal, pace)
        if not (segments := trials.moves[kind]):
            return None
        return Stage(
            segments, AWKWARD_LEVEL if is_awkward else margin_level, allows_awkward=is_awkward
        )

    def _solved(self) -> _Values:
        has_plan = self.problem.has_plan
        if self._known is None or self._known.has_plan != has_plan:
            if has_plan:
                doubts = self._doubts - self._hopes
                costs = self._seconds + REGRASP + DOUBT_PRICE * doubts
            else:  # A route is not left for being slow while there is no other.
                doubts = self._doubts
                costs = self._first_seconds + FIRST_DOUBT_PRICE * doubts
            costs[self._unsafe] += _ROLLING_OFF
            costs *= self.problem.pace.slowness
            values = dijkstra(self.ends, costs, doubts, *self._arrivals, len(self.goals))
            self._known = _Values(has_plan, costs, doubts, *values)
        return self._known

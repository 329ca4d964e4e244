"""The moves of a roadmap, what is known of each, and the cost that remains from each placement.

A move's *unlikelihood* is the negative log of the chance that it has a grasp. So those of a route
add up, and each unit of them is priced in seconds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, Index1, Index2, kernel
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.moves.kind import MoveKind, move_kinds
from contact_mcts_ros.planning.networks.placements import IN_THE_AIR, VALUED_MARGINS
from contact_mcts_ros.planning.roadmap.placement_grasps import PlacementGrasps
from contact_mcts_ros.planning.roadmap.roadmap import Roadmap

_ALIKE_TURN = 0.5  # rad, over which a failure tells of other moves
_SAME_POSE = 1e-5  # m and rad


class _Values(NamedTuple):
    """The cheapest routes to a goal."""

    has_plan: bool  # when they were worked out
    costs: Floats  # (M,)
    unlikelihoods: Floats  # (M,)
    totals: Floats  # (n,), from each placement
    onward: Ints  # (n,): that route's first move, or -1


@dataclass
class _Trials:
    attempt: int = 0
    paths: dict[MoveKind, Segment | None] = field(default_factory=dict)
    stage: Stage | None = None  # set once a grasp is known to carry the move


class Routes:
    """Moves are numbered, and placements as in the roadmap. Costs are in s at the task's pace.

    A move is attempted with each kind at each row of the margins, until one has a grasp. The first
    plan counts on wide margins, since it is wanted soon. Later ones count on narrow margins too.

    Attributes:
        ends: (M, 2), the placements of each move.
        failures: how many attempts have had no grasp, and how many moves no path.
    """

    def __init__(
        self, problem: ContactProblem, roadmap: Roadmap, start: Progress, candidates: int
    ) -> None:
        """`candidates` is how many sets of surfaces ADMM is given for each attempt."""
        self.problem, self.goals, self.failures = problem, roadmap.goals, 0
        self._roadmap, self._start, self._candidates = roadmap, start, candidates
        self._settings = problem.settings.roadmap
        self._attempts = [
            (kind, margins)
            for margins in problem.ladder(roadmap.scene.robot)
            for kind in move_kinds()
            if kind.has_one_grasp
            and margins.level >= kind.first_level
            and kind.suits(roadmap.scene)
        ]
        self._trials: dict[int, _Trials] = {}
        self._at_placements = PlacementGrasps(problem, roadmap, candidates)

        self._placements = placements = roadmap.placements()
        self._guide = problem.guide.move_costs(placements)
        self.ends, seconds, unlikelihoods = self._guide
        if roadmap.offered:  # No guide knows their kinds, which offer only what may work.
            is_offered = self.ends.min(axis=1) >= roadmap.offered.start
            is_offered &= placements.flips[self.ends.max(axis=1)] == self.ends.min(axis=1)
            unlikelihoods[:, is_offered] = unlikelihoods[:, is_offered].clip(
                max=self._settings.offered
            )
        self._first_seconds, self._unlikelihoods = seconds[0].copy(), unlikelihoods[0].copy()
        # For later plans: the seconds, and how much less unlikely it is with either margins.
        wide = np.exp(-np.minimum(unlikelihoods[0], 30))
        narrow = (1 - wide) * np.exp(-unlikelihoods[1])
        self._seconds = (wide * seconds[0] + narrow * seconds[1]) / (wide + narrow)
        self._narrow_gains = np.log1p(narrow / wide)
        self._unsafe = np.flatnonzero(roadmap.unsafe_placements()[self.ends[:, 1]])
        self._is_untried = np.ones(len(self.ends), dtype=bool)
        # Where each placement's moves begin; and the same in the order of their second placements.
        numbers = np.arange(len(placements.faces) + 1)
        order = self.ends[:, 1].astype(np.int16).argsort(kind="stable")  # a radix sort
        self._firsts = self.ends[:, 0].searchsorted(numbers)
        self._arrivals = order, self.ends[order, 1].searchsorted(numbers)
        self._known: _Values | None = None

    @property
    def may_gain_by_a_placement(self) -> bool:
        """Whether the best direct move has become as dear as one more regrasp would make it."""
        ideal = self._guide.seconds[0, self.leaving(0)].min(initial=math.inf)
        limit = ideal + 2 * self.problem.settings.regrasp_time
        return bool(self.value(0) >= self.problem.pace.slowness * limit)

    def leaving(self, placement: int) -> range:
        """The moves from a placement."""
        return range(self._firsts[placement], self._firsts[placement + 1])

    def cost(self, move: int) -> float:
        """With the fingers' way to it."""
        return float(self._solved().costs[move])

    def value(self, placement: int) -> float:
        """The cost of the cheapest route from a placement to a goal."""
        return float(self._solved().totals[placement])

    def costs_by(self, moves: range) -> Floats:
        """To a goal, by each of some moves from one placement and the cheapest route after it."""
        part, known = slice(moves.start, moves.stop), self._solved()
        return np.asarray(known.costs[part] + known.totals[self.ends[part, 1]])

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
        """Look for a grasp for each, the least likely first. Stops at one that has none."""
        unlikelihoods = self._solved().unlikelihoods
        return all(map(self._try, sorted(moves, key=lambda move: -unlikelihoods[move])))

    def fail(self, move: int) -> None:
        """No grasp has served the move's present attempt."""
        self._give_up(move)
        self._distrust_the_like(move)
        self.failures += 1

    def _give_up(self, move: int) -> bool:
        """Go on to the move's next attempt. Returns whether that has the same margins."""
        trials, guide = self._trials[move], self._guide
        before = self._attempts[trials.attempt][1]
        trials.attempt, trials.stage, self._known = trials.attempt + 1, None, None
        if trials.attempt == len(self._attempts):
            self._first_seconds[move] = self._seconds[move] = math.inf
            return False
        kind, margins = self._attempts[trials.attempt]
        more = kind.surcharge
        if margins is not before:
            distance = math.dist(*self._placements.positions[self.ends[move]])
            more += margins.surcharge + margins.travel_surcharge * distance
        self._first_seconds[move] += more
        self._seconds[move] += more
        if before.level < margins.level < VALUED_MARGINS:  # The guide knows better.
            self._seconds[move], self._narrow_gains[move] = guide.seconds[margins.level, move], 0.0
            self._unlikelihoods[move] = guide.unlikelihoods[margins.level, move]
        return margins is before

    def _try(self, move: int) -> bool:
        trials, problem = self._trials.setdefault(move, _Trials()), self.problem
        if trials.stage is not None or trials.attempt >= len(self._attempts):
            return trials.stage is not None
        while problem.has_plan and self._narrow_gains[move] > self._settings.skip_wide:
            self._give_up(move)
        while not (stage := self._attempted(move)):
            if not self._give_up(move):
                if trials.attempt == len(self._attempts) and not any(trials.paths.values()):
                    self.failures += 1
                return False
        progress = self._start if self.ends[move, 0] == 0 else None
        if (grasp := problem.first_grasp(stage, progress, self._candidates)) is None:
            self.fail(move)
            for placement in self.ends[move].tolist():
                if placement or self._start.hold is None:
                    self._at_placements.suspect(placement, stage.margins, stage.is_airborne)
            return False
        trials.stage, self._is_untried[move], self._known = stage, False, None
        self._unlikelihoods[move] = self._narrow_gains[move] = 0.0
        if problem.weighs:
            level, expected = stage.margins.level, self._seconds[move]
            if level < VALUED_MARGINS and not stage.margins.allows_awkward:
                expected = self._guide.seconds[level, move]
            excess = problem.cost(grasp) / problem.pace.slowness - expected
            self._seconds[move] = expected + self._settings.first_grasp_weight * excess
        return True

    def _distrust_the_like(self, move: int) -> None:
        """Untried moves with one end of a failed one, and nearly its other, may fail too.

        So, less surely, may all that turn the object over from the same face to the same other.
        """
        (start, end), (order, firsts) = self.ends[move], self._arrivals
        scene, positions, rotations, faces = self._placements[:4]
        leaving = np.arange(self._firsts[start], self._firsts[start + 1])
        for moves, side in ((leaving, 1), (order[firsts[end] : firsts[end + 1]], 0)):
            others, own = self.ends[moves, side], self.ends[move, side]
            turns = 3 - rotations[others].reshape(-1, 9) @ rotations[own].ravel()
            shifts = np.square(positions[others] - positions[own]).sum(axis=1)
            likeness = np.exp(-turns / _ALIKE_TURN**2 - shifts / (2 * scene.object.radius) ** 2)
            more = self._settings.similar_move * likeness
            self._unlikelihoods[moves] += more * self._is_untried[moves]
        before, after = faces[[start, end]]
        if before != after and IN_THE_AIR not in (before, after):
            origins, targets = faces[self.ends.T]
            alike = (origins == before) & (targets == after)
            self._unlikelihoods[alike & self._is_untried] += self._settings.same_faces
        self._is_untried[move] = False

    def _attempted(self, move: int) -> Stage | None:
        """The stage of a move's present attempt, unless the object cannot go that way."""
        trials, scene, pace = self._trials[move], self._roadmap.scene, self.problem.pace
        (kind, margins), ends = self._attempts[trials.attempt], self.ends[move].tolist()
        if any(self._at_placements.has_none(end, margins, kind.is_aloft) for end in ends):
            return None
        start, goal = map(self._roadmap.pose, ends)
        if max(start.error_to(goal)) < _SAME_POSE:
            trials.paths[kind] = Segment(scene, start, start, pace.first_timing(0, 0))
        elif kind not in trials.paths:
            trials.paths[kind] = kind.path(scene, start, goal, pace)
        return Stage((path,), margins) if (path := trials.paths[kind]) else None

    def _solved(self) -> _Values:
        has_plan, settings = self.problem.has_plan, self._settings
        if self._known is None or self._known.has_plan != has_plan:
            if has_plan:
                unlikelihoods = self._unlikelihoods - self._narrow_gains
                costs = self._seconds + settings.later_price * unlikelihoods
            else:
                unlikelihoods = self._unlikelihoods
                costs = self._first_seconds + settings.first_price * unlikelihoods
            costs[self._unsafe] += settings.rolling_off
            costs = self.problem.pace.slowness * (costs + self.problem.settings.regrasp_time)
            values = _dijkstra(self.ends, costs, *self._arrivals, len(self.goals))
            self._known = _Values(has_plan, costs, unlikelihoods, *values)
        return self._known


@kernel
def _dijkstra(
    ends: Index2, costs: In1, order: Index1, firsts: Index1, goals: int
) -> tuple[Floats, Ints]:
    """From each placement to the goals 1 to `goals`: the least cost and its first move.

    It runs after every test of a move, and SciPy's would take longer than the test.
    """
    count = len(firsts) - 1
    totals, onward = np.full(count, math.inf), np.full(count, -1)
    is_done = np.zeros(count, np.bool_)
    for goal in range(1, goals + 1):
        totals[goal] = 0.0
    for _ in range(count):
        nearest, least = -1, math.inf
        for placement in range(count):
            if totals[placement] < least and not is_done[placement]:
                nearest, least = placement, totals[placement]
        if nearest < 0:
            break
        is_done[nearest] = True
        for move in order[firsts[nearest] : firsts[nearest + 1]]:
            start = ends[move, 0]
            if least + costs[move] < totals[start]:
                totals[start], onward[start] = least + costs[move], move
    return totals, onward

"""Chooses the object's motion from a start and a goal alone.

It takes the cheapest route through a roadmap of resting poses, and asks the contact search about
each move on it, the riskiest first. A move that fails costs more from then on: its next attempt
is another kind of move, or has smaller margins. So a plan has room to spare where that can be had.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse.csgraph import dijkstra

from contact_mcts_ros.geometry.resting import nearest_resting_pose
from contact_mcts_ros.geometry.settling import settle_waypoints
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.diagnosis import check_can_handle, check_pose, segment_fault
from contact_mcts_ros.planning.grasp import Hold
from contact_mcts_ros.planning.motion.dragging import Dragging, DraggingTrials
from contact_mcts_ros.planning.motion.moves import Move, carry, direct, steady
from contact_mcts_ros.planning.motion.roadmap import Roadmap
from contact_mcts_ros.planning.search.contact_problem import (
    ContactProblem,
    ContactState,
    ImpossibleStageError,
)
from contact_mcts_ros.planning.search.tree_search import TreeSearch
from contact_mcts_ros.planning.segment import Segment
from contact_mcts_ros.planning.stage import Stage, staying

_QUICK_ATTEMPTS, _ATTEMPTS_A_ROUND = 25, 250
_FIRST_CANDIDATES = 8  # that ADMM tries for one move; each round doubles it
# Each attempt at a move: its kind, its index in MARGINS, and what it adds to the move's cost.
_ATTEMPTS = (
    (steady, 0, 0.0), (carry, 0, 0.1), (steady, 1, 0.5), (carry, 1, 0.0),
    (direct, 2, 1.5), (carry, 2, 1.5),
)  # fmt: skip


@dataclass
class _Edge:
    attempt: int = 0
    moves: dict[object, Move] = field(default_factory=dict)  # by kind
    stages: tuple[Stage, ...] | None = None  # set once a grasp is known to carry the move


def search_motion(
    task: Task, hold: Hold | None, problem: ContactProblem, deadline: Deadline, attempts: int = 1500
) -> ContactState:
    """The terminal state of a plan from the task's start to its goal.

    Args:
        task: its two waypoints are the start and the goal.
        hold: the grasp that the first move must keep, or None if the fingers are free.
        problem: finds the grasp of each move, and remembers it.
        deadline: checked before each route.
        attempts: about how many moves may fail before it gives up.

    Raises:
        ContactMctsError: with the reason why there is none.
    """
    scene, names = task.scene, ("start", "goal")
    for name, pose in zip(names, task.waypoints, strict=True):
        check_pose(scene, pose, name)
    nearest_resting_pose(scene, task.waypoints[0])  # It raises if the object cannot rest at all.
    fixed = settle_waypoints(scene, task.waypoints[: 1 if task.ignore_orientation else 2], names)
    start, goal = fixed[0], task.waypoints[1] if task.ignore_orientation else fixed[-1]
    for pose in fixed:
        if fault := segment_fault(Segment(scene, pose, pose, 1)):
            raise fault

    def roadmap_of(round_: int) -> Roadmap:
        return Roadmap(scene, start, goal, task.ignore_orientation, round_, problem.seed)

    roadmap = roadmap_of(0)
    search = _RouteSearch(task, hold, problem, roadmap)
    if solution := search.run(deadline, _QUICK_ATTEMPTS):
        return solution
    # The task is not an easy one, so it is worth finding out what can be done with the object.
    goals = list(map(roadmap.pose, roadmap.goals))
    check_can_handle(scene, goals, problem, deadline, arriving=True)
    check_can_handle(scene, [start], problem, deadline, arriving=False)
    trials = DraggingTrials(scene, start)
    for round_ in range(math.ceil(attempts / _ATTEMPTS_A_ROUND)):
        dragging = trials.limit(problem, thorough=round_ > 0)
        if round_ or dragging:
            search = _RouteSearch(task, hold, problem, roadmap_of(round_), round_, dragging)
        if solution := search.run(deadline, min(attempts, _ATTEMPTS_A_ROUND)):
            return solution
    raise ContactMctsError(
        Status.NO_PLAN,
        "No sequence of slides, turns, tips and lifts was found that reaches the goal. It may be "
        "too high or far for any grasp that picks the object up, or the object too flat, slippery "
        "or heavy to turn over. Try a goal lower and nearer to the middle, or ignore_orientation.",
    )


class _RouteSearch:
    """Lazy shortest paths on one roadmap."""

    def __init__(
        self,
        task: Task,
        hold: Hold | None,
        problem: ContactProblem,
        roadmap: Roadmap,
        round_: int = 0,
        dragging: Dragging | None = None,
    ) -> None:
        self._task, self._hold, self._problem, self._roadmap = task, hold, problem, roadmap
        self._most_candidates = _FIRST_CANDIDATES * 2**round_
        # Later rounds mind small margins less, or many other moves to the goal would use them up.
        self._attempts = [(kind, effort, cost / 5**round_) for kind, effort, cost in _ATTEMPTS]
        if dragging:
            roadmap.allow_only_arcs(dragging.radius)
            self._attempts = [
                a for a in self._attempts if a[0] is not carry and a[1] >= dragging.effort
            ]
        self._costs = roadmap.costs()
        self._edges: dict[tuple[int, int], _Edge] = {}

    def run(self, deadline: Deadline, attempts: int) -> ContactState | None:
        for _ in range(attempts):
            deadline.check()
            if not (route := self._cheapest_route()):
                return None
            by_risk = sorted(route, key=lambda ends: -self._costs.data[self._entry(ends)])
            if all(map(self._can_make, by_risk)):
                if solution := self._join(route):
                    return solution
                self._give_up_attempt(by_risk[0])
        return None

    def _entry(self, ends: tuple[int, int]) -> int:
        """Where a move's cost is in the matrix's data. SciPy's own indexing is slow."""
        first, last = self._costs.indptr[ends[0] : ends[0] + 2]
        return int(first + self._costs.indices[first:last].searchsorted(ends[1]))

    def _cheapest_route(self) -> list[tuple[int, int]]:
        totals, before = dijkstra(self._costs, indices=0, return_predecessors=True)
        nodes = [min(self._roadmap.goals, key=totals.__getitem__)]
        if np.isinf(totals[nodes[0]]):
            return []
        while nodes[-1]:
            nodes.append(int(before[nodes[-1]]))
        return list(itertools.pairwise(nodes[::-1]))

    def _can_make(self, ends: tuple[int, int]) -> bool:
        edge = self._edges.setdefault(ends, _Edge())
        start, goal = map(self._roadmap.pose, ends)
        if max(start.error_to(goal)) < 1e-5:
            edge.stages = ()
        if edge.stages is not None:
            return True
        kind, effort, _ = self._attempts[edge.attempt]
        if kind not in edge.moves:
            edge.moves[kind] = kind(self._task.scene, start, goal, self._problem.pace)
        if edge.moves[kind]:
            stages = (Stage(edge.moves[kind], effort),)
            hold = self._hold if ends[0] == 0 else None
            if self._problem.has_grasp(stages[0], hold, self._most_candidates):
                edge.stages = stages
                self._costs.data[self._entry(ends)] *= 0.7  # It is no risk now, so build on it.
                return True
        self._give_up_attempt(ends)
        return False

    def _give_up_attempt(self, ends: tuple[int, int]) -> None:
        edge = self._edges[ends]
        edge.attempt, edge.stages = edge.attempt + 1, None
        self._costs.data[self._entry(ends)] += (
            self._attempts[edge.attempt][2] if edge.attempt < len(self._attempts) else np.inf
        )

    def _join(self, route: list[tuple[int, int]]) -> ContactState | None:
        """Search the whole route again, now with the regrasps between its moves."""
        stages = tuple(stage for ends in route for stage in self._edges[ends].stages or ())
        stages = stages or (
            staying(self._task.scene, self._roadmap.pose(0), self._problem.pace.first_timing(0, 0)),
        )
        with contextlib.suppress(ImpossibleStageError):
            return TreeSearch(self._problem, ContactState(stages, self._hold)).solve()
        return None

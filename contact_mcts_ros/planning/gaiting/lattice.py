"""The graph on which a gait is sought.

Its placements are poses along the object's path, in layers, and copies of that path which are
shifted by whole steps of a grid, its columns. A node is a tripod at a placement. It is joined to
the same tripod at the neighbouring placements, and to those at its own that a step leads to.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from contact_mcts_ros.collision.workspace import workspace_of
from contact_mcts_ros.geometry.resting import height_of
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.motion import along_screw, screw_between
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.gaiting.footholds import Footholds
from contact_mcts_ros.planning.gaiting.tripods import Risks, Tripods, tripods_at
from contact_mcts_ros.planning.moves.carry import CLEARANCE
from contact_mcts_ros.planning.networks.gait_features import RISKED_TURN
from contact_mcts_ros.planning.obstacles import is_in_a_fixture

_STEP_TIME, _MOVE_TIME = (
    0.8,
    0.1,
)  # s at top speed: a finger's step, and from one placement to the next
_TURN = math.radians(10)  # between two layers, at the most
_SHIFT = 0.28  # radii of the object between two columns, and at the most between two layers
_WIDEST = 4  # columns from the path, along each axis
_UPSET_TIME = 30.0  # s that it is worth to keep the object from turning in the grasp, or falling
MOVE_SHARE = _TURN / RISKED_TURN  # of a tripod's risk, that each move with it adds
_SAFE = 0.05  # A tripod with this risk counts half for the merit of its column.
_ALIKE = 0.6  # of the risk that a tripod has shown, which it is taken to have in other columns
_NEIGHBOURS = [tuple(way) for way in np.vstack([np.eye(3), -np.eye(3)]).astype(int).tolist()]

Column = tuple[int, ...]  # (3,), along the world's axes


class Node(NamedTuple):
    number: int
    layer: int
    pose: Pose  # the very same for all nodes of a placement
    contacts: Ints  # (F,): each finger's foothold, or 0
    risk: float


class _Placement(NamedTuple):
    layer: int
    pose: Pose
    tripods: Tripods
    first: int  # the number of its first node


class Lattice:
    """For a path through waypoints, each of which the object must pass. It starts empty."""

    def __init__(
        self, scene: Scene, waypoints: Sequence[Pose], footholds: Footholds, risks_of: Risks
    ) -> None:
        self._scene, self._footholds, self._risks_of = scene, footholds, risks_of
        self._shift = _SHIFT * scene.object.radius
        self._path: list[Pose] = []
        # A waypoint on the way has two layers, which are joined only on the path itself.
        self.gates: set[int] = set()  # the second of each
        for start, goal in itertools.pairwise(waypoints):
            screw, (distance, angle) = screw_between(start, goal), start.error_to(goal)
            count = max(math.ceil(max(distance / self._shift, angle / _TURN) - 1e-6), 1)
            self.gates |= {len(self._path)} - {0}
            self._path += [start, *(along_screw(start, screw, k / count) for k in range(1, count))]
            self._path.append(goal)
        self._placements: dict[tuple[int, Column], _Placement] = {}
        self._in_order: list[_Placement] = []
        self._merits: dict[Column, float] = {}
        self._edges: list[Ints] = [np.zeros((2, 0), np.int32)]
        self._costs: list[Floats] = [np.zeros(0)]
        self._blocked: set[tuple[int, int]] = set()
        self._doubts: dict[int, float] = {}  # the risks that nodes have shown, by their numbers
        self._count = 0  # of the nodes

    @property
    def columns(self) -> int:
        return len(self._merits)

    def widen(self, deadline: Deadline, most_risk: float = math.inf) -> bool:
        """Add the column beside those with the safest steps. False if no other could help.

        It gets only the tripods with up to the `most_risk`.
        """
        beside: dict[Column, list[float]] = {} if self._merits else {(0, 0, 0): [1.0]}
        for (column, merit), way in itertools.product(self._merits.items(), _NEIGHBOURS):
            other = tuple(a + b for a, b in zip(column, way, strict=True))
            if merit and other not in self._merits and max(map(abs, other)) <= _WIDEST:
                beside.setdefault(other, []).append(merit)
        if not beside or (self._merits and self._lacks_waypoint()):
            return False
        column = max(beside, key=lambda c: max(beside[c]) + np.mean(beside[c]))
        free = np.zeros(len(self._scene.robot.fingers))  # how often each finger can take a step
        for layer in range(len(self._path)):
            deadline.check()
            if placement := self._add_placement(layer, column, most_risk):
                stepping, worth = (
                    np.unique(placement.tripods.steps),
                    1 / (1 + (placement.tripods.risks / _SAFE) ** 2),
                )
                free += (
                    worth[stepping] @ (placement.tripods.contacts[stepping] == 0)
                    + 0.01 * worth.sum()
                )
        self._merits[column] = float(np.log1p(free).sum())
        return True

    def route(self, held: Sequence[int] = ()) -> list[Node] | None:
        """The cheapest nodes from the first waypoint to the last.

        The first node moves no finger that is `held` on a foothold (F,) to another one.
        """
        start, goal = (
            self._placements.get((layer, (0, 0, 0))) for layer in (0, len(self._path) - 1)
        )
        if not (start and goal):
            return None
        contacts, changes = start.tripods.contacts, np.zeros(len(start.tripods.keys))
        if len(held):
            moves = (contacts != held) & (contacts > 0)
            changes = np.where(
                (moves & (np.array(held) > 0)).any(axis=1), math.inf, moves.any(axis=1)
            )
        # One more node leads to all that may come first, and another follows all that may be last.
        firsts, lasts = np.flatnonzero(changes < math.inf), np.arange(len(goal.tripods.keys))
        source, sink = self._count, self._count + 1
        self._edges, self._costs = [np.hstack(self._edges)], [np.concatenate(self._costs)]
        lesser, greater = np.hstack(
            [
                self._edges[0],
                [start.first + firsts, np.full(len(firsts), source)],
                [goal.first + lasts, np.full(len(lasts), sink)],
            ],
            dtype=np.int32,
        )
        ends = _UPSET_TIME / 2 * np.append(start.tripods.risks[firsts], goal.tripods.risks) + 1e-9
        ends[: len(firsts)] += _STEP_TIME * changes[firsts]
        costs = np.concatenate([self._costs[0], ends])
        if self._doubts:
            doubts = np.zeros(sink + 1)
            doubts[list(self._doubts)] = list(self._doubts.values())
            costs += _UPSET_TIME / 2 * (doubts[lesser] + doubts[greater])
        graph = csr_array((costs, (lesser, greater)), shape=(sink + 1, sink + 1))
        for a, b in self._blocked:
            row, column = (b, source) if a < 0 else (a, b)
            own = slice(*graph.indptr[row : row + 2])
            graph.data[own][graph.indices[own] == column] = math.inf
        totals, onward = dijkstra(graph, directed=False, indices=sink, return_predecessors=True)
        if totals[source] == math.inf:
            return None
        nodes, number = [], source
        while (number := int(onward[number])) != sink:
            nodes.append(self._node(number))
        return nodes

    def block(self, before: Node | None, after: Node) -> None:
        """No route shall take this edge; or with no node `before`, begin with `after`."""
        a, b = sorted((before.number if before else -1, after.number))
        self._blocked.add((a, b))

    def doubt(self, node: Node, risk: float) -> None:
        """A tripod has shown this risk, beside its own. That also tells of its layer's others."""
        own = self._placement_of(node.number)
        key = own.tripods.keys[node.number - own.first]
        for other in (each for each in self._in_order if each.layer == node.layer):
            for number in (other.first + np.flatnonzero(other.tripods.keys == key)).tolist():
                share = 1.0 if other is own else _ALIKE
                self._doubts[number] = max(self._doubts.get(number, 0.0), share * risk)

    def _lacks_waypoint(self) -> bool:
        """Whether no tripod holds the object at one of them, which no other column can mend."""
        layers = {0, len(self._path) - 1, *self.gates}
        return any((layer, (0, 0, 0)) not in self._placements for layer in layers)

    def _placement_of(self, number: int) -> _Placement:
        return self._in_order[bisect.bisect(self._in_order, number, key=lambda s: s.first) - 1]

    def _node(self, number: int) -> Node:
        placement = self._placement_of(number)
        tripods, own = placement.tripods, number - placement.first
        return Node(
            number, placement.layer, placement.pose, tripods.contacts[own], tripods.risks[own]
        )

    def _add_placement(self, layer: int, column: Column, most_risk: float) -> _Placement | None:
        scene, pose, workspace = self._scene, self._path[layer], workspace_of(self._scene)
        if any(column):
            pose = Pose(pose.position + self._shift * np.array(column), pose.orientation)
            if height_of(scene, pose) < CLEARANCE / 2:
                return None
        if workspace.base_blocks(pose) or is_in_a_fixture(scene, pose):
            return None
        tripods = tripods_at(workspace, self._footholds, pose, self._risks_of, most_risk)
        placement = _Placement(layer, pose, tripods, self._count)
        if not len(tripods.keys):
            return None
        self._placements[layer, column], self._count = placement, self._count + len(tripods.keys)
        self._in_order.append(placement)
        if height_of(scene, pose) > CLEARANCE / 2:
            self._join(
                placement.first + tripods.steps,
                _STEP_TIME,
                tripods.risks[tripods.steps].mean(axis=1),
            )
        for ahead, way in itertools.product((-1, 0, 1), [(0, 0, 0), *_NEIGHBOURS]):
            beside = tuple(a + b for a, b in zip(column, way, strict=True))
            is_gate = ahead and max(layer, layer + ahead) in self.gates
            other = self._placements.get((layer + ahead, beside))
            if other is None or other is placement or (is_gate and any(column + beside)):
                continue
            places = other.tripods.keys.searchsorted(tripods.keys).clip(
                max=len(other.tripods.keys) - 1
            )
            same = np.flatnonzero(other.tripods.keys[places] == tripods.keys)
            edges = np.column_stack([other.first + places[same], placement.first + same])
            risks = np.maximum(tripods.risks[same], other.tripods.risks[places[same]])
            length = math.hypot(ahead, *way)
            self._join(edges, length * _MOVE_TIME, length * MOVE_SHARE * risks)
        return placement

    def _join(self, edges: Ints, seconds: float, risks: Floats) -> None:
        """`edges` (E, 2) have the lesser number first."""
        self._edges.append(edges.T.astype(np.int32))
        self._costs.append(seconds + _UPSET_TIME * risks)

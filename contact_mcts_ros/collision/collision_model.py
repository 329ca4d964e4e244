"""Tests pairs of shapes along a motion: by bounding spheres, then boxes, then hulls.

Coal decides what those compiled bounds cannot.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple, TypeAlias

import coal
import numpy as np

from contact_mcts_ros.collision.gjk import CLEAR, HIT, UNSURE, Graph, graph_of, lowest, separate
from contact_mcts_ros.collision.shapes import OBJECT, CollisionShape
from contact_mcts_ros.compiled.kernels import (
    Field1,
    Field2,
    In2,
    In3,
    IndexField1,
    IndexField2,
    PackedOut3,
    helper,
    kernel,
    plain_tuple,
)
from contact_mcts_ros.compiled.vectors import norm, placed, plus, row, set_frame, turned, unturned
from contact_mcts_ros.geometry.resting import gap_to
from contact_mcts_ros.kinematics.hand import Hand
from contact_mcts_ros.kinematics.kernels import place_frames
from contact_mcts_ros.model.arrays import Bools, Floats, Ints
from contact_mcts_ros.model.environment import RADIUS, Environment
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.pose import Pose

Pair: TypeAlias = tuple[int, int, float]  # two shapes, or a shape and a limit; their clearance
Where: TypeAlias = Motion | Pose  # of the object
# Columns of a shape: its frame, a vertex of its box and one of its hull, whether that hull is the
# shape itself and not merely around it, and how many of the shapes after it it is only a bound of.
FRAME, BOX, HULL, EXACT, INNER = range(5)


class ShapeTable(NamedTuple):
    """S convex shapes on a hand of D drives. Lengths are in m, each in its shape's frame."""

    chains: Field2  # (D, WIDTH): the drives, as `kinematics.kernels` reads them
    shapes: IndexField2  # (S, 5), in the columns above
    spheres: Field2  # (S, 5): the centre and radius of a bound, and by how much all is rounded
    vertices: Field2  # (V, 3), of all boxes and hulls
    starts: IndexField1  # (V + 1,): each vertex's part of `neighbours`
    neighbours: IndexField1
    limits: Field2  # `Environment.rows`: the table and any wall, numbered after the shapes


ShapeArrays: TypeAlias = Annotated[tuple[Any, ...], plain_tuple(ShapeTable)]


class PairTable(NamedTuple):
    """P pairs that must stay apart. One with a bound is followed by those with what it bounds."""

    pairs: IndexField2  # (P, 2), as in a `Pair`
    clearances: Field1  # (P,), m


def pair_table(pairs: Sequence[Pair]) -> PairTable:
    table = np.array(pairs, dtype=float).reshape(-1, 3)
    return PairTable(table[:, :2].astype(int), table[:, 2].copy())


def _arrays_of(where: Where) -> tuple[Floats, Floats]:
    if isinstance(where, Pose):
        return where.position[None], where.rotation[None]
    return where.positions, where.rotations


class CollisionModel:
    """Shapes, and after them the table and any wall. Threads can share it."""

    def __init__(
        self,
        hand: Hand,
        shapes: Sequence[CollisionShape],
        inside: Mapping[int, Sequence[int]] | None = None,
        environment: Environment | None = None,
    ) -> None:
        """A shape that has others `inside` it is only their bound: where it is hit, they count."""
        self._inside, self._refined = inside or {}, dict[Pair, PairTable]()
        self._shapes, self._frames = shapes, (len(hand.robot.drives) + 2, 3, 4)
        self._environment = environment
        # A mesh's hull and its true shape share their wireframes.
        meshes = {id(mesh): mesh for shape in shapes for mesh in (shape.box, shape.hull)}
        vertices, starts, neighbours, places = graph_of(list(meshes.values()))
        firsts = dict(zip(meshes, places.tolist(), strict=True))
        rows = [
            (each.frame, firsts[id(each.box)], firsts[id(each.hull)], each.is_exact, each.inner)
            for each in shapes
        ]
        spheres = np.array([shape.sphere for shape in shapes])
        limits = environment.rows if environment else np.zeros((0, 7))
        table = ShapeTable(
            hand.joint_rows, np.array(rows), spheres, vertices, starts, neighbours, limits
        )
        self._arrays = tuple(table)

    def collide(self, wanted: PairTable, joints: Floats, where: Where) -> bool:
        """Whether any pair is too close, for joints (N, J) or (J,) and N poses or one."""
        if not (len(joints) and len(wanted.pairs)):
            return False
        joints = np.asarray(joints, float)
        path = joints[None, None] if joints.ndim == 1 else joints[None]
        return self._first_clear(wanted, path, _arrays_of(where), 0) > 0

    def first_clear(self, wanted: PairTable, paths: Floats, where: Where, path: int) -> int:
        """The first of K paths (K, N, J), from `path` on, that does not `collide`; else K."""
        return self._first_clear(wanted, paths, _arrays_of(where), path)

    def are_clear(self, wanted: PairTable, joints: Floats, where: Where) -> Bools:
        """(N,): which of N states do not `collide`, for joints (N, J) and N poses or one."""
        poses = _arrays_of(where)
        found = _verdicts(self._arrays, *wanted, joints, *poses, np.empty(self._frames))
        is_clear: Bools = found == CLEAR
        for t in np.flatnonzero(found == UNSURE).tolist():
            is_clear[t] = not self._collides_at(wanted, joints, poses, t)
        return is_clear

    def _collides_at(
        self, wanted: PairTable, joints: Floats, poses: tuple[Floats, Floats], state: int
    ) -> bool:
        own, positions, rotations = (
            each[min(state, len(each) - 1), None] for each in (joints, *poses)
        )
        return self._first_clear(wanted, own[None], (positions, rotations), 0) > 0

    def _within(self, pair: Pair) -> PairTable:
        """The pairs of what a pair of bounds holds."""
        if pair not in self._refined:
            sides = (self._inside.get(shape, [shape]) for shape in pair[:2])
            self._refined[pair] = pair_table(
                [(a, b, pair[2]) for a, b in itertools.product(*sides)]
            )
        return self._refined[pair]

    def _first_clear(
        self, wanted: PairTable, paths: Floats, poses: tuple[Floats, Floats], path: int
    ) -> int:
        frames, test = np.empty(self._frames), -1
        while True:
            path, test = _first_doubt(self._arrays, *wanted, paths, *poses, path, test + 1, frames)
            if test < 0:
                return path
            state, index = divmod(test, len(wanted.pairs))
            first, second = wanted.pairs[index].tolist()
            pair = first, second, float(wanted.clearances[index])
            if first in self._inside or second in self._inside:
                is_hit = self._collides_at(self._within(pair), paths[path], poses, state)
            else:
                is_hit = self._coal_collides(*pair, frames)
            if is_hit:
                path, test = path + 1, -1

    def _coal_collides(self, first: int, second: int, clearance: float, frames: Floats) -> bool:
        # Without its contacts, Coal takes deep overlaps of nearly concentric shapes for clear.
        request = coal.CollisionRequest()
        request.enable_contact = True
        if is_shape := second < len(self._shapes):
            other, request.security_margin = self._shapes[second].placed(frames), clearance
        else:
            assert self._environment is not None
            table = self._environment.table
            offset = table.normal @ table.pose.position + clearance
            other = coal.Halfspace(np.array(table.normal), offset), coal.Transform3s()
        own = self._shapes[first]
        if coal.collide(*own.placed(frames), *other, request, coal.CollisionResult()):
            return True
        is_object = is_shape and self._shapes[second].frame == OBJECT
        return is_object and own.encloses(self._shapes[second], frames)


@kernel
def _first_doubt(
    arrays: ShapeArrays,
    pairs: IndexField2,
    clearances: Field1,
    paths: In3,
    positions: In2,
    rotations: In3,
    first_path: int,
    start: int,
    frames: PackedOut3,
) -> tuple[int, int]:
    """Test the P pairs of a PairTable along K paths (K, N, J), until one is not shown to hit.

    It begins with test `start` of `first_path`. It returns that path, or K, and the number of the
    test that it is unsure of, state P + pair, or -1. It leaves that state's `frames` (D + 2, 3, 4):
    the drives', the world's and the object's. A path, and the object's `positions` and `rotations`,
    have N rows or one.
    """
    model = ShapeTable(*arrays)
    graph = _graph(model)
    memory = _blank_memory(len(pairs))
    for path in range(first_path, len(paths)):
        states = paths[path], positions, rotations
        wanted = PairTable(pairs, clearances)
        verdict, test = _along(model, graph, wanted, states, start, frames, memory)
        if verdict != HIT:
            return path, test
        start = 0
    return len(paths), -1


@kernel
def _verdicts(
    arrays: ShapeArrays,
    pairs: IndexField2,
    clearances: Field1,
    joints: In2,
    positions: In2,
    rotations: In3,
    frames: PackedOut3,
) -> Ints:
    """(N,): CLEAR, HIT or UNSURE for each of N states on its own. The rest is as `_first_doubt`."""
    model, found = ShapeTable(*arrays), np.empty(len(joints), np.int64)
    graph, memory = _graph(model), _blank_memory(len(pairs))
    for t in range(len(joints)):
        at = min(t, len(positions) - 1)
        state = joints[t : t + 1], positions[at : at + 1], rotations[at : at + 1]
        found[t] = _along(model, graph, PairTable(pairs, clearances), state, 0, frames, memory)[0]
    return found


@helper
def _graph(model: ShapeTable) -> Graph:
    shapes = model.shapes
    latest = np.empty(2 * len(shapes), np.int64)
    for shape in range(len(shapes)):
        latest[2 * shape], latest[2 * shape + 1] = shapes[shape, BOX], shapes[shape, HULL]
    return model.vertices, model.starts, model.neighbours, latest


@helper
def _blank_memory(pairs: int) -> tuple[Floats, Ints]:
    """What separated each pair in one state tends to do so in the next.

    That is a way (P, 3) in the frame of its second shape, and the level and the two vertices
    (P, 3) at which it was shown.
    """
    return np.zeros((pairs, 3)), np.zeros((pairs, 3), np.int64)


@helper
def _along(
    model: ShapeTable,
    graph: Graph,
    wanted: PairTable,
    states: tuple[Floats, Floats, Floats],
    start: int,
    frames: Floats,
    memory: tuple[Floats, Ints],
) -> tuple[int, int]:
    """The verdict and the number of a path's first test that is not clear, or CLEAR and -1."""
    (pairs, clearances), (joints, positions, rotations) = wanted, states
    shapes, spheres, (ways, proofs), latest = model.shapes, model.spheres, memory, graph[3]
    for state in range(start // max(len(pairs), 1), max(len(joints), len(positions))):
        place_frames(model.chains, len(model.chains), joints[min(state, len(joints) - 1)], frames)
        pose = min(state, len(positions) - 1)
        set_frame(frames, len(frames) - 1, positions[pose], rotations[pose])
        resume = 0  # the first pair that no bound has cleared
        for pair in range(max(start - state * len(pairs), 0), len(pairs)):
            if pair < resume:
                continue
            a, b, clearance, verdict = pairs[pair, 0], pairs[pair, 1], clearances[pair], CLEAR
            centre, exact = placed(frames, shapes[a, FRAME], row(spheres, a)), shapes[a, EXACT]
            clearance, limit = clearance + spheres[a, 4], b - len(shapes)
            if limit >= 0:
                if gap_to(model.limits, limit, centre) > spheres[a, 3] + clearance:
                    continue
                if model.limits[limit, RADIUS]:  # Against a round one, the bound is the shape.
                    return HIT, state * len(pairs) + pair
                for level in range(2):
                    hull = shapes[a, FRAME], 2 * a + level
                    if level and proofs[pair, 0]:
                        latest[hull[1]] = proofs[pair, 1]
                    nearest = lowest(frames, graph, hull, row(model.limits, limit))
                    verdict = CLEAR if gap_to(model.limits, limit, nearest) > clearance else HIT
                    if verdict == CLEAR:
                        proofs[pair, 0], proofs[pair, 1] = level, latest[hull[1]]
                        break
            else:
                resume, clearance = pair + 1 + shapes[b, INNER], clearance + spheres[b, 4]
                way = plus(centre, -1.0, placed(frames, shapes[b, FRAME], row(spheres, b)))
                if norm(way) > spheres[a, 3] + spheres[b, 3] + clearance:
                    continue
                if norm(row(ways, pair)) > 0:
                    way = turned(frames, shapes[b, FRAME], row(ways, pair))
                if proofs[pair, 0]:
                    latest[2 * a + 1], latest[2 * b + 1] = proofs[pair, 1], proofs[pair, 2]
                for level in range(proofs[pair, 0], 2):
                    first = shapes[a, FRAME], 2 * a + level
                    second = shapes[b, FRAME], 2 * b + level
                    verdict, found = separate(frames, graph, first, second, clearance, way)
                    if verdict == CLEAR:
                        found = unturned(frames, shapes[b, FRAME], found)
                        ways[pair, 0], ways[pair, 1], ways[pair, 2] = found
                        proofs[pair, 0] = level
                        proofs[pair, 1], proofs[pair, 2] = latest[first[1]], latest[second[1]]
                        break
                if verdict != CLEAR and shapes[b, INNER]:
                    verdict, resume = CLEAR, 0
                exact &= shapes[b, EXACT]
            if verdict != CLEAR:
                return (verdict if exact else UNSURE), state * len(pairs) + pair
    return CLEAR, -1

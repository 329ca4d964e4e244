"""The compiled loop behind `collision_model`: bounding spheres, then boxes, then hulls."""

from __future__ import annotations

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from contact_mcts_ros.collision.gjk import CLEAR, HIT, UNSURE, Graph, lowest, separate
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
from contact_mcts_ros.compiled.vectors import norm, placed, plus, row, set_frame
from contact_mcts_ros.kinematics.kernels import place_frames
from contact_mcts_ros.model.arrays import Floats

# Columns of a shape: its frame, a vertex of its box and one of its hull, whether that hull is the
# shape itself and not merely around it, and how many of the shapes after it it is only a bound of.
FRAME, BOX, HULL, EXACT, INNER = range(5)
# In place of a pair's second shape. The clearance is then a least height, or a greatest radius.
TABLE, WALL = -1, -2


class ShapeTable(NamedTuple):
    """S convex shapes on a hand of J joints. Lengths are in m, each in its shape's frame."""

    chains: Field2  # (J, WIDTH): the joints, as `kinematics.kernels` reads them
    shapes: IndexField2  # (S, 5), in the columns above
    spheres: Field2  # (S, 4): the centre and radius of a bound
    vertices: Field2  # (V, 3), of all boxes and hulls
    starts: IndexField1  # (V + 1,): each vertex's part of `neighbours`
    neighbours: IndexField1


ShapeArrays: TypeAlias = Annotated[tuple[Any, ...], plain_tuple(ShapeTable)]


class PairTable(NamedTuple):
    """P pairs that must stay apart. One with a bound is followed by those with what it bounds."""

    pairs: IndexField2  # (P, 2): two shapes, or one and TABLE or WALL
    clearances: Field1  # (P,), m


@kernel
def first_doubt(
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
    test that it is unsure of, state P + pair, or -1. It leaves that state's `frames` (J + 2, 3, 4):
    the joints', the world's and the object's. A path, and the object's `positions` and `rotations`,
    have N rows or one.
    """
    model = ShapeTable(*arrays)
    shapes = model.shapes
    latest = np.empty(2 * len(shapes), np.int64)
    for shape in range(len(shapes)):
        latest[2 * shape], latest[2 * shape + 1] = shapes[shape, BOX], shapes[shape, HULL]
    graph = model.vertices, model.starts, model.neighbours, latest
    ways = np.zeros((len(pairs), 3))  # What separated a pair in one state tends to in the next.
    for path in range(first_path, len(paths)):
        states = paths[path], positions, rotations
        verdict, test = _along(
            model, graph, PairTable(pairs, clearances), states, start, frames, ways
        )
        if verdict != HIT:
            return path, test
        start = 0
    return len(paths), -1


@helper
def _along(
    model: ShapeTable,
    graph: Graph,
    wanted: PairTable,
    states: tuple[Floats, Floats, Floats],
    start: int,
    frames: Floats,
    ways: Floats,
) -> tuple[int, int]:
    """The verdict and the number of a path's first test that is not clear, or CLEAR and -1."""
    (pairs, clearances), (joints, positions, rotations) = wanted, states
    shapes, spheres = model.shapes, model.spheres
    for state in range(start // max(len(pairs), 1), max(len(joints), len(positions))):
        place_frames(model.chains, joints[min(state, len(joints) - 1)], frames)
        pose = min(state, len(positions) - 1)
        set_frame(frames, len(frames) - 1, positions[pose], rotations[pose])
        resume = 0  # the first pair that no bound has cleared
        for pair in range(max(start - state * len(pairs), 0), len(pairs)):
            if pair < resume:
                continue
            a, b, clearance, verdict = pairs[pair, 0], pairs[pair, 1], clearances[pair], CLEAR
            centre, exact = placed(frames, shapes[a, FRAME], row(spheres, a)), shapes[a, EXACT]
            if b == WALL:
                verdict = HIT if math.hypot(centre[0], centre[1]) > clearance else CLEAR
            elif b == TABLE:
                for level in range(2 if centre[2] - spheres[a, 3] <= clearance else 0):
                    hull = shapes[a, FRAME], 2 * a + level
                    height = lowest(frames, graph, hull, (0.0, 0.0, 1.0))[2]
                    verdict = CLEAR if height > clearance else HIT
                    if verdict == CLEAR:
                        break
            else:
                resume = pair + 1 + shapes[b, INNER]
                way = plus(centre, -1.0, placed(frames, shapes[b, FRAME], row(spheres, b)))
                if norm(way) > spheres[a, 3] + spheres[b, 3] + clearance:
                    continue
                if norm(row(ways, pair)) > 0:
                    way = row(ways, pair)
                for level in range(2):
                    first = shapes[a, FRAME], 2 * a + level
                    second = shapes[b, FRAME], 2 * b + level
                    verdict, found = separate(frames, graph, first, second, clearance, way)
                    if verdict == CLEAR:
                        ways[pair, 0], ways[pair, 1], ways[pair, 2] = found
                        break
                if verdict != CLEAR and shapes[b, INNER]:
                    verdict, resume = CLEAR, 0
                exact &= shapes[b, EXACT]
            if verdict != CLEAR:
                return (verdict if exact else UNSURE), state * len(pairs) + pair
    return CLEAR, -1

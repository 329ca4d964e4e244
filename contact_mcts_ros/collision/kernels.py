"""The compiled loop behind `collisions`: bounding spheres, then boxes, then hulls."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.collision.gjk import CLEAR, HIT, UNSURE, lowest, separate
from contact_mcts_ros.compiled.kernels import (
    In1,
    In2,
    In3,
    Index1,
    Index2,
    Packed2,
    PackedOut3,
    kernel,
)
from contact_mcts_ros.compiled.vectors import norm, placed, plus, row
from contact_mcts_ros.kinematics.kernels import place_frames

# Columns of a shape: its frame, a vertex of its box and one of its hull, and whether that hull
# is the shape itself and not merely around it.
FRAME, BOX, HULL, EXACT = range(4)
# In place of a pair's second shape. The clearance is then a least height, or a greatest radius.
TABLE, WALL = -1, -2


@kernel
def first_doubt(
    chains: Packed2,
    shapes: Index2,
    spheres: In2,
    vertices: Packed2,
    starts: Index1,
    neighbours: Index1,
    pairs: Index2,
    clearances: In1,
    joints: In2,
    positions: In2,
    rotations: In3,
    start: int,
    frames: PackedOut3,
) -> tuple[int, int]:
    """Test P pairs in N states, from test `start` on, until one is not proved clear.

    Returns its verdict and its number, state P + pair, and leaves that state's `frames`
    (J + 2, 3, 4): the joints', the world's and the object's. `joints`, `positions` and `rotations`
    have N rows or one. `spheres` (S, 4) bound the shapes, each in its frame.
    """
    latest = np.empty(2 * len(shapes), np.int64)
    for shape in range(len(shapes)):
        latest[2 * shape], latest[2 * shape + 1] = shapes[shape, BOX], shapes[shape, HULL]
    graph = vertices, starts, neighbours, latest
    ways = np.zeros((len(pairs), 3))  # What separated a pair in one state tends to in the next.
    for state in range(start // max(len(pairs), 1), max(len(joints), len(positions))):
        place_frames(chains, joints[min(state, len(joints) - 1)], frames)
        pose = min(state, len(positions) - 1)
        for i in range(3):
            frames[-1, i, 3] = positions[pose, i]
            for j in range(3):
                frames[-1, i, j] = rotations[pose, i, j]
        for pair in range(max(start - state * len(pairs), 0), len(pairs)):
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
                exact &= shapes[b, EXACT]
            if verdict != CLEAR:
                return (verdict if exact else UNSURE), state * len(pairs) + pair
    return CLEAR, 0

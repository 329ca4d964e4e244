"""Guesses at the time and risk of the moves between a roadmap's n stops."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In2, In3, Index1, kernel
from contact_mcts_ros.compiled.vectors import dot, norm, plus, row
from contact_mcts_ros.model.arrays import Floats, Ints

LONGEST_TURN = math.radians(125)  # that one grasp is asked to make
IN_THE_AIR = -1  # in place of the face that is down


@kernel
def move_costs(
    places: In2, rotations: In3, faces: Index1, flips: Index1, goals: int, least_radius: float
) -> tuple[Floats, Ints, Ints]:
    """The costs of all moves, as a compressed sparse row matrix (n, n).

    Stop 0 is the start, and the next `goals` are goals. `places` (n, 3) are from the middle of the
    workspace, in finger lengths, as is `least_radius`. If that is not 0, the object stays on the
    start's face and follows no tighter arc. `flips` (n,) has the other end of a stop's flip, or -1.
    """
    most = 0
    for a in range(len(faces)):
        for b in range(len(faces)):
            most += faces[a] == faces[b] or min(faces[a], faces[b]) == IN_THE_AIR or flips[a] == b
    costs, ends, starts = (
        np.empty(most),
        np.empty(most, np.int32),
        np.zeros(len(faces) + 1, np.int32),
    )
    count = 0
    for a in range(len(faces)):
        for b in range(len(faces) if 0 < a <= goals else 1, len(faces)):
            linked = faces[a] == faces[b] or min(faces[a], faces[b]) == IN_THE_AIR or flips[a] == b
            if a == b or not linked or (least_radius and faces[b] != faces[0]):
                continue
            upright = trace = dot(row(rotations[a], 2), row(rotations[b], 2))
            for i in range(2):
                trace += dot(row(rotations[a], i), row(rotations[b], i))
            if trace <= 1 + 2 * math.cos(LONGEST_TURN):
                continue
            turn, tilt = math.acos(min((trace - 1) / 2, 1.0)), math.acos(min(upright, 1.0))
            distance = norm(plus(row(places, a), -1.0, row(places, b)))
            outlying = max(
                norm((places[a, 0], places[a, 1], 0.0)), norm((places[b, 0], places[b, 1], 0.0))
            )
            # Turning gets harder with the angle, and with the distance from the middle.
            risk = (0.3 * turn**2 + 0.5 * tilt**2) * (1 + 3 * outlying)
            tightness = 2 * least_radius * math.sin(turn / 2) / (distance + 1e-5)
            if tightness <= 1:
                cost = 1 + distance + 3 * distance**2 + risk + 2 * tightness**2
                costs[count], ends[count] = 1e-3 if turn + distance < 1e-5 else cost, b
                count += 1
        starts[a + 1] = count
    return costs[:count], ends[:count], starts

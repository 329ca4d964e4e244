"""The compiled loops behind `features`. Vectors are in the object's frame unless they say not.

There are S surfaces, and 3 key samples with the object's `rotations`. `arms` (S, 3) lead from the
centre of mass to the patches' centres, in object sizes.
"""

from __future__ import annotations

import math

from contact_mcts_ros.compiled.kernels import (
    In1,
    In2,
    In3,
    SingleOut2,
    SingleOut3,
    SingleOut4,
    kernel,
)
from contact_mcts_ros.compiled.vectors import cross, dot, norm, plus, row, times, turned, unturned

SURFACE_SIZE, FINGER_SIZE = 10, 21


@kernel
def describe_object(
    arms: In2,
    normals: In2,
    sizes: In1,
    centre: In1,
    length: float,
    sides: In2,
    screw: In1,
    rotations: In3,
    surfaces: SingleOut3,
    pairs: SingleOut4,
) -> None:
    """Fill `surfaces` (F, S, SURFACE_SIZE), and `pairs` (P, S, S, 12) for P pairs of fingers.

    The first says how each patch lies and moves, and the second describes the line between two
    contacts. `sides` (P, 3) lead from one finger to the other, in the world.
    """
    up, spin = row(rotations[1], 2), (screw[3], screw[4], screw[5])
    slide = plus(
        (screw[0], screw[1], screw[2]), 1.0, cross(spin, (centre[0], centre[1], centre[2]))
    )
    pace = max(math.hypot(norm(spin), norm(slide) / length), 1e-9)
    spin, slide = times(1 / pace, spin), times(1 / pace / length, slide)
    for a in range(len(arms)):
        arm, normal = row(arms, a), row(normals, a)
        drift = plus(slide, 1.0, cross(spin, arm))
        for finger in range(len(surfaces)):
            out = surfaces[finger, a]
            for key in range(3):
                out[key] = dot(normal, row(rotations[key], 2))
            out[3], out[4], out[5] = dot(arm, up), dot(normal, arm), norm(cross(normal, arm))
            out[6], out[7], out[8] = dot(normal, drift), norm(drift), abs(dot(normal, spin))
            out[9] = sizes[a]
        for b in range(len(arms)):
            apart = plus(row(arms, b), -1.0, arm)
            line, distance = times(1 / (norm(apart) + 1e-9), apart), math.tanh(norm(apart))
            squeezes = -dot(normal, line), dot(row(normals, b), line)
            moment = cross(arm, line)  # of the line about the centre of mass
            for pair in range(len(pairs)):
                out = pairs[pair, a, b]
                out[0], out[1], out[2] = 1, dot(normal, row(normals, b)), distance
                out[3], out[4] = min(squeezes), max(squeezes)
                out[5], out[6] = norm(moment), abs(dot(up, moment))
                out[7], out[8], out[9] = (
                    abs(dot(up, line)),
                    abs(dot(spin, line)),
                    abs(dot(slide, line)),
                )
                for end in range(2):  # These two are negative if the fingers cross.
                    out[10 + end] = dot(unturned(rotations, 2 * end, row(sides, pair)), line)


@kernel
def describe_finger(
    normals: In2,
    rotations: In3,
    joints: In3,
    misses: In2,
    tips: In3,
    points: In3,
    jacobians: In3,
    gravity: In2,
    limits: In2,
    scales: In1,
    out: SingleOut2,
) -> None:
    """Fill `out` (S, FINGER_SIZE): how well one finger gets to each patch, at each key.

    It takes a `Following` and the `FingerState` of its joints. `limits` (3, n) are the joints'
    lower and upper limits and torques. `scales` are the object's size and weight, and the least
    height and greatest distance from the arena's axis that the tip can have.
    """
    length, weight, floor, wall = scales[0], scales[1], scales[2], scales[3]
    for s in range(len(normals)):
        for key in range(3):
            at, normal = 3 * s + key, turned(rotations, key, row(normals, s))
            link, tip = plus(row(points[at], -2), -1.0, row(points[at], -1)), row(tips[s], key)
            strength = room = math.inf
            for j in range(joints.shape[2]):
                load = -dot(normal, (jacobians[at, 0, j], jacobians[at, 1, j], jacobians[at, 2, j]))
                spare = limits[2, j] - gravity[at, j] * ((load > 0) - (load < 0))
                strength = min(strength, max(spare, 1e-6) / (abs(load) + 1e-6))
                room = min(room, joints[s, key, j] - limits[0, j], limits[1, j] - joints[s, key, j])
            out[s, key] = misses[s, key] < 1e-6
            out[s, 3 + key] = math.tanh(3 * misses[s, key] / length)
            out[s, 6 + key] = math.tanh(3 * dot(normal, link) / (norm(link) + 1e-9))
            out[s, 9 + key] = math.tanh(math.log(strength / weight) / 2)
            out[s, 12 + key] = math.tanh(2 * room)
            out[s, 15 + key] = math.tanh(3 * (tip[2] - floor) / length)
            out[s, 18 + key] = math.tanh(3 * (wall - math.hypot(tip[0], tip[1])) / length)


@kernel
def describe_motion(
    start: In1, before: In2, goal: In1, after: In2, accelerations: In2, length: float
) -> tuple[tuple[float, float, float, float], tuple[float, float, float]]:
    """How far a motion between two poses shifts, rises, turns and tilts; and how abruptly."""
    shift = times(1 / length, (goal[0] - start[0], goal[1] - start[1], goal[2] - start[2]))
    axis, trace, linear, angular = (0.0, 0.0, 0.0), 0.0, 0.0, 0.0
    for i in range(3):
        axis = plus(axis, 1.0, cross(row(before, i), row(after, i)))
        trace += dot(row(before, i), row(after, i))
        push = spin = 0.0
        for t in range(len(accelerations)):
            push, spin = (
                max(push, abs(accelerations[t, i])),
                max(spin, abs(accelerations[t, 3 + i])),
            )
        linear, angular = linear + push * push, angular + spin * spin
    tilt = math.atan2(
        norm(cross(row(before, 2), row(after, 2))), dot(row(before, 2), row(after, 2))
    )
    sideways, turn = norm((shift[0], shift[1], 0.0)), math.atan2(norm(axis), trace - 1)
    linear, angular = math.sqrt(linear), math.sqrt(angular)
    return (
        (math.tanh(sideways), math.tanh(shift[2]), turn / 2, tilt),
        (math.tanh(linear / 2), math.tanh(angular / 10), 1.0 * (angular > 1e-3)),
    )

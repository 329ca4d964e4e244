"""The compiled loops behind `segment`, for N samples."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, In3, Index1, helper, kernel
from contact_mcts_ros.compiled.vectors import (
    cross,
    dot,
    halves,
    norm,
    plus,
    row,
    turned,
)
from contact_mcts_ros.model.arrays import Floats, Ints


@kernel
def sweep_corners(
    corners: In2, positions: In2, rotations: In3, level: float
) -> tuple[Ints, float, float]:
    """The corners that stay below `level`, the least height, and the greatest radius about z."""
    below, count, lowest, farthest = np.empty(len(corners), np.int64), 0, math.inf, 0.0
    for corner in range(len(corners)):
        highest = -math.inf
        for t in range(len(positions)):
            x, y, z = plus(row(positions, t), 1.0, turned(rotations, t, row(corners, corner)))
            highest, lowest, farthest = (
                max(highest, z),
                min(lowest, z),
                max(farthest, x * x + y * y),
            )
        below[count] = corner
        count += highest < level
    return below[:count], lowest, math.sqrt(farthest)


@kernel
def needed_wrenches(
    inertia: In2, gravity: float, twists: In2, accelerations: In2, ups: In2
) -> Floats:
    """(N, 6): Newton's and Euler's equations, for a spatial inertia (6, 6) and the world's z."""
    momentum, wrenches = np.empty(6), np.empty((len(ups), 6))
    for t in range(len(ups)):
        (linear, angular), (pushed, spun) = halves(twists[t]), halves(accelerations[t])
        pushed = plus(pushed, gravity, row(ups, t))  # Gravity acts as an upward acceleration.
        for i in range(6):
            along, about = halves(inertia[i])
            momentum[i] = dot(along, linear) + dot(about, angular)
            wrenches[t, i] = dot(along, pushed) + dot(about, spun)
        push, twist = halves(momentum)
        swing = cross(angular, push) + plus(cross(angular, twist), 1.0, cross(linear, push))
        for i in range(6):
            wrenches[t, i] += swing[i]
    return wrenches


@kernel
def table_wrenches(
    corners: In2, contacts: Index1, screw: In1, rotations: In3, friction: float, sticking: float
) -> tuple[Floats, Ints]:
    """The wrenches (N, 6, M) of the table's force variables, and each one's contact (M,).

    A contact sticks if its speed along the table, at a unit screw rate, is never over `sticking`.
    """
    linear, angular = halves(screw)
    wrenches = np.empty((len(rotations), 6, 3 * len(contacts)))
    owners, size = np.empty(3 * len(contacts), np.int64), 0
    for contact in range(len(contacts)):
        point, fastest = row(corners, contacts[contact]), 0.0
        velocity = plus(linear, 1.0, cross(angular, point))
        for t in range(len(rotations)):
            fastest = max(fastest, norm(cross(velocity, row(rotations[t], 2))))
        for axis in range(2 if fastest > sticking else 0, 3):
            for t in range(len(rotations)):
                force = row(rotations[t], axis)
                if fastest > sticking:
                    slip = plus(velocity, -dot(velocity, force), force)
                    force = plus(force, -friction / (norm(slip) + 1e-15), slip)
                torque = cross(point, force)
                for i in range(3):
                    wrenches[t, i, size], wrenches[t, 3 + i, size] = force[i], torque[i]
            owners[size], size = contact, size + 1
    return wrenches[:, :, :size], owners[:size]


@helper
def base_width(corners: Floats, touching: Ints, rotation: Floats) -> float:
    """In m: the least standard deviation, along the table, of some of the `corners` (V, 3)."""
    x = y = xx = xy = yy = 0.0
    share = 1 / len(touching)
    for corner in touching:
        u, v = (
            dot(row(rotation, 0), row(corners, corner)),
            dot(row(rotation, 1), row(corners, corner)),
        )
        x, y = x + share * u, y + share * v
        xx, xy, yy = xx + share * u * u, xy + share * u * v, yy + share * v * v
    xx, xy, yy = xx - x * x, xy - x * y, yy - y * y
    return math.sqrt(abs((xx + yy) / 2 - math.hypot((xx - yy) / 2, xy)))


@kernel
def measure_base(corners: In2, touching: Index1, rotation: In2) -> float:
    """`base_width`, for callers that are not compiled."""
    return base_width(corners, touching, rotation)

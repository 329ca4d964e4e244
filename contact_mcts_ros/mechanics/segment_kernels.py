"""The compiled loops behind `segment`, for N samples."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, In3, helper, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, halves, norm, plus, row, turned, unturned
from contact_mcts_ros.geometry.resting_kernels import gap_to
from contact_mcts_ros.model.arrays import Floats, Ints


@kernel
def sweep_corners(
    fixtures: In2,
    supports: int,
    corners: In2,
    positions: In2,
    rotations: In3,
    screw: In1,
    touch: float,
    sticking: float,
) -> tuple[Ints, Floats]:
    """The contacts (E, 3) as a support, a corner and a mode; and each fixture's least gap (X,).

    A contact stays within `touch` of one of the first `supports` fixtures. It slides if its speed
    along that, at a unit screw rate, is ever over `sticking`.
    """
    contacts, count = np.empty((supports * len(corners), 3), np.int64), 0
    gaps, (linear, angular) = np.empty(len(fixtures)), halves(screw)
    for fixture in range(len(fixtures)):
        least = math.inf
        for corner in range(len(corners)):
            point, most = row(corners, corner), -math.inf
            for t in range(len(positions)):
                moved = plus(row(positions, t), 1.0, turned(rotations, t, point))
                gap = gap_to(fixtures, fixture, moved)
                least, most = min(least, gap), max(most, gap)
            if fixture < supports and most < touch:
                velocity, slides = plus(linear, 1.0, cross(angular, point)), False
                for t in range(len(positions)):
                    normal = unturned(rotations, t, row(fixtures, fixture))
                    slides |= norm(cross(velocity, normal)) > sticking
                contacts[count, 0], contacts[count, 1], contacts[count, 2] = fixture, corner, slides
                count += 1
        gaps[fixture] = least
    return contacts[:count], gaps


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


@helper
def base_width(corners: Floats, touching: Ints, rotation: Floats) -> float:
    """In m: the least standard deviation, along a support, of some of the `corners` (V, 3).

    `rotation` is the object's, in the frame of that support.
    """
    x = y = xx = xy = yy = 0.0
    share = 1 / len(touching)
    for corner in touching:
        point = row(corners, corner)
        u, v = dot(row(rotation, 0), point), dot(row(rotation, 1), point)
        x, y = x + share * u, y + share * v
        xx, xy, yy = xx + share * u * u, xy + share * u * v, yy + share * v * v
    xx, xy, yy = xx - x * x, xy - x * y, yy - y * y
    return math.sqrt(abs((xx + yy) / 2 - math.hypot((xx - yy) / 2, xy)))


@kernel
def measure_base(points: In2, rotation: In2) -> float:
    """The `base_width` of all `points`, for callers that are not compiled."""
    return base_width(points, np.arange(len(points)), rotation)

"""The compiled loops behind `resting` and `settling`, for an object's corners (V, 3)."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, helper, kernel
from contact_mcts_ros.compiled.vectors import Vector, cross, dot, halves, norm, plus, row
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.environment import FRICTION, RADIUS

_NARROWEST = 0.02  # rad by which the supporting corners must more than half surround the centre


@helper
def _placed(position: Floats, rotation: Floats, point: Vector) -> Vector:
    turn = dot(row(rotation, 0), point), dot(row(rotation, 1), point), dot(row(rotation, 2), point)
    return plus((position[0], position[1], position[2]), 1.0, turn)


@helper
def gap_to(fixtures: Floats, index: int, point: Vector) -> float:
    """In m: how far a point of the world is outside one of `Environment.rows`."""
    axis, origin = halves(fixtures[index])
    offset, radius = plus(point, -1.0, origin), float(fixtures[index, RADIUS])
    return radius - norm(cross(axis, offset)) if radius else dot(axis, offset)


@helper
def least_gap(fixtures: Floats, point: Vector) -> float:
    least = math.inf
    for index in range(len(fixtures)):
        least = min(least, gap_to(fixtures, index, point))
    return least


@kernel
def least_gaps(fixtures: In2, points: In2) -> Floats:
    """(P,), in m: how far `points` (P, 3) of the world are outside the nearest of `fixtures`."""
    gaps = np.empty(len(points))
    for index in range(len(points)):
        gaps[index] = least_gap(fixtures, row(points, index))
    return gaps


@kernel
def stance(
    supports: In2, corners: In2, centre: In1, position: In1, rotation: In2, touch: float
) -> tuple[float, int, Ints, bool]:
    """A corner's least gap, its support, the corners that can bear weight, and if they carry it.

    One can if it is within `touch` of a support whose friction cone holds the vertical. They carry
    the object if, seen from above, they surround its `centre` of mass.
    """
    middle = _placed(position, rotation, (centre[0], centre[1], centre[2]))
    below, bearings = np.empty(len(corners), np.int64), np.empty(len(corners))
    lowest, nearest, count = math.inf, 0, 0
    for corner in range(len(corners)):
        point, bears = _placed(position, rotation, row(corners, corner)), False
        for support in range(len(supports)):
            gap, (x, y, z) = gap_to(supports, support, point), row(supports, support)
            if gap < lowest:
                lowest, nearest = gap, support
            bears |= gap < touch and math.hypot(x, y) <= supports[support, FRICTION] * z
        if bears:
            below[count] = corner
            bearings[count] = math.atan2(point[1] - middle[1], point[0] - middle[0])
            count += 1
    widest = 0.0  # of the gaps from each bearing to the next
    for a in range(count):
        gap = 2 * math.pi
        for b in range(count):
            turn = bearings[b] - bearings[a]
            gap = min(gap, turn if turn > 0 else turn + 2 * math.pi)
        widest = max(widest, gap)
    return lowest, nearest, below[:count], count > 2 and widest < math.pi - _NARROWEST


@kernel
def still_corners(
    corners: In2, position: In1, rotation: In2, later: In1, turned: In2, most: float
) -> tuple[Floats, float]:
    """Those (K, 3) of `corners`, in the world, that a move shifts by less than `most`.

    Also returns the largest of their shifts.
    """
    still, count, largest = np.empty((len(corners), 3)), 0, 0.0
    for corner in range(len(corners)):
        before = _placed(position, rotation, row(corners, corner))
        shift = norm(plus(_placed(later, turned, row(corners, corner)), -1.0, before))
        if shift < most:
            still[count, 0], still[count, 1], still[count, 2] = before
            count, largest = count + 1, max(largest, shift)
    return still[:count], largest

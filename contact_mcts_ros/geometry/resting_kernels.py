"""The compiled loops behind `motion`: how the corners (V, 3) of an object stand on the table."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, helper, kernel
from contact_mcts_ros.compiled.vectors import Vector, dot, norm, plus, row
from contact_mcts_ros.model.arrays import Floats, Ints

_NARROWEST = 0.02  # rad by which the supporting corners must more than half surround the centre


@helper
def _in_world(position: Floats, rotation: Floats, point: Vector) -> Vector:
    turned = (
        dot(row(rotation, 0), point),
        dot(row(rotation, 1), point),
        dot(row(rotation, 2), point),
    )
    return plus(turned, 1.0, (position[0], position[1], position[2]))


@kernel
def stance(
    corners: In2, centre: In1, position: In1, rotation: In2, level: float
) -> tuple[float, Ints, bool]:
    """The least height of a corner, those below `level`, and whether they support `centre`."""
    middle = _in_world(position, rotation, (centre[0], centre[1], centre[2]))
    below, bearings = np.empty(len(corners), np.int64), np.empty(len(corners))
    lowest, count = math.inf, 0
    for corner in range(len(corners)):
        x, y, z = _in_world(position, rotation, row(corners, corner))
        lowest = min(lowest, z)
        if z < level:
            below[count], bearings[count] = corner, math.atan2(y - middle[1], x - middle[0])
            count += 1
    widest = 0.0  # of the gaps from each bearing to the next
    for a in range(count):
        gap = 2 * math.pi
        for b in range(count):
            turn = bearings[b] - bearings[a]
            gap = min(gap, turn if turn > 0 else turn + 2 * math.pi)
        widest = max(widest, gap)
    return lowest, below[:count], count > 2 and widest < math.pi - _NARROWEST


@kernel
def still_corners(
    corners: In2, position: In1, rotation: In2, later: In1, turned: In2, level: float, most: float
) -> tuple[Floats, float]:
    """The corners (K, 3), in the world, below `level` that a move shifts by less than `most`.

    Also returns the largest of their shifts.
    """
    still, count, largest = np.empty((len(corners), 3)), 0, 0.0
    for corner in range(len(corners)):
        before = _in_world(position, rotation, row(corners, corner))
        shift = norm(plus(_in_world(later, turned, row(corners, corner)), -1.0, before))
        if before[2] < level and shift < most:
            still[count, 0], still[count, 1], still[count, 2] = before
            count, largest = count + 1, max(largest, shift)
    return still[:count], largest

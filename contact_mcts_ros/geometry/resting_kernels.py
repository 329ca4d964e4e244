"""The compiled loops behind `resting` and `settling`, for an object's corners (V, 3)."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, kernel
from contact_mcts_ros.compiled.vectors import norm, placed, plus, row, set_frame
from contact_mcts_ros.model.arrays import Floats, Ints

_NARROWEST = 0.02  # rad by which the supporting corners must more than half surround the centre


@kernel
def stance(
    corners: In2, centre: In1, position: In1, rotation: In2, level: float
) -> tuple[float, Ints, bool]:
    """The least height of a corner, those below `level`, and whether they support `centre`."""
    frame = np.empty((1, 3, 4))
    set_frame(frame, 0, position, rotation)
    middle = placed(frame, 0, (centre[0], centre[1], centre[2]))
    below, bearings = np.empty(len(corners), np.int64), np.empty(len(corners))
    lowest, count = math.inf, 0
    for corner in range(len(corners)):
        x, y, z = placed(frame, 0, row(corners, corner))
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
    frames = np.empty((2, 3, 4))
    set_frame(frames, 0, position, rotation)
    set_frame(frames, 1, later, turned)
    still, count, largest = np.empty((len(corners), 3)), 0, 0.0
    for corner in range(len(corners)):
        before = placed(frames, 0, row(corners, corner))
        shift = norm(plus(placed(frames, 1, row(corners, corner)), -1.0, before))
        if before[2] < level and shift < most:
            still[count, 0], still[count, 1], still[count, 2] = before
            count, largest = count + 1, max(largest, shift)
    return still[:count], largest

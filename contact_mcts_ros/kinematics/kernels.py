"""Compiled forward kinematics of one finger.

A chain is an array (m + 1, WIDTH): a row for each of its m drives from base to tip, then one for
the tip. It has n motors, and only mimic joints make m more than n.
"""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In2, Out2, Out3, Packed2, helper, kernel
from contact_mcts_ros.compiled.vectors import (
    Vector,
    cross,
    dot,
    origin,
    placed,
    plus,
    times,
    turned,
)
from contact_mcts_ros.model.arrays import Floats

# Columns of a row: its rotation (0 to 8) and origin in the joint before it, its axis, and the link
# that it carries, whose inertia (9) is about its centre of mass. The tip's axis is its pad's.
ORIGIN, AXIS, CENTRE, INERTIA = 9, 12, 15, 18
WEIGHT, SLIDES, IS_FIRST, MOTOR, MULTIPLIER, OFFSET = range(27, 33)
LOWER, UPPER, HOME = range(33, 36)  # of motor k, in row k
SPREAD, WIDTH = range(36, 38)  # of the tip's pad


@helper
def entry(chain: Floats, k: int, column: int) -> Vector:
    """Three numbers of row k, from `column` on."""
    return chain[k, column], chain[k, column + 1], chain[k, column + 2]


@helper
def motor_of(chain: Floats, k: int) -> int:
    return int(chain[k, MOTOR])


@helper
def driven(chain: Floats, k: int, rates: Floats) -> float:
    """How fast drive k goes, for the motors' rates."""
    return float(chain[k, MULTIPLIER] * rates[motor_of(chain, k)])


@helper
def place_frames(chain: Floats, m: int, joints: Floats, frames: Floats) -> None:
    """Fill `frames` (m + 1 or more, 3, 4): each drive's in the world, then the world's own.

    The rows may be those of several fingers, without their tips.
    """
    for i in range(3):
        for j in range(4):
            frames[m, i, j] = i == j
    for k in range(m):
        parent, axis = m if chain[k, IS_FIRST] else k - 1, entry(chain, k, AXIS)
        position = driven(chain, k, joints) + chain[k, OFFSET]
        slide = position * chain[k, SLIDES]
        cos, sin = math.cos(position - slide), math.sin(position - slide)
        for i in range(3):  # Row by row: parent @ placement @ Rodrigues' rotation.
            above = frames[parent, i, 0], frames[parent, i, 1], frames[parent, i, 2]
            own = (
                dot(above, (chain[k, 0], chain[k, 3], chain[k, 6])),
                dot(above, (chain[k, 1], chain[k, 4], chain[k, 7])),
                dot(above, (chain[k, 2], chain[k, 5], chain[k, 8])),
            )
            along, across = dot(own, axis), cross(own, axis)
            for j in range(3):
                frames[k, i, j] = own[j] * cos + across[j] * sin + axis[j] * along * (1 - cos)
            shift = dot(above, entry(chain, k, ORIGIN)) + slide * along
            frames[k, i, 3] = frames[parent, i, 3] + shift


@helper
def placed_tip(chain: Floats, frames: Floats) -> Vector:
    """The centre of the tip in the world, for `frames` from `place_frames`."""
    return placed(frames, len(chain) - 2, entry(chain, len(chain) - 1, ORIGIN))


@helper
def velocity(chain: Floats, frames: Floats, k: int, point: Vector) -> Vector:
    """How its motor moves a point of the world through drive k."""
    axis = times(chain[k, MULTIPLIER], turned(frames, k, entry(chain, k, AXIS)))
    return axis if chain[k, SLIDES] else cross(axis, plus(point, -1.0, origin(frames, k)))


@kernel
def forward(chain: Packed2, joints: In2, points: Out3, jacobians: Out3, gravity: Out2) -> None:
    """Fill the drives' origins and tip (N, m + 1, 3), Jacobians (N, 3, n) and torques (N, n)."""
    fill_states(chain, joints, points, jacobians, gravity)


@helper
def fill_states(
    chain: Floats, joints: Floats, points: Floats, jacobians: Floats, gravity: Floats
) -> None:
    """`forward`, for other kernels."""
    m = len(chain) - 1
    frames = np.empty((m + 1, 3, 4))
    for t in range(len(joints)):
        place_frames(chain, m, joints[t], frames)
        tip = placed_tip(chain, frames)
        for j in range(joints.shape[1]):
            gravity[t, j] = jacobians[t, 0, j] = jacobians[t, 1, j] = jacobians[t, 2, j] = 0.0
        for k in range(m):
            j, column = motor_of(chain, k), velocity(chain, frames, k, tip)
            for i in range(3):
                points[t, k, i], points[t, m, i] = frames[k, i, 3], tip[i]
                jacobians[t, i, j] += column[i]
            for link in range(k, m):
                centre = placed(frames, link, entry(chain, link, CENTRE))
                gravity[t, j] += chain[link, WEIGHT] * velocity(chain, frames, k, centre)[2]

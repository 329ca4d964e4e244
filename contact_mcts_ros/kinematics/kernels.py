"""Compiled forward kinematics of one finger, and its dynamics by Newton's and Euler's equations.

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
    unturned,
)
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import GRAVITY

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
def fill_states(chain: Packed2, joints: In2, points: Out3, jacobians: Out3, gravity: Out2) -> None:
    """Fill the drives' origins and tip (N, m + 1, 3), Jacobians (N, 3, n) and torques (N, n)."""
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


@helper
def _times_inertia(rows: Floats, frames: Floats, k: int, vector: Vector) -> Vector:
    """Link k's inertia about its centre of mass, times a vector of the world."""
    own = unturned(frames, k, vector)
    product = (
        dot(entry(rows, k, INERTIA), own),
        dot(entry(rows, k, INERTIA + 3), own),
        dot(entry(rows, k, INERTIA + 6), own),
    )
    return turned(frames, k, product)


@helper
def _carried(acceleration: Vector, spin: Vector, spin_rate: Vector, arm: Vector) -> Vector:
    """The acceleration of a body's point at `arm` from one that has `acceleration`."""
    return plus(plus(acceleration, 1.0, cross(spin_rate, arm)), 1.0, cross(spin, cross(spin, arm)))


@kernel
def fill_inertial(
    rows: Packed2, joints: In2, rates: In2, accelerations: In2, torques: Out2
) -> None:
    """Fill `torques` (N, J) with M(q) q'' + C(q, q') q', in N m, for N states of J joints.

    `rows` are those of the drives, of one finger or of several, without their tips.
    """
    m, rest = len(rows), (0.0, 0.0, 0.0)
    frames = np.empty((m + 1, 3, 4))
    for t in range(len(joints)):
        place_frames(rows, m, joints[t], frames)
        for j in range(joints.shape[1]):
            torques[t, j] = 0.0
        first, spin, spin_rate, acceleration = 0, rest, rest, rest  # of link k, in the world
        for k in range(m):
            if rows[k, IS_FIRST]:
                first, spin, spin_rate, acceleration = k, rest, rest, rest
            else:
                arm = plus(origin(frames, k), -1.0, origin(frames, k - 1))
                acceleration = _carried(acceleration, spin, spin_rate, arm)
            axis, rate = turned(frames, k, entry(rows, k, AXIS)), driven(rows, k, rates[t])
            own = times(driven(rows, k, accelerations[t]), axis)
            swing = times(rate, cross(spin, axis))
            if rows[k, SLIDES]:
                acceleration = plus(acceleration, 1.0, plus(own, 2.0, swing))
            else:
                spin_rate = plus(spin_rate, 1.0, plus(own, 1.0, swing))
                spin = plus(spin, rate, axis)
            lever = turned(frames, k, entry(rows, k, CENTRE))
            force = times(rows[k, WEIGHT] / GRAVITY, _carried(acceleration, spin, spin_rate, lever))
            gyration = cross(spin, _times_inertia(rows, frames, k, spin))
            moment = plus(_times_inertia(rows, frames, k, spin_rate), 1.0, gyration)
            centre = plus(origin(frames, k), 1.0, lever)
            for j in range(first, k + 1):
                about = plus(moment, 1.0, cross(plus(centre, -1.0, origin(frames, j)), force))
                load = force if rows[j, SLIDES] else about
                torque = dot(turned(frames, j, entry(rows, j, AXIS)), load)
                torques[t, motor_of(rows, j)] += rows[j, MULTIPLIER] * torque


@kernel
def fill_last_link(chain: Packed2, joints: In2, rotations: Out3, spins: Out3) -> None:
    """Fill the last drive's rotations (N, 3, 3), and add its angular Jacobians (N, 3, n)."""
    m = len(chain) - 1
    frames = np.empty((m + 1, 3, 4))
    for t in range(len(joints)):
        place_frames(chain, m, joints[t], frames)
        for i in range(3):
            for j in range(3):
                rotations[t, i, j] = frames[m - 1, i, j]
        for k in range(m):
            axis = turned(frames, k, entry(chain, k, AXIS))
            for i in range(3):
                spins[t, i, motor_of(chain, k)] += (
                    chain[k, MULTIPLIER] * (1 - chain[k, SLIDES]) * axis[i]
                )

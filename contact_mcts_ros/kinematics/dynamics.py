"""Compiled inverse dynamics of the fingers, without gravity, by Newton's and Euler's equations."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.compiled.kernels import In2, Out2, Packed2, helper, kernel
from contact_mcts_ros.compiled.vectors import (
    Vector,
    cross,
    dot,
    origin,
    plus,
    times,
    turned,
    unturned,
)
from contact_mcts_ros.kinematics.kernels import (
    AXIS,
    CENTRE,
    INERTIA,
    IS_FIRST,
    MULTIPLIER,
    SLIDES,
    WEIGHT,
    driven,
    entry,
    motor_of,
    place_frames,
)
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import GRAVITY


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
def inertial_torques(
    rows: Packed2, joints: In2, rates: In2, accelerations: In2, torques: Out2
) -> None:
    """Fill `torques` (N, J) with M(q) q'' + C(q, q') q', in N m, for N states of J joints.

    `rows` are those of the drives, of one finger or of several, without their tips.
    """
    fill_inertial(rows, joints, rates, accelerations, torques)


@helper
def fill_inertial(
    rows: Floats, joints: Floats, rates: Floats, accelerations: Floats, torques: Floats
) -> None:
    """`inertial_torques`, for other kernels."""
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

"""What limits the speed along a path, in the form that `ramps` takes.

A path is given at N even steps of its progress s.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import In2, In3, Out3, helper, kernel
from contact_mcts_ros.compiled.vectors import dot, norm, plus, row
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model import speed
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import GRAVITY, Robot
from contact_mcts_ros.planning.timing.ramps import DRAG, LIMIT_SIZE, LOWER, PUSH, SWING, UPPER

TORQUE_SHARE = 0.92  # of a motor's limit, for all that is planned: feedback needs the rest
_LEAST_ROOM = 0.05  # of a motor's limit: what motion may add to a load that is over its share


class Load(NamedTuple):
    """The object that the fingers move."""

    forces: Floats  # (N, F, 3), N in the world, that the tips exert at rest
    masses: Floats  # (F,), kg of it that each tip accelerates
    heights: Floats  # (N,), m, of its centre of mass


def finger_limits(robot: Robot, joints: Floats, load: Load | None = None) -> Floats:
    """(N, 3 J + F, LIMIT_SIZE): each joint's torque, speed and acceleration, and each tip's speed.

    `joints` are (N, J), in rad.
    """
    hand, (count, size), fingers = hand_of(robot), joints.shape, len(robot.fingers)
    load = load or Load(np.zeros((count, fingers, 3)), np.zeros(fingers), np.zeros(count))
    slopes, bends = derivatives(np.column_stack([joints, load.heights]))
    limits, own = np.zeros((count, 3 * size + fingers, LIMIT_SIZE)), slopes[:, :size]
    limits[:, :size, PUSH] = hand.inertial_torques(joints, 0 * own, own)
    limits[:, :size, SWING] = hand.inertial_torques(joints, own, bends[:, :size])
    for finger, (chain, part) in enumerate(zip(hand.chains, robot.slices, strict=True)):
        _, jacobians, gravity = chain.state(joints[:, part])
        path = jacobians, gravity, slopes, bends, load.forces[:, finger], load.masses[finger]
        _fill_finger(_motors(robot), finger, part.start, *path, limits)
    return limits


def free_stretches(robot: Robot, joints: Floats, rates: Floats, accelerations: Floats) -> Floats:
    """(N, F): how many times slower each free finger must go through N states (N, J) of motion."""
    hand, stretches = hand_of(robot), np.empty((len(joints), len(robot.fingers)))
    motion = rates, accelerations, hand.inertial_torques(joints, rates, accelerations)
    for finger, (chain, part) in enumerate(zip(hand.chains, robot.slices, strict=True)):
        _, jacobians, gravity = chain.state(joints[:, part])
        stretches[:, finger] = _stretches(_motors(robot), part.start, jacobians, gravity, *motion)
    return stretches


def object_limits(centres: Floats, turn: float, *, hangs: bool = False) -> Floats:
    """(N, 4 or 5, LIMIT_SIZE), for a centre of mass (N, 3) in m, and an even `turn` in rad.

    An object that `hangs` from two tips would swing about them, so it is pushed sideways gently.
    """
    slopes, bends = (np.linalg.norm(each, axis=1) for each in derivatives(centres))
    limits, bounds = np.zeros((len(centres), 4 + hangs, LIMIT_SIZE)), _OBJECT_BOUNDS[: 4 + hangs]
    if hangs:
        limits[:, 4, [PUSH, SWING]] = np.linalg.norm(derivatives(centres * (1, 1, 0)), axis=2).T
    limits[:, 0, DRAG] = limits[:, 1, PUSH] = slopes
    limits[:, 1, SWING] = bends
    limits[:, 2, DRAG] = limits[:, 3, PUSH] = turn
    limits[:, :, UPPER], limits[:, :, LOWER] = bounds, -bounds
    return limits


_OBJECT_BOUNDS = np.array(
    [
        speed.OBJECT_SPEED,
        speed.OBJECT_ACCELERATION,
        speed.OBJECT_TURN_RATE,
        speed.OBJECT_TURN_ACCELERATION,
        0.4,  # m/s^2 sideways, while it hangs
    ]
)


@functools.lru_cache(maxsize=8)
def _motors(robot: Robot) -> Floats:
    """(3, J): each joint's torque limit, damping and top speed."""
    return np.array([robot.max_torque, robot.damping, speed.top_joint_speeds(robot)])


@kernel
def derivatives(path: In2) -> tuple[Floats, Floats]:
    """The first and second derivatives (N, M) by s of a path (N, M), for N of at least 3."""
    last = len(path) - 1
    slopes, bends = np.empty(path.shape), np.empty(path.shape)
    for t in range(len(path)):
        middle = min(max(t, 1), last - 1)
        for j in range(path.shape[1]):
            before, here, after = path[middle - 1, j], path[middle, j], path[middle + 1, j]
            bend = before - 2 * here + after
            slopes[t, j] = ((after - before) / 2 + (t - middle) * bend) * last
            bends[t, j] = bend * last**2
    return slopes, bends


@helper
def _bound(limit: Floats, column: int, factor: float, top: float) -> None:
    limit[column], limit[LOWER], limit[UPPER] = factor, -top, top


@helper
def _room(most: float, load: float) -> float:
    """In N m: what motion may add to a motor's `load`, in the direction that both are given in."""
    return max(TORQUE_SHARE * most - load, _LEAST_ROOM * most)


@kernel
def _stretches(
    motors: In2,
    first: int,
    jacobians: In3,
    gravity: In2,
    rates: In2,
    accelerations: In2,
    inertial: In2,
) -> Floats:
    stretches = np.empty(len(rates))
    for t in range(len(rates)):
        velocity, most = (0.0, 0.0, 0.0), 0.0
        for k in range(gravity.shape[1]):
            j = first + k
            velocity = plus(velocity, rates[t, j], row(jacobians[t].T, k))
            way = math.copysign(1.0, inertial[t, j] + motors[1, j] * rates[t, j])
            room = way * _room(motors[0, j], way * gravity[t, k])
            drag, push = motors[1, j] * rates[t, j] / room, inertial[t, j] / room
            most = max(most, (drag + math.sqrt(max(drag * drag + 4 * push, 0.0))) / 2)
            most = max(most, abs(rates[t, j]) / motors[2, j])
            most = max(most, math.sqrt(abs(accelerations[t, j]) / speed.JOINT_ACCELERATION))
        stretches[t] = max(most, norm(velocity) / speed.TIP_SPEED)
    return stretches


@kernel
def _fill_finger(
    motors: In2,
    finger: int,
    first: int,
    jacobians: In3,
    gravity: In2,
    slopes: In2,
    bends: In2,
    forces: In2,
    mass: float,
    limits: Out3,
) -> None:
    """The last column of `slopes` and `bends` is the object's height."""
    size = slopes.shape[1] - 1
    for t in range(len(limits)):
        tip_slope = (0.0, 0.0, 0.0)
        for k in range(gravity.shape[1]):
            tip_slope = plus(tip_slope, slopes[t, first + k], row(jacobians[t].T, k))
        _bound(limits[t, 3 * size + finger], DRAG, norm(tip_slope), speed.TIP_SPEED)
        sideways = tip_slope[0], tip_slope[1], 0.0
        for k in range(gravity.shape[1]):
            j, lever = first + k, row(jacobians[t].T, k)
            torque, most = limits[t, j], motors[0, j]
            grip = dot(lever, row(forces, t))
            at_rest = gravity[t, k] + grip
            # An object that speeds up upwards is as if heavier, and needs all the more grip.
            torque[PUSH] += grip * slopes[t, size] / GRAVITY + mass * dot(lever, sideways)
            torque[SWING] += grip * bends[t, size] / GRAVITY
            torque[DRAG] = motors[1, j] * slopes[t, j]
            torque[UPPER], torque[LOWER] = _room(most, at_rest), -_room(most, -at_rest)
            _bound(limits[t, size + j], DRAG, slopes[t, j], motors[2, j])
            _bound(limits[t, 2 * size + j], PUSH, slopes[t, j], speed.JOINT_ACCELERATION)
            limits[t, 2 * size + j, SWING] = bends[t, j]

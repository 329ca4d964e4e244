"""The quickest timing of a path from rest to rest: a smooth ramp up, a cruise, and a ramp down.

A path's progress s goes from 0 to 1. Each limit on it has the form

    lower <= a s'' + b s'^2 + c s' <= upper

TOPP-RA cannot express the term c s', a driver's damping, which is what limits a TriFinger most.
A path is given at N even steps of s.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, In3, Index2, Packed2, helper, kernel
from contact_mcts_ros.compiled.vectors import dot, norm, plus, row
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.kinematics.kernels import fill_inertial, fill_states
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.scene import GRAVITY, Robot
from contact_mcts_ros.model.speed import top_speeds

# The columns of a limit.
S_DDOT, S_DOT_SQUARED, S_DOT, LOWER, UPPER, LIMIT_SIZE = range(6)  # a, b and c come first
_SHARES = (0.5, 0.35, 0.24, 0.16)  # of the duration, that a ramp may take
_TESTS = 4  # moments at which each of the three phases is tested
_LEAST_RAMP = 0.1  # s: a plan's steps could not describe a shorter one
TORQUE_SHARE = 0.92  # of a motor's limit, for all that is planned: feedback needs the rest
_LEAST_ROOM = 0.05  # of a motor's limit: what motion may add to a load that is over its share
_HANGING = 0.4  # m/s^2 sideways, while the object hangs
TORQUE, _DAMPING, _SPEED, _ACCELERATION, _TIP_SPEED = range(5)  # the rows of a robot's `motors`


class Ramps(NamedTuple):
    """A timing. The speed rises and falls as a cubic, so the acceleration never jumps."""

    duration: float  # s
    rise: float  # the share of it that the ramp up takes
    fall: float

    def at(self, times: Floats) -> Floats:
        """(3, N): s, s' and s'' at times (N,) in seconds. Before and after, the path is at rest."""
        return _sample(times, *self)


def quickest(limits: Floats, least_ramp: float = _LEAST_RAMP) -> Ramps:
    """For limits (N, R, LIMIT_SIZE) at N even steps along a path. Rest must be within each."""
    return Ramps(*_quickest(limits, least_ramp))


@helper
def _progress(time: float, rise: float, fall: float) -> tuple[float, float, float]:
    """s, s' and s'' for a duration of 1."""
    peak = 1 / (1 - (rise + fall) / 2)
    if rise <= time <= 1 - fall:
        return peak * (time - rise / 2), peak, 0.0
    span, u = (rise, max(time, 0) / rise) if time < rise else (fall, max(1 - time, 0) / fall)
    way, speed = peak * span * u**3 * (1 - u / 2), peak * u * u * (3 - 2 * u)
    push = peak / span * 6 * u * (1 - u)
    return (way, speed, push) if time < rise else (1 - way, speed, -push)


@kernel
def _sample(times: In1, duration: float, rise: float, fall: float) -> Floats:
    timing = np.empty((3, len(times)))
    for t in range(len(times)):
        way, speed, push = _progress(times[t] / duration, rise, fall)
        timing[0, t], timing[1, t], timing[2, t] = way, speed / duration, push / duration**2
    return timing


@helper
def _within(square: float, linear: float, bound: float, rate: float) -> float:
    """`rate`, lowered until square rate^2 + linear rate is no more than the positive `bound`."""
    if (square * rate + linear) * rate <= bound:
        return rate
    return 2 * bound / (linear + math.sqrt(max(linear * linear + 4 * square * bound, 0.0)))


@helper
def _top_rate(limits: Floats, time: float, rise: float, fall: float, rate: float) -> float:
    """`rate`, the inverse of the duration, lowered until all limits hold at one moment."""
    way, speed, push = _progress(time, rise, fall)
    place = way * (len(limits) - 1)
    before = max(min(int(place), len(limits) - 2), 0)
    after, share = min(before + 1, len(limits) - 1), place - before
    for r in range(limits.shape[1]):
        old, new = limits[before, r], limits[after, r]
        square = push * (old[S_DDOT] + share * (new[S_DDOT] - old[S_DDOT]))
        square += (
            speed * speed * (old[S_DOT_SQUARED] + share * (new[S_DOT_SQUARED] - old[S_DOT_SQUARED]))
        )
        linear = speed * (old[S_DOT] + share * (new[S_DOT] - old[S_DOT]))
        rate = _within(square, linear, old[UPPER] + share * (new[UPPER] - old[UPPER]), rate)
        rate = _within(-square, -linear, -old[LOWER] - share * (new[LOWER] - old[LOWER]), rate)
    return rate


@kernel
def _quickest(limits: In3, least_ramp: float) -> tuple[float, float, float]:
    best = 0.0, 0.5, 0.5
    for rise in _SHARES:
        for fall in _SHARES:
            rate = min(rise, fall) / least_ramp
            for test in range(1, _TESTS + 1):
                share = test / _TESTS
                for time in (
                    share * rise,
                    rise + (share - 0.1) * (1 - rise - fall),
                    1 - share * fall,
                ):
                    if rate > best[0]:
                        rate = _top_rate(limits, time, rise, fall, rate)
            if rate > best[0]:
                best = rate, rise, fall
    return 1 / best[0], best[1], best[2]


class Load(NamedTuple):
    """The object that the fingers move."""

    forces: Floats  # (N, F, 3), N in the world, that the tips exert at rest
    masses: Floats  # (F,), kg of it that each tip accelerates
    heights: Floats  # (N,), m, of its centre of mass


def finger_limits(robot: Robot, joints: Floats, load: Load | None = None) -> Floats:
    """(N, 3 J + F, LIMIT_SIZE): each joint's torque, speed and acceleration, and each tip's speed.

    `joints` are (N, J), in rad.
    """
    if load is None:
        count, fingers = len(joints), len(robot.fingers)
        load = Load(np.zeros((count, fingers, 3)), np.zeros(fingers), np.zeros(count))
    return _finger_limits(*finger_terms(robot), joints, *load)


def free_stretches(robot: Robot, joints: Floats, rates: Floats, accelerations: Floats) -> Floats:
    """(N, F): how many times slower each free finger must go through N states (N, J) of motion."""
    forces = np.zeros((len(joints), len(robot.fingers), 3))
    return np.asarray(stretches(robot, (joints, rates, accelerations), forces).max(axis=0))


def stretches(
    robot: Robot,
    motion: Sequence[Floats] | Floats,
    forces: Floats,
    torque_share: float = TORQUE_SHARE,
) -> Floats:
    """(2, N, F): how many times slower each finger must go, for its top speeds and for its motors.

    Args:
        robot: its limits count.
        motion: its joints (N, J), their rates and their accelerations.
        forces: (N, F, 3), N in the world, that the tips exert meanwhile.
        torque_share: of each motor's limit, that may be used.
    """
    joints, rates, accelerations = motion
    return _stretches(*finger_terms(robot), joints, rates, accelerations, forces, torque_share)


def object_limits(robot: Robot, centres: Floats, turn: float, *, hangs: bool = False) -> Floats:
    """(N, 4 or 5, LIMIT_SIZE), for a centre of mass (N, 3) in m, and an even `turn` in rad.

    An object that `hangs` from two tips would swing about them, so it is pushed sideways gently.
    """
    return _object_limits(centres, turn, np.array([*top_speeds(robot)[:4], _HANGING][: 4 + hangs]))


@functools.lru_cache(maxsize=8)
def finger_terms(robot: Robot) -> tuple[Floats, Ints, Floats]:
    """The robot, for the kernels here.

    That is all its chains' rows; where each finger begins among those and among the joints, and
    where the last ends (F + 1, 2); and the limits (5, J) of each joint and of its tip.
    """
    chains, top = hand_of(robot).chains, top_speeds(robot)
    firsts = np.cumsum([(0, 0), *((len(chain.rows), len(chain.home)) for chain in chains)], axis=0)
    tips = np.full(len(top.joints), top.tip)
    motors = np.array([robot.max_torque, robot.damping, top.joints, top.joint_accelerations, tips])
    return np.concatenate([chain.rows for chain in chains]), firsts, motors


@helper
def _loads(chain: Floats, joints: Floats) -> tuple[Floats, Floats]:
    """One finger's Jacobians (N, 3, n) and gravity torques (N, n)."""
    jacobians, gravity = np.empty((len(joints), 3, joints.shape[1])), np.empty(joints.shape)
    fill_states(chain, joints, np.empty((len(joints), len(chain), 3)), jacobians, gravity)
    return jacobians, gravity


@kernel
def _finger_limits(
    rows: Packed2, firsts: Index2, motors: In2, joints: In2, forces: In3, masses: In1, heights: In1
) -> Floats:
    count, size = joints.shape
    path, limits = (
        np.empty((count, size + 1)),
        np.zeros((count, 3 * size + len(masses), LIMIT_SIZE)),
    )
    for t in range(count):
        for j in range(size + 1):
            path[t, j] = joints[t, j] if j < size else heights[t]
    (slopes, bends), rest = _derivatives(path), np.zeros((count, size))
    for finger in range(len(masses)):
        chain = rows[firsts[finger, 0] : firsts[finger + 1, 0]]
        own = slice(firsts[finger, 1], firsts[finger + 1, 1])
        fill_inertial(
            chain[:-1], joints[:, own], rest[:, own], slopes[:, own], limits[:, own, S_DDOT]
        )
        fill_inertial(
            chain[:-1], joints[:, own], slopes[:, own], bends[:, own], limits[:, own, S_DOT_SQUARED]
        )
        jacobians, gravity = _loads(chain, joints[:, own])
        load = forces[:, finger], masses[finger]
        _fill_finger(motors, finger, own.start, jacobians, gravity, slopes, bends, load, limits)
    return limits


@kernel
def _stretches(
    rows: Packed2,
    firsts: Index2,
    motors: In2,
    joints: In2,
    rates: In2,
    accelerations: In2,
    forces: In3,
    torque_share: float,
) -> Floats:
    found, inertial = np.zeros((2, len(joints), len(firsts) - 1)), np.empty(joints.shape)
    for f in range(len(firsts) - 1):
        chain, own = rows[firsts[f, 0] : firsts[f + 1, 0]], slice(firsts[f, 1], firsts[f + 1, 1])
        fill_inertial(
            chain[:-1], joints[:, own], rates[:, own], accelerations[:, own], inertial[:, own]
        )
        jacobians, gravity = _loads(chain, joints[:, own])
        for t in range(len(joints)):
            velocity = (0.0, 0.0, 0.0)
            for j in range(own.start, own.stop):
                lever = row(jacobians[t].T, j - own.start)
                velocity = plus(velocity, rates[t, j], lever)
                load = gravity[t, j - own.start] + dot(lever, row(forces[t], f))
                for drag in (motors[_DAMPING, j] * rates[t, j], 0.0):  # A driver may add none.
                    way = math.copysign(1.0, inertial[t, j] + drag)
                    room = way * _room(motors[TORQUE, j], way * load, torque_share)
                    linear, square = drag / room, inertial[t, j] / room
                    need = (linear + math.sqrt(max(linear * linear + 4 * square, 0.0))) / 2
                    found[1, t, f] = max(found[1, t, f], need)
                swift = abs(rates[t, j]) / motors[_SPEED, j]
                sudden = math.sqrt(abs(accelerations[t, j]) / motors[_ACCELERATION, j])
                found[0, t, f] = max(found[0, t, f], swift, sudden)
            found[0, t, f] = max(found[0, t, f], norm(velocity) / motors[_TIP_SPEED, own.start])
    return found


@kernel
def _object_limits(centres: In2, turn: float, bounds: In1) -> Floats:
    (slopes, bends), limits = (
        _derivatives(centres),
        np.zeros((len(centres), len(bounds), LIMIT_SIZE)),
    )
    for t in range(len(centres)):
        speed = norm(row(slopes, t))
        _bound(limits[t, 0], S_DOT, speed, bounds[0])
        _bound(limits[t, 1], S_DDOT, speed, bounds[1])
        _bound(limits[t, 2], S_DOT, turn, bounds[2])
        _bound(limits[t, 3], S_DDOT, turn, bounds[3])
        limits[t, 1, S_DOT_SQUARED] = norm(row(bends, t))
        if len(bounds) > 4:
            _bound(limits[t, 4], S_DDOT, math.hypot(slopes[t, 0], slopes[t, 1]), bounds[4])
            limits[t, 4, S_DOT_SQUARED] = math.hypot(bends[t, 0], bends[t, 1])
    return limits


@helper
def _derivatives(path: Floats) -> tuple[Floats, Floats]:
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
def _room(most: float, load: float, share: float = TORQUE_SHARE) -> float:
    """In N m: what motion may add to a motor's `load`, in the direction that both are given in."""
    return max(share * most - load, _LEAST_ROOM * most)


@helper
def _fill_finger(
    motors: Floats,
    finger: int,
    first: int,
    jacobians: Floats,
    gravity: Floats,
    slopes: Floats,
    bends: Floats,
    load: tuple[Floats, float],
    limits: Floats,
) -> None:
    """The last column of `slopes` and `bends` is the object's height."""
    (forces, mass), size = load, slopes.shape[1] - 1
    for t in range(len(limits)):
        tip_slope = (0.0, 0.0, 0.0)
        for k in range(gravity.shape[1]):
            tip_slope = plus(tip_slope, slopes[t, first + k], row(jacobians[t].T, k))
        _bound(limits[t, 3 * size + finger], S_DOT, norm(tip_slope), motors[_TIP_SPEED, first])
        sideways = tip_slope[0], tip_slope[1], 0.0
        for k in range(gravity.shape[1]):
            j, lever = first + k, row(jacobians[t].T, k)
            torque, most = limits[t, j], motors[TORQUE, j]
            grip = dot(lever, row(forces, t))
            at_rest = gravity[t, k] + grip
            # An object that speeds up upwards is as if heavier, and needs all the more grip.
            torque[S_DDOT] += grip * slopes[t, size] / GRAVITY + mass * dot(lever, sideways)
            torque[S_DOT_SQUARED] += grip * bends[t, size] / GRAVITY
            torque[S_DOT] = motors[_DAMPING, j] * slopes[t, j]
            torque[UPPER], torque[LOWER] = _room(most, at_rest), -_room(most, -at_rest)
            _bound(limits[t, size + j], S_DOT, slopes[t, j], motors[_SPEED, j])
            _bound(limits[t, 2 * size + j], S_DDOT, slopes[t, j], motors[_ACCELERATION, j])
            limits[t, 2 * size + j, S_DOT_SQUARED] = bends[t, j]

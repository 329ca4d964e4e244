"""The arithmetic of the impedance law, compiled: it runs on cold caches after each wake-up.

A target is (3, W): tips (3 F), forces (3 F) and joints (J) side by side, above their first and
second derivatives.
"""

from __future__ import annotations

import math

from contact_mcts_ros.compiled.kernels import (
    In1,
    In2,
    In3,
    Index1,
    Out2,
    Out3,
    Packed2,
    helper,
    kernel,
)
from contact_mcts_ros.compiled.vectors import dot, norm, plus, row, times
from contact_mcts_ros.control.observations import FADED
from contact_mcts_ros.kinematics.kernels import fill_inertial, fill_states
from contact_mcts_ros.model.arrays import Floats

# The rows of a table (ROWS, J) with a column for each joint.
POSITION, VELOCITY, GRAVITY, DRIVER_DAMPING, JOINT_STIFFNESS, MAX_TORQUE, EFFORT, TORQUE = range(8)
INERTIAL, SPRING, DAMPER, PRESSING = range(8, 12)  # parts of the effort
SLOW_SPRING, MAX_SPEED = range(12, 14)  # SPRING, filtered; rad/s
SERVO_TARGET, SERVO_SPEED, SERVO_DAMPING, LOWER, UPPER = range(14, 19)
SERVO_STIFFNESS, JOINT_DAMPING, FRICTION, ROWS = range(19, 23)
_SUDDEN = 0.1  # of a tip's force: the most that a sudden load on a held object meets at each
_STEADY = 0.3  # s after which a load is no longer sudden
_KNOCKED = 0.02  # m/s from which a grasp counts as pushed away
_GLIDE = (0.15, 0.15)  # the time constant in s, and the most m/s, with which it comes back
_UNDAMPED = 0.5  # of the driver's damping, which is taken off while a grasp yields
_REFLEX = (0.5, 0.002)  # the share by which it then squeezes harder, from a shift of so many m
_SLIDING = 0.05  # rad/s of a joint's reference, from which all its friction is made up for
_FADING = 0.2  # of MAX_SPEED: over its last so much, a joint is driven less and less


@kernel
def interpolate(knots: In3, place: float, gap: In2, left: float, span: float, target: Out2) -> None:
    """Fill `target` from straight lines between `knots` (N, 3, W), at a fractional `place`.

    The target `gap` is added, closing along a cubic that has `left` of its `span` seconds to go.
    That cubic's own acceleration is left out: it often only takes the stretch out of a spring.
    """
    place = min(max(place, 0.0), len(knots) - 1.0)
    before = int(place)
    after, share = min(before + 1, len(knots) - 1), place - before
    for order in range(3):
        for k in range(target.shape[1]):
            value = knots[before, order, k]
            target[order, k] = value + share * (knots[after, order, k] - value)
    if left > 0:
        rest = left / span
        done = 1 - rest
        for k in range(target.shape[1]):
            target[0, k] += rest * rest * ((1 + 2 * done) * gap[0, k] + span * done * gap[1, k])
            target[1, k] += rest * (-6 * done / span * gap[0, k] + (1 - 3 * done) * gap[1, k])
            target[2, k] += rest * gap[2, k]


@kernel
def place_fingers(
    chains: Packed2,
    drives: Packed2,
    firsts: Index1,
    tip_rows: Index1,
    points: Out2,
    jacobians: Out2,
    target: In2,
    table: Out2,
) -> None:
    """Fill `points`, `jacobians` and GRAVITY for the table's POSITION, and INERTIAL for `target`.

    `chains` are the fingers' rows, one for each of the `points`, and `drives` are the hand's
    `joint_rows`. The other arguments are those of `apply_law`.
    """
    for finger in range(len(tip_rows)):
        first, end = firsts[finger], firsts[finger + 1]
        base, beyond = tip_rows[finger - 1] + 1 if finger else 0, tip_rows[finger] + 1
        fill_states(
            chains[base:beyond],
            table[None, POSITION, first:end],
            points[None, base:beyond],
            jacobians[None, :, first:end],
            table[None, GRAVITY, first:end],
        )
    motion = target[:, None, 6 * len(tip_rows) :]
    fill_inertial(drives, motion[0], motion[1], motion[2], table[None, INERTIAL])


@kernel
def aim_servos(firsts: Index1, target: In2, table: Out2, delay: float, span: float) -> None:
    """Move SERVO_TARGET for `span` seconds towards the positions that give the table's TORQUE.

    They lead the motion by `delay` seconds, and by as much as the servos' damping lags.
    """
    for finger in range(len(firsts) - 1):
        first, end, share = firsts[finger], firsts[finger + 1], 1.0
        for j in range(first, end):
            position, stiffness = table[POSITION, j], table[SERVO_STIFFNESS, j]
            rate = target[1, 6 * (len(firsts) - 1) + j]
            lead = delay + table[SERVO_DAMPING, j] / stiffness
            pull, reach = (
                table[TORQUE, j] / stiffness + lead * rate,
                table[MAX_TORQUE, j] / stiffness,
            )
            # A finger that is held back must not push any harder for that lead. Nor may a motion
            # that nobody asked for draw the targets along, or it would feed on itself.
            idle = lead * _clip(table[VELOCITY, j], min(rate, 0.0), max(rate, 0.0))
            aim = position + _clip(pull, idle - reach, idle + reach)
            # Near a limit, a soft servo can press on the object only with a target beyond it.
            beyond = table[PRESSING, j] / stiffness
            lower, upper = table[LOWER, j] + min(beyond, 0.0), table[UPPER, j] + max(beyond, 0.0)
            # One that is outside its limits comes back with its reference, and not at once.
            aim = _clip(aim, min(lower, position), max(upper, position))
            table[EFFORT, j] = move = aim - table[SERVO_TARGET, j]
            if share * abs(move) > span * table[SERVO_SPEED, j]:
                share = span * table[SERVO_SPEED, j] / abs(move)
        for j in range(first, end):  # A finger is slowed as a whole, to keep its course.
            table[SERVO_TARGET, j] += share * table[EFFORT, j]


@kernel
def apply_law(
    firsts: Index1,
    gains: In1,
    points: In2,
    tip_rows: Index1,
    jacobians: In2,
    target: In2,
    table: Out2,
    shares: In3,
    errors: Out3,
    change: float,
    catch_up: float,
    step: float,
    reach: float,
) -> tuple[bool, int, float]:
    """Replace the table's torques, each by at most `change` times its limit.

    Args:
        firsts: (F + 1,), each finger's first joint, and then J.
        gains: K and D.
        points: (P, 3), in the world.
        tip_rows: (F,), those of the `points` that are tips.
        jacobians: (3, J), each finger's in its own columns.
        shares: (2, J, J), of the spring and of the damper that act at once. See `delay`.
        errors: (3, F + 1, 3), for the tips' errors, their rates and their forces. See `_yield`.
        catch_up: the share of its way to the spring that the slow spring goes in this step.
        step: s since the last call.
        reach: m by which a grasp may give way to a knock.

    Returns:
        Whether a motor is at its limit, the finger farthest from its target, and that distance.
    """
    count = len(firsts) - 1
    saturated, farthest, distance = False, 0, 0.0
    for finger in range(count):
        first, end = firsts[finger], firsts[finger + 1]
        for axis in range(3):
            k = 3 * finger + axis
            errors[0, finger, axis] = target[0, k] - points[tip_rows[finger], axis]
            errors[1, finger, axis] = target[1, k]
            errors[2, finger, axis] = target[0, 3 * count + k]
            for j in range(first, end):
                errors[1, finger, axis] -= jacobians[axis, j] * table[VELOCITY, j]
    yielding = _yield(gains, errors, step, reach)
    for finger in range(count):
        if norm(row(errors[0], finger)) > distance:
            farthest, distance = finger, norm(row(errors[0], finger))
        first, end = firsts[finger], firsts[finger + 1]
        for j in range(first, end):
            wanted, rate = target[0, 6 * count + j], target[1, 6 * count + j]
            table[EFFORT, j] = table[INERTIAL, j] + table[DRIVER_DAMPING, j] * rate
            table[EFFORT, j] += table[FRICTION, j] * _clip(rate / _SLIDING, -1.0, 1.0)
            table[SPRING, j] = table[JOINT_STIFFNESS, j] * (wanted - table[POSITION, j])
            table[DAMPER, j] = table[JOINT_DAMPING, j] * (rate - table[VELOCITY, j])
            table[PRESSING, j] = (
                _UNDAMPED * yielding * table[DRIVER_DAMPING, j] * table[VELOCITY, j]
            )
            for axis in range(3):
                lever = jacobians[axis, j]
                table[PRESSING, j] += lever * errors[2, finger, axis]
                table[SPRING, j] += lever * gains[0] * errors[0, finger, axis]
                table[DAMPER, j] += lever * gains[1] * errors[1, finger, axis]
        _add_feedback(table, shares, first, end, catch_up)
        _govern(table, first, end)
        saturated |= _bound(table, first, end, change)
    return saturated, farthest, distance


@helper
def _yield(gains: Floats, errors: Floats, step: float, reach: float) -> float:
    """Let a grasp give way as a whole to a knock, which its friction could not bear.

    While it is pushed away, its targets shift along, so that the pressing tips' mean error stays
    near its steady value. Then they glide back. Meanwhile it squeezes harder, with the same sum of
    forces. The last row of `errors` keeps that value and the shift, in m.
    Returns the share of the knock that it yields to.
    """
    count = errors.shape[1] - 1
    steady, shift = row(errors[0], count), row(errors[1], count)
    shift = times(1 - step / max(_GLIDE[0], norm(shift) / _GLIDE[1], step), shift)
    error = rate = load = (0.0, 0.0, 0.0)
    squeeze, pressing = 0.0, 0
    for f in range(count):
        force = row(errors[2], f)
        if norm(force) > FADED:
            error, rate = plus(error, 1.0, row(errors[0], f)), plus(rate, 1.0, row(errors[1], f))
            load, squeeze, pressing = plus(load, 1.0, force), squeeze + norm(force), pressing + 1
    share = 1 / max(pressing, 1)
    error, rate = plus(plus(shift, share, error), -1.0, steady), times(share, rate)
    sudden, yielding = plus(times(gains[0], error), gains[1], rate), 0.0
    if pressing > 1 and norm(shift) < reach and dot(rate, sudden) > _KNOCKED * norm(sudden):
        yielding = max(1 - _SUDDEN * share * squeeze / norm(sudden), 0.0)
    for axis in range(3):
        errors[0, count, axis] += step / (step + _STEADY) * (1 - yielding) * error[axis]
        errors[1, count, axis] = shift[axis] - yielding * error[axis]
        for f in range(count):
            errors[0, f, axis] += errors[1, count, axis]
            errors[1, f, axis] -= yielding * rate[axis]
    firmer = _REFLEX[0] * min(norm(row(errors[1], count)) / _REFLEX[1], 1.0)
    for f in range(count):
        if norm(row(errors[2], f)) > FADED:
            for axis in range(3):
                errors[2, f, axis] += firmer * (errors[2, f, axis] - share * load[axis])
    return yielding


@helper
def _add_feedback(table: Floats, shares: Floats, first: int, end: int, catch_up: float) -> None:
    for j in range(first, end):
        table[SLOW_SPRING, j] += catch_up * (table[SPRING, j] - table[SLOW_SPRING, j])
    for j in range(first, end):
        table[EFFORT, j] += table[SLOW_SPRING, j]
        for k in range(first, end):
            table[EFFORT, j] += shares[0, j, k] * (table[SPRING, k] - table[SLOW_SPRING, k])
            table[EFFORT, j] += shares[1, j, k] * table[DAMPER, k]


@helper
def _govern(table: Floats, first: int, end: int) -> None:
    """Drive no joint past its speed. The forces come on top: a grasp must outlast a knock."""
    for j in range(first, end):
        if table[EFFORT, j] * table[VELOCITY, j] > 0:
            room = 1 - abs(table[VELOCITY, j]) / table[MAX_SPEED, j]
            table[EFFORT, j] *= _clip(room / _FADING, 0.0, 1.0)
        table[EFFORT, j] += table[PRESSING, j]


@helper
def _bound(table: Floats, first: int, end: int, change: float) -> bool:
    """Weaken one finger's effort as a whole: a force that turned could jam the object."""
    saturated, excess = False, 1.0
    for j in range(first, end):
        effort, gravity, limit = table[EFFORT, j], table[GRAVITY, j], table[MAX_TORQUE, j]
        saturated |= abs(gravity + effort) > limit
        room = max(limit - math.copysign(1.0, effort) * gravity, 1e-9)
        excess = max(excess, abs(effort) / room)
    for j in range(first, end):
        last, limit = table[TORQUE, j], table[MAX_TORQUE, j]
        torque = _clip(table[GRAVITY, j] + table[EFFORT, j] / excess, -limit, limit)
        table[TORQUE, j] = _clip(torque, last - change * limit, last + change * limit)
    return saturated


@helper
def _clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)

"""The arithmetic of the impedance law, compiled: it runs on cold caches after each wake-up.

A target is (3, W): tips (3 F), forces (3 F) and joints (J) side by side, above their first and
second derivatives.
"""

from __future__ import annotations

import math

from contact_mcts_ros.compiled.kernels import In1, In2, In3, Index1, Out2, helper, kernel
from contact_mcts_ros.model.arrays import Floats

# The rows of a table (ROWS, J) with a column for each joint.
POSITION, VELOCITY, GRAVITY, DRIVER_DAMPING, JOINT_STIFFNESS, MAX_TORQUE, EFFORT, TORQUE = range(8)
INERTIAL, SPRING, DAMPER, SLOW_SPRING, ROWS = range(8, 13)  # parts of the effort; SPRING, filtered


@kernel
def interpolate(knots: In3, place: float, gap: In2, left: float, span: float, target: Out2) -> None:
    """Fill `target` from straight lines between `knots` (N, 3, W), at a fractional `place`.

    The target `gap` is added, closing along a cubic that has `left` of its `span` seconds to go.
    That cubic's own acceleration is left out: it often only takes the stretch out of a spring.
    """
    place = min(max(place, 0.0), len(knots) - 1.0)
    before = int(place)
    after, share = min(before + 1, len(knots) - 1), place - before
    for row in range(3):
        for k in range(target.shape[1]):
            value = knots[before, row, k]
            target[row, k] = value + share * (knots[after, row, k] - value)
    if left > 0:
        rest = left / span
        done = 1 - rest
        for k in range(target.shape[1]):
            target[0, k] += rest * rest * ((1 + 2 * done) * gap[0, k] + span * done * gap[1, k])
            target[1, k] += rest * (-6 * done / span * gap[0, k] + (1 - 3 * done) * gap[1, k])
            target[2, k] += rest * gap[2, k]


@kernel
def apply_law(
    firsts: Index1,
    gains: In1,
    points: In2,
    tip_rows: Index1,
    jacobians: In1,
    target: In2,
    table: Out2,
    shares: In3,
    change: float,
    catch_up: float,
) -> tuple[bool, int, float]:
    """Replace the table's torques, each by at most `change` times its limit.

    Args:
        firsts: (F + 1,), each finger's first joint, and then J.
        gains: K, D and Dq.
        points: (P, 3), in the world.
        tip_rows: (F,), those of the `points` that are tips.
        jacobians: (3 J,), each finger's (3, n) in turn.
        shares: (2, J, J), of the spring and of the damper that act at once. See `delay`.
        catch_up: the share of its way to the spring that the slow spring goes in this step.

    Returns:
        Whether a motor is at its limit, the finger farthest from its target, and that distance.
    """
    count = len(firsts) - 1
    saturated, farthest, distance = False, 0, 0.0
    for finger in range(count):
        first, end = firsts[finger], firsts[finger + 1]
        for j in range(first, end):
            wanted, rate = target[0, 6 * count + j], target[1, 6 * count + j]
            table[EFFORT, j] = table[INERTIAL, j] + table[DRIVER_DAMPING, j] * rate
            table[SPRING, j] = table[JOINT_STIFFNESS, j] * (wanted - table[POSITION, j])
            table[DAMPER, j] = gains[2] * (rate - table[VELOCITY, j])
        square = 0.0
        for axis in range(3):
            k, row = 3 * finger + axis, 2 * first + axis * (end - first)
            error, rate = target[0, k] - points[tip_rows[finger], axis], target[1, k]
            for j in range(first, end):
                rate -= jacobians[row + j] * table[VELOCITY, j]
            for j in range(first, end):
                table[EFFORT, j] += jacobians[row + j] * target[0, 3 * count + k]
                table[SPRING, j] += jacobians[row + j] * gains[0] * error
                table[DAMPER, j] += jacobians[row + j] * gains[1] * rate
            square += error * error
        if math.sqrt(square) > distance:
            farthest, distance = finger, math.sqrt(square)
        _add_feedback(table, shares, first, end, catch_up)
        saturated |= _bound(table, first, end, change)
    return saturated, farthest, distance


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
        torque = min(max(table[GRAVITY, j] + table[EFFORT, j] / excess, -limit), limit)
        table[TORQUE, j] = min(max(torque, last - change * limit), last + change * limit)
    return saturated

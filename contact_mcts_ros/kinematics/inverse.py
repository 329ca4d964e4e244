"""Compiled inverse kinematics of one finger, for a chain as `kernels` lays it out.

A finger with more than three motors has many postures for one place of its tip. It takes the one
that turns its pad to the object, and keeps near its home pose and away from its limits.
"""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import (
    In2,
    In3,
    Out2,
    Out3,
    Packed2,
    PackedOut3,
    helper,
    kernel,
)
from contact_mcts_ros.compiled.vectors import (
    Vector,
    cross,
    dot,
    norm,
    plus,
    row,
    times,
    turned,
    unturned,
)
from contact_mcts_ros.kinematics.kernels import (
    AXIS,
    HOME,
    LOWER,
    MULTIPLIER,
    SLIDES,
    SPREAD,
    UPPER,
    entry,
    motor_of,
    place_frames,
    placed_tip,
    velocity,
)
from contact_mcts_ros.model.arrays import Floats

REACHED = 1e-7  # m
# The columns of a work array (n, WORK) that follow each motor's column of the Jacobian.
_STEP, _IS_FREE, _TILT, _KEPT, WORK = range(3, 8)
_ITERATIONS, _EASINGS, _APPROACHES = 30, 12, 3
_LONGEST_STEP, _LONGEST_EASING, _EASED = 0.5, 0.35, 5e-4  # rad
_HOME_COST, _LIMIT_COST = 0.1, 1.5  # of a posture, beside 1 for a contact on the rim of the pad
_EASING_RATE = 1.5  # rad of easing along a path, for each that the finger or the surface turns
_BLUR = math.cos(0.25)  # Within this cone the relief is averaged, so that paths stay smooth.
_SEED_BITS, _FAR = 2**16 - 1, 2**63 - 1  # of a double: its last bits, and all but its sign


@helper
def fill_jacobian(chain: Floats, frames: Floats, tip: Vector, work: Floats) -> None:
    for j in range(len(work)):
        work[j, 0] = work[j, 1] = work[j, 2] = 0.0
    for k in range(len(chain) - 1):
        j, column = motor_of(chain, k), velocity(chain, frames, k, tip)
        for i in range(3):
            work[j, i] += column[i]


@helper
def _solved(work: Floats, way: Vector, damping: float) -> tuple[Vector, float]:
    """(J J^T + damping)^-1 way, and that matrix's determinant, for the motors that are free."""
    a = d = f = damping + 1e-14  # rows (a b c), (b d e), (c e f)
    b = c = e = 0.0
    for j in range(len(work)):
        x, y, z = times(work[j, _IS_FREE], row(work, j))
        a, b, c, d, e, f = a + x * x, b + x * y, c + x * z, d + y * y, e + y * z, f + z * z
    m0, m1, m2 = d * f - e * e, c * e - b * f, b * e - c * d
    determinant, m3 = max(a * m0 + b * m1 + c * m2, 1e-300), b * c - a * e
    u = dot((m0, m1, m2), way) / determinant
    v = dot((m1, a * f - c * c, m3), way) / determinant
    w = dot((m2, m3, a * d - b * b), way) / determinant
    return (u, v, w), determinant


@helper
def descend(
    chain: Floats, target: Vector, joints: Floats, frames: Floats, work: Floats
) -> tuple[float, float]:
    """Move `joints` towards `target` by damped Newton steps. A motor to spare may stop at a limit.

    Returns the distance left, and the manipulability: signed (det J) for three motors.
    """
    n = len(joints)
    miss, before, determinant, spare = math.inf, math.inf, 0.0, n - 3
    for j in range(n):
        work[j, _IS_FREE] = 1.0
    for iteration in range(_ITERATIONS):
        place_frames(chain, len(chain) - 1, joints, frames)
        tip = placed_tip(chain, frames)
        error = plus(target, -1.0, tip)
        miss = norm(error)
        fill_jacobian(chain, frames, tip, work)
        pull, determinant = _solved(work, error, 0.1 * miss * miss)
        if miss < REACHED or (iteration > 3 and miss > 0.95 * before):
            break
        before, longest = miss, _LONGEST_STEP
        for j in range(n):
            work[j, _STEP] = work[j, _IS_FREE] * dot(row(work, j), pull)
            longest = max(longest, abs(work[j, _STEP]))
        for j in range(n):
            moved = joints[j] + work[j, _STEP] * _LONGEST_STEP / longest
            joints[j] = min(max(moved, chain[j, LOWER]), chain[j, UPPER])
            if spare > 0 and joints[j] != moved:
                work[j, _IS_FREE], spare, before = 0.0, spare - 1, math.inf
    if n == 3:
        sign = dot(row(work, 0), cross(row(work, 1), row(work, 2)))
        return miss, math.copysign(math.sqrt(determinant), sign)
    for j in range(n):
        work[j, _IS_FREE] = 1.0
    return miss, math.sqrt(_solved(work, target, 0.0)[1])


@helper
def _missed(least: float, descent: tuple[float, float]) -> float:
    miss, manipulability = descent
    return miss if manipulability * least >= least * least else max(miss, 1e-3)


@helper
def _easing_step(
    chain: Floats, normal: Vector, joints: Floats, frames: Floats, work: Floats
) -> float:
    """Fill in Newton's step down the posture's cost, with the tip still. Returns its longest part.

    `frames` and the Jacobian in `work` are those of `joints`, and `normal` is the object's.
    """
    m, n = len(chain) - 1, len(joints)
    pad, rim = turned(frames, m - 1, entry(chain, m, AXIS)), 1 - math.cos(chain[m, SPREAD])
    tilt = (1 + dot(pad, normal)) / rim  # 0 in the middle of the pad, and 1 on its rim
    for j in range(n):
        work[j, _TILT] = 0.0
    for k in range(m):
        turn = cross(turned(frames, k, entry(chain, k, AXIS)), pad)
        slope = chain[k, MULTIPLIER] * (1 - chain[k, SLIDES]) * dot(turn, normal) / rim
        work[motor_of(chain, k), _TILT] += slope
    drift = (0.0, 0.0, 0.0)
    for j in range(n):
        half = (chain[j, UPPER] - chain[j, LOWER]) / 2
        place, away = (joints[j] - chain[j, LOWER]) / half - 1, (joints[j] - chain[j, HOME]) / half
        work[j, _STEP] = -(_HOME_COST * away + _LIMIT_COST * place**7) / half
        work[j, _STEP] -= tilt**3 * work[j, _TILT]
        drift = plus(drift, work[j, _STEP], row(work, j))
    pull, slope, bend, tilting = _solved(work, drift, 0.0)[0], 0.0, 1e-30, 0.0
    for j in range(n):
        half = (chain[j, UPPER] - chain[j, LOWER]) / 2
        place = (joints[j] - chain[j, LOWER]) / half - 1
        work[j, _STEP] -= dot(row(work, j), pull)
        slope, tilting = slope + work[j, _STEP] ** 2, tilting + work[j, _STEP] * work[j, _TILT]
        bend += (_HOME_COST + 7 * _LIMIT_COST * place**6) * (work[j, _STEP] / half) ** 2
    # The last term stands for the tilt's own curvature, which matters where it hardly changes.
    size, longest = slope / (bend + 3 * (tilt * tilting) ** 2 + tilt**3 * slope / rim), 0.0
    for j in range(n):
        work[j, _STEP] *= size
        longest = max(longest, abs(work[j, _STEP]))
    return longest


@helper
def _ease(
    chain: Floats,
    least: float,
    contact: tuple[Vector, Vector],
    room: float,
    joints: Floats,
    frames: Floats,
    work: Floats,
) -> None:
    """After `descend`: change the posture by at most `room` rad, with the tip where it is."""
    target, normal = contact
    for _ in range(_EASINGS):
        longest = _easing_step(chain, normal, joints, frames, work)
        size = min(longest, _LONGEST_EASING, room)
        if size < _EASED:
            return
        room -= size
        for j in range(len(joints)):
            work[j, _KEPT], moved = joints[j], joints[j] + work[j, _STEP] * size / longest
            joints[j] = min(max(moved, chain[j, LOWER]), chain[j, UPPER])
        if not _missed(least, descend(chain, target, joints, frames, work)) < REACHED:
            for j in range(len(joints)):
                joints[j] = work[j, _KEPT]
            place_frames(chain, len(chain) - 1, joints, frames)
            return


@helper
def _standoff(chain: Floats, relief: Floats, frames: Floats, normal: Vector) -> float:
    """In m: how much farther than its sphere the tip's true shape keeps it from a surface."""
    way, total, weights = unturned(frames, len(chain) - 2, times(-1.0, normal)), 0.0, 1e-30
    for i in range(relief.shape[1]):
        weight = max(dot(way, (relief[0, i], relief[1, i], relief[2, i])) - _BLUR, 0.0) ** 2
        total, weights = total + weight * relief[3, i], weights + weight
    return total / weights


@helper
def _nearest(seeds: Floats, target: Vector) -> int:
    """The column of `seeds` whose first three rows are nearest to the target."""
    least = _FAR
    for s in range(seeds.shape[1]):
        away = plus(target, -1.0, (seeds[0, s], seeds[1, s], seeds[2, s]))
        # Only a minimum of integers vectorises. Doubles that are not negative sort as their bits.
        bits = int(np.float64(dot(away, away)).view(np.int64))
        least = min(least, (bits & _FAR & ~_SEED_BITS) | s)
    return least & _SEED_BITS


@kernel
def follow(
    chain: Packed2,
    seeds: Packed2,
    relief: Packed2,
    least: float,
    points: In2,
    positions: In2,
    rotations: In3,
    persist: bool,
    joints: PackedOut3,
    misses: Out2,
    targets: Out3,
) -> None:
    """Keep the tip at each of P points of a body through its N poses.

    `points` are (P, 3), or (P, 6) with the body's normal there. Each solution starts the next of
    its path, and a path starts from one of `seeds` (3 + n, S): tip positions and their joints.
    With normals, a tip that has a `relief` (4, R) in its last frame stands off by that much.
    Fills the joints (P, N, n), the misses (P, N) and the targets in the world (P, N, 3).

    A solution whose manipulability is not beyond `least` is near a singularity or on the other
    branch, and misses by at least a millimetre. Unless told to `persist`, a path ends at its first
    miss, and the rest of it is left as it is.
    """
    n, has_choice, has_normals = joints.shape[2], seeds.shape[1] > 1, points.shape[1] > 3
    frames, work, start = np.empty((len(chain), 3, 4)), np.empty((n, WORK)), np.empty(n)
    has_relief = has_normals and relief.shape[1] > 0
    for p in range(len(points)):
        own = (points[p, 3], points[p, 4], points[p, 5]) if has_normals else (0.0, 0.0, 0.0)
        standoff = 0.0
        for t in range(len(positions)):
            ideal = plus(row(positions, t), 1.0, turned(rotations, t, row(points, p)))
            targets[p, t, 0], targets[p, t, 1], targets[p, t, 2] = ideal
            normal = turned(rotations, t, own)
            if has_relief and not (t or has_choice):  # A finger that is there already stays put.
                place_frames(chain, len(chain) - 1, seeds[3:, 0], frames)
                standoff = dot(normal, plus(placed_tip(chain, frames), -1.0, ideal))
                standoff = min(max(standoff, relief[3].min()), relief[3].max())
            target, miss = plus(ideal, standoff, normal), math.inf
            # With motors to spare the first seed is tried first, so that postures are alike.
            for attempt in range(n == 3 or t > 0 or not has_choice, 2):
                seed = _nearest(seeds, target) if attempt and not t else 0
                for j in range(n):
                    start[j] = joints[p, t, j] = joints[p, t - 1, j] if t else seeds[3 + j, seed]
                miss = _missed(least, descend(chain, target, joints[p, t], frames, work))
                if miss < REACHED:
                    break
            if has_normals and (n > 3 or has_relief) and miss < REACHED:
                room = math.inf if has_choice and not t else 0.0
                for j in range(n):
                    room = max(room, abs(joints[p, t, j] - start[j]))
                room += norm(plus(normal, -1.0, turned(rotations, max(t - 1, 0), own)))
                if n > 3:
                    contact = target, normal
                    _ease(chain, least, contact, _EASING_RATE * room, joints[p, t], frames, work)
                for _ in range(2 * (has_relief and room > _EASED)):
                    standoff = _standoff(chain, relief, frames, normal)
                    target = plus(ideal, standoff, normal)
                    miss = _missed(least, descend(chain, target, joints[p, t], frames, work))
            misses[p, t] = miss
            if not (persist or miss < REACHED):
                break


@kernel
def move_tip(chain: Packed2, targets: In2, joints: Out2) -> None:
    """Change each of N postures (N, n) as little as brings the tip to its target (N, 3)."""
    frames, work = np.empty((len(chain), 3, 4)), np.empty((joints.shape[1], WORK))
    for t in range(len(joints)):
        place_frames(chain, len(chain) - 1, joints[t], frames)
        # A posture that is outside the limits, as a measured one may be, stays if it fits.
        if norm(plus(row(targets, t), -1.0, placed_tip(chain, frames))) > REACHED:
            descend(chain, row(targets, t), joints[t], frames, work)


@kernel
def approach(chain: Packed2, tips: In2, lever: float, joints: Out2) -> None:
    """As `move_tip`, by a few steps that are damped as if no lever were under `lever` m."""
    frames, columns = np.empty((len(chain), 3, 4)), np.empty((joints.shape[1], 3))
    for t in range(len(joints)):
        for _ in range(_APPROACHES):
            place_frames(chain, len(chain) - 1, joints[t], frames)
            tip = placed_tip(chain, frames)
            error = plus(row(tips, t), -1.0, tip)
            fill_jacobian(chain, frames, tip, columns)
            for j in range(len(columns)):  # A joint at a limit takes no part in a move past it.
                way = dot(row(columns, j), error)
                if joints[t, j] >= chain[j, UPPER] if way > 0 else joints[t, j] <= chain[j, LOWER]:
                    columns[j] = 0.0
            damping = lever * lever + dot(error, error)
            a, b, c = (damping, 0.0, 0.0), (0.0, damping, 0.0), (0.0, 0.0, damping)
            for j in range(len(columns)):  # the rows of J J' + damping
                own = row(columns, j)
                a, b, c = plus(a, own[0], own), plus(b, own[1], own), plus(c, own[2], own)
            pull = dot(error, cross(b, c)), dot(error, cross(c, a)), dot(error, cross(a, b))
            pull = times(1 / dot(a, cross(b, c)), pull)
            for j in range(len(columns)):
                # A measured posture may be outside the limits. It goes no farther.
                lower, upper = (
                    min(chain[j, LOWER], joints[t, j]),
                    max(chain[j, UPPER], joints[t, j]),
                )
                joints[t, j] = min(max(joints[t, j] + dot(row(columns, j), pull), lower), upper)

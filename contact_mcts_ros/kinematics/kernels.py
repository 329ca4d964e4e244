"""Compiled forward and inverse kinematics of one finger.

A chain is an array (n + 1, WIDTH): a row for each joint from base to tip, then one for the tip.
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
from contact_mcts_ros.compiled.vectors import Vector, cross, dot, origin, placed, plus, row, turned
from contact_mcts_ros.model.arrays import Floats

# Columns of a row: its rotation (0 to 8) and origin in the joint before it, its axis, and the link
# that it carries, whose inertia (9) is about its centre of mass.
ORIGIN, AXIS, CENTRE, INERTIA = 9, 12, 15, 18
WEIGHT, SLIDES, LOWER, UPPER, IS_FIRST, WIDTH = range(27, 33)
REACHED = 1e-7  # m
_ITERATIONS = 30
_LONGEST_STEP = 0.5  # rad
_SEED_BITS, _FAR = 2**16 - 1, 2**63 - 1  # of a double: its last bits, and all but its sign


@helper
def entry(chain: Floats, k: int, column: int) -> Vector:
    """Three numbers of row k, from `column` on."""
    return chain[k, column], chain[k, column + 1], chain[k, column + 2]


@helper
def place_frames(chain: Floats, joints: Floats, frames: Floats) -> None:
    """Fill `frames` (n + 1 or more, 3, 4): each joint's in the world, then the world's own.

    The rows may be those of several fingers, without their tips.
    """
    n = len(joints)
    for i in range(3):
        for j in range(4):
            frames[n, i, j] = i == j
    for k in range(n):
        parent, axis = n if chain[k, IS_FIRST] else k - 1, entry(chain, k, AXIS)
        slide = joints[k] * chain[k, SLIDES]
        cos, sin = math.cos(joints[k] - slide), math.sin(joints[k] - slide)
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
def _velocity(chain: Floats, frames: Floats, k: int, point: Vector) -> Vector:
    """How joint k moves a point of the world."""
    axis = turned(frames, k, entry(chain, k, AXIS))
    return axis if chain[k, SLIDES] else cross(axis, plus(point, -1.0, origin(frames, k)))


@kernel
def forward(chain: Packed2, joints: In2, points: Out3, jacobians: Out3, gravity: Out2) -> None:
    """Fill the joint origins and tip (N, n + 1, 3), Jacobians (N, 3, n) and torques (N, n)."""
    n = len(chain) - 1
    frames = np.empty((n + 1, 3, 4))
    for t in range(len(joints)):
        place_frames(chain, joints[t], frames)
        tip = placed_tip(chain, frames)
        for k in range(n):
            velocity = _velocity(chain, frames, k, tip)
            for i in range(3):
                points[t, k, i], points[t, n, i] = frames[k, i, 3], tip[i]
                jacobians[t, i, k] = velocity[i]
            gravity[t, k] = 0.0
            for link in range(k, n):
                centre = placed(frames, link, entry(chain, link, CENTRE))
                gravity[t, k] += chain[link, WEIGHT] * _velocity(chain, frames, k, centre)[2]


@helper
def descend(
    chain: Floats, target: Vector, joints: Floats, frames: Floats, step: Floats
) -> tuple[float, float]:
    """Move `joints` towards `target` by damped Newton steps.

    Returns the distance left, and the manipulability: signed (det J) for three joints.
    """
    n = len(joints)
    miss, before, manipulability = math.inf, math.inf, 0.0
    for iteration in range(_ITERATIONS):
        place_frames(chain, joints, frames)
        tip = placed_tip(chain, frames)
        ex, ey, ez = plus(target, -1.0, tip)
        miss = math.sqrt(ex * ex + ey * ey + ez * ez)
        a = d = f = 0.1 * miss * miss + 1e-14  # J J^T, damped: rows (a b c), (b d e), (c e f)
        b = c = e = 0.0
        for k in range(n):
            x, y, z = _velocity(chain, frames, k, tip)
            step[k, 0], step[k, 1], step[k, 2] = x, y, z
            a, b, c, d, e, f = a + x * x, b + x * y, c + x * z, d + y * y, e + y * z, f + z * z
        m0, m1, m2 = d * f - e * e, c * e - b * f, b * e - c * d
        determinant = max(a * m0 + b * m1 + c * m2, 1e-300)
        manipulability = math.sqrt(determinant)
        if miss < REACHED or (iteration > 3 and miss > 0.95 * before):
            break
        before = miss
        u = (m0 * ex + m1 * ey + m2 * ez) / determinant
        v = (m1 * ex + (a * f - c * c) * ey + (b * c - a * e) * ez) / determinant
        w = (m2 * ex + (b * c - a * e) * ey + (a * d - b * b) * ez) / determinant
        longest = _LONGEST_STEP
        for k in range(n):
            step[k, 3] = step[k, 0] * u + step[k, 1] * v + step[k, 2] * w
            longest = max(longest, abs(step[k, 3]))
        for k in range(n):
            moved = joints[k] + step[k, 3] * _LONGEST_STEP / longest
            joints[k] = min(max(moved, chain[k, LOWER]), chain[k, UPPER])
    if n == 3:
        manipulability = math.copysign(
            manipulability, dot(row(step, 0), cross(row(step, 1), row(step, 2)))
        )
    return miss, manipulability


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
    least: float,
    points: In2,
    positions: In2,
    rotations: In3,
    persist: bool,
    joints: PackedOut3,
    misses: Out2,
    targets: Out3,
) -> None:
    """Keep the tip at each of P points of a body (P, 3) through its N poses.

    Each solution starts the next of its path, and a path starts from the nearest of `seeds`
    (3 + n, S): tip positions and their joints. Fills the joints (P, N, n), the misses (P, N) and
    the targets in the world (P, N, 3). A solution whose manipulability is not beyond `least` is
    near a singularity or on the other branch, and misses by at least a millimetre. Unless told to
    `persist`, a path ends at its first miss, and the rest of it is left as it is.
    """
    n = len(chain) - 1
    frames, step = np.empty((n + 1, 3, 4)), np.empty((n, 4))
    for p in range(len(points)):
        for t in range(len(positions)):
            target = plus(row(positions, t), 1.0, turned(rotations, t, row(points, p)))
            targets[p, t, 0], targets[p, t, 1], targets[p, t, 2] = target
            nearest = 0 if t else _nearest(seeds, target)
            for k in range(n):
                joints[p, t, k] = joints[p, t - 1, k] if t else seeds[3 + k, nearest]
            miss, manipulability = descend(chain, target, joints[p, t], frames, step)
            misses[p, t] = miss if manipulability * least >= least * least else max(miss, 1e-3)
            if not (persist or misses[p, t] < REACHED):
                break

"""Postures in which a finger reaches its contact, but would hold the object badly.

A last link that lies flat on a surface may touch it anywhere, and so on its edge. It lies flat once
the contact is nearly a right angle from the middle of its pad, or on the rim of a wider pad, or
once its true shape touches up the link. And a finger with a motor to spare buckles under load when
it is nearly stretched out.
"""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.collision.tip_shapes import last_link_balls
from contact_mcts_ros.compiled.kernels import In2, In3, Packed2, helper, kernel
from contact_mcts_ros.compiled.vectors import Vector, cross, dot, plus, row, times, unturned
from contact_mcts_ros.kinematics.hand import Chain, hand_of
from contact_mcts_ros.kinematics.inverse import fill_jacobian
from contact_mcts_ros.kinematics.kernels import AXIS, SPREAD, entry, place_frames, placed_tip
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.scene import Robot

_SHORT_OF_FLAT = math.radians(4)  # from that right angle or rim
_LEAST_LEVER = 0.05  # of the finger's length: how far a radian moves the tip in its worst direction


def can_be_awkward(robot: Robot) -> bool:
    """False if each finger has three motors, and a tip that is a sphere all round."""
    return any(map(_can_be_awkward, hand_of(robot).chains))


def _can_be_awkward(chain: Chain) -> bool:
    return bool(chain.rows[-1, SPREAD] < math.pi) or len(chain.home) > 3


def are_awkward(robot: Robot, finger: int, paths: Floats, normals: Floats) -> Bools:
    """(P, N), for P `paths` (P, N, n) on surfaces with outward `normals` (N, 3), in the world."""
    if not _can_be_awkward(chain := hand_of(robot).chains[finger]):
        return np.zeros(paths.shape[:2], bool)
    spread = chain.rows[-1, SPREAD]
    facing = math.cos(max(spread, math.pi / 2) - _SHORT_OF_FLAT) if spread < math.pi else -math.inf
    lever = _LEAST_LEVER * chain.length if len(chain.home) > 3 else 0.0
    return _are_awkward(chain.rows, *last_link_balls(robot, finger), paths, normals, facing, lever)


@kernel
def _are_awkward(
    chain: Packed2, balls: In2, near: int, paths: In3, normals: In2, facing: float, lever: float
) -> Bools:
    m, found = len(chain) - 1, np.empty((len(paths), len(normals)), np.bool_)
    frames, columns = np.empty((m + 1, 3, 4)), np.empty((paths.shape[2], 3))
    for p in range(len(paths)):
        for t in range(len(normals)):
            place_frames(chain, m, paths[p, t], frames)
            fill_jacobian(chain, frames, placed_tip(chain, frames), columns)
            way = unturned(frames, m - 1, times(-1.0, row(normals, t)))
            found[p, t] = (
                dot(way, entry(chain, m, AXIS)) < facing
                or (lever > 0 and not _has_lever(columns, lever))
                or _touches_up_the_link(balls, near, way)
            )
    return found


@helper
def _touches_up_the_link(balls: Floats, near: int, way: Vector) -> bool:
    """A surface that is this `way` from the tip, in the link's frame."""
    farthest = -math.inf
    for k in range(near, len(balls)):
        farthest = max(farthest, dot(way, row(balls, k)) + balls[k, 3])
    k = 0
    while k < near and dot(way, row(balls, k)) + balls[k, 3] < farthest:
        k += 1
    return k == near


@helper
def _has_lever(columns: Floats, lever: float) -> bool:
    """Whether J J^T - lever^2 is positive definite, for the `columns` (n, 3) of J."""
    x, y, z = (-(lever**2), 0.0, 0.0), (0.0, -(lever**2), 0.0), (0.0, 0.0, -(lever**2))
    for j in range(len(columns)):
        column = row(columns, j)
        x, y, z = plus(x, column[0], column), plus(y, column[1], column), plus(z, column[2], column)
    return x[0] > 0 and cross(x, y)[2] > 0 and dot(cross(x, y), z) > 0

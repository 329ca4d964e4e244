"""Postures in which a finger reaches its contact, but would hold the object badly.

A last link that lies flat on a surface may touch it anywhere, and so on its edge. It lies flat once
the contact is a right angle from the middle of its pad, or on the rim of a wider pad. And a finger
with a motor to spare buckles under load when it is nearly stretched out.
"""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In2, In3, Packed2, helper, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, plus, row, turned
from contact_mcts_ros.kinematics.hand import Chain
from contact_mcts_ros.kinematics.inverse import fill_jacobian
from contact_mcts_ros.kinematics.kernels import AXIS, SPREAD, entry, place_frames, placed_tip
from contact_mcts_ros.model.arrays import Bools, Floats

_LEAST_RISE = math.radians(4)  # of a last link from its surface
_LEAST_LEVER = 0.05  # of the finger's length: how far a radian moves the tip in its worst direction


def can_be_awkward(chain: Chain) -> bool:
    """False for three motors and a tip that is a sphere all round, which spares the test."""
    return bool(chain.rows[-1, SPREAD] < math.pi) or len(chain.home) > 3


def are_awkward(chain: Chain, paths: Floats, normals: Floats) -> Bools:
    """(P, N), for P `paths` (P, N, n) on surfaces with outward `normals` (N, 3), in the world."""
    spread = chain.rows[-1, SPREAD]
    facing = math.cos(max(spread, math.pi / 2) - _LEAST_RISE) if spread < math.pi else -math.inf
    lever = _LEAST_LEVER * chain.length if len(chain.home) > 3 else 0.0
    return _are_awkward(chain.rows, paths, normals, facing, lever)


@kernel
def _are_awkward(chain: Packed2, paths: In3, normals: In2, facing: float, lever: float) -> Bools:
    m, found = len(chain) - 1, np.empty((len(paths), len(normals)), np.bool_)
    frames, columns = np.empty((m + 1, 3, 4)), np.empty((paths.shape[2], 3))
    for p in range(len(paths)):
        for t in range(len(normals)):
            place_frames(chain, m, paths[p, t], frames)
            fill_jacobian(chain, frames, placed_tip(chain, frames), columns)
            pad = turned(frames, m - 1, entry(chain, m, AXIS))
            is_flat = -dot(pad, row(normals, t)) < facing
            found[p, t] = is_flat or (lever > 0 and not _has_lever(columns, lever))
    return found


@helper
def _has_lever(columns: Floats, lever: float) -> bool:
    """Whether J J^T - lever^2 is positive definite, for the `columns` (n, 3) of J."""
    x, y, z = (-(lever**2), 0.0, 0.0), (0.0, -(lever**2), 0.0), (0.0, 0.0, -(lever**2))
    for j in range(len(columns)):
        column = row(columns, j)
        x, y, z = plus(x, column[0], column), plus(y, column[1], column), plus(z, column[2], column)
    return x[0] > 0 and cross(x, y)[2] > 0 and dot(cross(x, y), z) > 0

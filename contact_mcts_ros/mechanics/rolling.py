"""Where a real fingertip touches the object, and how it rolls on it without slipping.

Vectors are in the object's frame, for N samples of F fingers. A free finger's normal is zero.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.collision.tip_shapes import tip_contacts
from contact_mcts_ros.compiled.kernels import In2, In3, Out2, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, norm, plus, row, times
from contact_mcts_ros.kinematics.hand import hand_of, last_link
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.scene import Robot

_REACH = 1.6  # radii from a tip's centre, within which it touches


class Rolling(NamedTuple):
    arms: Floats  # (N, F, 3), m: from a tip's centre to where it touches
    ways: Floats  # (N, F, 3), m: how far that centre has gone along the surface since it landed


def rolling(robot: Robot, joints: Floats, rotations: Floats, normals: Floats) -> Rolling:
    """For joints (N, J), the object's rotations (N, 3, 3), and outward normals (N, F, 3)."""
    arms, ways = np.zeros((2, *normals.shape))
    to_object = rotations.swapaxes(1, 2)
    for f, (chain, part) in enumerate(zip(hand_of(robot).chains, robot.slices, strict=True)):
        turns = to_object @ last_link(chain, joints[:, part]).rotations
        arms[:, f] = tip_contacts(robot, f, turns, normals[:, f]).arms
        _roll(turns, arms[:, f], normals[:, f], ways[:, f])
    return Rolling(arms, ways)


def slipping(tips: Floats, turns: Floats, touching: Bools, radii: Floats) -> Floats:
    """(N, F), m: how much farther each tip has gone since the sample before than it could roll.

    `tips` (N, F, 3) are their centres, and `turns` (N, F, 3, 3) their rotations.
    """
    ways = np.sqrt(np.square(tips[1:] - tips[:-1]).sum(axis=2))
    angles = np.sqrt(np.square(turns[1:] - turns[:-1]).sum(axis=(2, 3)) / 2)
    slips = np.zeros(touching.shape)
    slips[1:] = (ways - _REACH * radii * angles) * (touching[1:] & touching[:-1])
    return slips


@kernel
def _roll(turns: In3, arms: In2, normals: In2, ways: Out2) -> None:
    """The touching point of a tip is still, so its centre moves by arm x spin."""
    for t in range(1, len(turns)):
        normal = row(normals, t)
        if normal != row(normals, t - 1) or not norm(normal):
            continue
        spin = (0.0, 0.0, 0.0)
        for axis in range(3):
            spin = plus(spin, 0.5, cross(row(turns[t - 1].T, axis), row(turns[t].T, axis)))
        sine = max(norm(spin), 1e-12)
        spin = times(math.asin(min(sine, 1.0)) / sine, spin)
        step = times(0.5, cross(plus(row(arms, t), 1.0, row(arms, t - 1)), spin))
        step = plus(step, -dot(step, normal), normal)
        ways[t, 0], ways[t, 1], ways[t, 2] = plus(row(ways, t - 1), 1.0, step)

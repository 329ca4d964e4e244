"""Postures for fingertips that feedback has moved off their plan."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.compiled.kernels import In2, Out2, Packed2, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, plus, row, times
from contact_mcts_ros.kinematics.hand import Chain
from contact_mcts_ros.kinematics.inverse import fill_jacobian
from contact_mcts_ros.kinematics.kernels import LOWER, UPPER, place_frames, placed_tip
from contact_mcts_ros.model.arrays import Floats

# Of a finger's length. With a shorter lever than this, a joint does not follow its tip's target.
_LEAST_LEVER = 0.06
_STEPS = 3


def postures_near(chain: Chain, joints: Floats, tips: Floats) -> Floats:
    """`joints` (N, n), moved so that the finger's tip comes to `tips` (N, 3), in the world.

    This is damped least squares, so a small move of the tip is a small turn of the joints, at a
    singularity too. There the tip stays short of its target.
    """
    joints = np.array(joints, float)
    _approach(chain.rows, np.asarray(tips, float), _LEAST_LEVER * chain.length, joints)
    return joints


@kernel
def _approach(chain: Packed2, tips: In2, lever: float, joints: Out2) -> None:
    frames, columns = np.empty((len(chain), 3, 4)), np.empty((joints.shape[1], 3))
    for t in range(len(joints)):
        for _ in range(_STEPS):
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

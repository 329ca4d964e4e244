"""How a finger's last link is turned and can move, which decides how its tip touches and rolls."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import In2, Out3, Packed2, kernel
from contact_mcts_ros.compiled.vectors import turned
from contact_mcts_ros.kinematics.hand import Chain
from contact_mcts_ros.kinematics.kernels import (
    AXIS,
    MOTOR,
    MULTIPLIER,
    SLIDES,
    entry,
    motor_of,
    place_frames,
)
from contact_mcts_ros.model.arrays import Floats


class LastLink(NamedTuple):
    """In the world, for N postures of a finger with n joints."""

    rotations: Floats  # (N, 3, 3), of its last drive's frame
    spins: Floats  # (N, 3, n): the Jacobians of its angular velocity


def last_link(chain: Chain, joints: Floats) -> LastLink:
    link = LastLink(np.empty((len(joints), 3, 3)), np.zeros((len(joints), 3, joints.shape[1])))
    _fill(chain.rows, np.asarray(joints, dtype=float), *link)
    return link


def stretch_of(chain: Chain, joints: Floats) -> Floats:
    """(N,): 1 if the tip cannot move in some direction, and about 0.1 in an easy posture."""
    jacobians = chain.state(joints).jacobians
    levers = np.linalg.eigvalsh(jacobians @ jacobians.swapaxes(1, 2))[:, 0].clip(0) ** 0.5
    return np.asarray(np.exp(-10 * levers / chain.length))


def nearness_to_limits(chain: Chain, joints: Floats) -> Floats:
    """(N,): 1 if a joint is at a limit, where it cannot give way, and 0.37 at 0.1 rad from it.

    For one that slides, the finger's length counts as a radian.
    """
    drives, units = chain.rows[:-1], np.ones(joints.shape[1])
    units[drives[drives[:, SLIDES] > 0, MOTOR].astype(int)] = chain.length
    rooms = (np.minimum(joints - chain.lower, chain.upper - joints) / units).min(axis=1)
    return np.asarray(np.exp(-10 * rooms.clip(0)))


@kernel
def _fill(chain: Packed2, joints: In2, rotations: Out3, spins: Out3) -> None:
    m = len(chain) - 1
    frames = np.empty((m + 1, 3, 4))
    for t in range(len(joints)):
        place_frames(chain, m, joints[t], frames)
        for i in range(3):
            for j in range(3):
                rotations[t, i, j] = frames[m - 1, i, j]
        for k in range(m):
            axis = turned(frames, k, entry(chain, k, AXIS))
            for i in range(3):
                spins[t, i, motor_of(chain, k)] += (
                    chain[k, MULTIPLIER] * (1 - chain[k, SLIDES]) * axis[i]
                )

"""What a robot tells of itself and of the object. All times are on the robot's own clock."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.pose import Pose

FADED = 1e-3  # N: a force that fades never quite reaches zero


@dataclass(frozen=True, eq=False)
class JointState:
    """The joints, in the order of `Robot.joint_names`."""

    time: float  # s
    positions: Floats  # (J,), rad
    velocities: Floats  # (J,), rad/s


class Target(NamedTuple):
    """What the controller aims at in one moment, in the world."""

    tips: Floats  # (F, 3), m: the centres of the fingertips
    forces: Floats  # (F, 3), N: what each should exert
    joints: Floats  # (J,), rad

    @property
    def pressing(self) -> Bools:
        """(F,): the fingers that are to exert a force."""
        return np.asarray(abs(self.forces).max(axis=1) > FADED)


@dataclass(frozen=True, eq=False)
class Sighting:
    """A pose of the object. It may be noisy, and arrive well after it was seen."""

    time: float  # s: when it was seen
    pose: Pose

"""What a robot tells of itself and of the object. All times are on the robot's own clock."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose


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


@dataclass(frozen=True, eq=False)
class Sighting:
    """A pose of the object. It may be noisy, and arrive well after it was seen."""

    time: float  # s: when it was seen
    pose: Pose

"""A robot's top speed, of which `speed` is a share."""

from __future__ import annotations

import functools

import numpy as np

from contact_mcts_ros.model.arrays import Floats, frozen
from contact_mcts_ros.model.scene import Robot

OBJECT_SPEED, OBJECT_TURN_RATE = 0.56, 4.7  # m/s of its centre of mass, and rad/s
OBJECT_ACCELERATION, OBJECT_TURN_ACCELERATION = 4.0, 40.0  # m/s^2 and rad/s^2
TIP_SPEED = 1.2  # m/s
JOINT_SPEED = 5.0  # rad/s
JOINT_ACCELERATION = 60.0  # rad/s^2
CAUTIOUS_SPEED = 0.15  # the default share on a robot that may be real
_DAMPED_TORQUE = 0.9  # the share of a motor's limit that the driver's damping may take


@functools.lru_cache(maxsize=8)
def top_joint_speeds(robot: Robot) -> Floats:
    """(J,), in rad/s: less than `JOINT_SPEED` where the driver's damping allows no more."""
    damped = _DAMPED_TORQUE * robot.max_torque / np.maximum(robot.damping, 1e-9)
    return frozen(np.minimum(damped, JOINT_SPEED))

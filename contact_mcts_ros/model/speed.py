"""A robot's top speed, of which `speed` is a share."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.model.arrays import Floats, frozen
from contact_mcts_ros.model.plan import MAX_TIP_SPEED
from contact_mcts_ros.model.scene import Robot

CAUTIOUS_SPEED = 0.15  # the default share on a robot that may be real
# Those of a robot that is at least as large as a TriFinger, and has no lower limits of its own.
_OBJECT_SPEED, _OBJECT_TURN_RATE = 0.56, 4.7  # m/s of its centre of mass, and rad/s
_OBJECT_ACCELERATION, _OBJECT_TURN_ACCELERATION = 4.0, 40.0  # m/s^2 and rad/s^2
_TIP_SPEED = 1.2  # m/s
FASTEST_TIP = 0.9 * MAX_TIP_SPEED  # m/s, whatever the robot's file says
_JOINT_SPEED, _JOINT_ACCELERATION = 5.0, 60.0  # rad/s and rad/s^2
_SPEED_SHARE = 0.98  # of a joint's own limit: a curve peaks between the samples that are tested
_DAMPED_TORQUE = 0.9  # the share of a motor's limit that the driver's damping may take


class TopSpeeds(NamedTuple):
    """An acceleration shrinks in step with its speed."""

    object: float  # m/s of its centre of mass
    object_acceleration: float  # m/s^2
    turn: float  # rad/s of the object
    turn_acceleration: float  # rad/s^2
    tip: float  # m/s
    joints: Floats  # (J,), rad/s
    joint_accelerations: Floats  # (J,), rad/s^2


@functools.lru_cache(maxsize=8)
def top_speeds(robot: Robot) -> TopSpeeds:
    """From the robot's size and limits, where its file does not set them."""
    given = dict(robot.speeds)
    speed = given.get("object", _OBJECT_SPEED * robot.scale)
    turn = given.get("turn", _OBJECT_TURN_RATE * robot.scale)
    joints = np.minimum(_SPEED_SHARE * robot.max_speed, _JOINT_SPEED)
    damped = _DAMPED_TORQUE * robot.max_torque / np.maximum(robot.damping, 1e-9)
    return TopSpeeds(
        speed,
        _OBJECT_ACCELERATION * (speed / _OBJECT_SPEED),
        turn,
        _OBJECT_TURN_ACCELERATION * (turn / _OBJECT_TURN_RATE),
        min(given.get("tip", _TIP_SPEED * robot.scale), FASTEST_TIP),
        frozen(np.minimum(joints, damped)),
        frozen(_JOINT_ACCELERATION * (joints / _JOINT_SPEED)),
    )

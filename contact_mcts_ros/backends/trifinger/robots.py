"""From a robot's files to the numbers that the driver process takes."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from contact_mcts_ros.backends.trifinger.fingers import Fingers
from contact_mcts_ros.backends.trifinger.front_end import JOINT_NAMES
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import GRAVITY, Robot


def fingers_of(robot: Robot) -> Fingers:
    """Raises InvalidInputError unless the robot's joints are the driver's, in its order."""
    if tuple(drive.joint for drive in robot.drives) != JOINT_NAMES:
        raise InvalidInputError(
            f"robot: {robot.name} is no TriFinger. Use trifinger_pro, trifinger_edu, or a robot "
            f"file with these joints in this order: {', '.join(JOINT_NAMES)}."
        )
    if robot.command != "torque":
        raise InvalidInputError("robot: the TriFinger's driver takes torques. Remove `command`.")
    body = rigid_body_model(robot)
    model, data = body.model, body.model.createData()
    twists = pin.computeJointJacobians(model, data, pin.neutral(model))
    joints = [model.getJointId(name) for name in JOINT_NAMES]
    # A file that gives no gains gets the Pro's if it has the Pro's URDF, or else the Edu's softer.
    pro = load_robot("trifinger_pro")
    usual = pro if robot.urdf.name == pro.urdf.name else load_robot("trifinger_edu")
    pairs = list(zip(robot.fingers, usual.fingers, strict=True))
    return Fingers(
        robot.home,
        robot.max_torque,
        np.ravel([own.hold_stiffness or like.hold_stiffness for own, like in pairs]),
        np.ravel([own.hold_damping or like.hold_damping for own, like in pairs]),
        (twists[3:] @ body.coupling).T,
        np.array([data.oMi[joint].translation for joint in joints]),
        np.array([data.oMi[joint].act(model.inertias[joint].lever) for joint in joints]),
        np.array([GRAVITY * model.inertias[joint].mass for joint in joints]),
    )

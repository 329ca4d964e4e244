"""Fingertip positions, Jacobians and gravity torques at one posture, from Pinocchio."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot


class Fingertips:
    """Call `place`, then read the attributes, which it overwrites. One thread at a time."""

    def __init__(self, robot: Robot) -> None:
        self._body = rigid_body_model(robot)
        self._data = self._body.model.createData()
        tips, joints = 3 * len(robot.fingers), len(robot.joint_names)
        self.positions: Floats = np.zeros(tips)  # (3 F,), world
        self.jacobian: Floats = np.zeros((tips, joints))  # (3 F, J)
        self.gravity: Floats = np.zeros(joints)  # (J,), N m that hold the fingers up
        self._jacobian = np.zeros((tips, joints))  # the columns in Pinocchio's order
        self._rows = [(slice(3 * i, 3 * i + 3), tip) for i, tip in enumerate(self._body.tip_frames)]

    def place(self, joints: Floats) -> None:
        """Evaluate everything at the posture (J,)."""
        model, data, order = self._body.model, self._data, self._body.order
        configuration = self._body.configuration(joints)
        self.gravity = pin.computeGeneralizedGravity(model, data, configuration)[order]
        pin.computeJointJacobians(model, data, configuration)
        for rows, tip in self._rows:
            self.positions[rows] = pin.updateFramePlacement(model, data, tip).translation
            jacobian = pin.getFrameJacobian(model, data, tip, pin.LOCAL_WORLD_ALIGNED)
            self._jacobian[rows] = jacobian.reshape(6, -1)[:3]
        self.jacobian = self._jacobian[:, order]

    def rotations(self) -> Floats:
        """(F, 3, 3): how the tips are turned in the world."""
        return np.array([self._data.oMf[tip].rotation for tip in self._body.tip_frames])

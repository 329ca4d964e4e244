"""The whole robot's forward kinematics by Pinocchio, for execution and for drawing.

It loads neither meshes nor Numba. The planner needs thousands of postures in a millisecond, and has
`hand` for them.
"""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot


class ForwardKinematics:
    """`place` overwrites the attributes, so use each instance from one thread."""

    def __init__(self, robot: Robot) -> None:
        self._body = rigid_body_model(robot)
        self._data = self._body.model.createData()
        tips, joints = 3 * len(robot.fingers), len(robot.joint_names)
        self.positions: Floats = np.zeros(tips)  # (3 F,), world
        self.jacobian: Floats = np.zeros((tips, joints))  # (3 F, J)
        self.gravity: Floats = np.zeros(joints)  # (J,), N m that hold the fingers up
        self._jacobian = np.zeros((tips, len(robot.drives)))  # with the model's columns
        self._rows = [(slice(3 * i, 3 * i + 3), tip) for i, tip in enumerate(self._body.tip_frames)]
        model = self._body.model
        self._joint_ids = [[model.getJointId(d.joint) for d in f.drives] for f in robot.fingers]

    def place(self, joints: Floats) -> None:
        """Evaluate everything at the posture (J,)."""
        model, data = self._body.model, self._data
        self.gravity = self._body.gravity(data, joints)
        pin.computeJointJacobians(model, data, self._body.configuration(joints))
        for rows, tip in self._rows:
            self.positions[rows] = pin.updateFramePlacement(model, data, tip).translation
            jacobian = pin.getFrameJacobian(model, data, tip, pin.LOCAL_WORLD_ALIGNED)
            self._jacobian[rows] = jacobian.reshape(6, -1)[:3]
        self.jacobian = self._jacobian @ self._body.coupling

    def chains(self, joints: Floats) -> list[Floats]:
        """For each finger of m drives, (m + 1, 3): its joints and then its tip, in the world."""
        body, data = self._body, self._data
        pin.framesForwardKinematics(body.model, data, body.configuration(joints))
        return [
            np.array([*(data.oMi[i].translation for i in ids), data.oMf[tip].translation])
            for ids, tip in zip(self._joint_ids, body.tip_frames, strict=True)
        ]

    def tips(self, joints: Floats) -> Floats:
        """The fingertips' centres (T, F, 3) in the world, along a joint path (T, J)."""
        return np.array([[chain[-1] for chain in self.chains(row)] for row in joints])

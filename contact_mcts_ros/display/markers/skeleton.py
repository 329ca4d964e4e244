"""Where a robot's joints and fingertips are, for drawing its fingers as lines."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot


class Skeleton:
    """Forward kinematics that loads no mesh. Use each one from one thread."""

    def __init__(self, robot: Robot) -> None:
        self._body = rigid_body_model(robot)
        self._data = self._body.model.createData()
        self._joint_ids = [
            [self._body.model.getJointId(name) for name in finger.joints]
            for finger in robot.fingers
        ]

    def chains(self, joints: Floats) -> list[Floats]:
        """For each finger of n joints, (n + 1, 3): its joints and then its tip, in the world."""
        body, data = self._body, self._data
        pin.framesForwardKinematics(body.model, data, body.configuration(joints))
        return [
            np.array([*(data.oMi[i].translation for i in ids), data.oMf[tip].translation])
            for ids, tip in zip(self._joint_ids, body.tip_frames, strict=True)
        ]

    def tips(self, joints: Floats) -> Floats:
        """The fingertips' centres (T, F, 3) along a joint path (T, J)."""
        return np.array([[chain[-1] for chain in self.chains(row)] for row in joints])

"""A robot's Pinocchio model, reduced to the joints of its fingers."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from contact_mcts_ros.files.urdf.description import pinocchio_model
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.scene import Robot


@dataclass(frozen=True, eq=False)
class RigidBodyModel:
    """Shared between threads, so each user makes its own `model.createData()`."""

    model: pin.Model
    order: Ints  # (J,): where each entry of a joint vector sits in Pinocchio's q and v
    tip_frames: tuple[int, ...]

    def configuration(self, joints: Floats) -> Floats:
        """Joint vectors (..., J) in Pinocchio's order."""
        configuration = np.empty(joints.shape)
        configuration[..., self.order] = joints
        return configuration


@functools.lru_cache(maxsize=8)
def rigid_body_model(robot: Robot) -> RigidBodyModel:
    """Joints that belong to no finger are locked at zero."""
    model = pinocchio_model(robot.description, robot.joint_names)
    return RigidBodyModel(
        model,
        np.array([model.idx_qs[model.getJointId(name)] for name in robot.joint_names]),
        tuple(model.getFrameId(finger.tip, pin.BODY) for finger in robot.fingers),
    )

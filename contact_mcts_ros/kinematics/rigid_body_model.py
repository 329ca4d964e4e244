"""A robot's Pinocchio model, reduced to the joints of its fingers."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from contact_mcts_ros.files.urdf.description import pinocchio_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot


@dataclass(frozen=True, eq=False)
class RigidBodyModel:
    """Shared between threads, so each user makes its own `model.createData()`.

    The model has a coordinate for each of the robot's D `drives`, and a joint vector for each of
    its J motors. Multiplying by `coupling` turns the model's torques and Jacobians into theirs.
    """

    model: pin.Model
    coupling: Floats  # (D, J)
    offsets: Floats  # (D,)
    tip_frames: tuple[int, ...]  # at the centres of the tips' spheres

    def configuration(self, joints: Floats) -> Floats:
        """Joint vectors (..., J) as the model's (..., D)."""
        return np.asarray(joints @ self.coupling.T + self.offsets)

    def inertia(self, data: pin.Data, joints: Floats) -> Floats:
        """(J, J): the joint-space inertia at a posture (J,)."""
        upper = np.triu(pin.crba(self.model, data, self.configuration(joints)))
        return np.asarray(self.coupling.T @ (upper + np.triu(upper, 1).T) @ self.coupling)

    def gravity(self, data: pin.Data, joints: Floats) -> Floats:
        """(J,): the torques that hold the fingers up at a posture (J,)."""
        torques = pin.computeGeneralizedGravity(self.model, data, self.configuration(joints))
        return np.asarray(torques @ self.coupling)


@functools.lru_cache(maxsize=8)
def rigid_body_model(robot: Robot) -> RigidBodyModel:
    """Joints that belong to no finger are locked."""
    model = pinocchio_model(robot.description, [drive.joint for drive in robot.drives])
    coupling, offsets = np.zeros((model.nq, len(robot.joint_names))), np.zeros(model.nq)
    for name, motor, multiplier, offset in robot.drives:
        place = model.idx_qs[model.getJointId(name)]
        coupling[place, motor], offsets[place] = multiplier, offset
    tips = []
    for finger in robot.fingers:
        link = model.frames[model.getFrameId(finger.tip, pin.BODY)]
        centre = link.placement * pin.SE3(np.eye(3), np.array(finger.pad.center))
        tips.append(model.addFrame(pin.Frame(finger.tip, link.parentJoint, centre, pin.OP_FRAME)))
    return RigidBodyModel(model, coupling, offsets, tuple(tips))

"""The hold of a simulated robot, which has no driver to take its gains from."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from contact_mcts_ros.control.safety.guard import PositionHold
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot

_FREQUENCY = 80.0  # rad/s: stiff, yet stable when sampled at 1 kHz


def simulated_hold(robot: Robot) -> PositionHold:
    """Gains that hold any robot firmly, from its inertia at home."""
    body = rigid_body_model(robot)
    model, data = body.model, body.model.createData()
    inertia = np.diag(pin.crba(model, data, body.configuration(robot.home)))[body.order]

    def gravity(positions: Floats) -> Floats:
        return pin.computeGeneralizedGravity(model, data, body.configuration(positions))[body.order]

    return PositionHold(inertia * _FREQUENCY**2, inertia * _FREQUENCY * 1.4, gravity)

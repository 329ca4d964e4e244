"""What a simulated robot's driver and motors make of a command."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot


def motor_torques(robot: Robot, command: Floats, state: JointState) -> Floats:
    """(J,) in N m, for torques or for the targets of its servos (J,). Gravity is left to them."""
    most = robot.max_torque
    if robot.command == "position":
        wanted = robot.servo_stiffness * (command - state.positions)
    else:
        wanted = np.minimum(np.maximum(command, -most), most)
    return np.asarray(
        np.minimum(np.maximum(wanted - robot.damping * state.velocities, -most), most)
    )

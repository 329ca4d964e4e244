"""How a simulated robot holds still while no commands come. It has no driver to do that."""

from __future__ import annotations

import functools
import math

import numpy as np

from contact_mcts_ros.backends.motors import motor_torques
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.safety.guard import GuardSettings, PositionHold, TorqueGuard
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot

_FREQUENCY = 80.0  # rad/s: stiff, yet stable when sampled at 1 kHz


def simulated_hold(robot: Robot) -> PositionHold:
    """Gains that hold any robot firmly, from its inertia at home."""
    body = rigid_body_model(robot)
    data = body.model.createData()
    inertia, gravity = (
        np.diag(body.inertia(data, robot.home)),
        functools.partial(body.gravity, data),
    )
    return PositionHold(inertia * _FREQUENCY**2, inertia * _FREQUENCY * 1.4, gravity)


class Servos:
    """A hand that takes positions keeps its last targets. It is used as a `TorqueGuard` is."""

    def __init__(self, robot: Robot, timeout: float) -> None:
        self.holding, self.saturated = True, 0
        self._robot, self._timeout = robot, timeout
        self._targets, self._arrived, self._arrival = robot.home, False, -math.inf

    def offer(self, targets: Floats) -> None:
        self._targets, self._arrived = targets, True

    def hold(self, state: JointState) -> None:
        self.holding, self._arrival = True, -math.inf

    def command(self, state: JointState) -> Floats:
        """(J,): the targets for the next millisecond, in rad."""
        if self._arrived:
            self._arrived, self._arrival = False, state.time
        self.holding = state.time - self._arrival >= self._timeout
        torques = motor_torques(self._robot, self._targets, state)
        self.saturated += bool((abs(torques) >= self._robot.max_torque).any())
        return self._targets


def guard_for(robot: Robot, settings: GuardSettings) -> TorqueGuard | Servos:
    """What stands between the commands and a simulated robot that starts at home."""
    if robot.command == "position":
        return Servos(robot, settings.torque_timeout)
    return TorqueGuard(robot.max_torque, simulated_hold(robot), settings)

"""Which of a driver's numbers belong to which joint, as far as is known."""

from __future__ import annotations

import dataclasses

import numpy as np

from contact_mcts_ros.control.safety.screening import Turns
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.driver import Driver
from contact_mcts_ros.model.scene import Robot


class Wiring:
    """It starts as the robot file says.

    A driver's J states and J commands are in its own units, and lie where the file expects those
    of `Robot.joint_names`. A state's name, offset and unit go with it to whichever joint it is.

    Attributes:
        states, commands: (J,), each joint's place among them.
        signs: (J,), of each state, against the file's.
    """

    def __init__(self, robot: Robot, states: Floats) -> None:
        """Whole turns of continuous joints are taken off, as they are in these `states`."""
        self._robot, self._places = robot, robot.driver.places(robot.joint_names)
        self.states, self.commands = np.tile(np.arange(len(self._places)), (2, 1))
        self.signs = np.ones(len(self._places))
        stated = robot.driver.conversion(robot.joint_names)
        turns = Turns(robot).whole(stated.positions(states))
        self._conversion = stated._replace(offsets=stated.values(turns))

    def positions(self, states: Floats) -> Floats:
        """(J,), in rad or m."""
        return np.asarray((self.signs * self._conversion.positions(states))[self.states])

    def targets(self, commands: Floats) -> Floats:
        """(J,), in rad or m."""
        return self.positions(commands[self.commands][self.states.argsort()])

    def commands_for(self, targets: Floats) -> Floats:
        as_states = self._conversion.values(self.signs * targets[self.states.argsort()])
        return np.asarray(as_states[self.states][self.commands.argsort()])

    def swap_commands(self, a: int, b: int) -> None:
        self.commands[[a, b]] = self.commands[[b, a]]

    def swap(self, a: int, b: int) -> None:
        """What was taken for one joint is the other."""
        self.swap_commands(a, b)
        self.states[[a, b]] = self.states[[b, a]]

    def reverse(self, joint: int) -> None:
        self.signs[self.states[joint]] *= -1

    def driver(self) -> Driver:
        """The file's, corrected."""
        old = self._robot.driver
        joints = list(old.joints)
        places = zip(self._robot.joint_names, self.states, self.commands, strict=True)
        for name, state, command in places:
            own = old.joints[self._places[state]]
            sign = own.sign * float(self.signs[state])
            joints[self._places[command]] = own._replace(joint=name, sign=sign)
        return dataclasses.replace(old, joints=tuple(joints))

"""Slow motions of a hand's targets. If one ends early, the servos keep the last that was sent."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

import numpy as np

from contact_mcts_ros.calibrating.wiring import Wiring
from contact_mcts_ros.kinematics import kernels
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.text import printable

SPEED = 0.3  # rad/s
LONGEST_STEP = 0.05  # s by which a motion advances, however long the states have paused
UNASKED = "it moved unasked. Keep clear of the hand, and stop whatever else commands it."
_DRIFT = 0.05  # rad


class Link(Protocol):
    """A hand's driver. Its J states and commands are those of `Wiring`."""

    def look(self) -> tuple[float, Floats]:
        """The time in seconds, and the states, as they are now. It commands nothing."""

    def step(self, commands: Floats) -> tuple[float, Floats]:
        """Answer the last states, and return the next."""


class Mover:
    """The hand through a link, as the URDF has its joints.

    Attributes:
        radian: (J,), what counts as one: for a joint that slides, the length of a finger in m.
        commands: the last that were sent. At first, those that would keep the hand where it is.
    """

    def __init__(self, robot: Robot, link: Link) -> None:
        self.robot, self._link = robot, link
        motors = [drive.joint in robot.joint_names for drive in robot.drives]
        self.slides = hand_of(robot).joint_rows[motors, kernels.SLIDES] > 0
        self.radian = np.where(self.slides, robot.size, 1.0)
        self.time, self._states = link.look()
        self.wiring = Wiring(robot, self._states)
        self.commands = self.wiring.commands_for(self.positions)

    @property
    def positions(self) -> Floats:
        return self.wiring.positions(self._states)

    @property
    def targets(self) -> Floats:
        return self.wiring.targets(self.commands)

    def look(self) -> None:
        """Catch up after a pause, in which the hand must have stood still."""
        before = self.positions
        self.time, self._states = self._link.look()
        if (has_moved := abs(self.positions - before) > _DRIFT * self.radian).any():
            raise self.fault(np.flatnonzero(has_moved), UNASKED)

    def aim(self, targets: Floats) -> None:
        self.commands = self.wiring.commands_for(targets)
        self.time, self._states = self._link.step(self.commands)

    def play(self, path: Callable[[float], Floats], seconds: float) -> Iterator[float]:
        """Send the targets `path(0)` to `path(1)`. It yields the time of each state answered."""
        share = 0.0
        while True:
            before = self.time
            self.aim(path(share))
            yield before
            if share == 1:
                return
            share = min(share + min(self.time - before, LONGEST_STEP) / seconds, 1.0)

    def glide(self, end: Floats) -> Iterator[float]:
        """`play` a straight line to these targets."""
        start = self.targets
        seconds = max(float((abs(end - start) / self.radian).max()) / SPEED, LONGEST_STEP)
        return self.play(lambda share: start + share * (end - start), seconds)

    def settle(self, seconds: float, end: Floats | None = None) -> None:
        """Glide to any targets that are given, and wait there."""
        for _ in () if end is None else self.glide(end):
            pass
        targets = self.targets
        for _ in self.play(lambda _: targets, seconds):
            pass

    def fault(self, joints: Iterable[int], text: str) -> ContactMctsError:
        """The error that says `text` of these joints."""
        names = ", ".join(printable(self.robot.joint_names[j]) for j in joints)
        return ContactMctsError(Status.ROBOT_FAULT, f"{names}: {text}")

"""Joint values from a message, matched by name and refused unless they are whole."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Robot

_LARGEST = 1e6  # No joint's value comes near this, and no sum or product below it overflows.


def are_usable(values: Sequence[float]) -> bool:
    """Whether all are finite, and of a size that a joint could have."""
    return math.hypot(*values) < _LARGEST


class JointMatcher:
    """Picks a robot's joints out of lists in any order, which may hold other joints too."""

    def __init__(self, robot: Robot, own: Sequence[str] = ()) -> None:
        """`own`: what the lists call `robot.joint_names`, if they have other names."""
        self._robot, self.own = robot, own or robot.joint_names
        self._names: list[str] | None = None
        self._joints: tuple[int, ...] = ()
        self._places: Ints = np.zeros(0, dtype=int)

    def find(self, names: list[str]) -> tuple[tuple[int, ...], Ints]:
        """Which of the robot's joints are named, by rising index, and their places in `names`."""
        if names != self._names:
            own = self.own
            for name in own:
                if names.count(name) > 1:
                    raise InvalidInputError(f"name: {name} is repeated. Give each joint once.")
            self._joints = tuple(j for j, name in enumerate(own) if name in names)
            self._places = np.array([names.index(own[j]) for j in self._joints], dtype=int)
            self._names = list(names)
        return self._joints, self._places

    def pick(self, names: list[str], values: Sequence[float], field: str) -> Floats:
        """(J,) in the order of `Robot.joint_names`. Raises InvalidInputError, naming `field`."""
        own = self.own
        if len(self.find(names)[0]) < len(own):
            raise InvalidInputError(
                f"name: {next(name for name in own if name not in names)} is missing. "
                f"{self._robot.name} needs each of these once: {', '.join(own)}."
            )
        return self.pick_named(names, values, field)

    def pick_named(self, names: list[str], values: Sequence[float], field: str) -> Floats:
        """As `pick`, for only those joints that `find` gives."""
        joints, places = self.find(names)
        if len(values) != len(names):
            raise InvalidInputError(
                f"{field}: {len(values)} values for {len(names)} names. Give one for each name."
            )
        picked: Floats = np.asarray(values, dtype=float)[places]
        if not are_usable(picked.tolist()):
            worst = int(np.argmax(np.abs(picked)))  # NaN counts as the largest.
            raise InvalidInputError(
                f"{field}: {self.own[joints[worst]]} is {picked[worst]}. "
                "It must be a finite number in SI units."
            )
        return picked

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

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._names: list[str] | None = None
        self._places: Ints = np.zeros(0, dtype=int)

    def pick(self, names: list[str], values: Sequence[float], field: str) -> Floats:
        """(J,) in the order of `Robot.joint_names`. Raises InvalidInputError, naming `field`."""
        if names != self._names:
            self._places, self._names = self._find(names), list(names)
        if len(values) != len(names):
            raise InvalidInputError(
                f"{field}: {len(values)} values for {len(names)} names. Give one for each name."
            )
        picked: Floats = np.asarray(values, dtype=float)[self._places]
        if not are_usable(picked.tolist()):
            worst = int(np.argmax(np.abs(picked)))  # NaN counts as the largest.
            raise InvalidInputError(
                f"{field}: {self._robot.joint_names[worst]} is {picked[worst]}. "
                "It must be a finite number in SI units."
            )
        return picked

    def _find(self, names: list[str]) -> Ints:
        for name in self._robot.joint_names:
            if (count := names.count(name)) != 1:
                raise InvalidInputError(
                    f"name: {name} is {'repeated' if count else 'missing'}. {self._robot.name} "
                    f"needs each of these once: {', '.join(self._robot.joint_names)}."
                )
        return np.array([names.index(name) for name in self._robot.joint_names])

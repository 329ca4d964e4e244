"""Timed fingertip references: all that the controller knows of a plan."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Robot


@dataclass(frozen=True, eq=False)
class Reference:
    """N samples, `dt` apart, in the world frame. Before and after them, the nearest one holds."""

    start_time: float  # s, on the clock of the joint states
    dt: float  # s
    tips: Floats  # (N, F, 3), m: the centres of the fingertips
    forces: Floats  # (N, F, 3), N: what each tip should exert
    joints: Floats  # (N, J), rad: the posture, which the tips alone may leave open
    speed: float = 1.0  # the share of the robot's top speed that it keeps to

    def check(self, robot: Robot) -> None:
        """Raise InvalidInputError unless this reference is finite and fits `robot`."""
        if not (math.isfinite(self.start_time) and 0 < self.dt < math.inf):
            raise InvalidInputError(
                f"reference: start_time {self.start_time} must be finite and dt {self.dt} positive."
            )
        if not 0 < self.speed <= 1:
            raise InvalidInputError(f"reference.speed: {self.speed} must be a share, up to 1.")
        count = max(len(self.joints), 1)
        for name, values, shape in (
            ("tips", self.tips, (count, len(robot.fingers), 3)),
            ("forces", self.forces, (count, len(robot.fingers), 3)),
            ("joints", self.joints, (count, len(robot.joint_names))),
        ):
            if values.shape != shape:
                raise InvalidInputError(
                    f"reference.{name}: the shape is {values.shape}; {robot.name} needs {shape}."
                )
            if not np.isfinite(values).all():
                raise InvalidInputError(f"reference.{name}: every value must be finite.")

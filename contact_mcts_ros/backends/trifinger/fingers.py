"""What the driver process knows of the robot: plain numbers, since it can read no URDF."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.control.safety.guard import PositionHold
from contact_mcts_ros.model.arrays import Floats

_JOINTS_OF_A_FINGER = 3


@dataclass(frozen=True, eq=False)
class Fingers:
    """A row for each of the J joints. Vectors are in the world, with every joint at zero."""

    home: Floats  # (J,), rad
    max_torque: Floats  # (J,), N m
    hold_stiffness: Floats  # (J,), N m/rad
    hold_damping: Floats  # (J,), N m s/rad
    axes: Floats  # (J, 3)
    origins: Floats  # (J, 3), m
    centres: Floats  # (J, 3), m: of the mass of the link that the joint turns
    weights: Floats  # (J,), N: of that link

    def to_json(self) -> str:
        return json.dumps({name: row.tolist() for name, row in dataclasses.asdict(self).items()})

    @classmethod
    def from_json(cls, text: str) -> Fingers:
        return cls(**{name: np.array(row, float) for name, row in json.loads(text).items()})

    @property
    def hold(self) -> PositionHold:
        return PositionHold(self.hold_stiffness, self.hold_damping, self.gravity)

    def gravity(self, positions: Floats) -> Floats:
        """(J,) in N m: the torques that hold the fingers up at `positions` (J,)."""
        axes, origins, centres = self.axes.copy(), self.origins.copy(), self.centres.copy()
        torques = np.zeros(len(positions))
        for joint, angle in enumerate(positions):
            moved = slice(joint, (joint // _JOINTS_OF_A_FINGER + 1) * _JOINTS_OF_A_FINGER)
            skew, pivot = np.cross(np.eye(3), axes[joint]), origins[joint].copy()
            turn = np.eye(3) + np.sin(angle) * skew + (1 - np.cos(angle)) * skew @ skew
            axes[moved] = axes[moved] @ turn.T
            origins[moved] = (origins[moved] - pivot) @ turn.T + pivot
            centres[moved] = (centres[moved] - pivot) @ turn.T + pivot
            # This joint's link is now in its place, and weighs on it and on the joints before it.
            bearing = slice(moved.stop - _JOINTS_OF_A_FINGER, joint + 1)
            rises = np.cross(axes[bearing], centres[joint] - origins[bearing])[:, 2]
            torques[bearing] += self.weights[joint] * rises
        return torques

"""How the object moves between waypoints: screw motions, from rest to rest."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from contact_mcts_ros.model.arrays import Floats, Ints, frozen
from contact_mcts_ros.model.pose import Pose

DT = 0.1  # s between the paper's steps
REST_STEPS, MOVING_STEPS = 3, 7  # of one primitive, each times steps_per_contact
_SE3 = pin.liegroups.SE3()


@dataclass(frozen=True, eq=False)
class Motion:
    """N samples of the object's motion."""

    positions: Floats  # (N, 3), world
    orientations: Floats  # (N, 4)
    twists: Floats  # (N, 6), linear first, object frame
    accelerations: Floats  # (N, 6)
    rotations: Floats  # (N, 3, 3): the orientations as matrices

    def __len__(self) -> int:
        return len(self.positions)

    def at(self, samples: Ints) -> Motion:
        """The motion at the chosen samples."""
        return Motion(*[array.take(samples, 0) for array in vars(self).values()])

    @classmethod
    def through(cls, positions: Floats, rotations: Floats) -> Motion:
        """Poses alone, for kinematics and collision tests, which read no more than these."""
        unused = np.zeros((len(positions), 0))
        return cls(positions, unused, unused, unused, rotations)

    @classmethod
    def joined(cls, parts: Sequence[Motion]) -> Motion:
        """The samples of `parts`, one after another."""
        if len(parts) == 1:
            return parts[0]
        arrays = (vars(part).values() for part in parts)
        return cls(*map(np.concatenate, zip(*arrays, strict=True)))


def screw_between(start: Pose, goal: Pose) -> Floats:
    """(6,): the constant twist, in the object's frame, that leads to `goal` in one second."""
    return np.asarray(_SE3.difference(_as_vector(start), _as_vector(goal)))


def along_screw(start: Pose, screw: Floats, share: float) -> Pose:
    """The pose after `share` (0 to 1) of a screw (6,): m and then rad, in the frame of `start`."""
    vector = _SE3.integrate(_as_vector(start), screw * share)
    return Pose(vector[:3], vector[3:])


def quintic(times: Floats) -> tuple[Floats, Floats, Floats]:
    """The rest-to-rest timing from 0 to 1 over times in [0, 1], and its first two derivatives."""
    rest = 1 - times
    return (
        times**3 * (10 - 15 * times + 6 * times**2),
        30 * (times * rest) ** 2,
        60 * times * rest * (rest - times),
    )


@functools.lru_cache(maxsize=256)
def screw_timing(steps: int) -> Floats:
    """(3, steps + 1): the share of the screw that is done, and its first two time derivatives."""
    return frozen(quintic(np.arange(steps + 1) / steps) / (steps * DT) ** np.arange(3)[:, None])


def _as_vector(pose: Pose) -> Floats:
    return np.array(pose.position.tolist() + pose.orientation.tolist())

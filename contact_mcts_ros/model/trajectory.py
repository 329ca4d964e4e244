"""All that the robot does for a plan, in time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.model.arrays import Bools, Floats, Ints
from contact_mcts_ros.model.pose import Pose

APPROACH = -1.0  # in `Trajectory.steps`. The retreat has the plan's number of steps.


@dataclass(frozen=True, eq=False)
class Trajectory:
    """N samples of J joints and F fingers, from the first posture to the retreat's end or the hold.

    The samples are closer where the joints accelerate, so that straight lines between them will do.
    Contacts are where the rolling tips truly touch. Their points, normals and forces are in the
    object's frame, and all zero for a free finger.
    """

    joint_names: tuple[str, ...]
    times: Floats  # (N,), s, rising from 0
    positions: Floats  # (N, J), rad
    velocities: Floats  # (N, J), rad/s
    torques: Floats  # (N, J), N m: the feed-forward for contact forces, gravity and inertia
    object_positions: Floats  # (N, 3), m in the world
    object_orientations: Floats  # (N, 4), x, y, z, w, with no change of sign between samples
    points: Floats  # (N, F, 3), m
    normals: Floats  # (N, F, 3), out of the object
    forces: Floats  # (N, F, 3), N on the object
    steps: Floats  # (N,): the place in the plan, in its steps

    def __len__(self) -> int:
        return len(self.times)

    @property
    def duration(self) -> float:
        """In seconds."""
        return float(self.times[-1])

    @property
    def touching(self) -> Bools:
        """(N, F)."""
        return np.asarray(self.normals.any(axis=2))

    def pose(self, sample: int) -> Pose:
        """The object's; negative samples count from the end."""
        return Pose(self.object_positions[sample], self.object_orientations[sample])

    def part(self, samples: slice | Ints | Bools) -> Trajectory:
        """Some of the samples, with their times from 0."""
        times, *others = (array[samples] for array in self._arrays())
        return Trajectory(self.joint_names, times - times[0], *others)

    def then(self, other: Trajectory) -> Trajectory:
        """This one and `other`, whose first sample takes the place of this one's last."""
        later = other._arrays()
        later[0] = other.times + self.times[-1]
        arrays = (np.concatenate([a[:-1], b]) for a, b in zip(self._arrays(), later, strict=True))
        return Trajectory(self.joint_names, *arrays)

    def _arrays(self) -> list[Floats]:
        return list(vars(self).values())[1:]

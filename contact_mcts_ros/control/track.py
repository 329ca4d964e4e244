"""Where the object and the fingers should be, sampled finely enough to be followed."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.pose import Pose, rotation_matrices

SAMPLE = 0.02  # s between the samples of a track


@dataclass(frozen=True, eq=False)
class Track:
    """N samples of where the object and the fingers should be. Tips and forces are in its frame."""

    positions: Floats  # (N, 3), world
    orientations: Floats  # (N, 4), with no change of sign from one to the next
    tips: Floats  # (N, F, 3)
    forces: Floats  # (N, F, 3)
    joints: Floats  # (N, J)
    touching: Floats  # (N, F): 1 for a finger in contact, 0 for a free one
    steps: Floats  # (N,): the place in the plan, in steps; -1 outside it
    offsets: Floats  # (N, F, 3): what feedback adds to the tips

    def __len__(self) -> int:
        return len(self.positions)

    @functools.cached_property
    def rotations(self) -> Floats:
        """(N, 3, 3)."""
        lengths = np.linalg.norm(self.orientations, axis=1, keepdims=True)
        return rotation_matrices(self.orientations / lengths)

    @functools.cached_property
    def in_contact(self) -> Bools:
        """(N, F): whether a finger touches, and is neither landing nor leaving."""
        return self.touching > 1 - 1e-9

    def pose(self, sample: int) -> Pose:
        return Pose(self.positions[sample], self.orientations[sample])

    def at(self, places: Floats) -> Track:
        """The track at fractional samples (M,)."""
        before = np.clip(np.floor(places).astype(int), 0, len(self) - 1)
        after = np.minimum(before + 1, len(self) - 1)
        share = np.clip(places - before, 0, 1)
        return Track(*((a[before].T + share * (a[after] - a[before]).T).T for a in self._arrays()))

    def part(self, samples: slice) -> Track:
        return Track(*(array[samples] for array in self._arrays()))

    def then(self, other: Track) -> Track:
        """This track, followed by `other`."""
        if self.orientations[-1] @ other.orientations[0] < 0:
            other = dataclasses.replace(other, orientations=-other.orientations)
        return Track(*map(np.concatenate, zip(self._arrays(), other._arrays(), strict=True)))

    def reference(self, start_time: float, speed: float = 1.0) -> Reference:
        """The track for the controller."""
        to_world = self.rotations.swapaxes(1, 2)
        tips = (self.tips + self.offsets) @ to_world + self.positions[:, None]
        return Reference(start_time, SAMPLE, tips, self.forces @ to_world, self.joints, speed)

    def _arrays(self) -> list[Floats]:
        return [getattr(self, field.name) for field in dataclasses.fields(self)]

"""The fingers and the object at one moment."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose

Surfaces = tuple[int, ...]  # one for each finger: counted from 1, and 0 where it is free


@dataclass(frozen=True, eq=False)
class HandState:
    """J joints and F fingers. Points are in the object's frame, and zero for a free finger."""

    pose: Pose  # the object's, in the world
    joints: Floats  # (J,), rad
    surfaces: Surfaces
    locations: Floats  # (F, 3), m: the contacts, as a plan has them

    @classmethod
    def free(cls, pose: Pose, joints: Floats, fingers: int) -> HandState:
        """No finger touches."""
        return cls(pose, joints, (0,) * fingers, np.zeros((fingers, 3)))

    @property
    def is_holding(self) -> bool:
        return any(self.surfaces)

    def touches(self, finger: int, surface: int, location: Floats) -> bool:
        """Whether a finger has this very contact."""
        return self.surfaces[finger] == surface and bool((self.locations[finger] == location).all())

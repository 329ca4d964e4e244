"""A camera that looks down at a scene from one side, without perspective."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.model.arrays import Floats, cross

ELEVATION = math.radians(27)
_FILL = 0.9  # of the picture


@dataclass(frozen=True, eq=False)
class Camera:
    size: tuple[int, int]  # pixels: width, height
    axes: Floats  # (3, 3): rows point right, down and toward the viewer, in the world
    middle: Floats  # (3,): what the picture's middle shows, on those axes
    pixels_per_metre: float

    @classmethod
    def framing(cls, points: Floats, size: tuple[int, int], azimuth: float) -> Camera:
        """The camera that just holds the points (N, 3), from `azimuth` radians about z."""
        level = np.array([math.cos(azimuth), math.sin(azimuth), 0.0])
        toward = math.cos(ELEVATION) * level + [0.0, 0.0, math.sin(ELEVATION)]
        right = np.array([-level[1], level[0], 0.0])
        axes = np.array([right, cross(right, toward), toward])
        low, high = (points @ axes.T).min(axis=0), (points @ axes.T).max(axis=0)
        return cls(size, axes, (low + high) / 2, _FILL / float(((high - low)[:2] / size).max()))

    @property
    def toward_viewer(self) -> Floats:
        direction: Floats = self.axes[2]
        return direction

    def project(self, points: Floats) -> Floats:
        """World points (..., 3) as pixels (..., 2) from the top left."""
        offsets = (points @ self.axes.T - self.middle)[..., :2]
        return offsets * self.pixels_per_metre + np.array(self.size) / 2

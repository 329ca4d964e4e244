"""What stands still around the object and the fingers."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose

# A fixture as kernels read it: the z axis of its pose, the origin, and then these columns.
RADIUS, FRICTION = 6, 7


@dataclass(frozen=True, eq=False)
class Boundary:
    """All that is below the xy plane of a pose or, with a `radius`, that far from its z axis."""

    name: str  # as a message calls it
    pose: Pose  # in the world
    remedy: str  # for a message that the object is inside it
    friction: float = 0.0  # object on fixture
    radius: float = 0.0  # m

    @functools.cached_property
    def normal(self) -> Floats:
        """(3,): out of a flat one, in the world. It is up only if the fixture is level."""
        return self.pose.rotation[:, 2]


@dataclass(frozen=True, eq=False)
class Environment:
    """The fixtures of a scene."""

    supports: tuple[Boundary, ...]  # flat ones, on which the object may rest, slide and pivot
    obstacles: tuple[Boundary, ...] = ()  # which nothing may touch

    @functools.cached_property
    def fixtures(self) -> tuple[Boundary, ...]:
        return self.supports + self.obstacles

    @functools.cached_property
    def rows(self) -> Floats:
        """(X, 8): the `fixtures`, for kernels."""
        rows = [(*f.normal, *f.pose.position, f.radius, f.friction) for f in self.fixtures]
        return np.array(rows).reshape(-1, 8)

    @functools.cached_property
    def support_rows(self) -> Floats:
        return self.rows[: len(self.supports)]

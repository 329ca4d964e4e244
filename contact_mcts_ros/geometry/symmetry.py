"""The turns that leave a shape looking the same, and that a tracker may therefore confuse."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from contact_mcts_ros.model.arrays import Floats, cross
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.shape import Shape, plane_axes

LIKENESS = 0.025  # of the shape's radius: by how much a turned copy may stick out of it
_TRIAL_SPINS = (0.26, 0.7, 1.9)  # rad: a shape that is alike after each of these is round
_SAME_TURN = 1 + 2 * math.cos(0.1)  # the trace of a turn too small to count as another


@dataclass(frozen=True, eq=False)
class Symmetry:
    """Each such turn is one of `sides`, and then for a round shape any spin about `axis`.

    All is in the shape's frame, and the turns are about `centre`.
    """

    centre: Floats  # (3,)
    sides: Floats  # (K, 3, 3); the first is the identity
    axis: Floats | None  # (3,), unit

    @property
    def is_trivial(self) -> bool:
        return len(self.sides) == 1 and self.axis is None

    def split(self, rotation: Floats) -> tuple[int, float]:
        """The side and the spin, in rad, of the turn that is nearest to `rotation` (3, 3)."""
        if self.axis is None:
            return int(np.argmax(self.sides.reshape(-1, 9) @ rotation.ravel())), 0.0
        side = int(np.argmax(self.axis @ self.sides @ (self.axis @ rotation)))
        rest = rotation @ self.sides[side].T
        sine, cosine = self.axis @ pin.unSkew(rest - rest.T), np.trace(rest)
        return side, math.atan2(sine, cosine - self.axis @ rest @ self.axis)

    def turn(self, side: int, spin: float) -> pin.SE3:
        """What a pose is multiplied by, on the right, to turn the shape so."""
        rotation = self.sides[side]
        if self.axis is not None:
            rotation = pin.exp3(spin * self.axis) @ rotation
        return pin.SE3(rotation, self.centre - rotation @ self.centre)

    def nearest(self, pose: Pose, target: Pose) -> Pose:
        """Of the poses that look like `pose`, the one that is turned least from `target`."""
        back = self.turn(*self.split(target.rotation.T @ pose.rotation)).inverse()
        return Pose.from_matrix(pose.apply(back.translation), pose.rotation @ back.rotation)


@functools.lru_cache(maxsize=32)
def symmetry_of(shape: Shape) -> Symmetry:
    """The symmetry of the hull. Colours, and how the mass is spread, do not count."""
    centre = np.array(shape.centroid, dtype=float)
    corners, normals = shape.vertices - centre, shape.planes[:, :3]
    slack = LIKENESS * float(np.linalg.norm(corners, axis=1).max())
    bounds = shape.planes[:, 3] - normals @ centre + slack

    def is_alike(rotation: Floats) -> bool:
        return bool((corners @ (normals @ rotation).T <= bounds).all())

    for axis in np.linalg.eigh(shape.unit_inertia)[1].T:
        if all(is_alike(pin.exp3(spin * axis)) for spin in _TRIAL_SPINS):
            flip = pin.exp3(math.pi * plane_axes(axis)[0])
            return Symmetry(centre, np.array([np.eye(3), flip][: 1 + is_alike(flip)]), axis)
    sides = np.eye(3)[None]
    for rotation in _face_to_face(shape, corners, slack):
        is_new = (sides.reshape(-1, 9) @ rotation.ravel()).max() < _SAME_TURN
        if is_new and is_alike(rotation):
            sides = np.vstack([sides, rotation[None]])
    return Symmetry(centre, sides, None)


def _face_to_face(shape: Shape, corners: Floats, slack: float) -> Iterator[Floats]:
    """The turns (3, 3) that take two of the largest faces onto any two like them."""
    normals = np.array([face.normal for face in sorted(shape.surfaces, key=lambda f: -f.area)])
    across = np.flatnonzero(abs(normals @ normals[0]) < 0.9)
    if not len(across):
        return
    first, second = normals[0], normals[across[0]]
    depths = (corners @ normals.T).max(axis=0)
    likes = (normals[abs(depths - depths[i]) <= slack] for i in (0, across[0]))
    for a, b in itertools.product(*likes):
        if abs(a @ b - first @ second) < 0.05:
            yield _axes(a, b).T @ _axes(first, second)


def _axes(first: Floats, second: Floats) -> Floats:
    """(3, 3): the rows of a frame with `first` as its x axis, and `second` in its x-z plane."""
    across = cross(first, second)
    across = across / np.linalg.norm(across)
    return np.array([first, across, cross(first, across)])

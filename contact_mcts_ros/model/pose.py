"""The pose of a rigid body in the world."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from contact_mcts_ros.model.arrays import Floats, angle_between, frozen
from contact_mcts_ros.model.errors import InvalidInputError


@dataclass(frozen=True, eq=False, init=False)
class Pose:
    """A position (3,) in metres and a unit quaternion (4,) as x, y, z, w.

    The quaternion is normalised and given a fixed sign, so q and -q make the same pose.
    """

    position: Floats
    orientation: Floats

    def __init__(self, position: ArrayLike, orientation: ArrayLike = (0, 0, 0, 1)) -> None:
        place, turn = frozen(position), np.asarray(orientation, dtype=float)
        if place.shape != (3,) or not np.isfinite(place).all():
            raise InvalidInputError(f"position: {place.tolist()} must be three finite numbers.")
        length = math.hypot(*turn) if turn.shape == (4,) else math.nan
        if not 1e-6 < length < math.inf:
            raise InvalidInputError(
                f"orientation: {turn.tolist()} must be a finite, non-zero quaternion x, y, z, w. "
                "Use [0, 0, 0, 1] for no rotation."
            )
        if abs(length - 1) < 1e-14:  # Already normal: keep every bit, so files round-trip.
            length = 1.0
        leading = next(value for value in turn[::-1] if value != 0)
        object.__setattr__(self, "position", place)
        object.__setattr__(self, "orientation", frozen(turn / math.copysign(length, leading) + 0.0))

    @classmethod
    def from_matrix(cls, position: ArrayLike, rotation: Floats) -> Pose:
        """The pose with a (3, 3) rotation matrix."""
        import pinocchio as pin  # Late, since the driver process has poses but only NumPy.

        return cls(position, pin.Quaternion(np.array(rotation)).coeffs())

    @functools.cached_property
    def rotation(self) -> Floats:
        """(3, 3): takes vectors from the body's frame to the world's."""
        x, y, z, w = self.orientation.tolist()  # For one, plain floats are the quickest.
        return frozen(
            [
                (1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)),
                (2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)),
                (2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
            ]
        )

    def apply(self, points: Floats) -> Floats:
        """Points (..., 3) of the body's frame, in the world."""
        return points @ self.rotation.T + self.position

    def error_to(self, other: Pose) -> tuple[float, float]:
        """The distance in metres and the angle in radians between two poses."""
        half = angle_between(self.orientation, other.orientation)
        distance = math.dist(self.position.tolist(), other.position.tolist())
        return distance, 2 * min(half, math.pi - half)


def rotation_matrices(quaternions: Floats) -> Floats:
    """Unit quaternions (..., 4) as matrices (..., 3, 3)."""
    products = quaternions[..., :, None] * quaternions[..., None, :]
    shape = quaternions.shape[:-1]
    return (products.reshape(*shape, 16) @ _PRODUCTS_TO_MATRIX).reshape(*shape, 3, 3)


def _bilinear_rotation(a: Floats, b: Floats) -> Floats:
    """The form B for which B(q, q) is the matrix of the unit quaternion q."""
    spin = a[3] * np.cross(np.eye(3), b[:3])
    return (a[3] * b[3] - a[:3] @ b[:3]) * np.eye(3) + 2 * (np.outer(a[:3], b[:3]) + spin)


_PRODUCTS_TO_MATRIX = np.array(
    [_bilinear_rotation(a, b).ravel() for a in np.eye(4) for b in np.eye(4)]
)

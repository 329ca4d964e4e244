"""Three-vectors for kernels. They are tuples, which stay in registers."""

from __future__ import annotations

import math
from typing import TypeAlias

from contact_mcts_ros.compiled.kernels import Floats, helper

Vector: TypeAlias = tuple[float, float, float]


@helper
def row(array: Floats, index: int) -> Vector:
    """The first three numbers of a row of a matrix."""
    return array[index, 0], array[index, 1], array[index, 2]


@helper
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def norm(a: Vector) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@helper
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def plus(a: Vector, scale: float, b: Vector) -> Vector:
    """a + scale b."""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@helper
def times(scale: float, a: Vector) -> Vector:
    return scale * a[0], scale * a[1], scale * a[2]


@helper
def turned(rotations: Floats, i: int, a: Vector) -> Vector:
    """rotations[i] @ a."""
    return (
        rotations[i, 0, 0] * a[0] + rotations[i, 0, 1] * a[1] + rotations[i, 0, 2] * a[2],
        rotations[i, 1, 0] * a[0] + rotations[i, 1, 1] * a[1] + rotations[i, 1, 2] * a[2],
        rotations[i, 2, 0] * a[0] + rotations[i, 2, 1] * a[1] + rotations[i, 2, 2] * a[2],
    )


@helper
def unturned(rotations: Floats, i: int, a: Vector) -> Vector:
    """rotations[i].T @ a."""
    return (
        rotations[i, 0, 0] * a[0] + rotations[i, 1, 0] * a[1] + rotations[i, 2, 0] * a[2],
        rotations[i, 0, 1] * a[0] + rotations[i, 1, 1] * a[1] + rotations[i, 2, 1] * a[2],
        rotations[i, 0, 2] * a[0] + rotations[i, 1, 2] * a[1] + rotations[i, 2, 2] * a[2],
    )


@helper
def halves(six: Floats) -> tuple[Vector, Vector]:
    """The first three numbers and the next, such as the linear and angular parts of a twist."""
    return (six[0], six[1], six[2]), (six[3], six[4], six[5])


@helper
def origin(frames: Floats, i: int) -> Vector:
    """Where one of the frames (B, 3, 4) is in the world."""
    return frames[i, 0, 3], frames[i, 1, 3], frames[i, 2, 3]


@helper
def placed(frames: Floats, i: int, point: Vector) -> Vector:
    """A point of one of the frames (B, 3, 4), in the world."""
    return plus(origin(frames, i), 1.0, turned(frames, i, point))


@helper
def set_frame(frames: Floats, i: int, position: Floats, rotation: Floats) -> None:
    """Put one of the frames (B, 3, 4) at a position (3,) and a rotation (3, 3)."""
    for j in range(3):
        frames[i, j, 3] = position[j]
        for k in range(3):
            frames[i, j, k] = rotation[j, k]

"""The rows that a point contact adds to a force problem: its wrench, and its friction cone."""

from __future__ import annotations

import math

from contact_mcts_ros.compiled.kernels import helper
from contact_mcts_ros.compiled.vectors import Vector, cross, norm, plus, times
from contact_mcts_ros.model.arrays import Floats

CONE_FACES = 8
CONE_ROWS = CONE_FACES + 1
BALANCE_ROWS = 6


@helper
def fill_wrench(rows: Floats, lever: Vector) -> None:
    """Fill `rows` (6, 3), which take a force at `lever` to itself and its moment."""
    for j in range(3):
        moment = cross(lever, (1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2)))
        for i in range(3):
            rows[i, j], rows[3 + i, j] = 1.0 * (i == j), moment[i]


@helper
def fill_cone(rows: Floats, axis: Vector, friction: float) -> None:
    """Fill `rows` (CONE_ROWS, 3): rows @ f <= 0 is a pyramid inside the cone about a unit `axis`.

    The last row forbids pulling, which the faces alone allow when there is no friction.
    """
    x, y, z = abs(axis[0]), abs(axis[1]), abs(axis[2])
    least = 0 if x <= min(y, z) else 1 if y <= z else 2
    first = cross(axis, (1.0 * (least == 0), 1.0 * (least == 1), 1.0 * (least == 2)))
    first = times(1 / norm(first), first)
    second, slope = cross(axis, first), friction * math.cos(math.pi / CONE_FACES)
    for face in range(CONE_FACES):
        angle = (face + 0.5) * 2 * math.pi / CONE_FACES
        side = plus(plus(times(math.cos(angle), first), math.sin(angle), second), -slope, axis)
        rows[face, 0], rows[face, 1], rows[face, 2] = side
    rows[CONE_FACES, 0], rows[CONE_FACES, 1], rows[CONE_FACES, 2] = times(-1.0, axis)

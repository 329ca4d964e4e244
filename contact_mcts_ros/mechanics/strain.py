"""How hard three fingertips must work to hold an object in the air, with a margin.

They must bear its weight together with a push from any side, or a twist about any axis. The strain
is from 0 to 1 if they can with the first of LEVELS, and grows with the forces. It is 1 more for
each further level that they need, and infinite if none will do.
"""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, In3, helper, kernel
from contact_mcts_ros.compiled.vectors import Vector, dot, row, times
from contact_mcts_ros.mechanics.contact_rows import BALANCE_ROWS, CONE_ROWS, fill_cone, fill_wrench
from contact_mcts_ros.mechanics.least_norm import least_norm
from contact_mcts_ros.model.arrays import Floats

# The levels of margin: a share of the friction, and the weights that each tip presses with at
# least. A small gap takes off a tip that presses lightly.
LEVELS = ((0.55, 0.25), (0.7, 0.25), (0.85, 0.25), (0.99, 0.25), (0.99, 0.0))
MOST_STRAIN = float(len(LEVELS))
HARDEST = 6.0  # weights: the most that the three forces may come to, as one vector
_LOADS = 12  # either way, about and along each axis
_PUSH, _TWIST = 0.25, 0.07  # weights, and weights times radii of the object


@helper
def strain_of(levers: Floats, normals: Floats, up: Vector, friction: float) -> float:
    """For contacts at `levers` (3, 3), in radii from the centre of mass, with outward `normals`.

    All is in the object's frame.
    """
    size = BALANCE_ROWS + 3 * CONE_ROWS
    rows, bounds = np.zeros((size, 9)), np.zeros(size)
    for k in range(3):
        fill_wrench(rows[:BALANCE_ROWS, 3 * k : 3 * k + 3], row(levers, k))
    _fill_cones(normals, LEVELS[-1][0] * friction, LEVELS[-1][1], rows, bounds)
    if _hardest(rows, bounds, up, 2) > 1:  # Most fail at once, even with the most friction.
        return math.inf
    for level in range(len(LEVELS)):
        _fill_cones(normals, LEVELS[level][0] * friction, LEVELS[level][1], rows, bounds)
        hardest = _hardest(rows, bounds, up, _LOADS)
        if hardest <= 1:
            return level + hardest
    return math.inf


@helper
def _fill_cones(
    normals: Floats, friction: float, press: float, rows: Floats, bounds: Floats
) -> None:
    for k in range(3):
        axis, first = times(-1.0, row(normals, k)), BALANCE_ROWS + k * CONE_ROWS
        cone = rows[first : first + CONE_ROWS, 3 * k : 3 * k + 3]
        fill_cone(cone, axis, friction)
        for face in range(CONE_ROWS):
            bounds[first + face] = press * dot(row(cone, face), axis)


@helper
def _hardest(rows: Floats, bounds: Floats, up: Vector, loads: int) -> float:
    """The greatest forces that the first disturbances take, as a share of the most allowed."""
    forces, hardest = np.empty(9), 0.0
    for load in range(loads):
        for i in range(3):
            bounds[i], bounds[3 + i] = up[i], 0.0
        bounds[5 - load // 2] += (2 * (load % 2) - 1) * (_TWIST if load < 6 else _PUSH)
        if hardest > 1 or not least_norm(rows, bounds, BALANCE_ROWS, forces):
            return math.inf
        square = 0.0
        for j in range(9):
            square += forces[j] ** 2
        hardest = max(hardest, math.sqrt(square) / HARDEST)
    return hardest


@kernel
def strains(levers: In3, normals: In2, up: In1, friction: float) -> Floats:
    """(N,): `strain_of` N grasps that differ only in their `levers` (N, 3, 3)."""
    found = np.empty(len(levers))
    for t in range(len(levers)):
        found[t] = strain_of(levers[t], normals, (up[0], up[1], up[2]), friction)
    return found

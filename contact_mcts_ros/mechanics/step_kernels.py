"""The compiled loops behind `assembly`. A contact is a location and a force, six numbers."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, Index1, kernel
from contact_mcts_ros.compiled.vectors import dot, plus, row
from contact_mcts_ros.mechanics.least_norm import least_norm
from contact_mcts_ros.model.arrays import Floats


@kernel
def resting_contacts(
    vertices: In2, corners: Index1, centre: In1, rotation: In2, weight: float, length: float
) -> Floats:
    """(E, 6): the most even upward forces with which `corners` alone carry the object."""
    count = len(corners)
    rows, bounds, shares = np.zeros((3 + count, count)), np.zeros(3 + count), np.empty(count)
    bounds[0] = 1.0
    for e in range(count):
        offset = plus(row(vertices, corners[e]), -1.0, (centre[0], centre[1], centre[2]))
        rows[0, e], rows[3 + e, e] = 1.0, -1.0
        for i in range(2):
            rows[1 + i, e] = dot(row(rotation, i), offset) / length
    if not least_norm(rows, bounds, 3, shares):
        raise ValueError("The corners cannot carry the object.")
    contacts = np.empty((count, 6))
    for e in range(count):
        for i in range(3):
            contacts[e, i] = vertices[corners[e], i]
            contacts[e, 3 + i] = weight * shares[e] * rotation[2, i]
    return contacts


@kernel
def blended_contacts(resting: In2, moving: In2, steps: int) -> Floats:
    """(steps - 1, E, 6): from the contacts at rest towards those of a move, which are among them.

    A blend of two balanced sets of forces is balanced, and stays inside the cones.
    """
    contacts = np.empty((steps - 1, len(resting), 6))
    for e in range(len(resting)):
        for i in range(6):
            target = resting[e, i] if i < 3 else 0.0
            for other in range(len(moving)):
                if row(moving, other) == row(resting, e):
                    target = moving[other, i]
            for step in range(steps - 1):
                contacts[step, e, i] = resting[e, i] + (step + 1) / steps * (target - resting[e, i])
    return contacts

"""The compiled loops behind `assembly`. A contact is a location and a force, six numbers."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, kernel
from contact_mcts_ros.compiled.vectors import dot, plus, row
from contact_mcts_ros.mechanics.least_norm import least_norm
from contact_mcts_ros.model.arrays import Floats


@kernel
def resting_contacts(
    points: In2, centre: In1, rotation: In2, weight: float, length: float
) -> Floats:
    """(E, 6): the most even upward forces with which its `points` alone carry the object."""
    count = len(points)
    rows, bounds, shares = np.zeros((3 + count, count)), np.zeros(3 + count), np.empty(count)
    bounds[0] = 1.0
    for e in range(count):
        offset = plus(row(points, e), -1.0, (centre[0], centre[1], centre[2]))
        rows[0, e], rows[3 + e, e] = 1.0, -1.0
        for i in range(2):
            rows[1 + i, e] = dot(row(rotation, i), offset) / length
    if not least_norm(rows, bounds, 3, shares):
        raise ValueError("The points cannot carry the object.")
    contacts = np.empty((count, 6))
    for e in range(count):
        for i in range(3):
            contacts[e, i] = points[e, i]
            contacts[e, 3 + i] = weight * shares[e] * rotation[2, i]
    return contacts


@kernel
def blended_contacts(resting: In2, moving: In2, steps: int) -> Floats:
    """(steps - 1, E, 6): from the contacts at rest towards those of a move.

    A blend of two balanced sets of forces is balanced, and stays inside the cones.
    """
    ends, count = np.zeros((len(resting) + len(moving), 9)), len(resting)
    ends[:count, :6] = resting
    for other in range(len(moving)):
        e = 0
        while e < count and row(ends, e) != row(moving, other):
            e += 1
        # Two supports may meet at one point, and the sum of their forces is in neither's cone.
        e = count if e < count and ends[e, 6:].any() else e
        ends[e, :3], ends[e, 6:], count = moving[other, :3], moving[other, 3:], max(count, e + 1)
    contacts = np.empty((steps - 1, count, 6))
    for step in range(steps - 1):
        for e in range(count):
            for i in range(3):
                change = (step + 1) / steps * (ends[e, 6 + i] - ends[e, 3 + i])
                contacts[step, e, i], contacts[step, e, 3 + i] = ends[e, i], ends[e, 3 + i] + change
    return contacts

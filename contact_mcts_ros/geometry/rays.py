"""Where straight lines pass through fixtures, for placing and for drawing."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.scene import Scene

_DOWN = np.array([0.0, 0.0, -1.0])


def first_hits(fixtures: Sequence[Fixture], starts: Floats, direction: Floats) -> Floats:
    """(N,), m: how far along a unit `direction` rays from `starts` (N, 3) first enter a fixture.

    It is negative for one that starts inside, and infinite for one that meets none.
    """
    nearest = np.full(len(starts), np.inf)
    for fixture in fixtures:
        rotation = fixture.pose.rotation
        points, way = (starts - fixture.pose.position) @ rotation, direction @ rotation
        for part in fixture.shape.parts:
            rates = part.planes[:, :3] @ way
            rates[abs(rates) < 1e-12] = 1e-12
            crossings = (part.planes[:, 3] - points @ part.planes[:, :3].T) / rates
            entry = crossings[:, rates < 0].max(axis=1)
            is_met = crossings[:, rates > 0].min(axis=1) > np.maximum(entry, 0)
            nearest = np.minimum(nearest, np.where(is_met, entry, np.inf))
    return nearest


def floor_heights(scene: Scene, points: Floats) -> Floats:
    """(N,), m: the top of the table or the fixture that is under or around each point (N, 3)."""
    return np.maximum(points[:, 2] - first_hits(scene.fixtures, points, _DOWN), scene.table.height)

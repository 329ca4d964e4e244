"""Plane geometry for patches. A polygon is (V, 2), anticlockwise, in metres."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints

_MAX_OUTLINE = 32  # corners


def convex_outline(points: Floats) -> Ints:
    """The corners of the points' hull, in order; of a round one, an evenly spread selection."""
    from scipy.spatial import ConvexHull, QhullError  # Slow to import, and boxes do without.

    try:
        corners = ConvexHull(points).vertices
    except QhullError:
        return np.zeros(0, dtype=int)
    if len(corners) > _MAX_OUTLINE:
        angles = 2 * np.pi * (np.arange(_MAX_OUTLINE) + 0.37) / _MAX_OUTLINE  # off the axes
        reach = points[corners] @ [np.cos(angles), np.sin(angles)]
        corners = corners[np.unique(reach.argmax(axis=0))]
    return np.asarray(corners)


def reduced(polygon: Floats, count: int) -> Floats:
    """A convex polygon less the corners that add least area: at most `count` remain."""
    negligible = 1e-3 * _cross(polygon, np.roll(polygon, -1, axis=0)).sum() / 2
    while len(polygon) > 3:
        before, after = np.roll(polygon, 1, axis=0), np.roll(polygon, -1, axis=0)
        losses = _cross(polygon - before, after - polygon) / 2
        if len(polygon) <= count and losses.min() > negligible:
            break
        polygon = np.delete(polygon, losses.argmin(), axis=0)
    return polygon


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]

"""Plane geometry for patches and faces. A polygon is (V, 2), anticlockwise, in metres."""

from __future__ import annotations

import itertools

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints, cross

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


def ear_triangles(corners: Floats) -> list[list[int]]:
    """Triangles that cover a flat polygon in space (V, 3), convex or not, as indices of corners.

    Each is an ear: a corner that turns the polygon's way, with no other corner in its triangle.
    """
    offsets = corners - corners[0]
    normal = cross(offsets, np.roll(offsets, -1, axis=0)).sum(axis=0)
    axis = int(abs(normal).argmax())
    points = offsets[:, [axis - 2, axis - 1]] * [1, np.sign(normal[axis])]
    left, triangles, misses = list(range(len(corners))), [], 0
    while len(left) > 3 and misses < len(left):
        ear, others = points[left[:3]], points[left[3:]]
        sides = np.roll(ear, -1, axis=0) - ear
        is_held = (_cross(sides, others[:, None] - ear) >= 0).all(axis=1)
        if _cross(sides[0], sides[1]) > 0 and not is_held.any():
            triangles.append(left[:3])
            left, misses = [*left[2:], left[0]], 0
        else:
            left, misses = [*left[1:], left[0]], misses + 1
    return triangles + [[left[0], *edge] for edge in itertools.pairwise(left[1:])]


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]

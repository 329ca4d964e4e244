"""Plane geometry for contact patches. A polygon is (V, 2), anticlockwise, in metres."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints

_ON_LINE = 2e-6  # m
_MAX_OUTLINE = 32  # corners
_MAX_CUTS = 200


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


def convex_part(outline: Floats, border: Floats, seeds: Floats) -> Floats:
    """A convex part of the region that the segments `border` (E, 2, 2) enclose; maybe empty.

    It starts as the convex `outline`. The segments that cross it, the rims of holes and notches,
    are cut away, nearest first, as seen from whichever of `seeds` (S, 2) has the most room.
    """
    if len(outline) < 3:
        return outline
    inner = border
    for start, end in zip(outline, np.roll(outline, -1, axis=0), strict=True):
        outward = (end - start)[::-1] * [1, -1] / np.linalg.norm(end - start)
        inner = _not_beyond(inner, outward, start)
    seeds = np.array([seed for seed in seeds if _is_inside(seed, border)])
    if len(seeds) == 0:
        return outline[:0]
    seed = max(seeds, key=lambda point: np.linalg.norm(_nearest(point, border) - point))
    for _ in range(_MAX_CUTS):
        if len(inner) == 0:
            return outline
        nearest = _nearest(seed, inner)
        if (distance := np.linalg.norm(nearest - seed)) < 1e-9:
            break
        outward = (nearest - seed) / distance
        outline, inner = _clip(outline, outward, nearest), _not_beyond(inner, outward, nearest)
    return outline[:0]


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _not_beyond(segments: Floats, outward: Floats, point: Floats) -> Floats:
    return segments[((segments - point) @ outward).min(axis=1) < -_ON_LINE]


def _is_inside(point: Floats, segments: Floats) -> bool:
    """By the even-odd rule, on a ray along +x."""
    start, end = (segments - point).transpose(1, 0, 2)
    spans = (start[:, 1] > 0) != (end[:, 1] > 0)
    return bool((spans & ((_cross(start, end) > 0) == (end[:, 1] > 0))).sum() % 2)


def _nearest(point: Floats, segments: Floats) -> Floats:
    start, along = segments[:, 0], segments[:, 1] - segments[:, 0]
    shares = ((point - start) * along).sum(axis=1) / (np.square(along).sum(axis=1) + 1e-300)
    candidates = start + shares.clip(0, 1)[:, None] * along
    return np.asarray(candidates[np.square(candidates - point).sum(axis=1).argmin()])


def _clip(polygon: Floats, outward: Floats, point: Floats) -> Floats:
    """The part of a convex polygon behind a line."""
    heights, kept = (polygon - point) @ outward, []
    for i in range(len(polygon)):
        if (heights[i - 1] > 0) != (heights[i] > 0):
            share = heights[i - 1] / (heights[i - 1] - heights[i])
            kept.append(polygon[i - 1] + share * (polygon[i] - polygon[i - 1]))
        if heights[i] <= 0:
            kept.append(polygon[i])
    return np.reshape(kept, (-1, 2))

"""Markers as triangles, which are all that the renderer draws."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.display.markers.marker import Kind, Marker
from contact_mcts_ros.display.markers.shapes import circle, triangle_normals
from contact_mcts_ros.model.arrays import Floats

_ROUND, _THIN = 12, 4  # sides of a sphere or an arrow, and of a line
_PIECE = 15  # widths of a line. The renderer visits the whole box around each triangle.
_LEAST_WIDTH = 1.6  # pixels: a thinner line has gaps
_MERIDIAN = np.linspace(0, np.pi, 9)


def mesh_of(marker: Marker, pixel: float) -> tuple[Floats, Floats]:
    """Its triangles (N, 3, 3) in the world, and their normals (N, 3). A `pixel` is in m."""
    triangles = marker.pose.apply(
        _corners(marker, max(marker.width, _LEAST_WIDTH * pixel))
    ).reshape(-1, 3, 3)
    return triangles, triangle_normals(triangles)


def _corners(marker: Marker, width: float) -> Floats:
    points, radius = marker.points, width / 2
    if marker.namespace == "friction_cones":  # They are open, and triangles have only one side.
        return np.vstack([points, points[::-1]])
    if marker.kind is Kind.TRIANGLES:
        return points
    if marker.kind is Kind.SPHERE:
        pole = np.array([0, 0, radius])
        return _revolved(-pole, pole, (1 - np.cos(_MERIDIAN)) / 2, radius * np.sin(_MERIDIAN))
    if marker.kind is Kind.ARROW:
        _, head_width, head_length = marker.scale
        neck = 1 - head_length / np.linalg.norm(points[1] - points[0])
        radii = np.array([0, radius, radius, head_width / 2, 0])
        return _revolved(points[0], points[1], np.array([0, 0, neck, neck, 1]), radii)
    stride, tubes = 2 if marker.kind is Kind.LINE_LIST else 1, []
    for start, end in zip(points[:-1:stride], points[1::stride], strict=True):
        shares = np.linspace(0, 1, 2 + int(np.linalg.norm(end - start) / (_PIECE * width)))
        tubes.append(_revolved(start, end, shares, np.full(len(shares), radius), _THIN))
    return np.vstack(tubes)


def _revolved(
    start: Floats, end: Floats, shares: Floats, radii: Floats, sides: int = _ROUND
) -> Floats:
    """(N, 3): a surface around a line, with `radii` (R,) at `shares` (R,) of the way along it."""
    around = circle(np.zeros(3), (end - start) / np.linalg.norm(end - start), 1, sides)
    rings = start + shares[:, None, None] * (end - start) + radii[:, None, None] * around
    a, b, c, d = rings[:-1, :-1], rings[:-1, 1:], rings[1:, 1:], rings[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3)

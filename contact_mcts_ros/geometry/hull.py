"""Convex hulls, exact and simplified."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_HULL_VERTICES
from contact_mcts_ros.model.shape import HULL_TOLERANCE

FLAT = 1e-5  # m: points this close to a plane lie in it; files round their numbers
_EXACT_VERTICES = 256  # A hull with no more corners than this keeps them all.
_CHUNK = 2**20  # pairs of a point and a plane that are compared at once


def convex_hull(points: Floats) -> tuple[Mesh, Floats]:
    """The hull's outward triangles over `points`, and each one's plane (n, d)."""
    from scipy.spatial import ConvexHull, QhullError  # Slow to import, and boxes do without.

    try:
        hull = ConvexHull(points)
    except (QhullError, ValueError, IndexError) as error:  # The last is for no points at all.
        raise InvalidInputError(
            "the shape is flat or has too few points. Give a solid with some thickness."
        ) from error
    planes, triangles = hull.equations * [1, 1, 1, -1], hull.simplices
    inward = (Mesh(points, triangles).normals * planes[:, :3]).sum(axis=1) < 0
    return Mesh(points, np.where(inward[:, None], triangles[:, ::-1], triangles)), planes


def thickened(points: Floats) -> Floats:
    """Points (P, 3) that have a hull: flat ones, such as a sheet's, get a thickness of 2 FLAT."""
    offsets = points - points.mean(axis=0)
    axes = np.linalg.eigh(offsets.T @ offsets)[1].T
    for axis in axes[np.ptp(offsets @ axes.T, axis=0) < FLAT]:
        points = np.vstack([points - FLAT * axis, points + FLAT * axis])
    return points


def simplified_corners(hull: Mesh, needed: Ints) -> Ints:
    """Enough of a hull's vertices to stay within HULL_TOLERANCE of it, if the limit allows.

    A hull with few corners keeps them all. A simplified one includes the vertices `needed`.
    """
    exact = _grow(hull, needed[:0], FLAT, _EXACT_VERTICES + 1)
    if len(exact) <= _EXACT_VERTICES:
        return exact
    return _grow(hull, needed, HULL_TOLERANCE, MAX_HULL_VERTICES)


def corners_within(points: Floats, tolerance: float, limit: int) -> Floats:
    """At most `limit` of the points (P, 3), whose hull is within `tolerance` m of theirs."""
    return points[_grow(convex_hull(points)[0], np.zeros(0, int), tolerance, limit)]


def _grow(hull: Mesh, needed: Ints, tolerance: float, limit: int) -> Ints:
    """Start from a tetrahedron, and push each face out to its farthest point until none is far."""
    points, outside = hull.vertices, np.unique(hull.triangles)
    # Among the points of one flat face, this favours the corners over the rest.
    bias = 1e-4 * np.linalg.norm(points - points[outside].mean(axis=0), axis=1)
    chosen = np.union1d(outside[_tetrahedron(points[outside], bias[outside])], needed)
    while len(chosen) < limit:
        planes = convex_hull(points[chosen])[1]
        faces, heights = farthest_planes(points[outside], planes)
        far = heights > tolerance
        if not far.any():
            break
        outside, faces, heights = outside[far], faces[far], heights[far]
        order = np.argsort(-heights - bias[outside], kind="stable")
        leaders = np.sort(np.unique(faces[order], return_index=True)[1])
        # A few at a time: one new corner often serves the neighbouring faces as well.
        count = min(limit - len(chosen), 1 + len(chosen) // 8)
        chosen = np.union1d(chosen, outside[order[leaders[:count]]])
    return chosen[np.unique(convex_hull(points[chosen])[0].triangles)]


def _tetrahedron(points: Floats, bias: Floats) -> list[int]:
    """Four corners that span a volume: each is the farthest from the span of those before."""
    chosen = [int(np.argmax(bias))]
    offsets = points - points[chosen[0]]
    for _ in range(3):
        lengths = np.linalg.norm(offsets, axis=1)
        chosen.append(int(np.argmax(lengths * (1 + bias))))
        axis = offsets[chosen[-1]] / lengths[chosen[-1]]
        offsets = offsets - np.outer(offsets @ axis, axis)
    return chosen


def farthest_planes(points: Floats, planes: Floats) -> tuple[Ints, Floats]:
    """For each point, the plane that it is highest above, and that height."""
    lifted = np.column_stack([points, -np.ones(len(points))])
    faces = np.empty(len(points), dtype=int)
    for start in range(0, len(points), count := 1 + _CHUNK // len(planes)):
        part = slice(start, start + count)
        faces[part] = (lifted[part] @ planes.T).argmax(axis=1)
    return faces, (lifted * planes[faces]).sum(axis=1)

"""Exact distances from points to triangles, by Coal's bounding volume hierarchy."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.shape import Part


class Skin:
    """A mesh's triangles, with no inside."""

    def __init__(self, mesh: Mesh) -> None:
        import coal

        self.mesh, self.geometry = mesh, coal.BVHModelOBBRSS()
        self.geometry.beginModel(0, 0)
        self.geometry.addVertices(np.array(mesh.vertices))
        self.geometry.addTriangles(np.array(mesh.triangles[mesh.areas > 1e-16], np.int64))
        self.geometry.endModel()
        self.geometry.computeLocalAABB()

    def nearest(self, points: Floats) -> Floats:
        """(N, 3): the point of the triangles that is nearest to each of `points` (N, 3)."""
        import coal

        request, origin, dot = coal.DistanceRequest(), coal.Transform3s(), coal.Sphere(0.0)
        distance, found = coal.ComputeDistance(self.geometry, dot), np.empty((len(points), 3))
        for i, point in enumerate(np.array(points, dtype=float)):
            result = coal.DistanceResult()
            distance(origin, coal.Transform3s(point), request, result)
            found[i] = result.getNearestPoint1()
        return found

    def distances(self, points: Floats) -> Floats:
        """(N,), in m."""
        return np.linalg.norm(points - self.nearest(points), axis=1)


class Union:
    """Convex parts as one solid."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._skin = Skin(Mesh.joined([Mesh(part.vertices, part.triangles) for part in parts]))
        self._planes = np.vstack([part.planes for part in parts])
        self._starts = np.cumsum([0, *(len(part.planes) for part in parts)])
        self._boxes = np.array([[p.vertices.min(axis=0), p.vertices.max(axis=0)] for p in parts])

    def clearances(self, points: Floats) -> tuple[Floats, Floats]:
        """How far points (N, 3) lie outside (N,), and the outward normals there (N, 3).

        Inside, the distance is negative: the depth in the part that the point is deepest in.
        """
        offsets = points - self._skin.nearest(points)
        distances = np.linalg.norm(offsets, axis=1)
        normals = offsets / np.maximum(distances, 1e-300)[:, None]
        low, high = self._boxes[:, 0] - 1e-9, self._boxes[:, 1] + 1e-9
        within = ((low <= points[:, None]) & (points[:, None] <= high)).all(axis=2)
        for part in np.flatnonzero(within.any(axis=0)).tolist():
            rows = np.flatnonzero(within[:, part])
            planes = self._planes[self._starts[part] : self._starts[part + 1]]
            heights = points[rows] @ planes[:, :3].T - planes[:, 3]
            deeper = heights.max(axis=1) < np.minimum(distances[rows], 0) + 1e-9
            distances[rows[deeper]] = heights[deeper].max(axis=1)
            normals[rows[deeper]] = planes[heights[deeper].argmax(axis=1), :3]
        return distances, normals

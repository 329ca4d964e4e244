"""Triangle meshes of any form, and the solids that they enclose."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints, cross, frozen

_WELD_DIGITS = 9  # Vertices within a nanometre are one.


class MassProperties(NamedTuple):
    """Mass properties at uniform density."""

    volume: float  # m^3
    centroid: Floats  # (3,)
    unit_inertia: Floats  # (3, 3) about the centroid for one kilogram, m^2


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles that need be neither convex nor closed."""

    vertices: Floats  # (V, 3), m
    triangles: Ints  # (N, 3), indices of vertices

    @classmethod
    def joined(cls, parts: Sequence[Mesh]) -> Mesh:
        """All the parts' triangles in one mesh."""
        corners = np.vstack([part.corners for part in parts]).reshape(-1, 3)
        return cls(corners, np.arange(len(corners)).reshape(-1, 3))

    def welded(self) -> Mesh:
        """The same surface with each vertex and each triangle once, in a fixed order."""
        points = self.corners.reshape(-1, 3).round(_WELD_DIGITS) + 0.0
        vertices, indices = np.unique(points, axis=0, return_inverse=True)
        triangles = indices.reshape(-1, 3)
        ordered, first = np.unique(np.sort(triangles, axis=1), axis=0, return_index=True)
        return Mesh(vertices, triangles[first[(np.diff(ordered, axis=1) > 0).all(axis=1)]])

    @functools.cached_property
    def corners(self) -> Floats:
        """(N, 3, 3): each triangle's three points."""
        return self.vertices[self.triangles]

    @functools.cached_property
    def areas(self) -> Floats:
        """(N,), in m^2."""
        return np.linalg.norm(self._area_vectors, axis=1)

    @functools.cached_property
    def normals(self) -> Floats:
        """(N, 3): unit vectors by the right-hand rule; zero for a triangle without area."""
        return self._area_vectors / np.maximum(self.areas, 1e-300)[:, None]

    @property
    def edges(self) -> Ints:
        """(3 N, 2): each triangle's sides, in its own direction."""
        return self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)

    @property
    def is_closed(self) -> bool:
        """Whether a welded mesh has no holes and all its triangles turn the same way."""
        start, end = self.edges.T.astype(np.int64)
        count = len(self.vertices)
        return np.array_equal(np.sort(start * count + end), np.sort(end * count + start))

    def mass_properties(self) -> MassProperties | None:
        """What a closed mesh encloses, summed over tetrahedra; None if that is nothing."""
        origin = self.vertices.mean(axis=0)
        corners = self.corners - origin
        volumes = (corners[:, 0] * self._area_vectors).sum(axis=1) / 3
        if abs(volume := float(volumes.sum())) < 1e-15:
            return None
        shares, sums = volumes / volume, corners.sum(axis=1)
        centroid = shares @ sums / 4
        points = np.concatenate([corners, sums[:, None]], axis=1)
        spread = np.einsum("n,nki,nkj->ij", shares, points, points) / 20
        spread -= np.outer(centroid, centroid)
        inertia = np.trace(spread) * np.eye(3) - (spread + spread.T) / 2
        return MassProperties(abs(volume), frozen(origin + centroid), frozen(inertia))

    @functools.cached_property
    def _area_vectors(self) -> Floats:
        first, second, third = self.corners.transpose(1, 0, 2)
        return cross(second - first, third - first) / 2

"""Triangle meshes of any form, and the solids that they enclose."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints, cross, frozen
from contact_mcts_ros.model.shape import MassProperties

_WELD_DIGITS = 9  # Vertices within a nanometre are one.


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles that need be neither convex nor closed."""

    vertices: Floats  # (V, 3), m
    triangles: Ints  # (N, 3), indices of vertices

    @classmethod
    def joined(cls, parts: Sequence[Mesh]) -> Mesh:
        """All the parts' triangles in one mesh."""
        starts = np.cumsum([0, *(len(part.vertices) for part in parts[:-1])])
        triangles = [part.triangles + start for part, start in zip(parts, starts, strict=True)]
        return cls(np.vstack([part.vertices for part in parts]), np.vstack(triangles))

    def welded(self) -> Mesh:
        """The same surface with each vertex and each triangle once, in a fixed order."""
        vertices, triangles, _ = self._welding
        return Mesh(vertices, triangles)

    def without_fins(self) -> Mesh:
        """As `welded`, but triangles that lie back to back cancel each other."""
        vertices, triangles, turns = self._welding
        turned = np.where(turns[:, None] < 0, triangles[:, ::-1], triangles)
        return Mesh(vertices, turned[turns != 0])

    def compact(self) -> Mesh:
        """Without the vertices that no triangle uses."""
        used, indices = np.unique(self.triangles, return_inverse=True)
        return Mesh(self.vertices[used], indices.reshape(-1, 3))

    def samples(self, count: int) -> tuple[Floats, Ints]:
        """Points (count, 3) spread evenly by area, the same each time, and their triangles."""
        ends = np.cumsum(self.areas)
        owners = np.searchsorted(ends, (np.arange(count) + 0.5) * ends[-1] / count)
        weights = np.random.default_rng(0).dirichlet(np.ones(3), count)
        return np.einsum("nk,nki->ni", weights, self.corners[owners]), owners

    def encloses(self, points: Floats) -> bool:
        """Whether a closed mesh winds around all of some points (P, 3)."""
        for point in points:
            rays = self.corners - point
            rays /= np.linalg.norm(rays, axis=2, keepdims=True) + 1e-300
            a, b, c = rays.swapaxes(0, 1)
            above, below = (a * cross(b, c)).sum(axis=1), 1 + (a * b + b * c + c * a).sum(axis=1)
            if abs(np.arctan2(above, below).sum()) < 1.5 * np.pi:  # half the solid angle
                return False
        return True

    @functools.cached_property
    def volume(self) -> float:
        """What a closed mesh encloses, in m^3; negative if it is inside out."""
        return float(((self.corners[:, 0] - self.corners[0, 0]) * self._area_vectors).sum()) / 3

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
    def _welding(self) -> tuple[Floats, Ints, Floats]:
        """The vertices, each triangle once, and its copies that turn its way less the others."""
        used = self.compact()
        points = used.vertices.round(_WELD_DIGITS) + 0.0
        vertices, indices = np.unique(points, axis=0, return_inverse=True)
        triangles = indices.ravel()[used.triangles]
        ordered, first, copies = np.unique(
            np.sort(triangles, axis=1), axis=0, return_index=True, return_inverse=True
        )
        signs = np.sign(triangles - np.roll(triangles, 1, axis=1)).sum(axis=1)
        turns = np.bincount(copies.ravel(), signs) * signs[first]
        is_proper = (np.diff(ordered, axis=1) > 0).all(axis=1)
        return vertices, triangles[first[is_proper]], turns[is_proper]

    @functools.cached_property
    def _area_vectors(self) -> Floats:
        first, second, third = self.corners.transpose(1, 0, 2)
        return cross(second - first, third - first) / 2

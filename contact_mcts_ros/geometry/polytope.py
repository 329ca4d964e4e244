"""Any convex shape, as the hull of points or of a mesh."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from contact_mcts_ros.geometry.hull import FLAT, convex_hull, simplified_corners
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.patches import find_patches
from contact_mcts_ros.model.arrays import Floats, Ints, frozen
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.shape import MassProperties, Shape, Surface, order_around

Points: TypeAlias = tuple[tuple[float, ...], ...]

_ON_SURFACE = 1e-4  # m
_PARALLEL = 2e-5**0.5  # rad between the triangles of one face


@dataclass(frozen=True)
class Polytope(Shape):
    """A convex hull and its contact patches, in the frame that its mesh was drawn in.

    It holds all that planning needs, so a plan that stores it no longer depends on a mesh file.
    """

    corners: Points
    patches: tuple[Points, ...]  # each is an outward normal, then the patch's vertices
    source: str = field(default="", compare=False)  # the file that it came from, for the record
    given_origin: tuple[float, ...] = field(default=(0.0, 0.0, 0.0), kw_only=True)

    @classmethod
    def around(cls, mesh: Mesh, source: str = "") -> Polytope:
        """A welded convex mesh, with patches on its faces."""
        hull, planes = convex_hull(mesh.vertices)
        surfaces, needed = find_patches(mesh, hull, planes)
        return cls.of(mesh.vertices[simplified_corners(hull, needed)], surfaces, source)

    @classmethod
    def of(cls, vertices: Floats, surfaces: Sequence[Surface], source: str = "") -> Polytope:
        """The hull of `vertices` (V, 3) with these patches, which must lie on it."""
        shape = cls(as_points(vertices), as_patches(surfaces), source)
        planes = shape.planes
        for i, surface in enumerate(shape.surfaces):
            depth = (vertices @ surface.normal).max() - surface.vertices @ surface.normal
            height = surface.vertices @ planes[:, :3].T - planes[:, 3]
            is_unit = abs(np.linalg.norm(surface.normal) - 1) < 1e-6
            if not is_unit or max(depth.max(), height.max()) > _ON_SURFACE:
                raise InvalidInputError(
                    f"surfaces[{i}] must lie on the hull and have its outward unit normal. "
                    "Leave `surfaces` out to derive them."
                )
        return shape

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def vertices(self) -> Floats:
        return frozen(self.corners)

    @functools.cached_property
    def planes(self) -> Floats:
        return frozen([plane for plane, _ in self._facets])

    @functools.cached_property
    def faces(self) -> tuple[Ints, ...]:
        return tuple(
            corners[order_around(self.vertices[corners], plane[:3])]
            for plane, corners in self._facets
        )

    @functools.cached_property
    def triangles(self) -> Ints:
        return self._hull[0].triangles

    @functools.cached_property
    def surfaces(self) -> tuple[Surface, ...]:
        return tuple(Surface(frozen(patch[1:]), frozen(patch[0])) for patch in self.patches)

    @functools.cached_property
    def _hash(self) -> int:
        """Kept, because every cache that is keyed by a scene asks for it."""
        return hash((self.corners, self.patches))

    @functools.cached_property
    def _hull(self) -> tuple[Mesh, Floats]:
        return convex_hull(self.vertices)

    @functools.cached_property
    def mass_properties(self) -> MassProperties:
        if (solid := self._hull[0].mass_properties()) is None:
            raise InvalidInputError("the shape has no volume. Give a solid with some thickness.")
        return solid

    @functools.cached_property
    def _facets(self) -> list[tuple[Floats, Ints]]:
        """Each plane and the corners in it, large faces first. Coplanar triangles are one face."""
        from scipy.spatial import KDTree  # Slow to import, and boxes do without.

        hull, planes = self._hull
        facets, covered = [], np.zeros(len(planes), dtype=bool)
        tree, corners = KDTree(planes[:, :3]), np.sort(hull.triangles, axis=1)
        is_alone = tree.query(planes[:, :3], 2)[0][:, 1] > _PARALLEL  # as most are on a scan
        for i in np.argsort(-hull.areas, kind="stable").tolist():
            if is_alone[i]:
                facets.append((planes[i] + 0.0, corners[i]))
            elif not covered[i]:
                within = self.vertices @ planes[i, :3] > planes[i, 3] - FLAT
                near = np.array(tree.query_ball_point(planes[i, :3], _PARALLEL))
                merged = near[within[corners[near]].all(axis=1) & ~covered[near]]
                covered[merged] = True
                facets.append((planes[i] + 0.0, np.unique(corners[merged])))
        return facets


def as_points(array: Floats) -> Points:
    return tuple(map(tuple, array.tolist()))


def as_patches(surfaces: Sequence[Surface]) -> tuple[Points, ...]:
    return tuple(as_points(np.vstack([each.normal, each.vertices])) for each in surfaces)

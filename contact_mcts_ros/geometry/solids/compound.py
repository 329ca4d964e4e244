"""Any shape, as a union of convex parts."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.geometry.hull import convex_hull
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.polytope import Points, Polytope, as_patches, as_points
from contact_mcts_ros.geometry.solids.proximity import Union
from contact_mcts_ros.model.arrays import Floats, frozen
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.shape import (
    FINGERTIP_RADIUS,
    PATCH_TOLERANCE,
    MassProperties,
    Part,
    Surface,
)
from contact_mcts_ros.model.text import naming


@dataclass(frozen=True)
class Compound(Polytope):
    """Convex parts, their hull, and patches that follow the parts to within PATCH_TOLERANCE.

    Its mass properties count twice where parts overlap, so an object gives its own.
    """

    pieces: tuple[Points, ...] = ()  # the corners of each part

    is_compound = True

    @classmethod
    def of_parts(
        cls, pieces: Sequence[Floats], surfaces: Sequence[Surface], source: str = ""
    ) -> Compound:
        """The union of the hulls of `pieces`, each (V, 3)."""
        points = np.vstack(pieces)
        corners = points[np.unique(convex_hull(points)[0].triangles)]
        return cls(as_points(corners), as_patches(surfaces), source, tuple(map(as_points, pieces)))

    def check_patches(self) -> None:
        """Refuse a patch on which a fingertip would hover, or sink in."""
        for i, surface in enumerate(self.surfaces):
            tips = np.vstack([surface.vertices, surface.centre]) + FINGERTIP_RADIUS * surface.normal
            is_unit = abs(np.linalg.norm(surface.normal) - 1) < 1e-6
            gaps = self.clearances(tips.clip(-1e6, 1e6))[0] - FINGERTIP_RADIUS
            if not (is_unit and abs(gaps).max() <= PATCH_TOLERANCE):
                raise InvalidInputError(
                    f"surfaces[{i}] must lie on the parts, where a fingertip fits, and have their "
                    "outward unit normal. Leave `surfaces` out to derive them."
                )

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def parts(self) -> tuple[Part, ...]:
        parts = []
        for i, piece in enumerate(self.pieces):
            with naming(f"parts[{i}]"):
                parts.append(convex_part(np.array(piece)))
        return tuple(parts)

    def clearances(self, points: Floats) -> tuple[Floats, Floats]:
        return _union(self).clearances(points)

    @functools.cached_property
    def mass_properties(self) -> MassProperties:
        whole = Mesh.joined([Mesh(part.vertices, part.triangles) for part in self.parts])
        if (solid := whole.mass_properties()) is None:
            raise InvalidInputError("the shape has no volume. Give a solid with some thickness.")
        return solid


def convex_part(points: Floats) -> Part:
    """The hull of points (P, 3)."""
    hull, planes = convex_hull(points)
    hull = hull.compact()
    solid = hull.mass_properties()
    centre = solid.centroid if solid else hull.vertices.mean(axis=0)
    return Part(frozen(hull.vertices), hull.triangles, frozen(planes), frozen(centre))


@functools.lru_cache(maxsize=8)
def _union(shape: Compound) -> Union:
    """Not kept in the shape, which is pickled for other processes."""
    return Union(shape.parts)

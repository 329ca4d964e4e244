"""The object's convex parts: what a link may not enter, and how far a point is from them."""

from __future__ import annotations

import functools
from typing import Any

import coal
import numpy as np
from scipy.spatial import ConvexHull, HalfspaceIntersection

from contact_mcts_ros.checking.batches import homogeneous, largest_products
from contact_mcts_ros.checking.hulls import Hulls, distances, hulls_of
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.shape import Part, Shape

GAP = 0.002  # m: tolerated penetration; a sticking fingertip is a sphere only roughly


def heights_over_hull(shape: Shape, points: Floats) -> Floats:
    """(N,): how far points (N, 3) lie outside the hull's farthest face; negative inside."""
    return largest_products(homogeneous(points, -1), shape.planes)


def gaps_to(shape: Shape, points: Floats) -> Floats:
    """(N,): the distances from points (N, 3) to the nearest part; 0 or less inside one."""
    return distances(*_parts(shape), np.asarray(points, float))


@functools.lru_cache(maxsize=32)
def cores(shape: Shape) -> list[Any]:
    """Each part less its outer GAP, as a shape of Coal's."""
    return list(map(_core, shape.parts))


@functools.lru_cache(maxsize=32)
def _parts(shape: Shape) -> tuple[Hulls, Floats, Ints]:
    corners = [*(part.vertices for part in shape.parts), np.zeros((1, 3))]
    planes = [part.planes for part in shape.parts]
    starts = np.cumsum([0, *map(len, planes)])
    return hulls_of(corners, [0.0] * len(corners)), np.vstack(planes), starts


def _core(part: Part) -> Any:
    """The part with its planes moved inwards by GAP, or by less if it is too thin for that."""
    normals, offsets = part.planes[:, :3], part.planes[:, 3]
    inset = min(GAP, (offsets - normals @ part.centre).min() / 2)
    halfspaces = np.column_stack([normals, inset - offsets]), np.array(part.centre)
    corners = HalfspaceIntersection(*halfspaces, qhull_options="QJ").intersections
    corners = np.unique(corners.round(7), axis=0)
    # Joggled, or a round face becomes one fan, with more neighbours than Coal allows.
    hull = ConvexHull(corners, qhull_options="QJ")
    points, triangles = coal.StdVec_Vec3s(), coal.StdVec_Triangle()
    points.extend(list(corners[hull.vertices]))
    for triangle in np.searchsorted(hull.vertices, hull.simplices).tolist():
        triangles.append(coal.Triangle(*triangle))
    geometry = coal.Convex(points, triangles)
    geometry.computeLocalAABB()
    return geometry

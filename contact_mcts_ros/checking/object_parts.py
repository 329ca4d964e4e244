"""A shape's convex parts: what nothing may enter, and how far a point is from them."""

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
    return distances(*_parts(shape.parts), np.asarray(points, float))


def gaps_to_part(part: Part, points: Floats) -> Floats:
    """`gaps_to`, for one part."""
    return distances(*_parts((part,)), np.asarray(points, float))


@functools.lru_cache(maxsize=1024)
def cores(shape: Shape, skin: float) -> list[Any]:
    """Each part less its outer `skin` metres, as a shape of Coal's."""
    return [_core(part, skin) for part in shape.parts]


def thickness(shape: Shape) -> float:
    """The diameter of the largest ball about its centroid that its hull holds."""
    return -2 * float(heights_over_hull(shape, shape.centroid[None])[0])


@functools.lru_cache(maxsize=256)
def _parts(parts: tuple[Part, ...]) -> tuple[Hulls, Floats, Ints]:
    corners = [*(part.vertices for part in parts), np.zeros((1, 3))]
    planes = [part.planes for part in parts]
    starts = np.cumsum([0, *map(len, planes)])
    return hulls_of(corners, [0.0] * len(corners)), np.vstack(planes), starts


def _core(part: Part, skin: float) -> Any:
    """The part with its planes moved inwards by `skin`, or by less if it is too thin for that."""
    normals, offsets = part.planes[:, :3], part.planes[:, 3]
    inset = min(skin, (offsets - normals @ part.centre).min() / 2)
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

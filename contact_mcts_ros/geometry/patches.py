"""Where a fingertip may touch a convex polytope: on its large faces. See also `solids.touch`."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.model.arrays import Bools, Floats, Ints, frozen
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_SURFACE_VERTICES
from contact_mcts_ros.model.shape import PATCH_SHARE, Surface, plane_axes, with_quarters_and_rims

_ON_HULL = 4e-5  # m
_MAX_FACES = 14  # Each one more widens the search.
_PARALLEL = math.cos(math.radians(0.5))  # a triangle and the face that it is part of
_ALIKE = math.cos(math.radians(15))  # Two patches never face as much the same way as this.
_NEIGHBOUR = math.cos(math.radians(60))
_LEAST_SHARE = 0.01  # of the area: less is a chamfer
_MAX_OUTLINE = 32  # corners


def find_patches(mesh: Mesh, hull: Mesh, planes: Floats) -> tuple[tuple[Surface, ...], Ints]:
    """The patches of a convex mesh, large ones first, and the vertices that span their faces."""
    planes, areas = _touchable_faces(mesh, hull, planes)
    found = []
    for face in _choose(planes[:, :3], areas):
        if patch := _patch(mesh, planes[face]):
            found.append(patch)
    if len(found) < 2:
        raise InvalidInputError(
            "the shape has no faces to touch. Give a solid with some thickness."
        )
    # Rounded, so that noise in a file's last digits does not renumber equal patches.
    found.sort(key=lambda patch: (-float(f"{patch[0].area:.3g}"), *-patch[0].normal.round(3)))
    surfaces = with_quarters_and_rims([surface for surface, _ in found], mesh.vertices)
    return surfaces, np.concatenate([corners for _, corners in found])


def _touchable_faces(mesh: Mesh, hull: Mesh, planes: Floats) -> tuple[Floats, Floats]:
    """The hull's planes that hold triangles of the mesh, and the area of those on each."""
    from scipy.spatial import KDTree  # Slow to import, and boxes do without.

    planes = planes[np.argsort(-hull.areas, kind="stable")]
    planes = planes[np.unique(planes[:, :3].round(3) + 0.0, axis=0, return_index=True)[1]]
    tree, areas = KDTree(planes[:, :3]), np.zeros(len(planes))
    for sign in (1, -1):  # Files do not always turn their triangles outward.
        nearest = tree.query(sign * mesh.normals)[1]
        lying = _lie_in(mesh, planes[nearest])
        areas += np.bincount(nearest[lying], mesh.areas[lying], len(planes))
    return planes[areas > 0], areas[areas > 0]


def _lie_in(mesh: Mesh, planes: Floats) -> Bools:
    """Which triangles lie in a plane (4,), or each in its own (N, 4)."""
    depths = planes[..., None, 3] - (mesh.corners * planes[..., None, :3]).sum(axis=-1)
    parallel = abs((mesh.normals * planes[..., :3]).sum(axis=-1)) > _PARALLEL
    return parallel & (abs(depths).max(axis=-1) < _ON_HULL)


def _choose(normals: Floats, areas: Floats) -> list[int]:
    """Faces that are large and point different ways, each with the one opposite it."""
    chosen: list[int] = []
    sizes = np.sqrt(areas / areas.max(initial=1e-300)).round(3) + 1e-3
    closest = np.zeros(len(areas))  # the cosine to the nearest chosen normal; 90 degrees is enough
    available = np.ones(len(areas), dtype=bool)
    while available.any() and len(chosen) < _MAX_FACES:
        face = int(np.argmax(np.where(available, sizes * (1 - closest).round(3), -1)))
        around = normals @ normals[face] > _ALIKE
        if closest[face] > _NEIGHBOUR and areas[around].sum() < _LEAST_SHARE * areas.sum():
            available &= ~around
            continue
        opposition = np.where(available, normals @ -normals[face], -1)
        opposite = int(np.argmax(opposition + (1 - _ALIKE) * sizes))
        for new in (face, opposite) if opposition[opposite] > _ALIKE else (face,):
            chosen.append(new)
            closest = np.maximum(closest, normals @ normals[new])
        available &= closest <= _ALIKE
    return chosen[:_MAX_FACES]


def _patch(mesh: Mesh, plane: Floats) -> tuple[Surface, Ints] | None:
    """A convex patch on the mesh's triangles in a plane, and the face's corners."""
    normal, face = plane[:3], Mesh(mesh.vertices, mesh.triangles[_lie_in(mesh, plane)])
    axes = plane_axes(normal)
    points = mesh.vertices @ axes.T
    edges, uses = np.unique(np.sort(face.edges, axis=1), axis=0, return_counts=True)
    border = edges[uses % 2 == 1]
    if len(border) < 3:
        return None
    ends = np.unique(border)
    outline = ends[_convex_outline(points[ends])]
    if len(outline) < 3:
        return None
    polygon = _reduced(points[outline], MAX_SURFACE_VERTICES)
    middle = polygon.mean(axis=0)
    corners = (middle + PATCH_SHARE * (polygon - middle)) @ axes + plane[3] * normal
    surface = Surface(frozen(corners.round(12) + 0.0), frozen(normal.round(15) + 0.0))
    return surface, outline


def _convex_outline(points: Floats) -> Ints:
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


def _reduced(polygon: Floats, count: int) -> Floats:
    """At most `count` corners of an anticlockwise convex polygon: those that add most area."""
    negligible = 1e-3 * _cross(polygon, np.roll(polygon, -1, axis=0)).sum() / 2
    while len(polygon) > 3:
        before, after = np.roll(polygon, 1, axis=0), np.roll(polygon, -1, axis=0)
        losses = _cross(polygon - before, after - polygon) / 2
        if len(polygon) <= count and losses.min() > negligible:
            break
        polygon = np.delete(polygon, losses.argmin(), axis=0)
    return polygon


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]

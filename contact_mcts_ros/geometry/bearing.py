"""Where fixtures' faces and edges bear on the object, and how near fixtures are to a point."""

from __future__ import annotations

import functools
import itertools
import math
from typing import Annotated, TypeAlias

import numpy as np

from contact_mcts_ros.compiled.kernels import (
    Field2,
    In2,
    In3,
    IndexField1,
    helper,
    kernel,
    tuple_of,
)
from contact_mcts_ros.compiled.vectors import Vector, dot, halves, norm, plus, row, turned
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.environment import RADIUS, Face, Solid
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.shape import Shape, order_around

Solids: TypeAlias = Annotated[tuple[Floats, Ints, Floats], tuple_of(Field2, IndexField1, Field2)]
LEVEL = 0.12  # rad from a resting pose, within which an object that is seen may lie in it
_SEAM = 0.002  # m from another solid, within which an edge bears nothing
_FACET = 0.9  # the cosine between two faces' normals, over which they stand for a curve
_SAME_POINT = 1e-6  # m


def bearings(
    scene: Scene, positions: Floats, rotations: Floats, touch: float
) -> list[tuple[Face, Floats]]:
    """The fixtures' faces that the object touches at all of N poses, each with points (K, 3).

    Those are in its own frame, and span all of it that stays within `touch` m of the face.
    Where it overhangs, some lie on the face's outline.
    """
    environment, shape, found = scene.environment, scene.object.shape, []
    corners = shape.vertices
    pairs = _in_planes(environment.face_rows, corners, positions, rotations, touch)
    for index in dict.fromkeys(pairs[:, 0].tolist()):
        face, own = environment.faces[index], corners[pairs[pairs[:, 0] == index, 1]]
        placed = positions[:, None] + own @ rotations.swapaxes(1, 2)
        is_below = (placed - face.pose.position) @ face.normal < -touch
        if is_below.any() and face.margins(placed[is_below]).min() < 0:
            continue  # It is tilted over the face's edge.
        if len(own) > 2:
            own = _outline(own, face.normal @ rotations[0])
        own = _clipped(own, face.sides, positions, rotations)
        if shape.is_compound and len(own):  # Its hull spans hollows, which bear nothing.
            own = own[shape.clearances(own)[0] < 3 * touch]
        if len(own):
            found.append((face, own))
    return found


def edge_bearings(
    scene: Scene, positions: Floats, rotations: Floats, touch: float
) -> list[tuple[Solid, Floats, Floats]]:
    """The supports with an edge or a corner on which a convex object's face lies at all of N poses.

    Each comes with that face's inward normal (3,) in the object's frame, and one or two points
    (K, 3) of the world. It is `bearings` with the two bodies' parts exchanged. A face that is never
    tilted by over LEVEL against the support's own lies on that, and not on its edge.
    """
    environment, shape, found = scene.environment, scene.object.shape, []
    spheres, back = environment.solid_table[0], rotations.swapaxes(1, 2)
    is_near = np.linalg.norm(spheres[:, :3] - positions[0], axis=1) < spheres[:, 3] + shape.radius
    near = list(itertools.compress(environment.solids, is_near & (not shape.is_compound)))
    world = -(positions[:, None] @ rotations)[:, 0], back
    for solid in (each for each in near if each.fixture.support):
        pairs = _in_planes(faces := _flat_faces(shape), solid.vertices, *world, touch)
        for index in dict.fromkeys(pairs[:, 0].tolist()):
            normal, own = -faces[index, :3], solid.vertices[pairs[pairs[:, 0] == index, 1]]
            cosines = (rotations @ normal @ solid.planes[:, :3].T).max(axis=1)
            if len(own) > 2 or cosines.min() > math.cos(LEVEL):
                continue
            own = _clipped(own, shape.planes + touch * np.eye(4)[3], *world)
            for planes in (other.planes for other in near if other is not solid):
                own = own[(own @ planes[:, :3].T - planes[:, 3]).max(axis=1) > _SEAM]
            if len(own):
                found.append((solid, normal, own))
    return found


@functools.lru_cache(maxsize=32)
def _flat_faces(shape: Shape) -> Floats:
    """As `Environment.face_rows`, for those of the hull that are no facets of a curved side."""
    normals, offsets = np.hsplit(shape.planes, [3])
    rows = np.hstack([normals, offsets * normals, np.full(offsets.shape, math.inf)])
    return rows[np.count_nonzero(normals @ normals.T > _FACET, axis=1) == 1]


def _outline(points: Floats, normal: Floats) -> Floats:
    """Points (V, 3) of a nearly flat patch, in order around it. Any inside it are left out."""
    points = points[order_around(points, normal)]
    while len(points) > 3:
        edges = np.roll(points, -1, axis=0) - points
        if (turns := np.cross(np.roll(edges, 1, axis=0), edges) @ normal).min() >= 0:
            break
        points = np.delete(points, turns.argmin(), axis=0)
    return points


@kernel
def _in_planes(faces: In2, corners: In2, positions: In2, rotations: In3, touch: float) -> Ints:
    """(E, 2): each face that is near, with each corner that stays within `touch` of its plane."""
    size, pairs = 0.0, [(0, 0) for _ in range(0)]
    for corner in range(len(corners)):
        size = max(size, norm(row(corners, corner)))
    for face in range(len(faces)):
        normal, origin = halves(faces[face])
        offset = plus(row(positions, 0), -1.0, origin)
        if norm(offset) > faces[face, RADIUS] + size + touch:
            continue
        first = len(pairs)
        for corner in range(len(corners)):
            least, most = math.inf, -math.inf
            for t in range(len(positions)):
                moved = plus(row(positions, t), 1.0, turned(rotations, t, row(corners, corner)))
                gap = dot(normal, plus(moved, -1.0, origin))
                least, most = min(least, gap), max(most, gap)
            if least < -4 * touch:  # The object is not on this side of the face.
                del pairs[first:]
                break
            if most < touch:
                pairs.append((face, corner))
    found = np.empty((len(pairs), 2), np.int64)
    for i in range(len(pairs)):
        found[i, 0], found[i, 1] = pairs[i]
    return found


@kernel
def _clipped(polygon: In2, sides: In2, positions: In2, rotations: In3) -> Floats:
    """The part of a convex polygon (V, 3) of the object that is within `sides` at all poses.

    It may be a line or a point. This is Sutherland and Hodgman's method.
    """
    points = [row(polygon, i) for i in range(len(polygon))]
    for t in range(len(positions)):
        for side in range(len(sides)):
            before, points = points, points[:0]
            for i in range(len(before)):
                a, b = before[i - 1], before[i]
                level = sides[side, 3] - dot(row(sides, side), row(positions, t))
                out_a = dot(row(sides, side), turned(rotations, t, a)) - level
                out_b = dot(row(sides, side), turned(rotations, t, b)) - level
                if (out_a > 0) != (out_b > 0):
                    _add(points, plus(a, out_a / (out_a - out_b), plus(b, -1.0, a)))
                if out_b <= 0:
                    _add(points, b)
    clipped = np.empty((len(points), 3))
    for i in range(len(points)):
        clipped[i, 0], clipped[i, 1], clipped[i, 2] = points[i]
    return clipped


@helper
def _add(points: list[Vector], point: Vector) -> None:
    for other in points:
        if norm(plus(other, -1.0, point)) < _SAME_POINT:
            return
    points.append(point)


@helper
def solid_gap(solids: Solids, point: Vector, most: float) -> float:
    """In m: at least how far a point of the world is outside all solids, up to `most`."""
    spheres, starts, planes = solids
    for solid in range(len(spheres)):
        if norm(plus(point, -1.0, row(spheres, solid))) - spheres[solid, 3] < most:
            gap = -math.inf
            for plane in range(starts[solid], starts[solid + 1]):
                gap = max(gap, dot(row(planes, plane), point) - planes[plane, 3])
            most = min(most, gap)
    return most


@kernel
def solid_gaps(solids: Solids, points: In2, most: float) -> Floats:
    """(P,): the `solid_gap` of each of some points (P, 3)."""
    gaps = np.empty(len(points))
    for index in range(len(points)):
        gaps[index] = solid_gap(solids, row(points, index), most)
    return gaps

"""Triangles and edges for shapes, friction cones and the table."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.model.arrays import Floats, cross, frozen
from contact_mcts_ros.model.shape import Part, Shape, plane_axes

CREASE = math.radians(20)  # Faces that meet at less than this read as one curved surface.
_SEAM = 2e-5  # m that may lie between two parts that meet


@dataclass(frozen=True, eq=False)
class DrawnShape:
    """A shape as it is drawn, in its own frame."""

    triangles: Floats  # (3 N, 3), anticlockwise from outside
    edges: Floats  # (2 E, 3): the creases; a smooth shape has none
    corner: Floats  # (3,): a dot here shows which way a symmetric shape is turned
    size: float  # m: from the middle to the farthest corner, wherever the frame's origin is


@functools.lru_cache(maxsize=8)
def drawn_shape(shape: Shape) -> DrawnShape:
    offsets = shape.vertices - shape.centroid
    triangles, edges = _outside_of(shape.parts) if len(shape.parts) > 1 else _hull_of(shape)
    return DrawnShape(
        frozen(triangles.reshape(-1, 3)),
        frozen(edges.reshape(-1, 3)),
        frozen(shape.vertices[np.argmax(offsets @ [1.0, 1.1, 1.2])]),
        float(np.linalg.norm(offsets, axis=1).max()),
    )


def _hull_of(shape: Shape) -> tuple[Floats, Floats]:
    """Its triangles (N, 3, 3) and creases (E, 2, 3)."""
    normal_beside = {
        edge: plane[:3]
        for face, plane in zip(shape.faces, shape.planes, strict=True)
        for edge in itertools.pairwise([*face.tolist(), int(face[0])])
    }
    # The face on an edge's other side runs along it the other way.
    creases = [
        (start, end)
        for (start, end), normal in normal_beside.items()
        if start < end and normal @ normal_beside.get((end, start), normal) < math.cos(CREASE)
    ]
    return shape.vertices[shape.triangles], shape.vertices[np.array(creases, dtype=int)]


def _outside_of(parts: Sequence[Part]) -> tuple[Floats, Floats]:
    """The parts' triangles (N, 3, 3) less those that another part covers, and no creases.

    Most of the parts' edges are seams, which are none of the object's.
    """
    triangles = np.vstack([part.vertices[part.triangles] for part in parts])
    points = 0.98 * triangles + 0.02 * triangles.mean(axis=1, keepdims=True)
    points += _SEAM * triangle_normals(triangles)[:, None]
    is_covered = np.zeros(len(triangles), dtype=bool)
    for part in parts:
        low, high = part.vertices.min(axis=0), part.vertices.max(axis=0)
        near = np.flatnonzero(((low <= points) & (points <= high)).all(axis=(1, 2)))
        heights = points[near] @ part.planes[:, :3].T - part.planes[:, 3]
        is_covered[near] |= (heights < 0).all(axis=(1, 2))
    return triangles[~is_covered], np.zeros((0, 2, 3))


def triangle_normals(triangles: Floats) -> Floats:
    """Unit normals (N, 3) of anticlockwise triangles (N, 3, 3); zero where one has no area."""
    normals = cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    return normals / np.maximum(lengths, np.finfo(float).tiny)


def circle(centre: Floats, axis: Floats, radius: float, sides: int) -> Floats:
    """(sides + 1, 3): a closed loop, anticlockwise about a unit axis."""
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    loop: Floats = centre + radius * np.c_[np.cos(angles), np.sin(angles)] @ plane_axes(axis)
    return loop


def fan(hub: Floats, loop: Floats) -> Floats:
    """(3 N, 3): the triangles between a point and a loop (N + 1, 3)."""
    return np.stack(np.broadcast_arrays(hub, loop[:-1], loop[1:]), axis=1).reshape(-1, 3)


def band(inner: Floats, outer: Floats) -> Floats:
    """(6 N, 3): the triangles between two loops (N + 1, 3)."""
    corners = inner[:-1], outer[:-1], outer[1:], inner[:-1], outer[1:], inner[1:]
    return np.stack(corners, axis=1).reshape(-1, 3)


def friction_cone(apex: Floats, axis: Floats, friction: float, slant: float) -> Floats:
    """(3 N, 3): the side of the cone of forces that do not slip, about a unit inward axis."""
    opening = math.atan(friction)
    rim = circle(apex + slant * math.cos(opening) * axis, axis, slant * math.sin(opening), 20)
    return fan(apex, rim[::-1])

"""How much a patch forgives a fingertip that is not quite on it."""

from __future__ import annotations

import functools

import numpy as np

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.shape import FINGERTIP_RADIUS, Shape, plane_axes

_STRAY = 0.005  # m by which a tip rolls, or lands off its place
_CURVED_ROOM = 0.024  # m that a point right on a curved surface counts as having
_OFF_CURVE = 0.002  # m from that surface, at which it has none
_AROUND = _STRAY * np.array([(np.cos(a), np.sin(a)) for a in np.arange(8) * np.pi / 4])


@functools.lru_cache(maxsize=32)
def patch_middles(shape: Shape) -> tuple[Floats, Floats, Floats]:
    """The patches' centres (S, 3), their normals (S, 3) and their radii (S,)."""
    patches = shape.surfaces
    centres, normals = np.array([p.centre for p in patches]), np.array([p.normal for p in patches])
    radii = [np.linalg.norm(p.vertices - p.centre, axis=1).max() for p in patches]
    return centres, normals, np.array(radii)


def room_on(shape: Shape, points: Floats, normals: Floats) -> Floats:
    """(N,), in m: how far `points` (N, 3) in the planes of faces are from leaving them.

    `normals` are those faces', (N, 3) or (3,). A curved surface has room while it stays close.
    """
    if shape.is_compound:
        return np.asarray(_CURVED_ROOM * (1 - abs(shape.clearances(points)[0]) / _OFF_CURVE))
    rooms = shape.planes[:, 3] - points @ shape.planes[:, :3].T
    return np.asarray(np.where(normals @ shape.planes[:, :3].T < 0.9, rooms, np.inf).min(axis=1))


@functools.lru_cache(maxsize=32)
def sharpness_of(shape: Shape) -> Floats:
    """(S,), in rad: how far the surface turns away under a tip that strays from a patch's middle.

    It is about 0.17 on a racquetball, and 0.35 on a rim or a stud. The faces of a convex shape
    count as flat, since their patches keep off the edges.
    """
    if not shape.is_compound:
        return np.zeros(len(shape.surfaces))
    cosines = []
    for patch in shape.surfaces:
        tips = patch.centre + FINGERTIP_RADIUS * patch.normal + _AROUND @ plane_axes(patch.normal)
        distances, normals = shape.clearances(tips)
        cosines.append((normals @ patch.normal)[distances > FINGERTIP_RADIUS].min(initial=1))
    return np.arccos(np.clip(cosines, -1, 1))

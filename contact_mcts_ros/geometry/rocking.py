"""Whether an object that is let go on a level support stays, or rocks and rolls away.

A scan's hull has many small faces that seem to bear it. What counts is energy: the object can get
to every face that it can tip onto without lifting its centre of mass higher than it began.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.geometry.hull import farthest_planes
from contact_mcts_ros.geometry.resting import resting_planes
from contact_mcts_ros.model.arrays import Floats, cross
from contact_mcts_ros.model.scene import RigidObject
from contact_mcts_ros.model.shape import HULL_TOLERANCE

JOLT = 3e-5  # m: letting go gives the object as much energy as lifting it this far
KNOCK = 1e-3  # m: the same for a careless finger
MOST_SWAY = 0.2  # rad by which an object that stays may rock


class _Landscape(NamedTuple):
    """Heights of the centre of mass above the support, in m, for the hull's P planes."""

    heights: Floats  # (P,), when it lies on each
    passes: list[list[tuple[int, float]]]  # each one's neighbours, and the greatest on the way


def stays(body: RigidObject, down: Floats, jolt: float = JOLT) -> bool:
    """Whether the object keeps within MOST_SWAY of having `down` (3,), in its frame, downwards."""
    cosines, (heights, passes) = body.shape.planes[:, :3] @ down, _landscape(body)
    reached = [int(cosines.argmax())]
    # A little above the nearest face, it is on an edge that only the hull has.
    own = float(((body.shape.vertices - body.center_of_mass) @ down).max()) - HULL_TOLERANCE
    level = max(own, heights[reached[0]]) + jolt
    for face in reached:
        if cosines[face] < math.cos(MOST_SWAY):
            return False
        for other, height in passes[face]:
            if height < level and other not in reached:
                reached.append(other)
    return True


def may_topple(body: RigidObject, down: Floats) -> bool:
    """Whether it stands tall with `down` (3,) downwards, and a knock would overturn it."""
    height = ((body.shape.vertices - body.center_of_mass) @ down).max()
    return bool(height > 2 * _landscape(body).heights.min()) and not stays(body, down, KNOCK)


@functools.lru_cache(maxsize=32)
def firm_planes(body: RigidObject) -> Floats:
    """(K, 4): the planes of the hull on which the object comes to rest, and `stays`.

    All are `resting_planes` too, since the fingers may let go of it only on those.

    A ball that is too smooth to have any gets all on which it can lie.
    """
    (heights, passes), resting = _landscape(body), resting_planes(body)
    firm = [
        plane
        for plane, own, ways in zip(body.shape.planes, heights, passes, strict=True)
        if all(own < height for _, height in ways)
        and (resting == plane).all(axis=1).any()
        and stays(body, plane[:3])
    ]
    return np.array(firm) if firm else resting


def nearest_firm_plane(body: RigidObject, down: Floats) -> Floats:
    """(4,): the one of `firm_planes` that faces most like `down` (3,). There must be some."""
    planes = firm_planes(body)
    return np.asarray(planes[np.argmax(planes[:, :3] @ down)])


@functools.lru_cache(maxsize=32)
def _landscape(body: RigidObject) -> _Landscape:
    shape, normals = body.shape, body.shape.planes[:, :3]
    heights = shape.planes[:, 3] - normals @ body.center_of_mass
    owners = farthest_planes(shape.vertices[shape.triangles].mean(axis=1), shape.planes)[0]
    edges = np.sort(shape.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    twins = np.lexsort(edges.T).reshape(-1, 2)  # Two triangles have each edge.
    twins = twins[np.ptp(owners[twins // 3], axis=1) > 0]
    (first, second), (start, end) = owners[twins // 3].T, shape.vertices[edges[twins[:, 0]].T]
    along = (end - start) / np.linalg.norm(end - start, axis=1, keepdims=True)
    arms = cross(along, cross(start - body.center_of_mass, along))
    # The centre of mass is highest above the edge, if it gets there between the two faces.
    is_over = (cross(normals[first], arms) * cross(arms, normals[second])).sum(axis=1) > 0
    tops = np.maximum(heights[first], heights[second])
    tops = np.where(is_over, np.linalg.norm(arms, axis=1), tops)
    passes: list[list[tuple[int, float]]] = [[] for _ in heights]
    for a, b, top in zip(first.tolist(), second.tolist(), tops.tolist(), strict=True):
        passes[a].append((b, top))
        passes[b].append((a, top))
    return _Landscape(heights, passes)

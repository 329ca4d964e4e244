"""Whether an object that would topple on its floor is held up by what it leans on."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.geometry.bearing import bearings, edge_bearings
from contact_mcts_ros.geometry.footing import room_on
from contact_mcts_ros.model.arrays import Floats, cross
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, Scene
from contact_mcts_ros.model.shape import plane_axes

_FRICTION = 0.85  # the share of it that counts
_BRINK = 0.003  # m: an edge that is nearer to the end of the object's face may slip off it
_TURNS = np.arange(8) * np.pi / 4
_CIRCLE = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
# The weight must be borne if it pulls 3° to any side, too.
_UPS = np.vstack([(0, 0, 1), np.column_stack([0.05 * _CIRCLE[::2], np.ones(4)])])


def leaning_contacts(scene: Scene, pose: Pose, touch: float) -> Floats | None:
    """(E, 6): points and forces that bear the object, in its frame. None if there are none.

    Some must be from below: between two walls it would stay only if they pressed on it.
    """
    body, table, up = scene.object, scene.environment.table, pose.rotation[2]
    poses = pose.position[None], pose.rotation[None]
    contacts = [
        (point, face.normal @ pose.rotation, face.friction)
        for face, points in bearings(scene, *poses, touch)
        for point in points
    ] + [
        (point, normal, solid.fixture.friction)
        for solid, normal, points in edge_bearings(scene, *poses, touch)
        for own in [(points - pose.position) @ pose.rotation]
        if room_on(body.shape, own.mean(axis=0)[None], -normal)[0] > _BRINK
        for point in own
    ]
    if not contacts:
        return None
    is_foot = pose.apply(body.shape.vertices)[:, 2] < scene.table.height + touch
    contacts += [(point, up, table.friction) for point in body.shape.vertices[is_foot]]
    if max(normal @ up for _, normal, _ in contacts) < 0.1:
        return None
    from scipy.optimize import nnls  # Slow to import, and a table does without.

    points = np.array([point for point, _, _ in contacts])
    edges = np.array([n + _FRICTION * mu * _CIRCLE @ plane_axes(n) for _, n, mu in contacts])
    moments = cross((points - body.center_of_mass)[:, None] / body.radius, edges)
    wrenches = np.concatenate([edges, moments], axis=2).reshape(-1, 6).T
    solved = [nnls(wrenches, np.append(way, np.zeros(3))) for way in _UPS @ pose.rotation]
    if max(miss for _, miss in solved) > 1e-9:
        return None
    forces = (solved[0][0].reshape(len(points), -1, 1) * edges).sum(axis=1)
    return np.hstack([points, body.mass * GRAVITY * forces])

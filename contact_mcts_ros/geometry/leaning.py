"""Whether an object that would topple on its floor is held up by what it leans on."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.geometry.bearing import bearings, edge_bearings
from contact_mcts_ros.geometry.footing import room_on
from contact_mcts_ros.model.arrays import Floats, cross
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, Scene
from contact_mcts_ros.model.shape import plane_axes

_SHARES = (0.85, 0.4, 0.2)  # of the friction: the first counts with which nothing is wedged
_BRINK = 0.006  # m: an edge that is nearer to the end of the object's face may slip off it
_TURNS = np.arange(8) * np.pi / 4
_CIRCLE = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
# The weight must be borne if it pulls 3° to any side, too.
_UPS = np.vstack([(0, 0, 1), np.column_stack([0.05 * _CIRCLE[::2], np.ones(4)])])
_EXACT = 1e-9


def leaning_contacts(scene: Scene, pose: Pose, touch: float) -> Floats | None:
    """(E, 6): points and forces that bear the object, in its frame. None if there are none.

    Contacts that could press against each other, as a slot's sides, might bear anything by their
    friction. But nothing makes them press, so no such wedge may count.
    """
    if len(contacts := _contacts(scene, pose, touch)) < 2:
        return None
    from scipy.optimize import nnls  # Slow to import, and a table does without.

    body, (points, normals, frictions) = scene.object, np.hsplit(contacts, [3, 6])
    arms = (points - body.center_of_mass)[:, None] / body.radius
    rubbing = frictions[..., None] * _CIRCLE @ np.array(list(map(plane_axes, normals)))
    for share in _SHARES:
        edges = normals[:, None] + share * rubbing
        wrenches = np.concatenate([edges, cross(arms, edges)], axis=2).reshape(-1, 6).T
        if nnls(np.vstack([wrenches, np.ones(wrenches.shape[1])]), np.eye(7)[6])[1] < _EXACT:
            continue
        solved = [nnls(wrenches, np.append(up, np.zeros(3))) for up in _UPS @ pose.rotation]
        if max(miss for _, miss in solved) > _EXACT:
            break
        forces = (solved[0][0].reshape(len(points), -1, 1) * edges).sum(axis=1)
        return np.hstack([points, body.mass * GRAVITY * forces])
    return None


def _contacts(scene: Scene, pose: Pose, touch: float) -> Floats:
    """(E, 7): each one's point, inward normal and friction. Empty if no fixture has any."""
    shape, poses = scene.object.shape, (pose.position[None], pose.rotation[None])
    rows = [
        (*point, *face.normal @ pose.rotation, face.friction)
        for face, points in bearings(scene, *poses, touch)
        for point in points
    ]
    for solid, normal, places in edge_bearings(scene, *poses, touch):
        points = (places - pose.position) @ pose.rotation
        if room_on(shape, points.mean(axis=0)[None], -normal)[0] > _BRINK:
            rows += [(*point, *normal, solid.fixture.friction) for point in points]
    if rows:
        feet = shape.vertices[pose.apply(shape.vertices)[:, 2] < scene.table.height + touch]
        rows += [(*point, *pose.rotation[2], scene.table.friction) for point in feet]
    return np.reshape(rows, (-1, 7))

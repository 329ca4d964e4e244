"""Where on a fingertip's true shape a surface touches it."""

from __future__ import annotations

import functools

import numpy as np

from contact_mcts_ros.collision.shapes import links_of
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot

_NEAR = 1.6  # radii from the centre. Farther points are up the link, and clear of the object.
_SOFT = 3e-4  # m: points that come this near to touching share the contact


def touching_points(robot: Robot, finger: int, directions: Floats) -> Floats:
    """(N, 3): from the tip's centre to its outermost point in each of `directions` (N, 3).

    All are in the frame of the tip's link.
    """
    if not robot.fingers[finger].pad.relief:
        return robot.fingers[finger].tip_radius * directions
    balls = _balls(robot, finger)
    heights = directions @ balls[:, :3].T + balls[:, 3]
    weights = np.exp((heights - heights.max(axis=1, keepdims=True)) / _SOFT)
    mean = weights @ balls / weights.sum(axis=1, keepdims=True)
    return np.asarray(mean[:, :3] + mean[:, 3:] * directions)


@functools.lru_cache(maxsize=32)
def _balls(robot: Robot, finger: int) -> Floats:
    """(K, 4): the centres and radii of spheres whose hull is the end of the finger."""
    bodies, own = rigid_body_model(robot), robot.fingers[finger]
    tip, balls = bodies.model.frames[bodies.tip_frames[finger]].placement, []
    for link in links_of(robot):
        if (link.finger, link.depth) == (finger, len(own.drives)):
            corners = (link.shape.hull.vertices - tip.translation) @ tip.rotation
            balls.append(np.column_stack([corners, np.full(len(corners), link.shape.sphere[4])]))
    found = np.vstack(balls)
    # The sphere itself, drawn in a little, stands in where a link's corners are all far away.
    inner = 0, 0, 0, own.tip_radius + min(height for *_, height in own.pad.relief)
    return np.vstack([found[np.linalg.norm(found[:, :3], axis=1) < _NEAR * own.tip_radius], inner])

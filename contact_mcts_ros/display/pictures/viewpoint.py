"""Chooses where to look from, so that a motion fills the picture and the robot hides little."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from contact_mcts_ros.backends.pybullet.renderer import Renderer, View
from contact_mcts_ros.display.markers.plan_markers import spread
from contact_mcts_ros.display.markers.scene_markers import GOAL
from contact_mcts_ros.display.pictures.instants import Instant
from contact_mcts_ros.geometry.rays import first_hits
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

# Rows point right, up and toward a viewer who looks down by 25 degrees. Of equals the first wins.
_AXES = (
    Rotation.from_euler("xz", [(65, turn) for turn in range(30, 390, 10)], degrees=True)
    .as_matrix()
    .transpose(0, 2, 1)
)
_FACE_ON = math.cos(math.radians(38))  # A face seen more squarely hides the object's depth.
_FILL = 0.9  # of the picture
_SAMPLES = 20  # instants that stand for a motion


def view_of(
    scene: Scene, instants: Sequence[Instant], size: tuple[int, int], renderer: Renderer
) -> View:
    """Frame the goal, the ends of the fingers, the object unless it has fallen out of reach, and
    the fixtures' corners that are near all that.
    """
    robot, kinematics = scene.robot, ForwardKinematics(scene.robot)
    margin = 0.1 * robot.size * np.vstack([np.eye(3), -np.eye(3)])[:, None]
    points, costs = list[Floats](), np.zeros(len(_AXES))
    for instant in (instants[i] for i in spread(len(instants), _SAMPLES)):
        for chain in (chains := kinematics.chains(instant.joints)):
            is_near = np.linalg.norm(chain - chain[-1], axis=1) < 2 * scene.object.radius
            points += [*(chain[is_near] + margin)]
        points += [m.pose.apply(m.points) for m in instant.fixed if m.key == (GOAL, 0)]
        if body := instant.body:
            corners = body.pose.apply(scene.object.shape.vertices)
            if cdist(corners, [chain[-1] for chain in chains]).min() < robot.size:
                points.append(corners)
                costs += _costs(scene, body.pose, instant.joints, renderer)
    motion, near = np.vstack(points), 1.5 * scene.object.radius
    low, high = motion.min(axis=0) - near, motion.max(axis=0) + near
    for fixture in scene.fixtures:
        corners = fixture.pose.apply(fixture.shape.vertices)
        points.append(corners[((low < corners) & (corners < high)).all(axis=1)])
    return framing(np.vstack(points), _AXES[costs.argmin()], size)


def _costs(scene: Scene, pose: Pose, joints: Floats, renderer: Renderer) -> Floats:
    """For each of `_AXES`, the share of the object that is hidden, and more if it is face on."""
    shape = scene.object.shape
    offsets = shape.vertices[spread(len(shape.vertices), 8)] - shape.centroid
    inside = pose.apply(shape.centroid + np.vstack([0.5 * offsets, 0.9 * offsets]))
    normals = np.array([surface.normal for surface in shape.surfaces]) @ pose.rotation.T
    face_on: Floats = np.maximum((normals @ _AXES[:, 2].T).max(axis=0) - _FACE_ON, 0)
    veiled = [np.isfinite(first_hits(scene.fixtures, inside, way)).mean() for way in _AXES[:, 2]]
    return renderer.hidden_share(joints, inside, _AXES[:, 2]) + 0.5 * np.array(veiled) + 3 * face_on


def framing(points: Floats, axes: Floats, size: tuple[int, int]) -> View:
    """The view along `axes` that just holds the points (N, 3)."""
    low, high = (points @ axes.T).min(axis=0), (points @ axes.T).max(axis=0)
    height = float(((high - low)[:2] / size).max()) * size[1] / _FILL
    return View((low + high) / 2 @ axes, axes, height, size)

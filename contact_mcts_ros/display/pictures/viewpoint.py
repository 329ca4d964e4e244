"""Chooses where to look from, so that a whole motion fits and its forces are seen from the side."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from contact_mcts_ros.display.markers.plan_markers import spread
from contact_mcts_ros.display.markers.scene_markers import SceneMarkers
from contact_mcts_ros.display.pictures.camera import Camera
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose, rotation_matrices

_AZIMUTHS = np.radians(np.arange(-150, 0, 5))
_USUAL_AZIMUTH = np.radians(-60)
_OBLIQUE = (
    0.45  # A face whose normal has this share toward the viewer is seen, and so is its force.
)
_SAMPLES = 100  # poses, and joint vectors, that stand for a motion


def camera_for(
    scene: SceneMarkers,
    plans: Sequence[Plan],
    size: tuple[int, int],
    poses: Sequence[Pose] = (),
    joints: Sequence[Floats] = (),
) -> Camera:
    """Frame the plans' object, its shadow and the tips on it, and any `poses` and `joints`."""
    poses = [*poses, *(plan.pose(step) for plan in plans for step in range(plan.step_count))]
    vertices = scene.scene.object.shape.vertices
    points = [poses[i].apply(vertices) for i in spread(len(poses), _SAMPLES)]
    points += [corners * [1, 1, 0] + [0, 0, scene.scene.table.height] for corners in points]

    tips = [scene.kinematics.tips(joints[i][None])[0] for i in spread(len(joints), _SAMPLES)]
    for plan in plans:
        steps = spread(plan.step_count, _SAMPLES)
        tips.append(scene.kinematics.tips(plan.joints[steps])[plan.surfaces[steps] > 0])
    margin = 1.2 * max(finger.tip_radius for finger in scene.scene.robot.fingers)
    points += [np.vstack(tips) + margin * side for side in (*np.eye(3), *-np.eye(3))]
    return Camera.framing(np.vstack(points), size, _azimuth(plans))


def _azimuth(plans: Sequence[Plan]) -> float:
    views = np.column_stack([np.cos(_AZIMUTHS), np.sin(_AZIMUTHS)])
    costs = 1e-3 * np.abs(_AZIMUTHS - _USUAL_AZIMUTH)
    for plan in plans:
        normals = np.array([surface.normal for surface in plan.scene.object.shape.surfaces])
        steps, fingers = np.nonzero(plan.surfaces)
        rotations = rotation_matrices(plan.orientations[steps])
        touched = np.einsum("nij,nj->ni", rotations, normals[plan.surfaces[steps, fingers] - 1])
        costs += np.square(np.abs(touched[:, :2] @ views.T) - _OBLIQUE).sum(axis=0)
    return float(_AZIMUTHS[np.argmin(costs)])

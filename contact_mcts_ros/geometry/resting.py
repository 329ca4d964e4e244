"""How the object rests on its supports."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.geometry.resting_kernels import least_gaps, stance
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.environment import Environment, Fixture
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import RigidObject, Scene

# How near to a support counts as on it, in m. That depends on how well the pose is known.
TOUCH = 3e-4  # a planned pose: a corner this near touches it
GRAZE = 1e-3  # a planned motion: a corner may dip this deep, and one this low cannot be lowered
MEASUREMENT_ERROR = 2e-3  # a task's pose: this near, it is meant to lie on it, and is put there
TRACKING_ERROR = 6e-3  # a tracker's pose: this near, it may lie on it
ALOFT = 0.01  # a tracker's pose: any higher, it surely does not, and would fall if let go

DOWN = np.array([0.0, 0.0, -1.0])
_LEVEL = Environment((Fixture("a level plane", Pose((0, 0, 0)), ""),)).rows


def corner_heights(scene: Scene, pose: Pose) -> Floats:
    """(V,): how far each corner of the object is from the nearest support, along its normal."""
    return least_gaps(scene.environment.support_rows, pose.apply(scene.object.shape.vertices))


class Stance(NamedTuple):
    """How the object stands at a pose."""

    gap: float  # m from the nearest support to the nearest corner
    support: Fixture  # that one
    corners: Ints  # those that touch a support, and would not slip down it
    is_stable: bool


@functools.lru_cache(maxsize=64)
def stance_at(scene: Scene, pose: Pose) -> Stance:
    body, environment = scene.object, scene.environment
    placed = body.shape.vertices, body.center_of_mass, pose.position, pose.rotation
    gap, nearest, corners, is_carried = stance(environment.support_rows, *placed, TOUCH)
    return Stance(gap, environment.supports[nearest], corners, is_carried)


def is_stable(scene: Scene, pose: Pose) -> bool:
    """Whether the object stays at `pose` when no finger touches it."""
    return stance_at(scene, pose).is_stable


@functools.lru_cache(maxsize=32)
def resting_planes(body: RigidObject) -> Floats:
    """(K, 4): the planes of the hull on which the object can lie on a level support."""
    shape = body.shape

    def can_lie_on(plane: Floats) -> bool:
        lying = -plane[3] * DOWN, turn_down(plane[:3])
        return stance(_LEVEL, shape.vertices, body.center_of_mass, *lying, TOUCH)[3]

    return shape.planes[list(map(can_lie_on, shape.planes))]


def check_can_rest(body: RigidObject) -> None:
    if not len(resting_planes(body)):
        raise ContactMctsError(
            Status.NO_STABLE_POSE,
            "The object cannot rest on any face. Check that its centre of mass lies inside it.",
        )


def nearest_resting_pose(scene: Scene, pose: Pose) -> Pose:
    """`pose`, tilted as little as can be and raised or lowered to lie on the nearest support."""
    check_can_rest(scene.object)
    planes, support = resting_planes(scene.object), stance_at(scene, pose).support.pose
    rotation = support.rotation.T @ pose.rotation  # in the support's frame, as are x and y
    x, y, _ = (pose.position - support.position) @ support.rotation
    plane = planes[np.argmin(planes[:, :3] @ rotation[2])]
    rotation = support.rotation @ turn_down(rotation @ plane[:3]) @ rotation
    return Pose.from_matrix(support.apply(np.array([x, y, plane[3]])), rotation)


def turn_down(direction: Floats) -> Floats:
    """The least rotation (3, 3) that makes a unit vector point down."""
    x, y, z = direction.tolist()
    angle = math.atan2(sine := math.hypot(x, y), -z)
    spin = (-y * angle / sine, x * angle / sine, 0.0) if sine > 1e-12 else (angle, 0.0, 0.0)
    return np.asarray(pin.exp3(np.array(spin)))

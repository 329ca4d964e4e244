"""How the object rests on the table."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.geometry.resting_kernels import stance
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import RigidObject, Scene

TOUCH = 3e-4  # m: a corner this close to the table touches it
DOWN = np.array([0.0, 0.0, -1.0])


def corner_heights(scene: Scene, pose: Pose) -> Floats:
    """(V,): how far above the table each corner of the object is."""
    return scene.object.shape.vertices @ pose.rotation[2] + (pose.position[2] - scene.table.height)


class Stance(NamedTuple):
    """How the object stands at a pose."""

    gap: float  # m from the table up to the lowest corner
    corners: Ints  # those that touch the table
    is_stable: bool


@functools.lru_cache(maxsize=64)
def stance_at(scene: Scene, pose: Pose) -> Stance:
    body, table = scene.object, scene.table.height
    lowest, corners, supported = stance(
        body.shape.vertices, body.center_of_mass, pose.position, pose.rotation, table + TOUCH
    )
    return Stance(lowest - table, corners, supported)


def is_stable(scene: Scene, pose: Pose) -> bool:
    """Whether the object stays at `pose` when no finger touches it."""
    return stance_at(scene, pose).is_stable


@functools.lru_cache(maxsize=32)
def resting_planes(body: RigidObject) -> Floats:
    """(K, 4): the planes of the hull on which the object can lie."""
    shape = body.shape

    def can_lie_on(plane: Floats) -> bool:
        lying = -plane[3] * DOWN, turn_down(plane[:3])
        return stance(shape.vertices, body.center_of_mass, *lying, TOUCH)[2]

    return shape.planes[list(map(can_lie_on, shape.planes))]


def check_can_rest(body: RigidObject) -> None:
    if not len(resting_planes(body)):
        raise ContactMctsError(
            Status.NO_STABLE_POSE,
            "The object cannot rest on any face. Check that its centre of mass lies inside it.",
        )


def nearest_resting_pose(scene: Scene, pose: Pose) -> Pose:
    """`pose`, tilted as little as can be and raised or lowered to lie at rest on the table."""
    check_can_rest(scene.object)
    planes = resting_planes(scene.object)
    plane = planes[np.argmin(planes[:, :3] @ pose.rotation[2])]
    rotation = turn_down(pose.rotation @ plane[:3]) @ pose.rotation
    return Pose.from_matrix([*pose.position[:2], scene.table.height + plane[3]], rotation)


def turn_down(direction: Floats) -> Floats:
    """The least rotation (3, 3) that makes a unit vector point down."""
    x, y, z = direction.tolist()
    angle = math.atan2(sine := math.hypot(x, y), -z)
    spin = (-y * angle / sine, x * angle / sine, 0.0) if sine > 1e-12 else (angle, 0.0, 0.0)
    return np.asarray(pin.exp3(np.array(spin)))

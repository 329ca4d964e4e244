"""How the object rests on its supports."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.compiled.kernels import In1, In2, helper, kernel
from contact_mcts_ros.compiled.vectors import Vector, cross, dot, halves, norm, plus, row
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.environment import FRICTION, RADIUS, Boundary, Environment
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
_LEVEL = Environment((Boundary("a level plane", Pose((0, 0, 0)), ""),)).rows
_NARROWEST = 0.02  # rad by which the supporting corners must more than half surround the centre


def corner_heights(scene: Scene, pose: Pose) -> Floats:
    """(V,): how far each corner of the object is from the nearest support, along its normal."""
    return least_gaps(scene.environment.support_rows, pose.apply(scene.object.shape.vertices))


class Stance(NamedTuple):
    """How the object stands at a pose."""

    gap: float  # m from the nearest support to the nearest corner
    support: Boundary  # that one
    corners: Ints  # those that touch a support, and would not slip down it
    is_stable: bool


@functools.lru_cache(maxsize=64)
def stance_at(scene: Scene, pose: Pose) -> Stance:
    body, environment = scene.object, scene.environment
    placed = body.shape.vertices, body.center_of_mass, pose.position, pose.rotation
    gap, nearest, corners, is_carried = _stance(environment.support_rows, *placed, TOUCH)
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
        return _stance(_LEVEL, shape.vertices, body.center_of_mass, *lying, TOUCH)[3]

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


@helper
def _placed(position: Floats, rotation: Floats, point: Vector) -> Vector:
    turn = dot(row(rotation, 0), point), dot(row(rotation, 1), point), dot(row(rotation, 2), point)
    return plus((position[0], position[1], position[2]), 1.0, turn)


@helper
def gap_to(fixtures: Floats, index: int, point: Vector) -> float:
    """In m: how far a point of the world is outside one of `Environment.rows`."""
    axis, origin = halves(fixtures[index])
    offset, radius = plus(point, -1.0, origin), float(fixtures[index, RADIUS])
    return radius - norm(cross(axis, offset)) if radius else dot(axis, offset)


@helper
def least_gap(fixtures: Floats, point: Vector) -> float:
    least = math.inf
    for index in range(len(fixtures)):
        least = min(least, gap_to(fixtures, index, point))
    return least


@kernel
def least_gaps(fixtures: In2, points: In2) -> Floats:
    """(P,), in m: how far `points` (P, 3) of the world are outside the nearest of `fixtures`."""
    gaps = np.empty(len(points))
    for index in range(len(points)):
        gaps[index] = least_gap(fixtures, row(points, index))
    return gaps


@kernel
def _stance(
    supports: In2, corners: In2, centre: In1, position: In1, rotation: In2, touch: float
) -> tuple[float, int, Ints, bool]:
    """A corner's least gap, its support, the corners that can bear weight, and if they carry it.

    One can if it is within `touch` of a support whose friction cone holds the vertical. They carry
    the object if, seen from above, they surround its `centre` of mass.
    """
    middle = _placed(position, rotation, (centre[0], centre[1], centre[2]))
    below, bearings = np.empty(len(corners), np.int64), np.empty(len(corners))
    lowest, nearest, count = math.inf, 0, 0
    for corner in range(len(corners)):
        point, bears = _placed(position, rotation, row(corners, corner)), False
        for support in range(len(supports)):
            gap, (x, y, z) = gap_to(supports, support, point), row(supports, support)
            if gap < lowest:
                lowest, nearest = gap, support
            bears |= gap < touch and math.hypot(x, y) <= supports[support, FRICTION] * z
        if bears:
            below[count] = corner
            bearings[count] = math.atan2(point[1] - middle[1], point[0] - middle[0])
            count += 1
    widest = 0.0  # of the gaps from each bearing to the next
    for a in range(count):
        gap = 2 * math.pi
        for b in range(count):
            turn = bearings[b] - bearings[a]
            gap = min(gap, turn if turn > 0 else turn + 2 * math.pi)
        widest = max(widest, gap)
    return lowest, nearest, below[:count], count > 2 and widest < math.pi - _NARROWEST


@kernel
def still_corners(
    corners: In2, position: In1, rotation: In2, later: In1, turned: In2, most: float
) -> tuple[Floats, float]:
    """Those (K, 3) of `corners`, in the world, that a move shifts by less than `most`.

    Also returns the largest of their shifts.
    """
    still, count, largest = np.empty((len(corners), 3)), 0, 0.0
    for corner in range(len(corners)):
        before = _placed(position, rotation, row(corners, corner))
        shift = norm(plus(_placed(later, turned, row(corners, corner)), -1.0, before))
        if shift < most:
            still[count, 0], still[count, 1], still[count, 2] = before
            count, largest = count + 1, max(largest, shift)
    return still[:count], largest

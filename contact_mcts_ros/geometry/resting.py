"""How the object rests on its supports."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.compiled.kernels import In1, In2, helper, kernel
from contact_mcts_ros.compiled.vectors import Vector, cross, dot, halves, norm, plus, row
from contact_mcts_ros.geometry.bearing import bearings, edge_bearings
from contact_mcts_ros.geometry.leaning import leaning_contacts
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.environment import RADIUS, Environment, Face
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
_LEVEL = Environment(Face("a level plane", Pose((0, 0, 0)), "", 1.0)).rows
_NO_POINTS = np.zeros((0, 3))
_NARROWEST = 0.02  # rad by which the supporting corners must more than half surround the centre


@functools.lru_cache(maxsize=64)
def support_under(scene: Scene, pose: Pose) -> Face:
    """The face on which the object lies, or would if it were lowered. The last is the table."""
    environment, body = scene.environment, scene.object
    if not environment.faces:
        return environment.table
    rows, centre = environment.face_rows, pose.apply(body.center_of_mass)
    heights = ((centre - rows[:, 3:6]) * rows[:, :3]).sum(axis=1)
    is_near = np.hypot(*(centre - rows[:, 3:6]).T[:2]) < rows[:, RADIUS] + body.radius
    below = np.flatnonzero(is_near & (heights > 0) & (rows[:, 2] > 0))
    faces = [environment.faces[i] for i in below[(heights[below] / rows[below, 2]).argsort()]]
    floors = [face for face in faces if face.is_floor]
    for face in floors:
        if face.beneath(centre)[2] < scene.table.height:
            break
        lowest = ((pose.apply(body.shape.vertices) - face.pose.position) @ face.normal).min()
        if lowest < -TOUCH and _is_tipped_over(scene, pose, face):
            continue
        may_bridge = len(floors) > 1 and lowest > -TRACKING_ERROR and len(resting_planes(body))
        if face.margins(face.beneath(centre)) >= 0 or (
            may_bridge and _rests_on(scene, laid_on(body, face, pose), face)
        ):
            return face
    return environment.table


def _is_tipped_over(scene: Scene, pose: Pose, face: Face) -> bool:
    """Whether the object lies on an edge of that face."""
    edges = edge_bearings(scene, pose.position[None], pose.rotation[None], TOUCH)
    return any(face in solid.faces for solid, _, _ in edges)


def _rests_on(scene: Scene, pose: Pose, face: Face) -> bool:
    touched = bearings(scene, pose.position[None], pose.rotation[None], TOUCH)
    return any(own == face for own, _ in touched) and stance_at(scene, pose).lies


def corner_heights(scene: Scene, pose: Pose) -> Floats:
    """(V,): how far each corner of the object is over the `support_under` it, along its normal."""
    support = support_under(scene, pose)
    return (pose.apply(scene.object.shape.vertices) - support.pose.position) @ support.normal


def height_of(scene: Scene, pose: Pose) -> float:
    """In m: the least of the `corner_heights`."""
    if support_under(scene, pose) == scene.environment.table:
        return stance_at(scene, pose).over_table
    return float(corner_heights(scene, pose).min())


class Stance(NamedTuple):
    """How the object stands at a pose."""

    over_table: float  # m, of its lowest corner
    points: Floats  # (K, 3), in its frame: those that touch a support, and would not slip down it
    lies: bool  # whether, seen from above, they surround its centre of mass
    leaning: Floats | None = None  # (E, 6): the points and forces by which it stays otherwise


@functools.lru_cache(maxsize=64)
def stance_at(scene: Scene, pose: Pose) -> Stance:
    body, environment, others = scene.object, scene.environment, _NO_POINTS
    if environment.faces:
        touched = bearings(scene, pose.position[None], pose.rotation[None], TOUCH)
        others = np.vstack([others, *(points for face, points in touched if face.is_floor)])
    placed = body.center_of_mass, pose.position, pose.rotation
    stance = Stance(*_stance(environment.rows, body.shape.vertices, others, *placed, TOUCH))
    if stance.lies or not environment.faces:
        return stance
    return stance._replace(leaning=leaning_contacts(scene, pose, TOUCH))


def is_stable(scene: Scene, pose: Pose) -> bool:
    """Whether the object stays at `pose` when no finger touches it."""
    return stance_at(scene, pose).lies or leans(scene, pose)


def leans(scene: Scene, pose: Pose) -> bool:
    """Whether it stays only with the help of a wall or an edge."""
    return stance_at(scene, pose).leaning is not None


@functools.lru_cache(maxsize=32)
def resting_planes(body: RigidObject) -> Floats:
    """(K, 4): the planes of the hull on which the object can lie on a level support."""
    shape = body.shape

    def can_lie_on(plane: Floats) -> bool:
        lying = body.center_of_mass, -plane[3] * DOWN, turn_down(plane[:3])
        return _stance(_LEVEL, shape.vertices, _NO_POINTS, *lying, TOUCH)[2]

    return shape.planes[list(map(can_lie_on, shape.planes))]


def check_can_rest(body: RigidObject) -> None:
    if not len(resting_planes(body)):
        raise ContactMctsError(
            Status.NO_STABLE_POSE,
            "The object cannot rest on any face. Check that its centre of mass lies inside it.",
        )


def nearest_resting_pose(scene: Scene, pose: Pose) -> Pose:
    """`pose`, tilted as little as can be and raised or lowered to lie on the support under it."""
    check_can_rest(scene.object)
    return laid_on(scene.object, support_under(scene, pose), pose)


def laid_on(body: RigidObject, support: Face, pose: Pose) -> Pose:
    """The same in the plane of any support, for an object that can rest."""
    planes, frame = resting_planes(body), support.pose
    rotation = frame.rotation.T @ pose.rotation  # in the support's frame, as are x and y
    x, y, _ = (pose.position - frame.position) @ frame.rotation
    plane = planes[np.argmin(planes[:, :3] @ rotation[2])]
    rotation = frame.rotation @ turn_down(rotation @ plane[:3]) @ rotation
    return Pose.from_matrix(frame.apply(np.array([x, y, plane[3]])), rotation)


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
def gap_to(rows: Floats, index: int, point: Vector) -> float:
    """In m: how far a point of the world is outside one of `Environment.rows`."""
    axis, origin = halves(rows[index])
    offset, radius = plus(point, -1.0, origin), float(rows[index, RADIUS])
    return radius - norm(cross(axis, offset)) if radius else dot(axis, offset)


@kernel
def least_gaps(rows: In2, points: In2) -> Floats:
    """(P,), in m: how far `points` (P, 3) of the world are outside the nearest of those `rows`."""
    gaps = np.full(len(points), math.inf)
    for point in range(len(points)):
        for index in range(len(rows)):
            gaps[point] = min(gaps[point], gap_to(rows, index, row(points, point)))
    return gaps


@kernel
def _stance(
    rows: In2, corners: In2, others: In2, centre: In1, position: In1, rotation: In2, touch: float
) -> tuple[float, Floats, bool]:
    """A `Stance` on the `corners` that are within `touch` of the table, and on `others` (K, 3)."""
    middle, most = _placed(position, rotation, (centre[0], centre[1], centre[2])), len(corners)
    below, angles = np.empty((most + len(others), 3)), np.empty(most + len(others))
    lowest, count = math.inf, 0
    for index in range(len(angles)):
        own = row(corners, index) if index < most else row(others, index - most)
        point = _placed(position, rotation, own)
        gap = gap_to(rows, 0, point)
        lowest = min(lowest, gap)
        if gap < touch or index >= most:
            below[count, 0], below[count, 1], below[count, 2] = own
            angles[count] = math.atan2(point[1] - middle[1], point[0] - middle[0])
            count += 1
    widest = 0.0  # of the gaps from each angle to the next
    for a in range(count):
        gap = 2 * math.pi
        for b in range(count):
            turn = angles[b] - angles[a]
            gap = min(gap, turn if turn > 0 else turn + 2 * math.pi)
        widest = max(widest, gap)
    return lowest, below[:count], count > 2 and widest < math.pi - _NARROWEST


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

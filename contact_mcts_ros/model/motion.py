"""How the object moves between waypoints, and how it rests on the table."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.model.arrays import Floats, Ints, cross, frozen
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose, rotation_matrices
from contact_mcts_ros.model.rest_kernels import stance, still_corners
from contact_mcts_ros.model.scene import RigidObject, Scene

DT = 0.1  # s between steps
REST_STEPS, MOVING_STEPS = 3, 7  # of one primitive, each times steps_per_contact
TOUCH = 3e-4  # m: a corner this close to the table touches it
MEASUREMENT_ERROR = 3e-3  # m: a start this close to the table is taken to lie on it
# Settling moves a later waypoint by less than the 2 mm and 0.02 rad that count as reaching it.
SETTLE_DISTANCE, SETTLE_ANGLE = 1.9e-3, 0.0195
_SE3 = pin.liegroups.SE3()
_DOWN = np.array([0.0, 0.0, -1.0])


@dataclass(frozen=True, eq=False)
class Motion:
    """N samples of the object's motion, DT apart."""

    positions: Floats  # (N, 3), world
    orientations: Floats  # (N, 4)
    twists: Floats  # (N, 6), linear first, object frame
    accelerations: Floats  # (N, 6)
    rotations: Floats  # (N, 3, 3): the orientations as matrices

    def __len__(self) -> int:
        return len(self.positions)

    def apply(self, points: Floats) -> Floats:
        """Points (P, 3) of the object's frame in the world at each sample: (P, N, 3)."""
        return (self.rotations @ points.T).transpose(2, 0, 1) + self.positions

    def at(self, samples: Ints) -> Motion:
        """The motion at the chosen samples."""
        return Motion(*[array.take(samples, 0) for array in vars(self).values()])

    @classmethod
    def joined(cls, parts: Sequence[Motion]) -> Motion:
        """The samples of `parts`, one after another."""
        if len(parts) == 1:
            return parts[0]
        arrays = (vars(part).values() for part in parts)
        return cls(*map(np.concatenate, zip(*arrays, strict=True)))


def screw_between(start: Pose, goal: Pose) -> Floats:
    """(6,): the constant twist, in the object's frame, that leads to `goal` in one second."""
    return np.asarray(_SE3.difference(_as_vector(start), _as_vector(goal)))


def along_screw(start: Pose, screw: Floats, share: float) -> Pose:
    """The pose after `share` of a screw."""
    vector = _SE3.integrate(_as_vector(start), screw * share)
    return Pose(vector[:3], vector[3:])


def quintic(times: Floats) -> tuple[Floats, Floats, Floats]:
    """The rest-to-rest timing from 0 to 1 over times in [0, 1], and its first two derivatives."""
    rest = 1 - times
    return (
        times**3 * (10 - 15 * times + 6 * times**2),
        30 * (times * rest) ** 2,
        60 * times * rest * (rest - times),
    )


def screw_motion(start: Pose, goal: Pose, steps: int = MOVING_STEPS) -> Motion:
    """A screw motion with quintic timing: `steps` + 1 samples, the first and last at rest."""
    screw, origin = screw_between(start, goal), _as_vector(start)
    shares, speeds, rates = screw_timing(steps)[..., None] * screw
    poses = np.array([_SE3.integrate(origin, share) for share in shares])
    return Motion(poses[:, :3], poses[:, 3:], speeds, rates, rotation_matrices(poses[:, 3:]))


@functools.lru_cache(maxsize=256)
def screw_timing(steps: int) -> Floats:
    """(3, steps + 1): the share of the screw that is done, and its first two time derivatives."""
    return frozen(quintic(np.arange(steps + 1) / steps) / (steps * DT) ** np.arange(3)[:, None])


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
        lying = -plane[3] * _DOWN, turn_down(plane[:3])
        return stance(shape.vertices, body.center_of_mass, *lying, TOUCH)[2]

    return shape.planes[list(map(can_lie_on, shape.planes))]


def nearest_resting_pose(scene: Scene, pose: Pose) -> Pose:
    """`pose`, tilted as little as can be and raised or lowered to lie at rest on the table."""
    planes = resting_planes(scene.object)
    if not len(planes):
        raise ContactMctsError(
            Status.NO_STABLE_POSE,
            "The object cannot rest on any face. Check that its centre of mass lies inside it.",
        )
    plane = planes[np.argmin(planes[:, :3] @ pose.rotation[2])]
    rotation = turn_down(pose.rotation @ plane[:3]) @ pose.rotation
    return Pose.from_matrix([*pose.position[:2], scene.table.height + plane[3]], rotation)


def settle_waypoints(
    scene: Scene, waypoints: Sequence[Pose], names: Sequence[str] = ()
) -> tuple[Pose, ...]:
    """Take measurement and rounding errors out of the waypoints, and drop repeats.

    Raises:
        ContactMctsError: if a waypoint lies inside the table. `names` are their fields.
    """
    settled: list[Pose] = []
    depth = reach = MEASUREMENT_ERROR  # how far under and over the table a pose is settled
    for index, given in enumerate(waypoints):
        gap = stance_at(scene, given).gap
        if gap < -depth:
            raise ContactMctsError(
                Status.INSIDE_TABLE,
                f"{names[index] if names else f'waypoints[{index}]'}: "
                f"at position {given.position.round(4).tolist()} the object is "
                f"{-gap * 1000:.1f} mm inside the table. Raise z to {given.position[2] - gap:.4f}, "
                f"or correct table.height ({scene.table.height}).",
            )
        pose = given
        if gap <= reach:
            pose = _onto_table(scene, given, gap, settled[-1] if settled else None)
        if not settled:  # Later waypoints often inherit the start's error.
            reach = max(SETTLE_DISTANCE, gap + 1e-6 if gap <= reach else 0.0)
            depth = max(SETTLE_DISTANCE, 1e-6 - gap)
        if not settled or max(pose.error_to(settled[-1])) > 1e-6:
            settled.append(pose)
    return tuple(settled)


def _onto_table(scene: Scene, pose: Pose, gap: float, before: Pose | None) -> Pose:
    """A pose that nearly touches the table, made to pivot exactly, lie flat, or just touch."""
    if before is not None and (pivoted := _as_pivot(scene, before, pose)) is not None:
        return pivoted
    if abs(gap) < 1e-9:
        return pose
    flat = nearest_resting_pose(scene, pose)
    if flat.error_to(pose)[1] < SETTLE_ANGLE:
        return flat
    return Pose(pose.position + gap * _DOWN, pose.orientation)


def _as_pivot(scene: Scene, before: Pose, pose: Pose) -> Pose | None:
    """`pose` as an exact turn about an edge on which `before` stands, if it is nearly one."""
    move = before.position, before.rotation, pose.position, pose.rotation
    level = scene.table.height + TOUCH
    hinge, shift = still_corners(scene.object.shape.vertices, *move, level, 2e-3)
    if len(hinge) != 2:
        return None
    if shift < 1e-9:
        return pose
    axis = (hinge[1] - hinge[0]) / np.linalg.norm(hinge[1] - hinge[0])

    def turned_like(target: Pose) -> Pose:
        turn = pin.exp3(axis * (axis @ pin.log3(target.rotation @ before.rotation.T)))
        position = hinge[0] + turn @ (before.position - hinge[0])
        return Pose.from_matrix(position, turn @ before.rotation)

    pivoted = turned_like(pose)
    for candidate in (turned_like(nearest_resting_pose(scene, pivoted)), pivoted):
        distance, angle = candidate.error_to(pose)
        if distance < SETTLE_DISTANCE and angle < SETTLE_ANGLE:
            return candidate
    return None


def turn_down(direction: Floats) -> Floats:
    """The least rotation (3, 3) that makes a unit vector point down."""
    axis = cross(direction, _DOWN)
    sine = float(np.linalg.norm(axis))
    axis = axis / sine if sine > 1e-12 else np.array([1.0, 0.0, 0.0])
    return np.array(pin.exp3(axis * np.arctan2(sine, -direction[2])))


def _as_vector(pose: Pose) -> Floats:
    return np.array(pose.position.tolist() + pose.orientation.tolist())

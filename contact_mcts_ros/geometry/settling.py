"""Takes measurement and rounding errors out of poses that nearly touch the table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from contact_mcts_ros.geometry.centring import given_pose
from contact_mcts_ros.geometry.resting import DOWN, TOUCH, nearest_resting_pose, stance_at
from contact_mcts_ros.geometry.resting_kernels import still_corners
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

# Settling moves a waypoint by less than the 2 mm and 0.02 rad that count as reaching it.
MEASUREMENT_ERROR = 2e-3  # m: a pose this close to the table is taken to lie on it
_SETTLE_ANGLE = 0.0195  # rad
_ROUNDING = 1e-9  # m


def settle_waypoints(
    scene: Scene, waypoints: Sequence[Pose], names: Sequence[str] = ()
) -> tuple[Pose, ...]:
    """Take measurement and rounding errors out of the waypoints, and drop repeats.

    Raises:
        ContactMctsError: if a waypoint lies inside the table. `names` are their fields.
    """
    settled: list[Pose] = []
    reach = MEASUREMENT_ERROR + _ROUNDING
    for index, given in enumerate(waypoints):
        gap = stance_at(scene, given).gap
        if gap < -reach:
            z = given_pose(scene, given).position[2]
            raise ContactMctsError(
                Status.INSIDE_TABLE,
                f"{names[index] if names else f'waypoints[{index}]'}: "
                f"at position {spelled(scene, given)} the object is "
                f"{-gap * 1000:.1f} mm inside the table. Raise z to {z - gap:.4f}, "
                f"or correct table.height ({scene.table.height})."
                + order_hint(given)
                * (stance_at(scene, with_w_first(scene, given)).gap >= -reach),
            )
        pose = given
        if gap <= reach:
            pose = _onto_table(scene, given, gap, settled[-1] if settled else None)
        if not settled or max(pose.error_to(settled[-1])) > 1e-6:
            settled.append(pose)
        elif any(given.error_to(waypoints[index - 1])):  # It is no repeat, so it gets its steps.
            settled.append(settled[-1])
    return tuple(settled)


def spelled(scene: Scene, pose: Pose) -> str:
    """A pose's position, in the user's coordinates."""
    return str((given_pose(scene, pose).position.round(4) + 0.0).tolist())


def with_w_first(scene: Scene, pose: Pose) -> Pose:
    """The pose that was meant, if its quaternion was written as w, x, y, z."""
    meant = Pose(given_pose(scene, pose).position, np.roll(pose.orientation, -1))
    return Pose(meant.apply(-np.array(scene.object.shape.given_origin)), meant.orientation)


def order_hint(pose: Pose) -> str:
    """A sentence to end an error that would not arise with `with_w_first`."""
    meant = (Pose(pose.position, np.roll(pose.orientation, -1)).orientation.round(4) + 0.0).tolist()
    return f" Quaternions are x, y, z, w: if this orientation is w, x, y, z, write {meant}."


def check_goal_height(scene: Scene, position: Floats, planes: Floats) -> None:
    """Refuse a goal (3,) that is in the table whichever of the object's `planes` (K, 4) is down."""
    lowest = scene.table.height + planes[:, 3].min()
    if (depth := lowest - position[2]) >= MEASUREMENT_ERROR - _ROUNDING:
        is_centred = any(scene.object.shape.given_origin)  # Then its z is not the user's.
        remedy = f"by {depth:.4f}" if is_centred else f"to {lowest:.4f}"
        raise ContactMctsError(
            Status.INSIDE_TABLE,
            "goal: the object is inside the table, whichever way up it is. "
            f"Raise z {remedy}, or correct table.height ({scene.table.height}).",
        )


def _onto_table(scene: Scene, pose: Pose, gap: float, before: Pose | None) -> Pose:
    """A pose that nearly touches the table, made to pivot exactly, lie flat, or just touch."""
    if before is not None and (pivoted := _as_pivot(scene, before, pose)) is not None:
        return pivoted
    if abs(gap) < 1e-9:
        return pose
    flat = nearest_resting_pose(scene, pose)
    if _reaches(flat, pose):
        return flat
    most = MEASUREMENT_ERROR - _ROUNDING
    return Pose(pose.position + min(max(gap, -most), most) * DOWN, pose.orientation)


def _reaches(pose: Pose, given: Pose) -> bool:
    distance, angle = pose.error_to(given)
    return distance < MEASUREMENT_ERROR - _ROUNDING and angle < _SETTLE_ANGLE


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
        if _reaches(candidate, pose):
            return candidate
    return None

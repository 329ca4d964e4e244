"""Takes measurement and rounding errors out of poses that nearly touch a support."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from contact_mcts_ros.geometry.centring import centred_pose, given_pose
from contact_mcts_ros.geometry.resting import (
    MEASUREMENT_ERROR,
    height_of,
    nearest_resting_pose,
    stance_at,
    still_corners,
    support_under,
)
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

# Settling moves a waypoint by less than the 2 mm and 0.02 rad that count as reaching it.
_SETTLE_ANGLE = 0.0195  # rad
_ROUNDING = 1e-9  # m
MOST_SHIFT = MEASUREMENT_ERROR - _ROUNDING


def settle_waypoints(
    scene: Scene, waypoints: Sequence[Pose], names: Sequence[str] = ()
) -> tuple[Pose, ...]:
    """Take measurement and rounding errors out of the waypoints, and drop repeats.

    Raises:
        ContactMctsError: if a waypoint lies inside a support. `names` are their fields.
    """
    settled: list[Pose] = []
    reach = MEASUREMENT_ERROR + _ROUNDING
    for index, given in enumerate(waypoints):
        gap, support = height_of(scene, given), support_under(scene, given)
        if gap < -reach:
            z = given_pose(scene, given).position[2] - gap / support.normal[2]
            raise ContactMctsError(
                Status.INSIDE_TABLE,
                f"{names[index] if names else f'waypoints[{index}]'}: "
                f"at position {spelled(scene, given)} the object is "
                f"{-gap * 1000:.1f} mm inside {support.name}. Raise z to {z:.4f}, "
                f"or {support.remedy}."
                + order_hint(given)
                * (height_of(scene, with_w_first(scene, given)) >= -reach),
            )
        pose = given
        if gap <= reach:
            pose = _onto_support(scene, given, settled[-1] if settled else None)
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
    return centred_pose(scene, meant)


def order_hint(pose: Pose) -> str:
    """A sentence to end an error that would not arise with `with_w_first`."""
    meant = (Pose(pose.position, np.roll(pose.orientation, -1)).orientation.round(4) + 0.0).tolist()
    return f" Quaternions are x, y, z, w: if this orientation is w, x, y, z, write {meant}."


def check_goal_height(scene: Scene, position: Floats, planes: Floats) -> None:
    """Refuse a goal (3,) that is in a support whichever of the object's `planes` (K, 4) is down."""
    support = support_under(scene, Pose(position))
    depth = planes[:, 3].min() - (position - support.pose.position) @ support.normal
    if depth >= MOST_SHIFT:
        rise = depth / support.normal[2]
        is_centred = any(scene.object.shape.given_origin)  # Then its z is not the user's.
        remedy = f"by {rise:.4f}" if is_centred else f"to {position[2] + rise:.4f}"
        raise ContactMctsError(
            Status.INSIDE_TABLE,
            f"goal: the object is inside {support.name}, whichever way up it is. "
            f"Raise z {remedy}, or {support.remedy}.",
        )


def _onto_support(scene: Scene, pose: Pose, before: Pose | None) -> Pose:
    """A pose that nearly touches a support, made to pivot exactly, lie flat, or just touch."""
    if before is not None and (pivoted := _as_pivot(scene, before, pose)) is not None:
        return pivoted
    gap, support = height_of(scene, pose), support_under(scene, pose)
    if abs(gap) < 1e-9:
        return pose
    flat = nearest_resting_pose(scene, pose)
    if _reaches(flat, pose):
        return flat
    shift = min(max(gap, -MOST_SHIFT), MOST_SHIFT)
    return Pose(pose.position - shift * support.normal, pose.orientation)


def _reaches(pose: Pose, given: Pose) -> bool:
    distance, angle = pose.error_to(given)
    return distance < MOST_SHIFT and angle < _SETTLE_ANGLE


def _as_pivot(scene: Scene, before: Pose, pose: Pose) -> Pose | None:
    """`pose` as an exact turn about an edge on which `before` stands, if it is nearly one."""
    move = before.position, before.rotation, pose.position, pose.rotation
    hinge, shift = still_corners(stance_at(scene, before).points, *move, MEASUREMENT_ERROR)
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

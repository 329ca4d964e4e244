"""Whether the fingers can touch the object at given places, and if not, why."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.fingers.parking import park

_OFF_SURFACE = 1e-3  # m


class ContactCheck(NamedTuple):
    """The answer for one object pose and one set of contacts."""

    feasible: bool
    joints: Floats  # (J,): the nearest that were found, if not feasible
    reason: str  # empty when feasible


def check_contacts(
    scene: Scene, pose: Pose, surfaces: Ints, locations: Floats | None = None
) -> ContactCheck:
    """Solve for joints that put each fingertip on its surface.

    Args:
        scene: the robot, the table and the object.
        pose: the object's, in the world.
        surfaces: (F,), counted from 1, or 0 for a free finger.
        locations: (F, 3), m, in the object's frame; by default the surfaces' centres.

    Raises:
        InvalidInputError: if the contacts do not fit the robot or the object.
    """
    robot, workspace = scene.robot, workspace_of(scene)
    targets = _tip_targets(scene, np.asarray(surfaces), locations)
    joints = robot.home[None].copy()
    faults = []
    for finger, target in targets.items():
        tip = pose.apply(target)[None]
        joints[:, robot.slices[finger]], reached = workspace.hand.reach(finger, tip)
        if not reached[0]:
            faults.append(f"finger {finger} cannot reach its contact within its joint limits")
        elif workspace.collides(CollisionPairs(wall=(finger,)), joints, pose):
            faults.append(f"finger {finger} runs into the arena's wall")
        elif workspace.collides(CollisionPairs(fixtures=(finger,)), joints, pose):
            faults.append(f"finger {finger} comes too near to a fixture")
        elif workspace.collides(CollisionPairs(touching=(finger,)), joints, pose):
            faults.append(f"finger {finger} runs into the object or the table")
        elif workspace.collides(CollisionPairs(base=(finger,)), joints, pose):
            faults.append(f"finger {finger} runs into itself or the robot's base")
    if not faults:
        faults = [
            f"fingers {a} and {b} collide"
            for a, b in pairs_among(targets)
            if workspace.collides(CollisionPairs(between=((a, b),)), joints, pose)
        ]
    free = [finger for finger in range(len(robot.fingers)) if finger not in targets]
    if not faults and not park(workspace, joints, free, pose):
        faults.append("a free finger has nowhere to wait")
    return ContactCheck(not faults, joints[0], "; ".join(faults))


def _tip_targets(scene: Scene, surfaces: Ints, locations: Floats | None) -> dict[int, Floats]:
    """The centre of each touching fingertip, in the object's frame."""
    fingers, shape = scene.robot.fingers, scene.object.shape
    if surfaces.shape != (len(fingers),):
        raise InvalidInputError(
            f"surfaces: {surfaces.size} were given. Give one for each of {len(fingers)} fingers."
        )
    if locations is not None and np.shape(locations) != (len(fingers), 3):
        raise InvalidInputError(
            f"locations: give one point for each of the {len(fingers)} fingers."
        )
    targets = {}
    for finger in np.flatnonzero(surfaces).tolist():
        if not 0 < surfaces[finger] <= len(shape.surfaces):
            raise InvalidInputError(
                f"surfaces[{finger}]: {surfaces[finger]} is unknown. "
                f"Use 1 to {len(shape.surfaces)}, or 0 for a free finger."
            )
        surface = shape.surfaces[surfaces[finger] - 1]
        location = surface.centre if locations is None else locations[finger]
        outside = shape.clearances(location[None])[0][0] if np.isfinite(location).all() else np.inf
        if not np.max([abs((location - surface.centre) @ surface.normal), outside]) < _OFF_SURFACE:
            raise InvalidInputError(
                f"locations[{finger}]: {location.tolist()} is not on surface {surfaces[finger]}. "
                f"Give a point in the object's frame, such as {surface.centre.round(4).tolist()}."
            )
        targets[finger] = location + fingers[finger].tip_radius * surface.normal
    return targets

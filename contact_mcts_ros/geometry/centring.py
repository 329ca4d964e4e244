"""Re-expresses an object whose origin lies far from it about its centroid.

A part that is exported from an assembly keeps the assembly's origin. Distances, tolerances and
turns that are taken about such a point say little about the part.
"""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np

from contact_mcts_ros.geometry.polytope import Points, Polytope, as_points
from contact_mcts_ros.geometry.solids.compound import Compound
from contact_mcts_ros.model.arrays import Floats, cross
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose, rotation_matrices
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task

_ROUNDING = 1e-6  # m: an origin at a box's corner is on the ball, and not outside it


class Centring:
    """Converts between the frame that an object was given in, and the centred one.

    The two have the same axes and the same surfaces. If the origin lies in the ball about the
    centroid that holds the object, they are one frame, and each method returns its argument.

    Attributes:
        given: the scene as it was given.
        scene: the centred scene. Centring it again changes nothing.
        offset: (3,), m: the centred origin in the given frame, or None if they are one.
    """

    def __init__(self, given: Scene) -> None:
        centred = _centred(given)
        self.given, self.scene = given, centred or given
        self.offset = -np.array(centred.object.shape.given_origin) if centred else None

    def centred_pose(self, pose: Pose) -> Pose:
        return pose if self.offset is None else centred_pose(self.scene, pose)

    def given_pose(self, pose: Pose) -> Pose:
        return pose if self.offset is None else given_pose(self.scene, pose)

    def centred_task(self, task: Task) -> Task:
        """With `ignore_orientation`, the centroid is then to go where the goal pose puts it."""
        if self.offset is None:
            return task
        waypoints = tuple(map(self.centred_pose, task.waypoints))
        return replace(task, scene=self.scene, waypoints=waypoints)

    def centred_plan(self, plan: Plan) -> Plan:
        return plan if self.offset is None else _about(plan, self.offset, self.scene)

    def given_plan(self, plan: Plan) -> Plan:
        return plan if self.offset is None else _about(plan, -self.offset, self.given)


def centred_pose(scene: Scene, given: Pose) -> Pose:
    """A pose as its user would write it, in a scene that may have been centred."""
    return Pose(given.apply(-np.array(scene.object.shape.given_origin)), given.orientation)


def given_pose(scene: Scene, pose: Pose) -> Pose:
    """A pose in any scene, centred or not, as its user would write it. Messages quote this."""
    return Pose(pose.apply(np.array(scene.object.shape.given_origin)), pose.orientation)


@functools.lru_cache(maxsize=16)
def _centred(scene: Scene) -> Scene | None:
    """None if the origin may stay."""
    body, shape = scene.object, scene.object.shape
    if not isinstance(shape, Polytope):
        return None
    centre = shape.centroid
    if np.linalg.norm(centre) <= np.linalg.norm(shape.vertices - centre, axis=1).max() + _ROUNDING:
        return None

    def shifted(points: Points) -> Points:
        return as_points(np.array(points) - centre)

    shape = replace(
        shape,
        corners=shifted(shape.corners),
        patches=tuple((patch[0], *shifted(patch[1:])) for patch in shape.patches),
        given_origin=tuple((-centre).tolist()),
    )
    if isinstance(shape, Compound):
        shape = replace(shape, pieces=tuple(map(shifted, shape.pieces)))
    x, y, z = (body.center_of_mass - centre).tolist()
    return replace(scene, object=replace(body, shape=shape, given_center_of_mass=(x, y, z)))


def _about(plan: Plan, origin: Floats, scene: Scene) -> Plan:
    """The same plan for `scene`, whose object has its origin at this point (3,) of the plan's."""

    def carried(twists: Floats) -> Floats:
        return np.hstack([twists[:, :3] + cross(twists[:, 3:], origin), twists[:, 3:]])

    if (trajectory := plan.trajectory) is not None:
        shifts = rotation_matrices(trajectory.object_orientations) @ origin
        trajectory = replace(
            trajectory,
            object_positions=trajectory.object_positions + shifts,
            points=trajectory.points - trajectory.touching[..., None] * origin,
        )
    return replace(
        plan,
        scene=scene,
        trajectory=trajectory,
        positions=plan.positions + rotation_matrices(plan.orientations) @ origin,
        twists=carried(plan.twists),
        accelerations=carried(plan.accelerations),
        locations=plan.locations - (plan.surfaces > 0)[..., None] * origin,
        environment=tuple(contacts - np.r_[origin, 0, 0, 0] for contacts in plan.environment),
    )

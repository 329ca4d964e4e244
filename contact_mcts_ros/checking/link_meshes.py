"""The fingers' real link meshes, and what they touch.

The planner prunes with bounds of its own; sharing none of that code keeps the judge of plans
independent.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import coal
import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull, HalfspaceIntersection

from contact_mcts_ros.files.urdf import resolved_urdf, urdf_text
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.shape import Shape

GAP = 0.002  # m: tolerated penetration; a sticking fingertip is a sphere only roughly


class Body(NamedTuple):
    """A Coal geometry placed in the world."""

    geometry: Any
    placement: Any


class PlacedRobot:
    """The robot in a scene, at one configuration after another. Make one for each thread."""

    def __init__(self, scene: Scene) -> None:
        self._rigid = rigid_body_model(scene.robot)
        self._model, self._data = self._rigid.model, self._rigid.model.createData()
        self._geometry, self._links = _finger_geometry(scene.robot)
        self._placements = self._geometry.createData()
        self._core = _core(scene.object.shape)
        below = np.array([0, 0, scene.table.height - GAP - 0.5])
        self._table = Body(coal.Box(20, 20, 1), coal.Transform3s(np.eye(3), below))
        self._request = coal.CollisionRequest()
        self._request.enable_contact = False

    def tips(self, joints: Floats) -> tuple[Floats, Floats, Floats]:
        """Fingertip centres (F, 3), their Jacobians (F, 3, J) and the gravity torques (J,)."""
        model, data, order = self._model, self._data, self._rigid.order
        configuration = self._rigid.configuration(joints)
        gravity = pin.computeGeneralizedGravity(model, data, configuration)[order]
        pin.computeJointJacobians(model, data, configuration)
        centres, jacobians = [], []
        for frame in self._rigid.tip_frames:
            centres.append(pin.updateFramePlacement(model, data, frame).translation.copy())
            jacobian = pin.getFrameJacobian(model, data, frame, pin.LOCAL_WORLD_ALIGNED)
            jacobians.append(jacobian.reshape(6, -1)[:3, order])
        return np.array(centres), np.array(jacobians), gravity

    def collisions(
        self, joints: Floats, pose: pin.SE3, fingers: Sequence[int], others: Sequence[int] = ()
    ) -> Iterator[tuple[int, str]]:
        """Each of `fingers` that runs into something, and the name of that thing.

        The object is at `pose`. Fingers in `others` are obstacles only; the rest are ignored.
        """
        configuration = self._rigid.configuration(joints)
        pin.updateGeometryPlacements(
            self._model, self._data, self._geometry, self._placements, configuration
        )
        core = Body(self._core, coal.Transform3s(pose.rotation, pose.translation))
        obstacles = [("the object", [core]), ("the table", [self._table])]
        obstacles += [(f"finger {other}", self._bodies(other)) for other in others]
        for finger in fingers:
            bodies = self._bodies(finger)
            yield from ((finger, name) for name, other in obstacles if self._touch(bodies, other))
            obstacles.append((f"finger {finger}", bodies))

    def _bodies(self, finger: int) -> list[Body]:
        placed = ((geometry, self._placements.oMg[i]) for i, geometry in self._links[finger])
        return [Body(shape, coal.Transform3s(at.rotation, at.translation)) for shape, at in placed]

    def _touch(self, some: list[Body], others: list[Body]) -> bool:
        return any(
            coal.collide(*a, *b, self._request, coal.CollisionResult())
            for a, b in itertools.product(some, others)
        )


@functools.lru_cache(maxsize=8)
def _finger_geometry(robot: Robot) -> tuple[pin.GeometryModel, list[list[tuple[int, Any]]]]:
    """The collision geometry, and for each finger the index and shape of all that it moves."""
    model = rigid_body_model(robot).model
    document = resolved_urdf(robot.urdf)
    for link in document.findall("link"):
        if model.frames[model.getFrameId(link.get("name"), pin.BODY)].parentJoint == 0:
            for fixed in link.findall("collision"):  # The frame's meshes are large and unused.
                link.remove(fixed)
    geometry = pin.buildGeomFromUrdfString(
        model, urdf_text(document), pin.COLLISION, mesh_loader=coal.CachedMeshLoader()
    )
    return geometry, [
        [
            (index, item.geometry)
            for index, item in enumerate(geometry.geometryObjects)
            if model.names[item.parentJoint] in finger.joints
        ]
        for finger in robot.fingers
    ]


@functools.lru_cache(maxsize=32)
def _core(shape: Shape) -> Any:
    """The shape with every face moved inwards by GAP, or by less if it is too thin for that."""
    normals, offsets = shape.planes[:, :3], shape.planes[:, 3]
    inset = min(GAP, (offsets - normals @ shape.centroid).min() / 2)
    halfspaces = np.column_stack([normals, inset - offsets])
    corners = HalfspaceIntersection(halfspaces, np.array(shape.centroid)).intersections
    corners = corners[ConvexHull(corners).vertices]
    points, triangles = coal.StdVec_Vec3s(), coal.StdVec_Triangle()
    points.extend(list(corners))
    for triangle in ConvexHull(corners).simplices.tolist():
        triangles.append(coal.Triangle(*triangle))
    return coal.Convex(points, triangles)

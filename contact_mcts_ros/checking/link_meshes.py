"""The robot's real collision shapes, and what they touch.

The planner prunes with bounds of its own; sharing none of that code keeps the judge of plans
independent.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import coal
import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull, HalfspaceIntersection

from contact_mcts_ros.checking.written_robot import written_robot
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.shape import Shape
from contact_mcts_ros.model.text import brief

GAP = 0.002  # m: tolerated penetration; a sticking fingertip is a sphere only roughly
_PROOF = 1e-5  # m of clearance that no rounding explains


class Body(NamedTuple):
    """A Coal geometry placed in the world."""

    geometry: Any
    placement: Any
    centre: list[float]  # of a sphere around it
    radius: float  # m


class PlacedRobot:
    """The robot in a scene, at one configuration after another. Make one for each thread."""

    def __init__(self, scene: Scene) -> None:
        robot = scene.robot
        self._model, self._tips, self._solids = written_robot(robot)
        self._data = self._model.createData()
        # Indices into the solids. The model counts its joints from 1.
        self._links = [
            [i for i, solid in enumerate(self._solids) if own.start < solid.joint <= own.stop]
            for own in robot.slices
        ]
        self._base = {
            i: _body(solid.geometry, solid.placement)
            for i, solid in enumerate(self._solids)
            if solid.joint == 0
        }
        self._centroid = scene.object.shape.centroid
        self._core, self._faces = _core(scene.object.shape), _core_faces(scene.object.shape)
        below = np.array([0, 0, scene.table.height - GAP - 0.5])
        self._table = Body(
            coal.Box(20, 20, 1), coal.Transform3s(np.eye(3), below), [0] * 3, math.inf
        )
        self._request = coal.CollisionRequest()
        # Without its contacts, Coal takes deep overlaps of nearly concentric shapes for clear.
        self._request.enable_contact = True
        # The base holds a finger's first link, and whatever else touches it at home.
        pin.forwardKinematics(self._model, self._data, np.array(robot.home))
        self._may_hit = [
            [
                (i, j)
                for i, j in itertools.product(links, self._base)
                if self._solids[i].joint > own.start + 1
                and not self._touch([self._placed(i)], [self._base[j]])
            ]
            for links, own in zip(self._links, robot.slices, strict=True)
        ]

    def tips(self, joints: Floats) -> tuple[Floats, Floats, Floats]:
        """Fingertip centres (F, 3), their Jacobians (F, 3, J) and the gravity torques (J,)."""
        model, data, joints = self._model, self._data, np.array(joints, dtype=float)
        gravity = pin.computeGeneralizedGravity(model, data, joints).copy()
        pin.computeJointJacobians(model, data, joints)
        centres, jacobians = [], []
        for frame in self._tips:
            centres.append(pin.updateFramePlacement(model, data, frame).translation.copy())
            jacobian = pin.getFrameJacobian(model, data, frame, pin.LOCAL_WORLD_ALIGNED)
            jacobians.append(jacobian.reshape(6, -1)[:3])
        return np.array(centres), np.array(jacobians), gravity

    def collisions(
        self,
        joints: Floats,
        pose: pin.SE3,
        fingers: Sequence[int],
        others: Sequence[int] = (),
        *,
        base: bool = False,
    ) -> Iterator[tuple[int, str]]:
        """Each of `fingers` that runs into something, and the name of that thing.

        The object is at `pose`. Fingers in `others` are obstacles only; the rest are ignored.
        The robot's fixed links are obstacles only with `base`.
        """
        pin.forwardKinematics(self._model, self._data, np.array(joints, dtype=float))
        core, obstacles = _body(self._core, pose), [("the table", [self._table])]
        obstacles += [(f"finger {o}", list(map(self._placed, self._links[o]))) for o in others]
        for finger in fingers:
            own = {i: self._placed(i) for i in self._links[finger]}
            bodies = list(own.values())
            near = [own[i] for i in own if _are_near(own[i], core) and not self._is_apart(i, pose)]
            if self._touch(near, [core]):
                yield finger, "the object"
            yield from ((finger, name) for name, other in obstacles if self._touch(bodies, other))
            obstacles.append((f"finger {finger}", bodies))
            pairs = self._may_hit[finger] if base else ()
            hit = (j for i, j in pairs if self._touch([own[i]], [self._base[j]]))
            yield from ((finger, name) for name in self._names(hit))

    def links_in_object(self, pose: pin.SE3) -> list[str]:
        """The names of the robot's fixed links that the object at `pose` runs into."""
        core, centre = _body(self._core, pose), pose.act(np.array(self._centroid))
        return self._names(
            j
            for j, body in self._base.items()
            if self._touch([core], [body])
            or _encloses(body.geometry, self._solids[j].placement.actInv(centre))
        )

    def _names(self, solids: Iterable[int]) -> list[str]:
        return sorted({f"the link {brief(self._solids[j].link)}" for j in solids})

    def _placed(self, index: int) -> Body:
        solid = self._solids[index]
        return _body(solid.geometry, self._data.oMi[solid.joint] * solid.placement)

    def _is_apart(self, index: int, pose: pin.SE3) -> bool:
        """Whether a mesh lies wholly beyond one face of the object at `pose`.

        That proves it clear. Coal takes fifty times as long for a tip that nearly touches.
        """
        solid = self._solids[index]
        if not isinstance(solid.geometry, coal.BVHModelBase):
            return False
        placement = pose.actInv(self._data.oMi[solid.joint] * solid.placement)
        normals, offsets = self._faces[:, :3], self._faces[:, 3]
        face = (normals @ placement.act(solid.geometry.aabb_center) - offsets).argmax()
        lowest = (_vertices(solid.geometry) @ (normals[face] @ placement.rotation)).min()
        return bool(lowest + normals[face] @ placement.translation > offsets[face] + _PROOF)

    def _touch(self, some: list[Body], others: list[Body]) -> bool:
        return any(
            coal.collide(*a[:2], *b[:2], self._request, coal.CollisionResult())
            for a, b in itertools.product(some, others)
            if _are_near(a, b)
        )


def _are_near(a: Body, b: Body) -> bool:
    return math.dist(a.centre, b.centre) <= a.radius + b.radius


def _body(geometry: Any, placement: pin.SE3) -> Body:
    transform = coal.Transform3s(placement.rotation, placement.translation)
    centre = transform.transform(geometry.aabb_center).tolist()
    return Body(geometry, transform, centre, geometry.aabb_radius + GAP)


def _encloses(geometry: Any, point: Floats) -> bool:
    """Whether a mesh winds around a point of its frame. To Coal, a mesh is only its skin."""
    if not (isinstance(geometry, coal.BVHModelBase) and geometry.aabb_local.contain(point)):
        return False
    rays = _corners(geometry) - point
    a, b, c = (rays / (np.linalg.norm(rays, axis=2, keepdims=True) + 1e-300)).swapaxes(0, 1)
    # Half the solid angle of each triangle, by Van Oosterom and Strackee's formula.
    halves = np.arctan2((a * np.cross(b, c)).sum(axis=1), 1 + (a * b + b * c + c * a).sum(axis=1))
    return bool(abs(halves.sum()) > 0.99 * 2 * np.pi)


@functools.lru_cache(maxsize=64)
def _vertices(mesh: Any) -> Floats:
    return np.array(mesh.vertices())


@functools.lru_cache(maxsize=32)
def _corners(mesh: Any) -> Floats:
    """(T, 3, 3): those of each triangle."""
    triangles = map(mesh.tri_indices, range(mesh.num_tris))
    return _vertices(mesh)[[(each[0], each[1], each[2]) for each in triangles]]


def _core_faces(shape: Shape) -> Floats:
    """(P, 4): the shape's planes, moved inwards by GAP, or by less if it is too thin for that."""
    normals, offsets = shape.planes[:, :3], shape.planes[:, 3]
    inset = min(GAP, (offsets - normals @ shape.centroid).min() / 2)
    return np.column_stack([normals, offsets - inset])


@functools.lru_cache(maxsize=32)
def _core(shape: Shape) -> Any:
    """The solid within `_core_faces`."""
    halfspaces = _core_faces(shape) * (1, 1, 1, -1)
    corners = HalfspaceIntersection(halfspaces, np.array(shape.centroid)).intersections
    corners = corners[ConvexHull(corners).vertices]
    points, triangles = coal.StdVec_Vec3s(), coal.StdVec_Triangle()
    points.extend(list(corners))
    for triangle in ConvexHull(corners).simplices.tolist():
        triangles.append(coal.Triangle(*triangle))
    core = coal.Convex(points, triangles)
    core.computeLocalAABB()
    return core

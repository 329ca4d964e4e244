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
from scipy.spatial.distance import cdist

from contact_mcts_ros.checking.written_robot import written_robot
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.shape import Part, Shape
from contact_mcts_ros.model.text import brief

GAP = 0.002  # m: tolerated penetration; a sticking fingertip is a sphere only roughly
_PROOF = 1e-5  # m of clearance that no rounding explains


class Body(NamedTuple):
    """A Coal geometry placed in the world."""

    geometry: Any
    placement: Any
    centre: list[float]  # of a sphere around it
    radius: float  # m


class Core(NamedTuple):
    """What a link may not enter of one of the object's convex parts, in the object's frame."""

    geometry: Any
    faces: Floats  # (P, 4)
    centre: Floats  # (3,)


class PlacedRobot:
    """The robot in a scene, at one configuration after another. Make one for each thread."""

    def __init__(self, scene: Scene) -> None:
        robot = scene.robot
        self._model, self._coupling, self._tips, self._solids = written_robot(robot)
        self._data = self._model.createData()
        # Indices into the solids. The model counts its joints from 1.
        ends = [0, *itertools.accumulate(len(finger.drives) for finger in robot.fingers)]
        self._links = [
            [i for i, solid in enumerate(self._solids) if first < solid.joint <= last]
            for first, last in itertools.pairwise(ends)
        ]
        self._owners = {i: f"finger {f}" for f, links in enumerate(self._links) for i in links}
        self._base = {
            i: _body(solid.geometry, solid.placement)
            for i, solid in enumerate(self._solids)
            if solid.joint == 0
        }
        self._cores, self._spheres = _cores(scene.object.shape)
        below = np.array([0, 0, scene.table.height - GAP - 0.5])
        self._table = Body(
            coal.Box(20, 20, 1), coal.Transform3s(np.eye(3), below), [0] * 3, math.inf
        )
        self._request = coal.CollisionRequest()
        # Without its contacts, Coal takes deep overlaps of nearly concentric shapes for clear.
        self._request.enable_contact = True
        # The base holds a finger's first link, and whatever else touches it at home.
        pin.forwardKinematics(self._model, self._data, self._configuration(robot.home))
        moving = {i: self._placed(i) for links in self._links for i in links}
        self._held = {
            (i, j)
            for i, j in _near_pairs(moving, self._base)
            if self._touch([moving[i]], [self._base[j]])
        }
        self._firsts = {first + 1 for first in ends}

    def tips(self, joints: Floats) -> tuple[Floats, Floats, Floats]:
        """Fingertip centres (F, 3), their Jacobians (F, 3, J) and the gravity torques (J,)."""
        model, data, joints = self._model, self._data, self._configuration(joints)
        gravity = pin.computeGeneralizedGravity(model, data, joints) @ self._coupling[:, :-1]
        pin.computeJointJacobians(model, data, joints)
        centres, jacobians = [], []
        for frame in self._tips:
            centres.append(pin.updateFramePlacement(model, data, frame).translation.copy())
            jacobian = pin.getFrameJacobian(model, data, frame, pin.LOCAL_WORLD_ALIGNED)
            jacobians.append(jacobian.reshape(6, -1)[:3])
        return np.array(centres), np.array(jacobians) @ self._coupling[:, :-1], gravity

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
        pin.forwardKinematics(self._model, self._data, self._configuration(joints))
        obstacles = {i: self._placed(i) for other in others for i in self._links[other]}
        obstacles |= self._base if base else {}
        for finger in fingers:
            own = {i: self._placed(i) for i in self._links[finger]}
            if any(self._touch([own[i]], self._cores_near(i, pose)) for i in own):
                yield finger, "the object"
            if self._touch(list(own.values()), [self._table]):
                yield finger, "the table"
            hit = (
                j
                for i, j in _near_pairs(own, obstacles)
                if not self._is_held(i, j) and self._touch([own[i]], [obstacles[j]])
            )
            yield from ((finger, name) for name in self._names(hit))
            obstacles |= own

    def links_in_object(self, pose: pin.SE3) -> list[str]:
        """The names of the robot's fixed links that the object at `pose` runs into."""
        centre = pose.act(np.array(self._cores[0].centre))
        return self._names(
            j
            for j, body in self._base.items()
            if self._touch(self._cores_near(j, pose), [body])
            or _encloses(body.geometry, self._solids[j].placement.actInv(centre))
        )

    def _configuration(self, joints: Floats) -> Floats:
        return np.asarray(self._coupling[:, :-1] @ joints + self._coupling[:, -1])

    def _names(self, solids: Iterable[int]) -> list[str]:
        return sorted(
            {self._owners.get(j) or f"the link {brief(self._solids[j].link)}" for j in solids}
        )

    def _is_held(self, i: int, j: int) -> bool:
        return j in self._base and (self._solids[i].joint in self._firsts or (i, j) in self._held)

    def _placed(self, index: int) -> Body:
        solid = self._solids[index]
        return _body(solid.geometry, self._data.oMi[solid.joint] * solid.placement)

    def _cores_near(self, index: int, pose: pin.SE3) -> list[Body]:
        """The parts of the object at `pose` that a solid is not plainly clear of."""
        solid = self._solids[index]
        placement = pose.actInv(self._data.oMi[solid.joint] * solid.placement)
        box = solid.geometry.aabb_local
        centres = (self._spheres[:, :3] - placement.translation) @ placement.rotation
        beyond = np.maximum(np.maximum(box.min_ - centres, centres - box.max_), 0)
        near = np.flatnonzero(np.square(beyond).sum(axis=1) <= np.square(self._spheres[:, 3]))
        cores = [self._cores[i] for i in near.tolist()]
        return [
            _body(core.geometry, pose)
            for core in cores
            if not _is_apart(solid.geometry, placement, core.faces)
        ]

    def _touch(self, some: list[Body], others: list[Body]) -> bool:
        return any(
            coal.collide(*a[:2], *b[:2], self._request, coal.CollisionResult())
            for a, b in itertools.product(some, others)
            if _are_near(a, b)
        )


def _is_apart(mesh: Any, placement: pin.SE3, faces: Floats) -> bool:
    """Whether a mesh lies wholly beyond one of a convex solid's faces (P, 4).

    That proves it clear. Coal takes fifty times as long for a tip that nearly touches.
    """
    if not isinstance(mesh, coal.BVHModelBase):
        return False
    normals, offsets = faces[:, :3], faces[:, 3]
    face = (normals @ placement.act(mesh.aabb_center) - offsets).argmax()
    lowest = (mesh.vertices() @ (normals[face] @ placement.rotation)).min()
    return bool(lowest + normals[face] @ placement.translation > offsets[face] + _PROOF)


def _near_pairs(some: dict[int, Body], others: dict[int, Body]) -> list[tuple[int, int]]:
    """The keys of those that `_are_near`, for all pairs at once."""
    if not (some and others):
        return []
    a, b = (np.array([(*x.centre, x.radius) for x in each.values()]) for each in (some, others))
    rows, columns = list(some), list(others)
    near = np.argwhere(cdist(a[:, :3], b[:, :3]) <= a[:, 3:] + b[:, 3])
    return [(rows[i], columns[j]) for i, j in near.tolist()]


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


@functools.lru_cache(maxsize=32)
def _corners(mesh: Any) -> Floats:
    """(T, 3, 3): those of each triangle."""
    triangles = map(mesh.tri_indices, range(mesh.num_tris))
    return np.array(mesh.vertices())[[(each[0], each[1], each[2]) for each in triangles]]


def gap_to(shape: Shape, point: Floats) -> float:
    """The distance from a point (3,) to the nearest of a shape's parts; 0 or less inside one."""
    cores, spheres = _cores(shape, 0.0)
    bounds = np.linalg.norm(spheres[:, :3] - point, axis=1) - spheres[:, 3]
    dot, least = (coal.Sphere(0.0), coal.Transform3s(np.array(point))), math.inf
    for i in np.argsort(bounds).tolist():
        if bounds[i] > max(least, 0):
            break
        gap = (cores[i].faces[:, :3] @ point - cores[i].faces[:, 3]).max()
        if 0 < gap < least:
            query = coal.DistanceRequest(), coal.DistanceResult()
            gap = coal.distance(cores[i].geometry, coal.Transform3s(), *dot, *query)
        least = min(least, float(gap))
    return least


@functools.lru_cache(maxsize=32)
def _cores(shape: Shape, gap: float = GAP) -> tuple[list[Core], Floats]:
    """Each part less its outer `gap`, and the centre and radius (K, 4) of a sphere around it."""
    cores = [_core(part, gap) for part in shape.parts]
    spheres = [[*core.geometry.aabb_center, core.geometry.aabb_radius + _PROOF] for core in cores]
    return cores, np.array(spheres)


def _core(part: Part, gap: float) -> Core:
    """The part with its planes moved inwards by `gap`, or by less if it is too thin for that."""
    normals, offsets = part.planes[:, :3], part.planes[:, 3]
    inset = min(gap, (offsets - normals @ part.centre).min() / 2)
    faces, corners = np.column_stack([normals, offsets - inset]), np.array(part.vertices)
    if inset:
        halfspaces = faces * (1, 1, 1, -1), np.array(part.centre)
        corners = HalfspaceIntersection(*halfspaces, qhull_options="QJ").intersections
        corners = np.unique(corners.round(7), axis=0)
    # Joggled, or a round face becomes one fan, with more neighbours than Coal allows.
    hull = ConvexHull(corners, qhull_options="QJ")
    points, triangles = coal.StdVec_Vec3s(), coal.StdVec_Triangle()
    points.extend(list(corners[hull.vertices]))
    for triangle in np.searchsorted(hull.vertices, hull.simplices).tolist():
        triangles.append(coal.Triangle(*triangle))
    geometry = coal.Convex(points, triangles)
    geometry.computeLocalAABB()
    return Core(geometry, faces, part.centre)

"""The robot's real collision shapes, and what they touch.

Hulls prove nearly every pair clear, and Coal decides the rest. The planner prunes with bounds of
its own; sharing none of that code keeps the judge of plans independent.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import coal
import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull

from contact_mcts_ros.checking.batches import blocks
from contact_mcts_ros.checking.hulls import Hulls, hulls_of, unproved
from contact_mcts_ros.checking.object_parts import GAP, cores
from contact_mcts_ros.checking.postures import joint_frames
from contact_mcts_ros.checking.written_robot import Solid, written_robot
from contact_mcts_ros.model.arrays import Bools, Floats, Ints
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.text import brief

OBJECT, _WORLD, _BASE = -1, -2, -3  # What owns a solid, if no finger does.
_FIRST_NAMED = "the object", "the table"
_PRISM_SIDES = 32  # around a cylinder


class Hit(NamedTuple):
    """In one of the states, a finger or the OBJECT runs into something."""

    state: int
    mover: int
    obstacle: str


class _Obstacles(NamedTuple):
    """Solids of a scene. The object's frame comes after those of the joints."""

    solids: list[Solid]  # named as faults name them
    carriers: Ints  # (S,): each one's frame
    owners: Ints  # (S,)
    hulls: Hulls
    pairs: Ints  # (P, 2): the solids that may not touch, the mover's first


class PlacedRobot:
    """The robot in a scene. Raises InvalidInputError for a link that it cannot read whole.

    It judges all but the scene's fixtures or, with `fixtures`, only what runs into those.
    """

    def __init__(self, scene: Scene, *, fixtures: bool = False) -> None:
        self._scene, self._obstacles = scene, _fixtures(scene) if fixtures else _obstacles(scene)

    def hits(
        self, joints: Floats, poses: Floats, judged: Bools, present: Bools, *, base: bool = True
    ) -> list[Hit]:
        """What runs into what at joints (N, J), with the object at frames (N, 4, 4); by state.

        Fingers that are `present` (N, F) but not `judged` (N, F) are obstacles only, and the rest
        are ignored. So are the robot's fixed links without `base`.
        """
        solids, carriers, owners, hulls, pairs = self._obstacles
        judged, present = (
            np.hstack([flags, np.broadcast_to(others, (len(flags), 3))])
            for flags, others in ((judged, (False, False, True)), (present, (base, True, True)))
        )
        found = set()
        verdicts: dict[tuple[int, int], tuple[bytes, bool]] = {}  # The latest, for repeats.
        for block in blocks(len(joints)):
            frames = np.concatenate(
                [joint_frames(self._scene.robot, joints[block]), [poses[block]]]
            )
            count = frames.shape[1]
            doubts = unproved(hulls, pairs, frames.reshape(-1, 4, 4), carriers * count, count)
            for index in np.flatnonzero(doubts).tolist():
                at, pair = divmod(index, len(pairs))
                state, (i, j) = block.start + at, pairs[pair].tolist()
                if not judged[state, owners[i]] and owners[j] >= 0:
                    i, j = j, i
                if not (judged[state, owners[i]] and present[state, owners[j]]):
                    continue
                both = frames[carriers[[i, j]], at]
                if verdicts.get((i, j), (b"",))[0] != both.tobytes():
                    verdicts[i, j] = both.tobytes(), self._meet(i, j, both)
                if verdicts[i, j][1]:
                    found.add(Hit(state, int(owners[i]), solids[j].link))
        return sorted(found, key=lambda hit: (*hit[:2], hit[2] not in _FIRST_NAMED, hit[2]))

    def collisions(
        self,
        joints: Floats,
        pose: pin.SE3,
        fingers: Sequence[int],
        others: Sequence[int] = (),
        *,
        base: bool = False,
    ) -> Iterator[tuple[int, str]]:
        """Each of `fingers` that runs into something in one state, and the name of that thing."""
        judged, present = np.zeros((2, 1, len(self._scene.robot.fingers)), dtype=bool)
        judged[0, list(fingers)] = present[0, [*fingers, *others]] = True
        hits = self.hits(joints[None], pose.homogeneous[None], judged, present, base=base)
        if self._scene.fixtures:
            among = PlacedRobot(self._scene, fixtures=True)
            hits += among.hits(joints[None], pose.homogeneous[None], judged, present)
        return ((hit.mover, hit.obstacle) for hit in hits if hit.mover != OBJECT)

    def _meet(self, i: int, j: int, frames: Floats) -> bool:
        a, b = self._obstacles.solids[i], self._obstacles.solids[j]
        if _touch(a, frames[0], b, frames[1]):
            return True
        if self._obstacles.owners[i] != OBJECT:
            return False
        centre = pin.SE3(frames[0]).act(np.array(self._scene.object.shape.parts[0].centre))
        return _encloses(b.geometry, b.placement.actInv(centre))


def are_on_last_link(robot: Robot, finger: int, points: Floats) -> Bools:
    """Whether points (N, 3) of a tip's frame are within GAP of a hull that moves with it."""
    hulls, count = _last_link(robot, finger), len(points)
    frames, last = np.tile(np.eye(4), (2 * count, 1, 1)), len(hulls.margins) - 1
    frames[count:, :3, 3] = points
    pairs = np.column_stack([np.arange(last), np.full(last, last)])
    firsts = np.array([0] * last + [count])
    return np.asarray(unproved(hulls, pairs, frames, firsts, count).any(axis=1))


@functools.lru_cache(maxsize=32)
def _last_link(robot: Robot, finger: int) -> Hulls:
    """Its hulls in the tip's frame, and then a ball of GAP."""
    model, _, tips, solids = written_robot(robot)
    tip = model.frames[tips[finger]]
    own = [solid for solid in solids if solid.joint == tip.parentJoint]
    own = [solid._replace(placement=tip.placement.actInv(solid.placement)) for solid in own]
    return _hulls([*own, Solid("", 0, pin.SE3.Identity(), coal.Sphere(GAP))])


@functools.lru_cache(maxsize=32)
def _obstacles(scene: Scene) -> _Obstacles:
    links, pairs = _links(scene.robot)
    solids, owners = [solid for solid, _ in links], [owner for _, owner in links]
    below = pin.SE3(np.eye(3), np.array([0, 0, scene.table.height - GAP - 0.5]))
    carrier, here = len(scene.robot.drives) + 1, pin.SE3.Identity()
    solids.append(Solid("the table", 0, below, coal.Box(20, 20, 1)))
    solids += [Solid("the object", carrier, here, core) for core in cores(scene.object.shape, GAP)]
    owners += [_WORLD] + [OBJECT] * len(scene.object.shape.parts)
    pairs = pairs + [
        (i, j) if owners[i] >= 0 else (j, i)
        for i, j in itertools.product(range(len(links)), range(len(links), len(solids)))
        if owners[i] >= 0 or owners[j] == OBJECT
    ]
    return _gathered(solids, owners, pairs)


@functools.lru_cache(maxsize=8)
def _fixtures(scene: Scene) -> _Obstacles:
    """Nothing that moves may reach a fixture's cores, and no fixture may reach the object's."""
    links = [link for link in _links(scene.robot)[0] if link[1] >= 0]
    solids, owners = [solid for solid, _ in links], [owner for _, owner in links]

    def added(owner: int, name: str, at: pin.SE3, geometries: list[Any]) -> range:
        carrier = len(scene.robot.drives) + 1 if owner == OBJECT else 0
        solids.extend(Solid(name, carrier, at, geometry) for geometry in geometries)
        owners.extend([owner] * len(geometries))
        return range(len(solids) - len(geometries), len(solids))

    whole, inner = (
        added(OBJECT, "the object", pin.SE3.Identity(), cores(scene.object.shape, skin))
        for skin in (0.0, GAP)
    )
    pairs: list[tuple[int, int]] = []
    for fixture in scene.fixtures:
        at = pin.SE3(np.array(fixture.pose.rotation), np.array(fixture.pose.position))
        for movers, skin in ((range(whole.stop), GAP), (inner, 0.0)):
            parts = added(_WORLD, fixture.title, at, cores(fixture.shape, skin))
            pairs += itertools.product(movers, parts)
    return _gathered(solids, owners, pairs)


def _gathered(solids: list[Solid], owners: list[int], pairs: list[tuple[int, int]]) -> _Obstacles:
    carriers, indices = np.array([solid.joint for solid in solids]), np.array(pairs, int)
    return _Obstacles(solids, carriers, np.array(owners), _hulls(solids), indices.reshape(-1, 2))


@functools.lru_cache(maxsize=8)
def _links(robot: Robot) -> tuple[list[tuple[Solid, int]], list[tuple[int, int]]]:
    """The robot's solids with their owners, and the pairs of them that may not touch.

    The base holds a finger's first link, and whatever else touches it at home.
    """
    owners = [_BASE, *(f for f, finger in enumerate(robot.fingers) for _ in finger.drives)]
    links = [(solid, owners[solid.joint]) for solid in written_robot(robot).solids]
    home = joint_frames(robot, robot.home[None])[:, 0]
    links = [
        (a._replace(link=f"finger {f}" if f >= 0 else f"the link {brief(a.link)}"), f)
        for a, f in links
    ]
    return links, [
        (i, j)
        for (i, (a, f)), (j, (b, g)) in itertools.permutations(enumerate(links), 2)
        if f > g
        and (g >= 0 or (owners[a.joint - 1] == f and not _touch(a, home[a.joint], b, home[0])))
    ]


def _touch(a: Solid, frame: Floats, b: Solid, other_frame: Floats) -> bool:
    request = coal.CollisionRequest()
    # Without its contacts, Coal takes deep overlaps of nearly concentric shapes for clear.
    request.enable_contact = True
    at, other_at = (
        coal.Transform3s(placement.rotation, placement.translation)
        for placement in (pin.SE3(frame) * a.placement, pin.SE3(other_frame) * b.placement)
    )
    return bool(coal.collide(a.geometry, at, b.geometry, other_at, request, coal.CollisionResult()))


def _hulls(solids: list[Solid]) -> Hulls:
    vertices, margins = zip(*(_rounded_hull(solid.geometry) for solid in solids), strict=True)
    places = (solid.placement for solid in solids)
    corners = [v @ at.rotation.T + at.translation for v, at in zip(vertices, places, strict=True)]
    return hulls_of(corners, margins)


def _rounded_hull(geometry: Any) -> tuple[Floats, float]:
    """Vertices (V, 3) and a margin around their hull that together hold a shape of Coal's."""
    if isinstance(geometry, coal.Sphere):
        return np.zeros((1, 3)), geometry.radius
    if isinstance(geometry, coal.Capsule):
        return np.outer((-1, 1), (0, 0, geometry.halfLength)), geometry.radius
    if isinstance(geometry, coal.Box):
        return np.array(list(itertools.product((-1, 1), repeat=3))) * geometry.halfSide, 0.0
    if isinstance(geometry, coal.Cylinder):
        half = math.pi / _PRISM_SIDES
        ring = geometry.radius / math.cos(half) * np.exp(2j * half * np.arange(_PRISM_SIDES))
        ends = -geometry.halfLength, geometry.halfLength
        return np.array([(xy.real, xy.imag, z) for xy in ring for z in ends]), 0.0
    is_convex = isinstance(geometry, coal.ConvexBase)
    return np.array(geometry.points()) if is_convex else _outer_vertices(geometry), 0.0


@functools.lru_cache(maxsize=64)
def _outer_vertices(mesh: Any) -> Floats:
    points = np.array(mesh.vertices())
    return points[ConvexHull(points, qhull_options="QJ").vertices] if len(points) > 8 else points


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

"""The robot's links, the object and the fixtures as convex shapes, with bounds that are quick."""

from __future__ import annotations

import copy
import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import coal
import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull, HalfspaceIntersection

from contact_mcts_ros.files.meshes.link_mesh import read_link_mesh, triangles_of
from contact_mcts_ros.files.urdf.description import check_unchanged, mesh_points, plain_urdf
from contact_mcts_ros.files.urdf.elements import numbers, origin_of
from contact_mcts_ros.geometry.hull import (
    convex_hull,
    corners_within,
    simplified_corners,
    thickened,
)
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.solids.proximity import Skin
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.environment import Solid
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.shape import HULL_TOLERANCE, Box
from contact_mcts_ros.model.text import naming

WORLD, OBJECT = -2, -1  # the frames that follow those of the drives
_BOX_EDGES = [[corner ^ 1, corner ^ 2, corner ^ 4] for corner in range(8)]
_LEAVES = 6  # parts that share their innermost bound
_MOST_NEIGHBOURS = 255  # that Coal allows a corner
_THIN_SHARE = 0.45  # of the way from its nearest face to its centre, that a tip may enter an object
_FEW = 8  # corners that all count as each other's neighbours


class Wireframe(NamedTuple):
    """The corners of a convex hull, and its edges."""

    vertices: Floats  # (V, 3)
    neighbours: list[list[int]]

    @classmethod
    def around(cls, points: Floats) -> Wireframe:
        if len(points) <= _FEW:  # They may be flat, which Qhull refuses.
            return cls(points, [list(range(len(points)))] * len(points))
        hull = ConvexHull(points)
        around: list[set[int]] = [set() for _ in hull.vertices]
        for triangle in np.searchsorted(hull.vertices, hull.simplices).tolist():
            for corner in triangle:
                around[corner] |= set(triangle) - {corner}
        return cls(points[hull.vertices], list(map(sorted, around)))


class CollisionShape:
    """A convex Coal shape, fixed to a frame. Its bounds are in that frame."""

    def __init__(self, geometry: coal.ShapeBase, frame: int, placement: pin.SE3) -> None:
        self.geometry, self.frame, self._placement = geometry, frame, placement.homogeneous
        self.skin: Callable[[], Skin] | None = None  # what counts in place of `geometry`
        self.inner = 0  # how many of the shapes that are listed after it it is only a bound of
        if isinstance(geometry, coal.ConvexBase):
            corners = np.array(geometry.points())
        elif isinstance(geometry, coal.Sphere):
            corners = np.zeros((1, 3))
        else:
            geometry.computeLocalAABB()
            corners = _box_around(np.array([geometry.aabb_local.min_, geometry.aabb_local.max_]))
        rounding = geometry.radius if isinstance(geometry, coal.Sphere) else 0.0
        # Whether `hull`, grown by that, is the shape itself, and not merely around it.
        self.is_exact = isinstance(geometry, coal.ConvexBase | coal.Box | coal.Sphere)
        corners = corners @ placement.rotation.T + placement.translation
        self.hull, self.box = Wireframe.around(corners), Wireframe(_box_around(corners), _BOX_EDGES)
        centre = self.box.vertices.mean(axis=0)
        self.sphere = np.array([*centre, np.linalg.norm(corners - centre, axis=1).max(), rounding])

    def placed(self, frames: Floats) -> tuple[coal.ShapeBase, coal.Transform3s]:
        """The shape and where it is, given all frames (D + 2, 3, 4)."""
        matrix = frames[self.frame] @ self._placement
        geometry = self.skin().geometry if self.skin else self.geometry
        return geometry, coal.Transform3s(matrix[:, :3].copy(), matrix[:, 3].copy())

    def with_skin(self, skin: Callable[[], Skin]) -> CollisionShape:
        """A mesh's true shape, from its hull. `skin` is called only where that hull is hit."""
        shape = copy.copy(self)
        shape.skin, shape.is_exact = functools.cache(skin), False
        return shape

    def encloses(self, other: CollisionShape, frames: Floats) -> bool:
        """Whether the middle of a convex shape lies in its mesh. To Coal, that is only a skin."""
        if self.skin is None:
            return False
        point = frames[other.frame] @ np.append(other.hull.vertices.mean(axis=0), 1)
        matrix = frames[self.frame] @ self._placement
        point = (point - matrix[:, 3]) @ matrix[:, :3]
        skin = self.skin()
        return skin.geometry.aabb_local.contain(point) and skin.mesh.encloses(point[None])


@dataclass(frozen=True, eq=False)
class Link:
    """One collision shape of the robot."""

    name: str  # of the URDF link that it is part of
    shape: CollisionShape
    finger: int | None  # None for the fixed base
    depth: int  # how many of its finger's drives move it
    true_shape: CollisionShape | None  # if `shape` is only the hull of a mesh


@functools.lru_cache(maxsize=8)
def links_of(robot: Robot) -> tuple[Link, ...]:
    """The URDF's collision shapes. A mesh gives way to its hull: quicker, and on the safe side."""
    model = rigid_body_model(robot).model
    elements = {link.get("name"): link for link in plain_urdf(robot.description).findall("link")}
    names = [drive.joint for drive in robot.drives]
    owners = {
        model.getJointId(drive.joint): (names.index(drive.joint), index, depth)
        for index, finger in enumerate(robot.fingers)
        for depth, drive in enumerate(finger.drives, start=1)
    }
    links = []
    for body in (frame for frame in model.frames if frame.type == pin.BODY):
        frame, finger, depth = owners.get(body.parentJoint, (WORLD, None, 0))
        for collision in elements[body.name].findall("collision"):
            (shape,) = collision.findall("geometry/*")
            placed = CollisionShape(
                _convex(robot, shape), frame, body.placement * origin_of(collision)
            )
            skin = functools.partial(_skin, robot, shape)
            true_shape = placed.with_skin(skin) if shape.tag == "mesh" else None
            links.append(Link(body.name, placed, finger, depth, true_shape))
    return tuple(links)


def bound_of(shapes: Sequence[CollisionShape]) -> CollisionShape:
    """A box around some shapes of one frame."""
    ends = [shape.box.vertices + way * shape.sphere[4] for shape in shapes for way in (1, -1)]
    low, high = np.min(ends, axis=(0, 1)), np.max(ends, axis=(0, 1))
    middle = pin.SE3(np.eye(3), (low + high) / 2)
    bound = CollisionShape(coal.Box(high - low), shapes[0].frame, middle)
    bound.is_exact = False
    return bound


def _skin(robot: Robot, shape: Element) -> Skin:
    name = shape.attrib["filename"]
    with naming(name):
        check_unchanged(name, robot.description.mesh_digests[name])
        read = read_link_mesh(Path(name))[1]
    return Skin(Mesh(mesh_points(robot.description, shape), triangles_of(read)))


def _convex(robot: Robot, shape: Element) -> coal.ShapeBase:
    if shape.tag == "mesh":
        points = thickened(mesh_points(robot.description, shape))
        try:
            return _hull(points)
        except RuntimeError:  # Coal allows a corner 255 neighbours, and a fine cone's has more.
            return _hull(points[simplified_corners(convex_hull(points)[0], np.zeros(0, int))])
    if shape.tag == "box":
        return coal.Box(*numbers(shape, "size", 3))
    if shape.tag == "sphere":
        return coal.Sphere(*numbers(shape, "radius", 1))
    return coal.Cylinder(*numbers(shape, "radius", 1), *numbers(shape, "length", 1))


def object_shapes(scene: Scene, shrunk_by: float) -> list[CollisionShape]:
    """The object, with no face moved inwards by more than `shrunk_by` metres.

    That is one shape, or for a compound a tree: each bound, followed by all that it holds.
    """
    shape = scene.object.shape
    if shape.is_compound:
        parts = shape.parts
        return _tree(
            [inset(p.planes, p.centre, shrunk_by) if shrunk_by else p.vertices for p in parts]
        )
    depths = shape.planes[:, 3] - shape.planes[:, :3] @ shape.centroid
    shrunk_by = min(shrunk_by, _THIN_SHARE * depths.min())
    if isinstance(shape, Box):
        shrunk = coal.Box(*(edge - 2 * shrunk_by for edge in shape.size))
    else:
        scale = 1 - shrunk_by / depths.max()
        shrunk = _hull(shape.centroid + scale * (shape.vertices - shape.centroid))
    return [CollisionShape(shrunk, OBJECT, pin.SE3.Identity())]


def inset(planes: Floats, centre: Floats, depth: float) -> Floats:
    """The corners of a solid whose faces have all moved in, by less than halfway to its centre.

    Scaling it would leave the broad faces of a thin one almost where they are.
    """
    normals, offsets = planes[:, :3], planes[:, 3]
    depth = min(depth, _THIN_SHARE * (offsets - normals @ centre).min())
    halfspaces = np.column_stack([normals, depth - offsets])
    found = HalfspaceIntersection(halfspaces, np.array(centre), qhull_options="QJ")
    return np.unique(found.intersections.round(7), axis=0)


@functools.lru_cache(maxsize=1024)
def solid_shape(solid: Solid) -> CollisionShape:
    """A convex part of a fixture."""
    shape, pose = solid.fixture.shape, solid.fixture.pose
    if isinstance(shape, Box):
        placement = pin.SE3(np.array(pose.rotation), np.array(pose.position))
        return CollisionShape(coal.Box(*shape.size), WORLD, placement)
    return CollisionShape(_any_hull(solid.vertices), WORLD, pin.SE3.Identity())


def _any_hull(corners: Floats) -> coal.CollisionGeometry:
    try:
        return _hull(corners := thickened(corners))
    except RuntimeError:  # As for a link.
        return _hull(corners_within(corners, HULL_TOLERANCE, _MOST_NEIGHBOURS))


def _tree(parts: list[Floats]) -> list[CollisionShape]:
    """Parts, given by their corners, halved again and again along the way that they spread."""
    shapes = [CollisionShape(_any_hull(np.vstack(parts)), OBJECT, pin.SE3.Identity())]
    if len(parts) > 1:
        centres = np.array([part.mean(axis=0) for part in parts])
        order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
        for group in np.array_split(order, len(parts) if len(parts) <= _LEAVES else 2):
            shapes += _tree([parts[i] for i in group])
        shapes[0].inner = len(shapes) - 1
    return shapes


def tip_point(robot: Robot, finger: int) -> CollisionShape:
    """The centre of a fingertip."""
    offset = pin.SE3(np.eye(3), np.array(hand_of(robot).chains[finger].tip_offset))
    last = sum(len(each.drives) for each in robot.fingers[: finger + 1]) - 1
    return CollisionShape(coal.Box(0, 0, 0), last, offset)


def _box_around(points: Floats) -> Floats:
    ends = zip(points.min(axis=0), points.max(axis=0), strict=True)
    return np.array(list(itertools.product(*ends)))


def _hull(vertices: Floats) -> coal.CollisionGeometry:
    points = coal.StdVec_Vec3s()
    points.extend(list(np.array(vertices)))
    return coal.Convex.convexHull(points, False, "Qt")

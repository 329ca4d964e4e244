"""MoveIt's planning scene as obstacles. It reads the fields of moveit_msgs, and imports none."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from contact_mcts_ros.files.documents import Document
from contact_mcts_ros.files.fixture_file import parse_fixtures
from contact_mcts_ros.geometry.hull import convex_hull, thickened
from contact_mcts_ros.geometry.solids.bare import bare_shape
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.limits import MAX_FIXTURE_SIZE, MIN_OBJECT_SIZE
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Table
from contact_mcts_ros.model.shape import Cylinder, Shape, plane_axes
from contact_mcts_ros.model.text import brief, naming, printable
from contact_mcts_ros.model.validation import checked_fixtures
from contact_mcts_ros.nodes.conversions.plans import placed
from contact_mcts_ros.nodes.conversions.scenes import xyz

_ADD, _REMOVE, _APPEND, _MOVE = range(4)  # of moveit_msgs/CollisionObject
_BOX, _SPHERE, _CYLINDER, _CONE = range(1, 5)  # of shape_msgs/SolidPrimitive
_SKIN = 0.001  # m: a plane is twice as thick, and what rises no more above the table is part of it
_NEAR = 0.3 * MAX_FIXTURE_SIZE  # m from its frame's origin, at which a huge box or a plane is cut
_BALL_ROWS = 8
_ORIGIN = Pose((0, 0, 0))


class _Piece(NamedTuple):
    kind: str  # the CollisionObject's field that held it
    shape: Any
    pose: Any  # a geometry_msgs/Pose in the object's frame, or None


@dataclasses.dataclass(frozen=True)
class CollisionObject:
    """One of the world's, as the messages so far have left it."""

    name: str
    frame: str
    pose: Any  # a geometry_msgs/Pose
    pieces: tuple[_Piece, ...]

    @functools.cached_property
    def obstacle(self) -> Fixture:
        """With its pose in `frame`."""
        pose = _pose(self.pose)
        shapes = [_shape(piece, placed(_pose(piece.pose), pose, "pose")) for piece in self.pieces]
        if len(shapes) == 1:
            return Fixture(self.name, shapes[0][1], shapes[0][0])
        parts = [at.apply(part.vertices) for shape, at in shapes for part in shape.parts]
        return Fixture(self.name, _ORIGIN, bare_shape(parts))


World = dict[str, CollisionObject]


def updated(before: World, scene: Any) -> World:
    """The world after a moveit_msgs/PlanningScene, whole or a diff."""
    world = dict(before) if scene.is_diff else {}
    for attached in scene.robot_state.attached_collision_objects:
        if _operation(attached.object) == _ADD:  # A diff does not list it as removed.
            world.pop(attached.object.id, None)
    for message in scene.world.collision_objects:
        name, operation, pieces = message.id, _operation(message), _pieces(message)
        frame, pose, known = message.header.frame_id, message.pose, world.get(name)
        if operation == _REMOVE:
            world = {key: each for key, each in world.items() if name and key != name}
        elif operation == _MOVE and known:
            world[name] = dataclasses.replace(known, frame=frame, pose=pose)
        elif operation == _APPEND and known:
            world[name] = dataclasses.replace(known, pieces=known.pieces + pieces)
        elif operation in (_ADD, _APPEND) and pieces:
            if len(pieces) == 1 and not any([*xyz(pose.position), *xyz(pose.orientation)]):
                pose, pieces = pieces[0].pose, (pieces[0]._replace(pose=None),)  # as MoveIt does
            world[name] = CollisionObject(name, frame, pose, pieces)
    # One that has not changed keeps the shape that was worked out for it.
    return {name: before[name] if before.get(name) == new else new for name, new in world.items()}


def obstacles_of(
    world: World, locate: Callable[[str], Pose | None], table: Table, ignored: Collection[str]
) -> tuple[tuple[Fixture, ...], str]:
    """The objects that rise above the table, in `world`; and why any is missing, or ''.

    `locate` gives a frame's pose in `world`, as `Frames.locate` does.
    """
    fixtures, faults = list[Fixture](), list[str]()
    for name in sorted(world.keys() - set(ignored)):
        try:
            with naming(f"MoveIt's object {brief(name)} cannot be an obstacle"):
                fixture = world[name].obstacle
                pose = placed(fixture.pose, locate(world[name].frame), "pose")
            if pose.apply(fixture.shape.vertices)[:, 2].max() > table.height + 1.01 * _SKIN:
                fixtures.append(dataclasses.replace(fixture, pose=pose))
        except ContactMctsError as error:
            slow = f"MoveIt's mesh {brief(name)} is still being split into parts. Try again."
            faults.append(slow if error.status is Status.TIMEOUT else printable(error))
    try:
        with naming("MoveIt's planning scene"):
            checked_fixtures(fixtures)
    except ContactMctsError as error:
        fixtures, faults = [], [printable(error)]
    remedy = "Or name it in moveit_scene's parameter `ignored`, or launch with use_moveit:=false."
    return tuple(fixtures), f"{faults[0]} {remedy}" if faults else ""


def _operation(message: Any) -> int:
    """The field is a `byte`, which rclpy gives as bytes."""
    return int.from_bytes(message.operation, "little")


def _pieces(message: Any) -> tuple[_Piece, ...]:
    lists = {
        "primitives": (message.primitives, message.primitive_poses),
        "meshes": (message.meshes, message.mesh_poses),
        "planes": (message.planes, message.plane_poses),
    }
    return tuple(
        _Piece(kind, shape, pose)
        for kind, (shapes, poses) in lists.items()
        for shape, pose in zip(shapes, itertools.chain(poses, itertools.repeat(None)), strict=False)
    )


def _pose(message: Any) -> Pose:
    """To MoveIt, a missing pose and a zero quaternion are no turn."""
    if message is None:
        return _ORIGIN
    turn = [*xyz(message.orientation), message.orientation.w]
    return Pose(xyz(message.position), turn if any(turn) else _ORIGIN.orientation)


def _shape(piece: _Piece, pose: Pose) -> tuple[Shape, Pose]:
    """A shape that holds the piece at `pose`, and its own pose."""
    entry: Document
    if piece.kind == "planes":
        normal, offset = np.array(piece.shape.coef[:3]), piece.shape.coef[3]
        if not 0 < (length := math.hypot(*normal)) < math.inf:
            raise InvalidInputError("its plane has no normal. Correct it.")
        normal = normal / length
        axes = np.vstack([plane_axes(normal), normal]).T
        pose = placed(Pose.from_matrix(-offset / length * normal, axes), pose, "pose")
        entry, pose = _box(np.array([math.inf, math.inf, 2 * _SKIN]), pose)
    elif piece.kind == "meshes":
        points = np.reshape([xyz(vertex) for vertex in piece.shape.vertices], (-1, 3))
        entry = {"vertices": points, "triangles": [t.vertex_indices for t in piece.shape.triangles]}
        if len(points) > 2 and np.isfinite(points).all() and thickened(points) is not points:
            normal = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][2]
            entry = {"vertices": np.vstack([points + _SKIN * normal, points - _SKIN * normal])}
    else:
        kind, sizes = piece.shape.type, [*piece.shape.dimensions, 0.0, 0.0, 0.0][:3]
        if kind == _BOX:
            entry, pose = _box(np.array(sizes), pose)
        elif kind == _SPHERE:
            entry = {"vertices": sizes[0] * _ball()}
        elif kind in (_CYLINDER, _CONE):
            entry = {"cylinder": [sizes[1], sizes[0]]}
        else:
            raise InvalidInputError(f"the primitive of type {kind} is unknown. Give it as a mesh.")
    try:
        (fixture,) = parse_fixtures([{"name": "piece", "pose": {"position": [0, 0, 0]}, **entry}])
    except InvalidInputError as error:
        raise InvalidInputError(str(error).removeprefix("fixtures[0].")) from None
    if isinstance(shape := fixture.shape, Cylinder) and piece.shape.type == _CONE:
        base = shape.vertices[shape.vertices[:, 2] < 0]
        return bare_shape([np.vstack([base, (0, 0, shape.length / 2)])]), pose
    return fixture.shape, pose


def _box(size: Floats, pose: Pose) -> tuple[Document, Pose]:
    """Floors and walls are often boxes of no thickness, or of a huge width."""
    origin, half = -pose.position @ pose.rotation, np.maximum(size, MIN_OBJECT_SIZE) / 2
    middle = np.where(size > 2 * _NEAR, np.clip(origin, _NEAR - half, half - _NEAR), 0)
    return {"box": 2 * np.minimum(half, _NEAR)}, Pose(pose.apply(middle), pose.orientation)


@functools.cache
def _ball() -> Floats:
    """(V, 3): a polyhedron that just holds the unit sphere."""
    up, around = np.meshgrid(
        np.linspace(0, math.pi, _BALL_ROWS + 1), np.arange(2 * _BALL_ROWS) * math.pi / _BALL_ROWS
    )
    points = np.stack([np.sin(up) * np.cos(around), np.sin(up) * np.sin(around), np.cos(up)], -1)
    hull, planes = convex_hull(points.reshape(-1, 3))
    return np.asarray(hull.compact().vertices / planes[:, 3].min())

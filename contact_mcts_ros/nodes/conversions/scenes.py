"""Scenes as messages. They pass through the documents of files, and so their rules."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Vector3

from contact_mcts_ros import msg
from contact_mcts_ros.files.documents import Document
from contact_mcts_ros.files.object_file import object_document, parse_object
from contact_mcts_ros.files.robot_file import parse_table
from contact_mcts_ros.files.shape_entry import shape_document
from contact_mcts_ros.geometry.hull import convex_hull
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.limits import MAX_PARTS
from contact_mcts_ros.model.scene import NO_TABLE, RigidObject, Scene, Table


def xyz(message: Any) -> list[float]:
    """The x, y and z of a Point, a Vector3 or a Quaternion."""
    return [message.x, message.y, message.z]


def point(values: Sequence[float]) -> Point:
    return Point(x=values[0], y=values[1], z=values[2])


def vector(values: Sequence[float]) -> Vector3:
    return Vector3(x=values[0], y=values[1], z=values[2])


def scene_from_messages(own: Scene, body: msg.RigidObject, table: msg.Table | None = None) -> Scene:
    """The node's `own` scene, changed by the fields of the messages that are not zero."""
    item = object_from_message(body, own.object)
    return replace(own, object=item, table=_table(table, own.table) if table else own.table)


def object_from_message(message: msg.RigidObject, own: RigidObject) -> RigidObject:
    """The object. What the message leaves at zero comes from the node's `own`."""
    shape = _shape_entries(message)
    shape["surfaces"] = [
        {"normal": xyz(surface.normal), "vertices": [xyz(v) for v in surface.vertices]}
        for surface in message.surfaces
    ]
    if shape["surfaces"] and (parts := _parts(shape["vertices"], list(message.triangles))):
        shape |= {"parts": parts, "vertices": [], "triangles": []}
    if message.file:
        if other := next((key for key, value in shape.items() if value), None):
            raise InvalidInputError(f"object: it has the shapes file and {other}. Keep one.")
        own = parse_object(message.file, own)
    properties = {
        "mass": message.mass,
        "friction": message.friction,
        "center_of_mass": list(message.center_of_mass),
        "inertia": list(message.inertia),
    }
    return parse_object(_given(shape | properties), own)


def object_to_message(body: RigidObject) -> msg.RigidObject:
    """The object, complete in itself: it refers to no file."""
    document = object_document(body)
    triangles = []
    if "parts" in document:
        mesh = Mesh.joined([_faces(np.array(part)) for part in document["parts"]])
        triangles = mesh.triangles.ravel().tolist()
    return msg.RigidObject(
        **_shape_fields(document),
        triangles=triangles,
        surfaces=[
            msg.Surface(normal=vector(s["normal"]), vertices=[point(v) for v in s["vertices"]])
            for s in document.get("surfaces", [])
        ],
        mass=document["mass"],
        friction=document["friction"],
        center_of_mass=document.get("center_of_mass", []),
        inertia=np.ravel(document.get("inertia", [])).tolist(),
    )


def table_to_message(table: Table) -> msg.Table:
    if table == NO_TABLE:
        return msg.Table(absent=True)
    return msg.Table(height=float(table.height), friction=float(table.friction))


def fixture_entry(message: msg.Fixture, field: str) -> Document:
    """The fixture as a file holds it, but for its pose."""
    shape, sizes = _shape_entries(message), list(message.part_sizes)
    if sizes:
        if sum(sizes) != len(vertices := shape.pop("vertices")):
            raise InvalidInputError(
                f"{field}.part_sizes: they must add up to the {len(vertices)} vertices."
            )
        ends = itertools.pairwise(itertools.accumulate([0, *sizes]))
        shape["parts"] = [vertices[start:end] for start, end in ends]
    shape["urdf" if message.file.lower().endswith((".urdf", ".xacro")) else "mesh"] = message.file
    fields = {"name": message.name, "support": message.support, "friction": message.friction}
    return _given(shape | fields) or {}


def fixture_to_message(fixture: Fixture, pose: Pose) -> msg.Fixture:
    """The fixture at its `pose`, complete in itself: it refers to no file."""
    document = shape_document(fixture.shape)
    return msg.Fixture(
        name=fixture.name,
        pose=pose,
        **_shape_fields(document),
        part_sizes=[len(part) for part in document.get("parts", ())],
        support=bool(fixture.support),
        friction=float(fixture.friction) or math.ulp(0),  # Zero would mean the default.
    )


def _table(message: msg.Table, own: Table) -> Table:
    if message.absent:
        return NO_TABLE
    if (entries := _given({"height": message.height, "friction": message.friction})) is None:
        return own
    return parse_table(entries, replace(own, height=0.0) if own == NO_TABLE else own)


def _shape_entries(message: msg.RigidObject | msg.Fixture) -> Document:
    corners = list(message.triangles)
    return {
        "box": list(message.box),
        "cylinder": list(message.cylinder),
        "vertices": [xyz(vertex) for vertex in message.vertices],
        "triangles": [corners[i : i + 3] for i in range(0, len(corners), 3)],
    }


def _shape_fields(document: Document) -> Document:
    """A message's box, cylinder and vertices. Those of parts follow each other."""
    cylinder, parts = (
        document.get("cylinder"),
        document.get("parts", [document.get("vertices", [])]),
    )
    return {
        "box": document.get("box", []),
        "cylinder": [cylinder["radius"], cylinder["length"]] if cylinder else [],
        "vertices": [point(vertex) for part in parts for vertex in part],
    }


def _faces(points: Floats) -> Mesh:
    """The hull of points. Those that are no corners hang on by a triangle without area."""
    triangles = convex_hull(points)[0].triangles
    spare = np.setdiff1d(np.arange(len(points)), triangles)
    ties = np.column_stack([spare, spare, np.full(len(spare), triangles[0, 0])])
    return Mesh(points, np.vstack([triangles, ties]))


def _parts(vertices: list[list[float]], corners: list[int]) -> list[list[list[float]]]:
    """The vertices of each connected piece of a mesh, if every piece has a volume."""
    if not corners or len(corners) % 3 or max(corners) >= len(vertices):
        return []
    from scipy.sparse import coo_array  # Slow to import, and boxes do without.
    from scipy.sparse.csgraph import connected_components

    mesh = Mesh(np.array(vertices), np.reshape(corners, (-1, 3)))
    graph = coo_array((np.ones(len(corners)), tuple(mesh.edges.T)), shape=(len(vertices),) * 2)
    count, labels = connected_components(graph, directed=False)
    if count > MAX_PARTS or not np.isfinite(mesh.vertices).all():
        return []
    pieces = [mesh.vertices[labels == label] for label in range(count)]
    are_solid = all(np.linalg.matrix_rank(piece - piece[0]) == 3 for piece in pieces)
    return [piece.tolist() for piece in pieces] if are_solid else []


def _given(fields: Document) -> Document | None:
    """The fields that are not zero or empty, if any."""
    return {key: value for key, value in fields.items() if value} or None

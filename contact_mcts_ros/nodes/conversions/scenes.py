"""Objects and tables as messages. They pass through the documents of files, and so their rules."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3

from contact_mcts_ros import msg
from contact_mcts_ros.files.documents import Document
from contact_mcts_ros.files.object_file import object_document, parse_object
from contact_mcts_ros.files.robot_file import parse_table
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import RigidObject, Scene, Table


def xyz(message: Any) -> list[float]:
    """The x, y and z of a Point, a Vector3 or a Quaternion."""
    return [message.x, message.y, message.z]


def point(values: Sequence[float]) -> Point:
    return Point(x=values[0], y=values[1], z=values[2])


def vector(values: Sequence[float]) -> Vector3:
    return Vector3(x=values[0], y=values[1], z=values[2])


def scene_from_messages(own: Scene, body: msg.RigidObject, table: msg.Table | None = None) -> Scene:
    """The node's `own` scene, changed by the fields of the messages that are not zero."""
    entries = _given({"height": table.height, "friction": table.friction}) if table else None
    return Scene(own.robot, object_from_message(body, own.object), parse_table(entries, own.table))


def object_from_message(message: msg.RigidObject, own: RigidObject) -> RigidObject:
    """The object. What the message leaves at zero comes from the node's `own`."""
    corners = list(message.triangles)
    shape = {
        "box": list(message.box),
        "cylinder": list(message.cylinder),
        "vertices": [xyz(vertex) for vertex in message.vertices],
        "triangles": [corners[i : i + 3] for i in range(0, len(corners), 3)],
        "surfaces": [
            {"normal": xyz(surface.normal), "vertices": [xyz(v) for v in surface.vertices]}
            for surface in message.surfaces
        ],
    }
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
    cylinder = document.get("cylinder")
    return msg.RigidObject(
        box=document.get("box", []),
        cylinder=[cylinder["radius"], cylinder["length"]] if cylinder else [],
        vertices=[point(vertex) for vertex in document.get("vertices", [])],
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
    return msg.Table(height=float(table.height), friction=float(table.friction))


def _given(fields: Document) -> Document | None:
    """The fields that are not zero or empty, if any."""
    return {key: value for key, value in fields.items() if value} or None

"""The object: as an entry of a task or a plan, as a file of its own, or as a parameter."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from contact_mcts_ros.files.bodies import Body, mesh_body, mesh_file_body, parts_body, points_body
from contact_mcts_ros.files.documents import Document, parse_document, read_document
from contact_mcts_ros.files.meshes import MESH_SUFFIXES
from contact_mcts_ros.files.object_urdf import urdf_body
from contact_mcts_ros.files.resources import built_in, find_file, resolve_path
from contact_mcts_ros.files.schema import (
    Number,
    Vector,
    parse_entry,
    without_format,
)
from contact_mcts_ros.files.shape_entry import ShapeEntry, shape_document
from contact_mcts_ros.files.time_limit import within_limit
from contact_mcts_ros.geometry.polytope import Points, Polytope
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import RigidObject, Robot
from contact_mcts_ros.model.shape import Surface
from contact_mcts_ros.model.text import naming, printable, warn_once
from contact_mcts_ros.model.validation import check_object, check_range


def _rows(value: Any) -> Any:
    """An inertia as three rows, given as those, as its diagonal or as nine numbers."""
    if isinstance(value, list | tuple) and len(value) in (3, 9):
        if len(value) == 9:
            return [value[:3], value[3:6], value[6:]]
        if not any(isinstance(row, list | tuple | dict) for row in value):
            return [[value[i] if i == j else 0 for j in range(3)] for i in range(3)]
        return value
    raise ValueError("it must be three rows of three numbers, or the three of its diagonal.")


class _ObjectEntry(ShapeEntry):
    mass: Number | None = None
    friction: Number | None = None
    center_of_mass: Vector | None = None
    inertia: Annotated[tuple[Vector, Vector, Vector], BeforeValidator(_rows)] | None = None


def built_in_objects() -> list[str]:
    """The names of the objects that ship with the package."""
    return list(built_in("objects"))


def load_object(text: str, robot: Robot) -> RigidObject:
    """The object that a parameter names.

    `text` is empty for the robot's usual object, or a built-in object's name, the path of a YAML,
    mesh or URDF file, or the entries of an object file as YAML or JSON.
    """
    text = text.strip()
    if text.startswith("{") or ": " in text or "\n" in text:
        with naming("object"):
            document = parse_document(text)
        return parse_object(document, robot.usual_object)
    return parse_object(text or None, robot.usual_object)


def parse_object(document: object, usual: RigidObject, folder: Path = Path()) -> RigidObject:
    """The object that a map, a built-in name or a path describes; None is `usual`.

    What is left out comes from `usual`: its shape, its friction, and for the mass its density.
    Paths are relative to `folder`.
    """
    if document is None:
        return usual
    if isinstance(document, str):
        return _read_object(document.strip(), usual, folder)
    if isinstance(document, dict):
        document = without_format(document)
    entry = parse_entry(_ObjectEntry, document, "object")
    body = _body(entry, usual, folder)
    if body.doubt and entry.center_of_mass is None:
        warn_once(
            f"{body.doubt}, so the centre of mass and the inertia are estimated from the shape. "
            "If you know better, give center_of_mass."
        )
    mass = body.mass if entry.mass is None else entry.mass
    if mass is None:
        mass = float(f"{usual.mass * body.volume / usual.shape.volume:.6g}")
    check_range("object.mass", mass, limits.MIN_MASS, limits.MAX_MASS, "kg")
    centre = entry.center_of_mass
    inertia: Points | None = entry.inertia
    if centre is None and body.center_of_mass is not None:
        centre = tuple(body.center_of_mass.tolist())
    if inertia is None and body.unit_inertia is not None:
        inertia = tuple(map(tuple, (mass * body.unit_inertia).tolist()))
    friction = usual.friction if entry.friction is None else entry.friction
    result = RigidObject(body.shape, mass, friction, centre, inertia)
    check_object(result, trusts_centre=entry.mesh is not None and entry.center_of_mass is None)
    return result


def object_document(body: RigidObject) -> Document:
    """The object as a file holds it. It refers to no other file, and reads back as an equal."""
    document = shape_document(body.shape)
    if isinstance(body.shape, Polytope):
        document["surfaces"] = [
            {"normal": surface.normal.tolist(), "vertices": surface.vertices.tolist()}
            for surface in body.shape.surfaces
        ]
    document |= {"mass": float(body.mass), "friction": float(body.friction)}
    if body.given_center_of_mass is not None:
        document["center_of_mass"] = body.center_of_mass.tolist()
    if body.given_inertia is not None:
        document["inertia"] = body.inertia.tolist()
    return document


def _read_object(reference: str, usual: RigidObject, folder: Path) -> RigidObject:
    path = find_file("object", reference, folder, built_in("objects"))
    if path.suffix.lower() in (*MESH_SUFFIXES, ".urdf", ".xacro"):
        key = "mesh" if path.suffix.lower() in MESH_SUFFIXES else "urdf"
        return parse_object({key: str(path)}, usual)
    with naming(path):
        return parse_object(read_document(path), usual, path.parent)


def _body(entry: _ObjectEntry, usual: RigidObject, folder: Path) -> Body:
    entry.shape_key("object")
    if entry.mesh is not None:
        path, scale = resolve_path(entry.mesh, folder), np.array(entry.scale or (1, 1, 1))
        return within_limit(lambda: mesh_file_body(path, scale))
    if entry.urdf is not None:
        path = resolve_path(entry.urdf, folder)
        return within_limit(lambda: urdf_body(path))
    if entry.vertices is not None or entry.parts is not None:
        is_quick = entry.surfaces or not (entry.triangles or entry.parts)
        return _inline_body(entry) if is_quick else within_limit(lambda: _inline_body(entry))
    if (shape := entry.primitive("object", limits.MAX_OBJECT_SIZE)) is not None:
        return Body(shape, shape.volume)
    centre = None if usual.given_center_of_mass is None else usual.center_of_mass
    inertia = None if usual.given_inertia is None else usual.inertia / usual.mass
    return Body(usual.shape, usual.shape.volume, usual.mass, centre, inertia)


def _inline_body(entry: _ObjectEntry) -> Body:
    surfaces, source = None, printable(entry.source)
    if entry.surfaces is not None:
        if not entry.surfaces or not all(each.vertices for each in entry.surfaces):
            raise InvalidInputError("object.surfaces: a list is empty. Leave `surfaces` out.")
        surfaces = [Surface(np.array(s.vertices), np.array(s.normal)) for s in entry.surfaces]
    if entry.parts is not None:
        return parts_body(entry.pieces("object"), surfaces, source)
    if surfaces or not entry.triangles:
        return points_body(entry.points, surfaces, source)
    return mesh_body([entry.inline_mesh("object")], "object.vertices", source=source)

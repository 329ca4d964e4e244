"""A link's collision shapes and inertia, rewritten in plain form."""

from __future__ import annotations

import copy
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from contact_mcts_ros.files.resources import resolve_path
from contact_mcts_ros.files.urdf.elements import (
    numbers,
    only_child,
    origin_of,
    refuse_strays,
    resembled,
    spelled,
    tidy_numbers,
    tidy_origin,
)
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.text import brief, naming, printable

# Each shape's measures, and how many numbers each has.
_MEASURES = {
    "box": {"size": 3},
    "capsule": {"radius": 1, "length": 1},
    "cylinder": {"radius": 1, "length": 1},
    "mesh": {},
    "sphere": {"radius": 1},
}
_INERTIA = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
_PARTS = ("collision", "inertial", "visual")
_SOLID = {"collision", "inertial", "geometry", "mass", "inertia", *_MEASURES}
# Other programs' tags, whose shapes and masses are not the robot's.
_EXTENSIONS = {"gazebo", "mujoco", "sensor", "self_filter", "collision_checking"}


def refuse_misplaced_solids(parent: Element, expected: tuple[str, ...]) -> None:
    """Refuse a shape or a mass anywhere but in the `expected` children."""
    for child in parent:
        if child.tag in expected or child.tag in _EXTENSIONS or "}" in child.tag:
            continue
        if any(part.tag.lower() in _SOLID for part in child.iter()):
            meant, name = resembled(child.tag, expected), child.get("name")
            raise InvalidInputError(
                f"<{printable(child.tag, 80)}>{f' {brief(name)}' if name else ''} in "
                f"<{parent.tag}> holds a shape or a mass that no parser reads. "
                + (f"Did you mean <{meant}>?" if meant else "")
                + ("" if meant else "Put it in a <link>'s own <collision> or <inertial>.")
            )


def tidy_collisions(link: Element, folder: Path) -> None:
    """Give each <collision> one box, cylinder, sphere or mesh. Paths start at `folder`."""
    for child in list(link):
        if child.tag not in _PARTS and resembled(child.tag, _PARTS) == "visual":
            link.remove(child)
    refuse_misplaced_solids(link, _PARTS)
    for name in link.attrib:
        if name.lower() in _SOLID:
            raise InvalidInputError(f"<link {name}> is read by no parser. Write it as a tag.")
    for tag in ("collision", "inertial"):
        if link.find(f"visual//{tag}") is not None:
            raise InvalidInputError(f"<visual> holds a <{tag}>. Move it out, into the <link>.")
    # Pinocchio's way to say that a cylinder stands for a capsule.
    capsules = {mark.get("name", "") for mark in link.findall("collision_checking/capsule")}
    for collision in link.findall("collision"):
        if collision.get("name") in capsules:
            for cylinder in collision.findall("geometry/cylinder"):
                cylinder.tag = "capsule"
        with naming("<collision>"):
            link.extend(single_shapes(collision, folder))
        link.remove(collision)
    for mark in link.findall("collision_checking"):
        link.remove(mark)


def single_shapes(element: Element, folder: Path) -> list[Element]:
    """A <collision> or a <visual> as one such element for each plain shape that it holds."""
    refuse_strays(element, ("origin", "geometry"), ("name",))
    refuse_misplaced_solids(element, ("origin", "geometry"))
    tidy_origin(element)
    for geometry in element.findall("geometry"):
        refuse_strays(Element("geometry", geometry.attrib))
    if not (shapes := element.findall("geometry/*")):
        raise InvalidInputError("it has no shape in a <geometry>. Add one, or remove it.")
    singles = []
    for shape in shapes:
        for plain, height in _plain_shapes(shape, folder):
            singles.append(single := Element(element.tag, element.attrib))
            if (origin := element.find("origin")) is not None:
                single.append(origin := copy.copy(origin))
                origin.attrib = dict(origin.attrib)
            if height:
                origin = SubElement(single, "origin") if origin is None else origin
                origin.set("xyz", spelled(origin_of(element).act(np.array([0, 0, height]))))
            SubElement(single, "geometry").append(plain)
    return singles


def _plain_shapes(shape: Element, folder: Path) -> list[tuple[Element, float]]:
    """The parts of a shape, and how far each lies along its z axis, in m."""
    kind = shape.tag.rpartition("}")[2]  # Drake's capsule has a namespace.
    if kind not in _MEASURES:
        raise unknown_name("<geometry>", printable(kind), _MEASURES)
    refuse_strays(shape, (), tuple(_MEASURES[kind]) or ("filename", "scale"))
    if kind == "mesh":
        return [(_plain_mesh(shape, folder), 0.0)]
    for name, count in _MEASURES[kind].items():
        tidy_numbers(shape, name, count, signed=False)
    measures = {name: shape.attrib[name] for name in _MEASURES[kind]}
    if kind != "capsule":
        return [(Element(kind, measures), 0.0)]
    half = float(measures["length"]) / 2
    ends = [(Element("sphere", radius=measures["radius"]), height) for height in (-half, half)]
    return [(Element("cylinder", measures), 0.0), *ends]


def _plain_mesh(mesh: Element, folder: Path) -> Element:
    if not (reference := mesh.get("filename", "").strip()):
        raise InvalidInputError("<mesh> has no `filename`. Add one.")
    if len(words := mesh.get("scale", "").split()) == 1 and "," not in words[0]:
        mesh.set("scale", spelled(numbers(mesh, "scale", 1) * 3))
    if not all(tidy_numbers(mesh, "scale", 3, "1 1 1")):
        raise InvalidInputError(f"<mesh scale>: {brief(mesh.get('scale'))} must hold no zero.")
    return Element(
        "mesh", filename=str(resolve_path(reference, folder)), scale=mesh.attrib["scale"]
    )


def tidy_inertial(link: Element) -> None:
    """Leave at most one <inertial>, with all its numbers. With no <inertia> it is a point mass."""
    if (inertial := only_child(link, "inertial")) is None:
        return
    if not len(inertial) and not inertial.attrib:
        link.remove(inertial)
        return
    refuse_strays(inertial, ("origin", "mass", "inertia"))
    refuse_misplaced_solids(inertial, ("origin", "mass", "inertia"))
    tidy_origin(inertial)
    if (mass := only_child(inertial, "mass")) is None:
        raise InvalidInputError("<inertial> has no <mass>. Add one.")
    refuse_strays(mass, (), ("value",))
    tidy_numbers(mass, "value", 1, signed=False)
    if (inertia := only_child(inertial, "inertia")) is None:
        inertia = SubElement(inertial, "inertia", dict.fromkeys(_INERTIA, "0"))
    refuse_strays(inertia, (), _INERTIA)
    for name in _INERTIA:
        tidy_numbers(inertia, name, 1, "" if name[1] == name[2] else "0")

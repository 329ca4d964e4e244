"""Reading URDF files, for robots and objects alike."""

from __future__ import annotations

import functools
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import pinocchio as pin

from contact_mcts_ros.files.reading import check_size, decode, read_bytes
from contact_mcts_ros.files.resources import resolve_path
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.limits import MAX_MESH_BYTES, MAX_URDF_BYTES
from contact_mcts_ros.model.text import brief, naming, printable


@dataclass(frozen=True)
class Joint:
    """A URDF joint. Limits that the file leaves out are None."""

    name: str
    kind: str  # the URDF's type, or "mimic"
    parent: str  # link
    lower: float | None
    upper: float | None
    effort: float | None


def read_urdf(path: Path) -> ElementTree.Element:
    """The <robot> element of a URDF file."""
    text = decode(read_bytes(path, MAX_URDF_BYTES))
    if "<!ENTITY" in text:
        raise InvalidInputError("XML entities are not allowed. Write their values in place.")
    try:
        # The text is decoded already, so the encoding that it declares no longer applies.
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InvalidInputError(
            f"{printable(error)}. The file is truncated, or is not valid XML. "
            "Correct it or copy it again."
        ) from error
    if root.tag != "robot":
        raise InvalidInputError(f"the top element is {brief(root.tag)}. A URDF's is 'robot'.")
    if any("xacro" in element.tag for element in root.iter()):
        raise InvalidInputError("it holds xacro macros. Expand them with `xacro` first.")
    return root


def resolved_urdf(path: Path) -> ElementTree.Element:
    """A robot's URDF as other libraries can take it: with absolute paths to its meshes.

    A visual whose package is not installed is dropped, since only pictures would miss it.
    """
    root = read_urdf(path)
    for link in root.findall("link"):
        for element in list(link):
            for mesh in element.findall("geometry/mesh"):
                try:
                    mesh.set("filename", str(resolve_path(mesh.get("filename", ""), path.parent)))
                except InvalidInputError:
                    if element.tag != "visual":
                        raise
                    link.remove(element)
                    break
    return root


def urdf_text(root: ElementTree.Element) -> str:
    """The XML of an element that `read_urdf` or `resolved_urdf` gave."""
    return ElementTree.tostring(root, encoding="unicode")


def check_urdf(path: Path) -> None:
    """Find now what would otherwise fail deep inside the planner or the simulator."""
    root = resolved_urdf(path)
    try:
        pin.buildModelFromXML(urdf_text(root))
    except (ValueError, RuntimeError) as error:
        raise InvalidInputError(
            "this is not a valid URDF. Correct the fault that its parser has printed."
        ) from error
    for mesh in root.iterfind("link/collision/geometry/mesh"):
        if not os.path.isfile(name := mesh.get("filename", "")):
            raise InvalidInputError(f"the mesh {printable(name)} was not found. Correct its path.")
        with naming(name):
            check_size(os.path.getsize(name), MAX_MESH_BYTES)
            _check_link_mesh(name, os.path.getmtime(name))


@functools.lru_cache(maxsize=256)
def _check_link_mesh(name: str, _modified: float) -> None:
    import coal

    try:
        coal.MeshLoader().load(name)
    except (ValueError, RuntimeError) as error:
        raise InvalidInputError("the mesh is truncated or damaged. Export it again.") from error


def numbers(
    element: ElementTree.Element, attribute: str, count: int, default: str = ""
) -> list[float]:
    """The `count` numbers of an attribute."""
    text = element.get(attribute, default)
    try:
        values = [float(word) for word in text.split(maxsplit=count)]
    except ValueError:
        values = []
    if len(values) != count or not all(map(math.isfinite, values)):
        expected = "a finite number" if count == 1 else f"{count} finite numbers, spaced apart"
        raise InvalidInputError(f"<{element.tag} {attribute}>: {brief(text)} must be {expected}.")
    return values


def chain_to(root: ElementTree.Element, link: str, field: str) -> list[Joint]:
    """The joints that move `link`, from the base outward. `field` names it in errors."""
    links = [printable(element.get("name", "")) for element in root.findall("link")]
    if link not in links:
        raise unknown_name(field, link, links)
    by_child = {_link(joint, "child"): joint for joint in root.findall("joint")}
    chain = []
    while link in by_child:
        chain.append(_joint(by_child.pop(link)))  # Popped, so that a loop of links ends.
        link = chain[-1].parent
    return [joint for joint in reversed(chain) if joint.kind != "fixed"]


def _link(joint: ElementTree.Element, role: str) -> str:
    element = joint.find(role)
    return "" if element is None else element.get("link", "")


def _joint(element: ElementTree.Element) -> Joint:
    limit = element.find("limit")
    lower, upper, effort = (
        numbers(limit, key, 1)[0] if limit is not None and key in limit.attrib else None
        for key in ("lower", "upper", "effort")
    )
    kind = element.get("type", "")
    if kind != "fixed" and element.find("mimic") is not None:
        kind = "mimic"
    name = printable(element.get("name", ""))
    return Joint(name, kind, _link(element, "parent"), lower, upper, effort)

"""The judge's own reading of a URDF, as its author wrote it.

It uses neither the loader's plain form nor urdfdom, so a shape, a mass or a unit that those lose
is still here. It leaves explaining a faulty file to the loader.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import coal
import numpy as np
import pinocchio as pin

from contact_mcts_ros.files.reading import file_digest
from contact_mcts_ros.files.resources import resolve_path
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_MESH_BYTES
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.text import brief, printable


class Solid(NamedTuple):
    """One collision shape."""

    link: str
    joint: int  # the model's joint that carries it; 0 for the fixed base
    placement: pin.SE3  # in that joint's frame
    geometry: Any  # Coal's


class WrittenRobot(NamedTuple):
    """A model whose D joints are `Robot.drives`, in that order. The rest are fixed at zero."""

    model: pin.Model
    coupling: Floats  # (D, J + 1): takes a joint vector, and a 1, to the model's
    tips: list[int]  # frames
    solids: list[Solid]


@functools.lru_cache(maxsize=8)
def written_robot(robot: Robot) -> WrittenRobot:
    """Raises InvalidInputError for a link that it cannot read whole."""
    root = ElementTree.fromstring(robot.description.written)
    carriers = {joint.findall("child")[0].get("link"): joint for joint in root.findall("joint")}
    joints = {joint.get("name"): joint for joint in carriers.values()}
    model, moving = pin.Model(), [drive.joint for drive in robot.drives]

    def coupling(name: str) -> Floats:
        rows = np.eye(len(robot.joint_names) + 1)
        if (mimic := joints[name].find("mimic")) is None:
            return np.asarray(rows[robot.joint_names.index(name)])
        leader = coupling(mimic.attrib["joint"])
        return _values(mimic, "multiplier", "1") * leader + _values(mimic, "offset", "0") * rows[-1]

    @functools.cache
    def mount(link: str) -> tuple[int, pin.SE3]:
        """The joint that carries a link, and the link in its frame."""
        if (joint := carriers.get(link)) is None:
            return 0, pin.SE3.Identity()
        parent, placement = mount(joint.findall("parent")[0].get("link"))
        placement = placement * _origin(joint)
        if joint.get("name") not in moving:
            return parent, placement
        axis = _values(joint.find("axis"), "xyz", "1 0 0")
        slides = joint.get("type") == "prismatic"
        kind = pin.JointModelPrismaticUnaligned if slides else pin.JointModelRevoluteUnaligned
        motion = kind(axis / np.linalg.norm(axis))
        return model.addJoint(parent, motion, placement, joint.get("name")), pin.SE3.Identity()

    tips, solids = [], []
    for finger in robot.fingers:
        carrier, placement = mount(finger.tip)
        centre = placement * pin.SE3(np.eye(3), np.array(finger.pad.center))
        tips.append(model.addFrame(pin.Frame(finger.tip, carrier, centre, pin.OP_FRAME)))
    for link in root.findall("link"):
        carrier, placement = mount(name := link.attrib["name"])
        try:
            for inertial in link.findall("inertial[mass]")[:1]:
                mass = _values(inertial.find("mass"), "value").item()
                names = "ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz"
                tensor = [_values(inertial.find("inertia"), name, "0").item() for name in names]
                body = pin.Inertia(mass, np.zeros(3), np.zeros((3, 3)))
                body.inertia = np.reshape(tensor, (3, 3))
                model.appendBodyToJoint(carrier, body, placement * _origin(inertial))
            for origin, geometry in _shapes(link, robot):
                geometry.computeLocalAABB()
                solids.append(Solid(name, carrier, placement * origin, geometry))
        except (ValueError, RuntimeError, ElementTree.ParseError) as error:
            raise InvalidInputError(
                f"link {brief(name)} of {printable(robot.urdf)} cannot be read whole: "
                f"{printable(error, 300)}"
            ) from error
    return WrittenRobot(model, np.array(list(map(coupling, moving))), tips, solids)


def _shapes(link: Element, robot: Robot) -> Iterator[tuple[pin.SE3, Any]]:
    capsules = [mark.get("name", "") for mark in link.findall("collision_checking/capsule")]
    for collision in link.findall("collision"):
        if not (shapes := collision.findall("geometry/*")):
            raise ValueError("a <collision> has no shape.")
        for shape in shapes:
            kind = shape.tag.rpartition("}")[2]
            if kind == "box":
                geometry = coal.Box(_values(shape, "size") * np.ones(3))
            elif kind == "sphere":
                geometry = coal.Sphere(_values(shape, "radius").item())
            elif kind in ("cylinder", "capsule"):
                is_capsule = kind == "capsule" or collision.get("name") in capsules
                measures = (_values(shape, name).item() for name in ("radius", "length"))
                geometry = (coal.Capsule if is_capsule else coal.Cylinder)(*measures)
            elif kind == "mesh":
                yield _mesh(shape, _origin(collision), robot)
                continue
            else:
                raise ValueError(f"{brief(kind)} is no known shape.")
            yield _origin(collision), geometry


def _mesh(mesh: Element, origin: pin.SE3, robot: Robot) -> tuple[pin.SE3, Any]:
    path = resolve_path(mesh.get("filename", "").strip(), robot.urdf.parent)
    digest = file_digest(path, MAX_MESH_BYTES)
    if dict(robot.description.meshes).get(str(path), digest) != digest:
        raise ValueError(f"{path} has changed since the robot was loaded. Load the robot again.")
    scale = _values(mesh, "scale", "1") * np.ones(3)
    if path.suffix.lower() in (".glb", ".gltf"):  # Its y is up.
        origin = origin * pin.SE3(pin.rpy.rpyToMatrix(np.pi / 2, 0, 0), np.zeros(3))
        scale = scale[[0, 2, 1]]
    return origin, _triangles(path, tuple(scale), digest)


@functools.lru_cache(maxsize=64)
def _triangles(path: Path, scale: tuple[float, ...], _digest: str) -> Any:
    metres = 1.0
    if path.suffix.lower() == ".dae":
        parser = ElementTree.XMLParser(encoding="latin-1")
        document = ElementTree.fromstring(path.read_bytes().lstrip(b"\xef\xbb\xbf \t\r\n"), parser)
        metres = _values(document.find("{*}asset/{*}unit"), "meter", "1").item()
    return coal.MeshLoader().load(str(path), metres * np.array(scale))


def _origin(element: Element) -> pin.SE3:
    origin = element.find("origin")
    rotation = pin.rpy.rpyToMatrix(_values(origin, "rpy", "0 0 0"))
    if origin is not None and "quat_xyzw" in origin.attrib:
        rotation = pin.Quaternion(_values(origin, "quat_xyzw")).normalized().matrix()
    return pin.SE3(rotation, _values(origin, "xyz", "0 0 0"))


def _values(element: Element | None, attribute: str, default: str = "") -> Floats:
    text = "" if element is None else element.get(attribute, "").strip()
    values = np.array((text or default).replace("\u2212", "-").replace(",", " ").split(), float)
    if not (len(values) and np.isfinite(values).all()):
        raise ValueError(f"`{attribute}` holds {brief(text)}.")
    return values

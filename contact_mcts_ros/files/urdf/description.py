"""A robot's whole URDF: read once, and then given to each library in the form that it needs."""

from __future__ import annotations

import functools
import hashlib
import math
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import pinocchio as pin

from contact_mcts_ros.files.meshes.link_mesh import read_link_mesh
from contact_mcts_ros.files.reading import file_digest
from contact_mcts_ros.files.resources import resolve_path
from contact_mcts_ros.files.urdf.document import read_urdf, urdf_text
from contact_mcts_ros.files.urdf.elements import content, numbers, origin_of, spelled
from contact_mcts_ros.files.urdf.joints import free_only, movable_joints, root_link, tidy_joints
from contact_mcts_ros.files.urdf.links import (
    refuse_misplaced_solids,
    tidy_collisions,
    tidy_inertial,
)
from contact_mcts_ros.files.urdf.visuals import tidy_visuals
from contact_mcts_ros.model.arrays import Floats, frozen
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_MESH_BYTES
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Description
from contact_mcts_ros.model.text import brief, naming, printable, warn_once
from contact_mcts_ros.model.validation import WORLD

_LARGEST_MESH = 10.0  # m across: a larger one is more likely in millimetres
MAX_KEPT_MESHES = 8192  # A robot's are read in turn, so a cache that is too small keeps none.


def describe(path: Path, arguments: Mapping[str, str] | None = None) -> Description:
    """What a URDF or xacro file says now. Its meshes are found, but not yet parsed."""
    return description_of(read_urdf(path, arguments), path)


def description_of(root: Element, path: Path) -> Description:
    """That of XML which was read from `path`, and may have been changed since."""
    references = dict.fromkeys(mesh.get("filename", "") for mesh in root.iterfind(".//{*}mesh"))
    solid = {mesh.get("filename") for mesh in root.iterfind("link/collision/geometry/{*}mesh")}
    states = tuple(_state(each, path.parent, each in solid) for each in references)
    return _described(urdf_text(root), path, states)


def _state(reference: str, folder: Path, is_solid: bool) -> tuple[Path, str | bool] | None:
    """All of a mesh that a description depends on."""
    try:
        path = resolve_path(reference.strip(), folder)
        return path, file_digest(path, MAX_MESH_BYTES) if is_solid else os.path.isfile(path)
    except InvalidInputError:  # The fault is reported, with its link, where the mesh is used.
        return None


@functools.lru_cache(maxsize=8)
def _described(written: str, path: Path, _meshes: tuple[object, ...]) -> Description:
    root = ElementTree.fromstring(written)
    root.attrib = {"name": root.get("name") or "robot"}
    refuse_misplaced_solids(root, ("link", "joint"))
    tidy_joints(root)
    meshes: dict[str, str] = {}
    physics = [content(joint) for joint in root.findall("joint")]
    for link in root.findall("link"):
        with naming(f"link {brief(link.get('name'))}"):
            tidy_collisions(link, path.parent)
            tidy_inertial(link)
            files = [mesh.attrib["filename"] for mesh in link.iterfind("collision/geometry/mesh")]
            meshes |= {name: _mesh_digest(name) for name in files}
        for part in [*link.findall("collision"), *link.findall("inertial")]:
            named = [
                (tag, [(k, meshes.get(v, v)) for k, v in items]) for tag, items in content(part)
            ]
            physics.append([(link.attrib["name"], []), *named])
    if faults := tidy_visuals(root, path.parent):
        warn_once(
            f"{printable(path)}: {len(faults)} of the visuals cannot be drawn, which changes no "
            f"plan. The first: {faults[0]}"
        )
    digest = hashlib.sha256(repr(physics).encode()).hexdigest()
    return Description(digest, tuple(meshes.items()), written, urdf_text(root))


def plain_urdf(description: Description) -> Element:
    """A copy of the URDF in plain form, for the caller to change."""
    return ElementTree.fromstring(description.plain)


def pinocchio_model(description: Description, moving: Collection[str]) -> pin.Model:
    """The links' kinematics and inertia, with all joints but those in `moving` fixed at zero."""
    root, mass = plain_urdf(description), 0.0
    root[:] = [*root.findall("link"), *root.findall("joint")]
    for link in root.findall("link"):
        link[:] = link.findall("inertial")
        mass += sum(numbers(each, "value", 1)[0] for each in link.findall("inertial/mass"))
    free_only(root, moving)
    try:
        model = pin.buildModelFromXML(urdf_text(root))
    except (ValueError, RuntimeError) as error:
        raise InvalidInputError(
            "this is not a valid URDF. Correct the fault that its parser has printed."
        ) from error
    for link in root.findall("link"):
        if not model.existFrame(link.get("name"), pin.BODY):
            raise InvalidInputError(
                f"link {brief(link.get('name'))}: Pinocchio skips it. Rename it."
            )
    if not math.isclose(read := sum(body.mass for body in model.inertias), mass, abs_tol=1e-9):
        raise InvalidInputError(
            f"the links weigh {mass:g} kg, but Pinocchio reads {read:g} kg. "
            "Correct the fault that its parser has printed."
        )
    return model


def mesh_points(description: Description, mesh: Element) -> Floats:
    """The vertices (V, 3) of a collision's <mesh>, in m, in the frame of its <origin>."""
    name = mesh.attrib["filename"]
    with naming(name):
        return _vertices(name, description.mesh_digests[name]) * numbers(mesh, "scale", 3)


def check_meshes(description: Description) -> None:
    """Find now what would otherwise fail deep inside the planner or the simulator."""
    for link in plain_urdf(description).findall("link") if description.meshes else ():
        for mesh in link.iterfind("collision/geometry/mesh"):
            with naming(where := f"link {brief(link.get('name'))}"):
                size = float(np.ptp(mesh_points(description, mesh), axis=0).max())
            if size > _LARGEST_MESH:
                warn_once(
                    f"{where}: {printable(mesh.get('filename'))} is {size:.4g} m across. "
                    'If it is in millimetres, add scale="0.001 0.001 0.001" to its <mesh>.'
                )


def check_unchanged(name: str, digest: str) -> None:
    """Refuse to read a mesh that is no longer the one that the robot was loaded with."""
    if file_digest(Path(name), MAX_MESH_BYTES) != digest:
        raise InvalidInputError("it has changed since the robot was loaded. Load the robot again.")


def _mesh_digest(name: str) -> str:
    if not os.path.isfile(name):
        raise InvalidInputError(f"the mesh {printable(name)} was not found. Correct its path.")
    with naming(name):
        return file_digest(Path(name), MAX_MESH_BYTES)


@functools.lru_cache(maxsize=MAX_KEPT_MESHES)
def _vertices(name: str, digest: str) -> Floats:
    check_unchanged(name, digest)
    return frozen(read_link_mesh(Path(name))[0])


def reposed(
    description: Description, path: Path, mount: Pose | None, held: Mapping[str, float]
) -> Description:
    """The URDF as its author wrote it, but for these two changes.

    Args:
        description: the URDF as it was read.
        path: its file.
        mount: its root link in the world. That then hangs from a new root, named `world`.
        held: joints to fix, and their positions in rad or m.
    """
    if mount is None and not held:
        return description
    root, plain = map(ElementTree.fromstring, (description.written, description.plain))
    joints = movable_joints(plain)
    for written, tidy in zip(root.findall("joint"), plain.findall("joint"), strict=True):
        if (name := written.attrib["name"]) in held:
            way, none = held[name] * np.array(joints[name].axis), np.zeros(3)
            twist = (way, none) if joints[name].kind == "prismatic" else (none, way)
            written.set("type", "fixed")
            # A joint that moves may follow its motor by way of this one's <mimic>.
            written[:] = [part for part in written if part.tag in ("parent", "child", "mimic")]
            _place(written, origin_of(tidy) * pin.exp6(pin.Motion(*twist)))
    if mount is not None:
        _mount(root, pin.SE3(np.array(mount.rotation), np.array(mount.position)))
    return description_of(root, path)


def _mount(root: Element, placement: pin.SE3) -> None:
    names = {element.get("name") for element in root}

    def unused(name: str) -> str:
        return unused(f"{name}_") if name in names else name

    for element in root.iter():  # The URDF's own `world` moves, so it is the world no longer.
        key = {"link": "name", "parent": "link", "child": "link"}.get(element.tag, "")
        if element.get(key) == WORLD:
            element.set(key, unused(f"mounted_{WORLD}"))
    base = root_link(root)
    SubElement(root, "link", name=WORLD)
    joint = SubElement(root, "joint", name=unused(f"{WORLD}_to_{base}"), type="fixed")
    SubElement(joint, "parent", link=WORLD)
    SubElement(joint, "child", link=base)
    _place(joint, placement)


def _place(joint: Element, placement: pin.SE3) -> None:
    angles = pin.rpy.matrixToRpy(placement.rotation)
    SubElement(joint, "origin", xyz=spelled(placement.translation), rpy=spelled(angles))

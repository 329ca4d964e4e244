"""An object from a URDF whose links are all fixed to each other, in its root link's frame."""

from __future__ import annotations

import dataclasses
import math
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from contact_mcts_ros.files.bodies import Body, mesh_body, scaled_mesh
from contact_mcts_ros.files.urdf import numbers, read_urdf
from contact_mcts_ros.files.urdf.elements import only_child, origin_of, refuse_strays, tidy_origin
from contact_mcts_ros.files.urdf.joints import tidy_joints
from contact_mcts_ros.files.urdf.links import (
    refuse_misplaced_solids,
    single_shapes,
    tidy_collisions,
)
from contact_mcts_ros.geometry.hull import convex_hull
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.polytope import Polytope
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.shape import Box, Cylinder, Shape, Surface
from contact_mcts_ros.model.text import brief, naming, printable, warn_once
from contact_mcts_ros.model.validation import (
    check_extents,
    check_range,
    check_shape,
    is_possible_inertia,
)

_BALL_CORNERS = 900  # They keep a ball of 6 cm within 0.1 mm of round.


class _Inertial(NamedTuple):
    """A link's, in the object's frame."""

    mass: float  # kg
    centre: Floats  # (3,)
    inertia: Floats | None  # (3, 3), about that centre


def urdf_body(path: Path) -> Body:
    """The union of the links' collision shapes, or with none of their visual ones."""
    with naming(path):
        root = read_urdf(path)
        refuse_misplaced_solids(root, ("link", "joint"))
        links = _placed_links(root)
        has_collisions = root.find("link/collision") is not None
        solids, inertials = list[tuple[Shape | Mesh, pin.SE3]](), list[_Inertial]()
        for link, placement in links:
            with naming(f"link {brief(link.get('name'))}"):
                tidy_collisions(link, path.parent)
                elements = link.findall("collision")
                for visual in () if has_collisions else link.findall("visual"):
                    elements += single_shapes(visual, path.parent)
                for element in elements:
                    solids.append((_geometry(element), placement * _origin(element)))
                    check_range("the number of shapes", len(solids), 1, limits.MAX_PARTS)
                    count = sum(len(solid.triangles) for solid, _ in solids)
                    check_range("triangles", count, 1, limits.MAX_TRIANGLES)
                if (inertial := only_child(link, "inertial")) is not None:
                    inertials.append(_inertial(inertial, placement))
        if not solids:
            raise InvalidInputError("it has no <collision> and no <visual>. Add a shape.")
        body = _joined(solids, path)
        has_mass = any(each.mass for each in inertials)  # A dummy link's is often zero.
        return _with_inertials(body, inertials, path) if has_mass else body


def _placed_links(root: Element) -> list[tuple[Element, pin.SE3]]:
    links = root.findall("link")
    if len(links) <= 1:
        return [(link, pin.SE3.Identity()) for link in links]
    tidy_joints(root)
    carriers = {}
    for joint in root.findall("joint"):
        with naming(f"joint {brief(joint.get('name'))}"):
            if joint.get("type") != "fixed":
                raise InvalidInputError(
                    f"it is {joint.get('type')}, but an object is rigid. Make it fixed."
                )
            parent, child = (joint.findall(role)[0].get("link") for role in ("parent", "child"))
            carriers[child] = parent, _origin(joint)
    placed = []
    for link in links:
        name, placement = link.get("name"), pin.SE3.Identity()
        while name in carriers:
            name, origin = carriers[name]
            placement = origin * placement
        placed.append((link, placement))
    return placed


def _joined(solids: list[tuple[Shape | Mesh, pin.SE3]], path: Path) -> Body:
    meshes = [
        Mesh(solid.vertices @ origin.rotation.T + origin.translation, solid.triangles)
        for solid, origin in solids
    ]
    shape, origin = solids[0]
    if len(solids) > 1 or isinstance(shape, Mesh):
        remedy = 'Add scale="0.001 0.001 0.001" to its <mesh>.'
        return mesh_body(meshes, "object.urdf", remedy, str(path))
    if origin.isIdentity():
        return Body(shape, shape.volume)
    rotation, shift = origin.rotation, origin.translation
    surfaces = [
        Surface(surface.vertices @ rotation.T + shift, rotation @ surface.normal)
        for surface in shape.surfaces
    ]
    return Body(Polytope.of(meshes[0].vertices, surfaces, str(path)), shape.volume)


def _geometry(element: Element) -> Shape | Mesh:
    (geometry,) = element.findall("geometry/*")
    if geometry.tag == "mesh":
        path = Path(geometry.attrib["filename"])
        with naming(path):
            return scaled_mesh(path, np.array(numbers(geometry, "scale", 3, "1 1 1")))
    if geometry.tag == "sphere":
        return _ball(numbers(geometry, "radius", 1)[0])
    if geometry.tag == "box":
        x, y, z = numbers(geometry, "size", 3)
        shape: Shape = Box((x, y, z))
    else:
        shape = Cylinder(2 * numbers(geometry, "radius", 1)[0], numbers(geometry, "length", 1)[0])
    check_shape(shape)
    return shape


def _ball(radius: float) -> Mesh:
    """Corners on a Fibonacci spiral, mirrored so that each face has one opposite it."""
    check_extents("<sphere>", [2 * radius])
    turns = np.arange(_BALL_CORNERS // 2)
    heights, angles = (2 * turns + 1) / _BALL_CORNERS, turns * math.pi * (3 - math.sqrt(5))
    half = np.c_[np.sqrt(1 - heights**2)[:, None] * np.c_[np.cos(angles), np.sin(angles)], heights]
    return convex_hull(radius * np.vstack([half, -half]))[0]


def _origin(element: Element) -> pin.SE3:
    origin = origin_of(element)
    check_range(
        "<origin xyz>", float(abs(origin.translation).max()), 0, limits.MAX_OBJECT_SIZE, "m"
    )
    return origin


def _inertial(inertial: Element, placement: pin.SE3) -> _Inertial:
    refuse_strays(inertial, ("origin", "mass", "inertia"))
    tidy_origin(inertial)
    if (element := only_child(inertial, "mass")) is None:
        raise InvalidInputError("<inertial> has no <mass>. Add one.")
    mass, origin, inertia = numbers(element, "value", 1)[0], placement * _origin(inertial), None
    check_range("<mass value>", mass, 0, limits.MAX_MASS, "kg")
    if (element := only_child(inertial, "inertia")) is not None:
        keys = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")
        given = np.reshape([numbers(element, key, 1, "0") for key in keys], (3, 3))
        inertia = origin.rotation @ given.clip(-1e9, 1e9) @ origin.rotation.T
    return _Inertial(mass, origin.translation.copy(), inertia)


def _with_inertials(body: Body, inertials: list[_Inertial], path: Path) -> Body:
    """Simulators derive much themselves, so many URDFs hold placeholders. Those are replaced."""
    mass = sum(each.mass for each in inertials)
    check_range("<mass value>", mass, limits.MIN_MASS, limits.MAX_MASS, "kg")
    centre = np.sum([each.mass / mass * each.centre for each in inertials], axis=0)
    body, planes = dataclasses.replace(body, mass=mass), body.shape.planes
    if not (planes[:, :3] @ centre < planes[:, 3] - 1e-6).all():
        doubt = f"{printable(path)}: its centre of mass {centre.tolist()} is not inside it"
        return dataclasses.replace(body, doubt=doubt)
    body = dataclasses.replace(body, center_of_mass=centre, doubt="")
    if any(each.inertia is None and each.mass for each in inertials):
        return body
    inertia = np.zeros((3, 3))
    for each in inertials:
        if each.mass and each.inertia is not None:
            arm = each.centre - centre
            inertia += each.inertia + each.mass * (arm @ arm * np.eye(3) - np.outer(arm, arm))
    if is_possible_inertia(inertia / mass, body.shape.vertices - centre):
        return dataclasses.replace(body, unit_inertia=inertia / mass)
    warn_once(
        f"{printable(path)}: the inertia is impossible for this size and mass, so it is derived "
        "from the shape."
    )
    return body

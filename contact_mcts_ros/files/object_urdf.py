"""An object or a fixture from a URDF whose links are all fixed to each other."""

from __future__ import annotations

import dataclasses
import itertools
import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from contact_mcts_ros.files.bodies import Body, mesh_body, scaled_mesh
from contact_mcts_ros.files.urdf import numbers, read_urdf
from contact_mcts_ros.files.urdf.elements import origin_of
from contact_mcts_ros.files.urdf.inertials import given_inertial
from contact_mcts_ros.files.urdf.joints import tidy_joints
from contact_mcts_ros.files.urdf.links import (
    refuse_misplaced_solids,
    single_shapes,
    tidy_collisions,
    tidy_inertial,
)
from contact_mcts_ros.geometry.hull import convex_hull
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.polytope import Polytope
from contact_mcts_ros.model import limits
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

_Solids = list[tuple[Shape | Mesh, pin.SE3]]


def urdf_body(path: Path) -> Body:
    """The union of the links' collision shapes, or with none of their visual ones."""
    with naming(path):
        links, solids = _read(path, limits.MAX_OBJECT_SIZE)
        inertials, has_moments = list[pin.Inertia](), True
        for link, placement in links:
            with naming(f"link {brief(link.get('name'))}"):
                moments = link.findall("inertial/inertia")
                for element, key in itertools.product(moments, ("ixx", "iyy", "izz")):
                    element.attrib.setdefault(key, "0")
                tidy_inertial(link)
                if (given := given_inertial(link)).mass:  # A dummy link's is often zero.
                    inertials.append(placement.act(given))
                    has_moments &= bool(moments)
        body = _joined(solids, path)
        if not inertials:
            return body
        return _with_inertial(body, sum(inertials[1:], inertials[0]), has_moments, path)


def urdf_meshes(path: Path, largest: float) -> list[Mesh]:
    """The same shapes alone, in the root link's frame. Each may measure up to `largest` m."""
    with naming(path):
        return _meshes(_read(path, largest)[1])


def _read(path: Path, largest: float) -> tuple[list[tuple[Element, pin.SE3]], _Solids]:
    """The links and their shapes, each with its placement."""
    root = read_urdf(path)
    refuse_misplaced_solids(root, ("link", "joint"))
    links, solids = _placed_links(root, largest), _Solids()
    has_collisions = root.find("link/collision") is not None
    for link, placement in links:
        with naming(f"link {brief(link.get('name'))}"):
            tidy_collisions(link, path.parent)
            elements = link.findall("collision")
            for visual in () if has_collisions else link.findall("visual"):
                elements += single_shapes(visual, path.parent)
            for element in elements:
                solids.append((_geometry(element, largest), placement * _origin(element, largest)))
                check_range("the number of shapes", len(solids), 1, limits.MAX_PARTS)
                count = sum(len(solid.triangles) for solid, _ in solids)
                check_range("triangles", count, 1, limits.MAX_TRIANGLES)
    if not solids:
        raise InvalidInputError("it has no <collision> and no <visual>. Add a shape.")
    return links, solids


def _placed_links(root: Element, largest: float) -> list[tuple[Element, pin.SE3]]:
    links = root.findall("link")
    if len(links) <= 1:
        return [(link, pin.SE3.Identity()) for link in links]
    tidy_joints(root)
    carriers = {}
    for joint in root.findall("joint"):
        with naming(f"joint {brief(joint.get('name'))}"):
            if joint.get("type") != "fixed":
                raise InvalidInputError(
                    f"it is {joint.get('type')}, but this must be one rigid body. Make it fixed."
                )
            parent, child = (joint.findall(role)[0].get("link") for role in ("parent", "child"))
            carriers[child] = parent, _origin(joint, largest)
    placed = []
    for link in links:
        name, placement = link.get("name"), pin.SE3.Identity()
        while name in carriers:
            name, origin = carriers[name]
            placement = origin * placement
        placed.append((link, placement))
    return placed


def _meshes(solids: _Solids) -> list[Mesh]:
    return [
        Mesh(solid.vertices @ origin.rotation.T + origin.translation, solid.triangles)
        for solid, origin in solids
    ]


def _joined(solids: _Solids, path: Path) -> Body:
    meshes, (shape, origin) = _meshes(solids), solids[0]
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


def _geometry(element: Element, largest: float) -> Shape | Mesh:
    (geometry,) = element.findall("geometry/*")
    if geometry.tag == "mesh":
        path = Path(geometry.attrib["filename"])
        with naming(path):
            return scaled_mesh(path, np.array(numbers(geometry, "scale", 3, "1 1 1")))
    if geometry.tag == "sphere":
        return _ball(numbers(geometry, "radius", 1)[0], largest)
    if geometry.tag == "box":
        x, y, z = numbers(geometry, "size", 3)
        shape: Shape = Box((x, y, z))
    else:
        shape = Cylinder(2 * numbers(geometry, "radius", 1)[0], numbers(geometry, "length", 1)[0])
    check_shape(shape, "geometry", largest)
    return shape


def _ball(radius: float, largest: float) -> Mesh:
    """Corners on a Fibonacci spiral, mirrored so that each face has one opposite it."""
    check_extents("<sphere>", [2 * radius], largest=largest)
    turns = np.arange(_BALL_CORNERS // 2)
    heights, angles = (2 * turns + 1) / _BALL_CORNERS, turns * math.pi * (3 - math.sqrt(5))
    half = np.c_[np.sqrt(1 - heights**2)[:, None] * np.c_[np.cos(angles), np.sin(angles)], heights]
    return convex_hull(radius * np.vstack([half, -half]))[0]


def _origin(element: Element, largest: float) -> pin.SE3:
    origin = origin_of(element)
    check_range("<origin xyz>", float(abs(origin.translation).max()), 0, largest, "m")
    return origin


def _with_inertial(body: Body, whole: pin.Inertia, has_moments: bool, path: Path) -> Body:
    """Simulators derive much themselves, so many URDFs hold placeholders. Those are replaced."""
    mass, centre, inertia = whole.mass, whole.lever.copy(), whole.inertia
    check_range("<mass value>", mass, limits.MIN_MASS, limits.MAX_MASS, "kg")
    body, planes = dataclasses.replace(body, mass=mass), body.shape.planes
    if not (planes[:, :3] @ centre < planes[:, 3] - 1e-6).all():
        doubt = f"{printable(path)}: its centre of mass {centre.tolist()} is not inside it"
        return dataclasses.replace(body, doubt=doubt)
    body = dataclasses.replace(body, center_of_mass=centre, doubt="")
    if not has_moments:
        return body
    if is_possible_inertia(inertia / mass, body.shape.vertices - centre):
        return dataclasses.replace(body, unit_inertia=inertia / mass)
    warn_once(
        f"{printable(path)}: the inertia is impossible for this size and mass, so it is derived "
        "from the shape."
    )
    return body

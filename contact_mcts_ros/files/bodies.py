"""From a mesh or a URDF to a shape, with whatever they say about its mass."""

from __future__ import annotations

import dataclasses
import logging
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin

from contact_mcts_ros.files.mesh_file import read_mesh
from contact_mcts_ros.files.urdf import numbers, read_urdf
from contact_mcts_ros.files.urdf.elements import only_child, origin_of, refuse_strays, tidy_origin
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
from contact_mcts_ros.model.text import brief, naming, printable
from contact_mcts_ros.model.validation import (
    check_extents,
    check_range,
    check_shape,
    is_possible_inertia,
)

_LOG = logging.getLogger(__name__)
_MAX_COLLISIONS = 64


@dataclass(frozen=True, eq=False)
class Body:
    """A shape, and mass properties that the shape alone would get wrong; else None."""

    shape: Shape
    volume: float  # m^3, of the true solid
    mass: float | None = None  # kg
    center_of_mass: Floats | None = None  # (3,)
    unit_inertia: Floats | None = None  # (3, 3), for one kilogram
    is_open: bool = False  # a mesh with holes, whose centre of mass cannot be derived


def mesh_body(mesh: Mesh, field: str, remedy: str, source: str = "") -> Body:
    """The body inside a mesh. `remedy` says how to rescale one that is not in metres."""
    _check_points(mesh.corners.reshape(-1, 3), field, remedy)
    mesh = mesh.welded()
    with naming(field):
        shape = Polytope.around(mesh, source)
        solid = mesh.mass_properties() if mesh.is_closed else None
        if solid is None:
            hull_area = Mesh(shape.vertices, shape.triangles).areas.sum()
            is_open = bool(abs(mesh.areas.sum() / hull_area - 1) > 0.02)
            return Body(shape, shape.volume, is_open=is_open)
        if abs(solid.volume / shape.volume - 1) < 1e-5:
            return Body(shape, shape.volume)
    return Body(shape, solid.volume, None, solid.centroid, solid.unit_inertia)


def points_body(points: Floats, surfaces: list[Surface] | None, source: str) -> Body:
    """The convex hull of points, with the patches given or else derived."""
    _check_points(points, "object.vertices", "Give them in metres.")
    with naming("object.vertices"):
        if surfaces is None:
            shape = Polytope.around(convex_hull(points)[0].welded(), source)
        else:
            check_range("their number", len(points), 4, limits.MAX_HULL_VERTICES)
            shape = Polytope.of(points, surfaces, source)
        return Body(shape, shape.volume)


def mesh_file_body(path: Path, scale: Floats) -> Body:
    """The body of an OBJ or STL file whose coordinates, times `scale` (3,), are metres."""
    with naming(path):
        remedy = "Give the object as a map with `mesh` and `scale: 0.001`, or export it in metres."
        return mesh_body(_scaled(read_mesh(path), scale), "object.mesh", remedy, str(path))


def urdf_body(path: Path) -> Body:
    """The body of a single-link URDF, in that link's frame."""
    with naming(path):
        root = read_urdf(path)
        refuse_misplaced_solids(root, ("link", "joint"))
        links = root.findall("link")
        if len(links) != 1:
            raise InvalidInputError(
                f"it has {len(links)} links. An object is rigid: give it exactly one."
            )
        with naming(f"link {brief(links[0].get('name'))}"):
            body = _link_body(links[0], path)
            inertial = only_child(links[0], "inertial")
            return body if inertial is None else _with_inertial(body, inertial, path)


def _link_body(link: ElementTree.Element, path: Path) -> Body:
    tidy_collisions(link, path.parent)
    elements = link.findall("collision") or [
        single for visual in link.findall("visual") for single in single_shapes(visual, path.parent)
    ]
    check_range("the number of <collision> elements", len(elements), 1, _MAX_COLLISIONS)
    parts: list[Mesh] = []
    for element in elements:
        geometry, origin = _geometry(element), _origin(element)
        vertices = geometry.vertices @ origin.rotation.T + origin.translation
        if len(elements) == 1 and isinstance(geometry, Shape):
            return Body(_placed(geometry, origin, vertices, path), geometry.volume)
        parts.append(Mesh(vertices, geometry.triangles))
        check_range(
            "triangles", sum(len(part.triangles) for part in parts), 1, limits.MAX_TRIANGLES
        )
    remedy = 'Add scale="0.001 0.001 0.001" to its <mesh>.'
    return mesh_body(Mesh.joined(parts), "object.urdf", remedy, str(path))


def _placed(shape: Shape, origin: pin.SE3, vertices: Floats, path: Path) -> Shape:
    if origin.isIdentity():
        return shape
    rotation, shift = origin.rotation, origin.translation
    surfaces = [
        Surface(surface.vertices @ rotation.T + shift, rotation @ surface.normal)
        for surface in shape.surfaces
    ]
    return Polytope.of(vertices, surfaces, str(path))


def _geometry(element: ElementTree.Element) -> Shape | Mesh:
    geometry = element.find("geometry/*")
    if geometry is None or geometry.tag not in ("box", "cylinder", "mesh"):
        found = brief(None if geometry is None else geometry.tag)
        raise InvalidInputError(f"<geometry>: {found} is not supported. Use box, cylinder or mesh.")
    if geometry.tag == "mesh":
        path = Path(geometry.attrib["filename"])
        with naming(path):
            return _scaled(read_mesh(path), np.array(numbers(geometry, "scale", 3, "1 1 1")))
    if geometry.tag == "box":
        x, y, z = numbers(geometry, "size", 3)
        shape: Shape = Box((x, y, z))
    else:
        shape = Cylinder(2 * numbers(geometry, "radius", 1)[0], numbers(geometry, "length", 1)[0])
    check_shape(shape)
    return shape


def _origin(element: ElementTree.Element) -> pin.SE3:
    origin = origin_of(element)
    check_range(
        "<origin xyz>", float(abs(origin.translation).max()), 0, limits.MAX_OBJECT_SIZE, "m"
    )
    return origin


def _with_inertial(body: Body, inertial: ElementTree.Element, path: Path) -> Body:
    refuse_strays(inertial, ("origin", "mass", "inertia"))
    tidy_origin(inertial)
    element = only_child(inertial, "mass")
    if element is None:
        raise InvalidInputError("<inertial> has no <mass>. Add one.")
    mass, origin, unit_inertia = numbers(element, "value", 1)[0], _origin(inertial), None
    check_range("<mass value>", mass, limits.MIN_MASS, limits.MAX_MASS, "kg")
    if (element := only_child(inertial, "inertia")) is not None:
        keys = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")
        inertia = np.reshape([numbers(element, key, 1, "0") for key in keys], (3, 3))
        unit_inertia = origin.rotation @ inertia.clip(-1e9, 1e9) @ origin.rotation.T / mass
        # Simulators derive the inertia themselves, so many URDFs hold a placeholder such as 1.
        if not is_possible_inertia(unit_inertia, body.shape.vertices - origin.translation):
            _LOG.warning(
                "%s: the inertia is impossible for this size and mass, so it is derived from the "
                "shape.",
                printable(path),
            )
            unit_inertia = None
    return dataclasses.replace(
        body,
        mass=mass,
        center_of_mass=origin.translation.copy(),
        unit_inertia=body.unit_inertia if unit_inertia is None else unit_inertia,
        is_open=False,
    )


def _scaled(mesh: Mesh, scale: Floats) -> Mesh:
    with np.errstate(all="ignore"):  # What overflows is refused as not finite.
        return Mesh(mesh.vertices * scale, mesh.triangles)


def _check_points(points: Floats, field: str, remedy: str) -> None:
    if len(points) < 4 or not (abs(points) < 1e12).all():
        raise InvalidInputError(f"{field}: it needs four or more vertices, all finite. Repair it.")
    check_extents(field, np.ptp(points, axis=0), remedy)
    if (distance := abs(points).max()) > 10 * limits.MAX_OBJECT_SIZE:
        raise InvalidInputError(
            f"{field}: it lies {distance:.3g} m from its own origin. Move it to the origin."
        )

"""Links' masses and inertias that are missing or impossible, estimated from the links' shapes.

Authors fold a motor's mass and inertia into a small link, and leave those of a fingertip to the
link that carries it. So a link is judged generously, by all that moves as one with it.
"""

from __future__ import annotations

import collections
import dataclasses
import itertools
import math
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import pinocchio as pin

from contact_mcts_ros.files.urdf.description import description_of, mesh_points, plain_urdf
from contact_mcts_ros.files.urdf.elements import numbers, origin_of, spelled
from contact_mcts_ros.geometry.hull import convex_hull, thickened
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Description
from contact_mcts_ros.model.text import brief, naming, printable

DENSITY = 1200.0  # kg/m^3: of a finger of plastic, with its motors
_DENSEST = 22_600.0  # kg/m^3: osmium's
_NO_MASS = 1e-4  # kg: less is a placeholder
_SLACK = 3.0  # times a body's radius, beyond which none of its mass can lie
_LEAST_RADIUS = 0.01  # m
_MOTOR = 0.05  # m: a link may hide a motor of this size
_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
_MOMENTS = {f"i{'xyz'[i]}{'xyz'[j]}": (i, j) for i in range(3) for j in range(i, 3)}
_MISSING, _IMPOSSIBLE = "have no mass", "have an impossible <inertial>"


class _Body:
    """The links that one joint moves as one. It is in that joint's frame."""

    def __init__(
        self, description: Description, model: pin.Model, joint: int, links: list[Element]
    ) -> None:
        self._description = description
        frames = (model.frames[model.getFrameId(link.get("name"), pin.BODY)] for link in links)
        self.links = {link: f.placement.copy() for link, f in zip(links, frames, strict=True)}
        after = [k for k in model.subtrees[joint] if model.parents[k] == joint]
        ends = [*self.links.values(), *(model.jointPlacements[k] for k in after)]
        points = [end.translation for end in ends]
        self._far_end = max(points, key=lambda point: point @ point).copy()
        for link, placement in self.links.items():
            for collision in link.findall("collision"):
                with naming(f"link {brief(link.get('name'))}"):
                    corners = _box_around(description, collision.findall("geometry/*")[0])
                points += map((placement * origin_of(collision)).act, corners)
        self.middle = (np.min(points, axis=0) + np.max(points, axis=0)) / 2
        self.radius = max(float(np.linalg.norm(np.ptp(points, axis=0))) / 2, _LEAST_RADIUS)
        self.has_shapes = any(link.find("collision") is not None for link in links)

    def solid(self, link: Element) -> pin.Inertia:
        """A link's shapes at DENSITY, in its own frame. Without any, a rod along the body."""
        total = pin.Inertia.Zero()
        for collision in link.findall("collision"):
            solid = _solid(self._description, collision.findall("geometry/*")[0])
            total += origin_of(collision).act(solid)
        if total.mass > 0:
            return total
        length = max(float(np.linalg.norm(self._far_end)), _LEAST_RADIUS)
        rod = pin.Inertia.FromBox(DENSITY * length**3 / 25, length / 5, length / 5, length)
        way = self._far_end if self._far_end.any() else np.eye(3)[2]
        turn = pin.Quaternion.FromTwoVectors(np.eye(3)[2], way).matrix()
        return self.links[link].actInv(pin.SE3(turn, self._far_end / 2)).act(rod)


def weighed(description: Description, path: Path, model: pin.Model) -> Description:
    """That of the file at `path`, with usable inertials. In its `model` the fingers are free."""
    links = collections.defaultdict(list)
    for link in plain_urdf(description).findall("link"):
        links[model.frames[model.getFrameId(link.get("name"), pin.BODY)].parentJoint].append(link)
    # What never moves matters only to MuJoCo, which refuses a negative moment.
    inertials = {
        link.attrib["name"]: pin.Inertia.FromSphere(given.mass, _LEAST_RADIUS)
        for link in links.pop(0)
        if _is_indefinite(given := given_inertial(link))
    }
    faults = dict.fromkeys(inertials, _IMPOSSIBLE)
    bodies = {joint: _Body(description, model, joint, own) for joint, own in links.items()}
    for joint, body in bodies.items():
        carried, whole = list(model.subtrees[joint]), model.inertias[joint]
        if whole.mass < _NO_MASS:
            found = [link for link in body.links if link.find("collision") is not None]
            # Without shapes it may only join two axes. That does no harm if it carries a mass.
            if not found and sum(model.inertias[k].mass for k in carried) < _NO_MASS:
                found = list(body.links)[:1]
            fault, estimates = _MISSING, {link: body.solid(link) for link in found}
        else:
            radius = max(_SLACK * body.radius, *(bodies[k].radius for k in carried))
            repairs = {link: _repaired(body, link, radius, whole) for link in body.links}
            fault, estimates = _IMPOSSIBLE, {k: v for k, v in repairs.items() if v is not None}
        for link, estimate in estimates.items():
            inertials[link.attrib["name"]], faults[link.attrib["name"]] = estimate, fault
    if not inertials:
        return description
    root = ElementTree.fromstring(description.written)
    for link in root.findall("link"):
        if (name := link.attrib["name"]) in inertials:
            link[:] = [*(part for part in link if part.tag != "inertial"), _tag(inertials[name])]
    return dataclasses.replace(description_of(root, path), doubt=_warning(path, faults))


def _repaired(body: _Body, link: Element, radius: float, whole: pin.Inertia) -> pin.Inertia | None:
    """None if the link's own inertial is possible within `radius` m of the body's middle."""
    given = given_inertial(link)
    is_astray = np.linalg.norm(body.links[link].act(given.lever) - body.middle) > radius
    is_astray &= body.has_shapes and given.mass >= _NO_MASS
    has_shapes = link.find("collision") is not None
    is_heavy = has_shapes and given.mass > _DENSEST * max(body.radius, _MOTOR) ** 3
    moments = np.linalg.eigvalsh(given.inertia)
    is_wide = moments[-1] > whole.mass * radius**2
    # A lone point of mass on a joint's axis would give that joint no inertia.
    is_point = given.mass >= _NO_MASS and np.linalg.eigvalsh(whole.inertia)[-1] < 1e-15
    if not (is_astray or is_heavy or is_wide or is_point or _is_indefinite(given)):
        return None
    solid = body.solid(link)
    is_dense = has_shapes and given.mass > solid.mass * _DENSEST / DENSITY
    mass = solid.mass if is_heavy or (is_wide and is_dense) else given.mass
    centre = solid.lever if is_astray else given.lever
    return pin.Inertia(mass, centre, solid.inertia * mass / solid.mass)


def _is_indefinite(inertial: pin.Inertia) -> bool:
    least, _, greatest = np.linalg.eigvalsh(inertial.inertia)
    return bool(least < -1e-9 * abs(greatest))


def given_inertial(link: Element) -> pin.Inertia:
    """A plain link's inertial, in its own frame."""
    if (inertial := link.find("inertial")) is None:
        return pin.Inertia.Zero()
    moments = np.zeros((3, 3))
    for key, (i, j) in _MOMENTS.items():
        moments[i, j] = moments[j, i] = numbers(inertial.findall("inertia")[0], key, 1)[0]
    given = pin.Inertia.Zero()  # Its constructor would refuse what is impossible.
    given.mass, given.inertia = numbers(inertial.findall("mass")[0], "value", 1)[0], moments
    return origin_of(inertial).act(given)


def _tag(estimate: pin.Inertia) -> Element:
    inertial = Element("inertial")
    SubElement(inertial, "origin", xyz=spelled(estimate.lever))
    SubElement(inertial, "mass", value=spelled([estimate.mass]))
    moments = {key: spelled([estimate.inertia[place]]) for key, place in _MOMENTS.items()}
    SubElement(inertial, "inertia", moments)
    return inertial


def _box_around(description: Description, shape: Element) -> Floats:
    """(8, 3), in the shape's frame."""
    if shape.tag == "mesh":
        points = mesh_points(description, shape)
        return np.asarray(points.min(axis=0) + (_CORNERS + 0.5) * np.ptp(points, axis=0))
    if shape.tag == "box":
        return np.asarray(_CORNERS * numbers(shape, "size", 3))
    width = 2 * numbers(shape, "radius", 1)[0]
    return np.asarray(_CORNERS * [width, width, *numbers(shape, "length", 1, repr(width))])


def _solid(description: Description, shape: Element) -> pin.Inertia:
    """A shape, or a mesh's hull, at DENSITY."""
    if shape.tag == "mesh":
        hull = convex_hull(thickened(mesh_points(description, shape)))[0].mass_properties()
        if hull is None:
            return pin.Inertia.Zero()
        mass = DENSITY * hull.volume
        return pin.Inertia(mass, np.array(hull.centroid), mass * hull.unit_inertia)
    x, y, z = np.ptp(_box_around(description, shape), axis=0)
    mass = DENSITY * x * y * z
    if shape.tag == "box":
        return pin.Inertia.FromBox(mass, x, y, z)
    if shape.tag == "cylinder":
        return pin.Inertia.FromCylinder(mass * math.pi / 4, x / 2, z)
    return pin.Inertia.FromSphere(mass * math.pi / 6, x / 2)


def _warning(path: Path, faults: dict[str, str]) -> str:
    lists = [
        f"the links {printable(', '.join(names))} {fault}"
        for fault in (_MISSING, _IMPOSSIBLE)
        if (names := [name for name in faults if faults[name] == fault])
    ]
    return (
        f"{printable(path)}: {', and '.join(lists)}, so what is missing or impossible is estimated "
        "from their shapes. Give the true figures: the fingers' weight and gains follow from them."
    )

"""A URDF's joints: their plain form, the tree that they make, and the chain to a link."""

from __future__ import annotations

import collections
import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from contact_mcts_ros.files.urdf.elements import (
    numbers,
    only_child,
    refuse_strays,
    spelled,
    tidy_numbers,
    tidy_origin,
)
from contact_mcts_ros.files.urdf.links import refuse_misplaced_solids
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.text import brief, naming, printable

_KINDS = ("revolute", "prismatic", "continuous", "fixed", "floating", "planar")
_PARTS = ("parent", "child", "origin", "axis", "limit", "mimic")
_LIMITS = ("lower", "upper", "effort", "velocity")
_SOFT_LIMITS = ("soft_lower_limit", "soft_upper_limit")


class Mimic(NamedTuple):
    """A joint's position is `multiplier` times that of its `leader`, plus `offset`."""

    leader: str
    multiplier: float
    offset: float


@dataclass(frozen=True, eq=False)
class Joint:
    """A URDF joint that is not fixed. Limits that the file leaves out are None."""

    name: str
    kind: str  # the URDF's type; a continuous joint is revolute, and its motor has one turn
    lower: float | None
    upper: float | None
    effort: float | None
    velocity: float | None
    axis: list[float]  # in its own frame
    child: str  # the link that it moves
    mimic: Mimic  # a joint with a motor of its own leads itself
    soft: tuple[float, float]  # its <safety_controller>'s limits; infinite if there are none

    @property
    def has_motor(self) -> bool:
        return self.mimic.leader == self.name

    @property
    def allowed(self) -> tuple[float | None, float | None]:
        """The limits that motions keep within: the hard ones, or the soft where they are nearer."""
        return (
            None if self.lower is None else max(self.lower, self.soft[0]),
            None if self.upper is None else min(self.upper, self.soft[1]),
        )


def tidy_joints(root: Element) -> None:
    """Check that the joints join all links into one tree, and rewrite each in plain form."""
    links, _ = _names(root, "link"), _names(root, "joint")
    children = collections.defaultdict(list)
    carriers: dict[str, str] = {}
    for joint in root.findall("joint"):
        with naming(f"joint {brief(joint.get('name'))}"):
            _tidy_joint(joint)
            for role in ("parent", "child"):
                if _link(joint, role) not in links:
                    error = unknown_name(
                        f"<{role} link>", _link(joint, role), map(printable, links)
                    )
                    raise InvalidInputError(f"{error} So this is not a valid URDF.")
            if (child := _link(joint, "child")) in carriers:
                raise InvalidInputError(
                    f"link {brief(child)} is the child of {brief(carriers[child])} too. Keep one."
                )
        carriers[child] = joint.attrib["name"]
        children[_link(joint, "parent")].append(child)
    reached = [link for link in links if link not in carriers]
    if len(reached) != 1:
        raise InvalidInputError(
            f"{len(reached)} links are the child of no joint: {brief(reached)}. "
            "Join all links into one tree, whose root is the world."
        )
    for link in reached:  # It grows as it is read.
        reached += children[link]
    if loop := sorted(set(links) - set(reached)):
        raise InvalidInputError(f"the links {brief(loop)} form a loop. Join them to the root.")


def _names(root: Element, tag: str) -> dict[str, int]:
    counts = collections.Counter(element.get("name", "") for element in root.findall(tag))
    if "" in counts:
        number = [element.get("name", "") for element in root.findall(tag)].index("") + 1
        raise InvalidInputError(f"<{tag}> number {number} has no `name`. Add one.")
    for name, count in counts.items():
        if count > 1:
            raise InvalidInputError(f"{tag} {brief(name)} appears {count} times. Rename or merge.")
    return counts


def _tidy_joint(joint: Element) -> None:
    if (kind := joint.get("type", "")) not in _KINDS:
        raise unknown_name("type", printable(kind), _KINDS)
    refuse_misplaced_solids(joint, ())
    refuse_strays(joint, _PARTS, ("name", "type"))
    tidy_origin(joint)
    if kind == "fixed":  # Exporters leave anything in these.
        for unused in [part for part in joint if part.tag in ("axis", "limit")]:
            joint.remove(unused)
    _, _, _, axis, limit, mimic = (only_child(joint, tag) for tag in _PARTS)
    if mimic is not None and kind != "fixed":
        refuse_strays(mimic, (), ("joint", "multiplier", "offset"))
    if axis is not None:
        if "xyz" not in axis.attrib:
            raise InvalidInputError('<axis> has no `xyz`. Write <axis xyz="x y z"/>.')
        direction = np.array(tidy_numbers(axis, "xyz", 3))
        if (length := np.linalg.norm(direction)) > 0:
            axis.set("xyz", spelled(direction / length))
    if limit is None and kind in ("revolute", "prismatic"):
        raise InvalidInputError(f"a {kind} joint needs a <limit>. Add one.")
    if limit is not None:
        refuse_strays(limit, (), _LIMITS)
        for name in _LIMITS:
            if name in limit.attrib:
                limit.set(name, spelled(numbers(limit, name, 1)))
        for name in ("effort", "velocity"):  # urdfdom insists on them.
            limit.attrib.setdefault(name, "0")


def movable_joints(root: Element) -> dict[str, Joint]:
    """The joints of a plain URDF that are not fixed, by name."""
    elements = {joint.attrib["name"]: joint for joint in root.findall("joint")}
    return {
        name: _joint(element, _mimic(name, elements))
        for name, element in elements.items()
        if element.get("type") != "fixed"
    }


def chain_to(root: Element, link: str, field: str) -> list[str]:
    """The joints that move `link` in a plain URDF, from the base on. `field` names it in errors."""
    links = [printable(element.get("name", "")) for element in root.findall("link")]
    if link not in links:
        raise unknown_name(field, link, links)
    by_child, chain = {_link(joint, "child"): joint for joint in root.findall("joint")}, []
    while (element := by_child.get(link)) is not None:
        if element.get("type") != "fixed":
            chain.append(element.attrib["name"])
        link = _link(element, "parent")
    return chain[::-1]


def free_only(root: Element, moving: Collection[str]) -> None:
    """Leave a plain URDF's `moving` joints bare and independent, and fix the others at zero."""
    for joint in root.findall("joint"):
        kept = {"parent", "child", "origin"}
        if joint.get("name") not in moving:
            joint.set("type", "fixed")
        elif joint.get("type") == "continuous":  # Pinocchio would give it two coordinates.
            joint.set("type", "revolute")
            joint[:] = [part for part in joint if part.tag != "limit"]
            SubElement(joint, "limit", lower="-100", upper="100", effort="0", velocity="0")
        if joint.get("type") != "fixed":
            kept |= {"axis", "limit"}
        joint[:] = [part for part in joint if part.tag in kept]


def root_link(root: Element) -> str:
    """The link that is no joint's child."""
    children = {_link(joint, "child") for joint in root.findall("joint")}
    return next(n for link in root.findall("link") if (n := link.attrib["name"]) not in children)


def _link(joint: Element, role: str) -> str:
    element = joint.find(role)
    return "" if element is None else element.get("link", "")


def _mimic(name: str, elements: dict[str, Element]) -> Mimic:
    """How a joint follows the motor at the end of its line of leaders."""
    mimic = Mimic(name, 1.0, 0.0)
    for _ in elements:
        element = elements[mimic.leader]
        if element.get("type") == "fixed" or (tag := element.find("mimic")) is None:
            return mimic
        with naming(f"joint {brief(mimic.leader)}"):
            if (leader := tag.get("joint", "")) not in elements:
                raise unknown_name("<mimic joint>", leader, map(printable, elements))
            (factor,), (offset,) = (
                numbers(tag, "multiplier", 1, "1"),
                numbers(tag, "offset", 1, "0"),
            )
        mimic = Mimic(leader, mimic.multiplier * factor, mimic.multiplier * offset + mimic.offset)
    raise InvalidInputError(f"joint {brief(name)}: its <mimic> leads round in a loop. Break it.")


def _joint(element: Element, mimic: Mimic) -> Joint:
    limit, axis, kind = element.find("limit"), element.find("axis"), element.attrib["type"]
    lower, upper, effort, velocity = (
        numbers(limit, key, 1)[0] if limit is not None and key in limit.attrib else None
        for key in _LIMITS
    )
    if kind == "continuous":
        has_motor = mimic.leader == element.attrib["name"]
        kind, (lower, upper) = "revolute", (-math.pi, math.pi) if has_motor else (None, None)
    direction = [1.0, 0.0, 0.0] if axis is None else numbers(axis, "xyz", 3)
    limits = lower, upper, effort or None, velocity or None
    with naming(f"joint {brief(name := element.attrib['name'])}"):
        soft = _soft_limits(element, lower, upper)
    return Joint(name, kind, *limits, direction, _link(element, "child"), mimic, soft)


def _soft_limits(joint: Element, lower: float | None, upper: float | None) -> tuple[float, float]:
    if (tag := only_child(joint, "safety_controller")) is None:
        return -math.inf, math.inf
    refuse_strays(tag, (), (*_SOFT_LIMITS, "k_position", "k_velocity"))
    low, high = (
        numbers(tag, key, 1)[0] if key in tag.attrib else end
        for key, end in zip(_SOFT_LIMITS, (-math.inf, math.inf), strict=True)
    )
    if low == high == 0 or lower is None or upper is None or lower >= upper:  # Exporters' blanks.
        return -math.inf, math.inf
    if max(low, lower) >= min(high, upper):
        raise InvalidInputError(
            f"<safety_controller> allows {low:g} to {high:g}, which leaves nothing of the "
            f"<limit>'s {lower:g} to {upper:g}. Correct it."
        )
    return low, high

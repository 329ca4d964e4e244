"""A URDF's joints: their plain form, the tree that they make, and the chain to a link."""

from __future__ import annotations

import collections
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from contact_mcts_ros.files.urdf.elements import (
    numbers,
    only_child,
    origin_of,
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


@dataclass(frozen=True, eq=False)
class Joint:
    """A URDF joint. Limits that the file leaves out are None."""

    name: str
    kind: str  # the URDF's type, or "mimic"
    lower: float | None
    upper: float | None
    effort: float | None
    axis: list[float]  # in its own frame
    end: list[float]  # m: the chain's last link in that frame, with all joints at zero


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
    _, _, _, axis, limit, _ = (only_child(joint, tag) for tag in _PARTS)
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


def chain_to(root: Element, link: str, field: str) -> list[Joint]:
    """The joints that move `link` in a plain URDF, from the base on. `field` names it in errors."""
    links = [printable(element.get("name", "")) for element in root.findall("link")]
    if link not in links:
        raise unknown_name(field, link, links)
    by_child = {_link(joint, "child"): joint for joint in root.findall("joint")}
    chain, end = [], pin.SE3.Identity()
    while (element := by_child.get(link)) is not None:
        if element.get("type") != "fixed":
            chain.append(_joint(element, end.translation.tolist()))
        link, end = _link(element, "parent"), origin_of(element) * end
    return chain[::-1]


def _link(joint: Element, role: str) -> str:
    element = joint.find(role)
    return "" if element is None else element.get("link", "")


def _joint(element: Element, end: list[float]) -> Joint:
    limit, axis = element.find("limit"), element.find("axis")
    lower, upper, effort = (
        numbers(limit, key, 1)[0] if limit is not None and key in limit.attrib else None
        for key in ("lower", "upper", "effort")
    )
    kind = "mimic" if element.find("mimic") is not None else element.get("type", "")
    direction = [1.0, 0.0, 0.0] if axis is None else numbers(axis, "xyz", 3)
    name = printable(element.get("name", ""))
    return Joint(name, kind, lower, upper, effort or None, direction, end)

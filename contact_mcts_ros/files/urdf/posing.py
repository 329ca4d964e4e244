"""Puts a URDF where the robot file has it: mounted in the world, and with some joints held."""

from __future__ import annotations

from collections.abc import Mapping
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import pinocchio as pin

from contact_mcts_ros.files.urdf.document import urdf_text
from contact_mcts_ros.files.urdf.elements import origin_of, spelled
from contact_mcts_ros.files.urdf.joints import movable_joints, root_link
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Description
from contact_mcts_ros.model.validation import WORLD


def posed(description: Description, mount: Pose | None, held: Mapping[str, float]) -> str:
    """The URDF as its author wrote it, but for these two changes.

    Args:
        description: the URDF as it was read.
        mount: its root link in the world. That then hangs from a new root, named `world`.
        held: joints to fix, and their positions in rad or m.
    """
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
    return urdf_text(root)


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

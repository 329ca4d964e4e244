"""Prints a robot's URDF for robot_state_publisher and RViz: `robot_description ROBOT`."""

from __future__ import annotations

import sys
from xml.etree import ElementTree

from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.files.urdf import urdf_text
from contact_mcts_ros.files.urdf.description import plain_urdf
from contact_mcts_ros.files.urdf.joints import chain_to, root_link
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.validation import WORLD


def robot_description(source: str) -> str:
    return urdf_of(load_robot(source))


def urdf_of(robot: Robot) -> str:
    """The URDF, fixed to the link `world`, with mesh addresses that need no ROS package."""
    root = plain_urdf(robot.description)
    held = {name for finger in robot.fingers for name in chain_to(root, finger.tip, "tip")}
    held -= {drive.joint for drive in robot.drives}
    for joint in root.findall("joint"):
        if joint.get("name") in held:  # It may have no state, and tf would not reach the fingers.
            joint.set("type", "fixed")
    for mesh in root.iter("mesh"):
        mesh.set("filename", f"file://{mesh.get('filename')}")
    if all(link.get("name") != WORLD for link in root.findall("link")):
        base = root_link(root)
        ElementTree.SubElement(root, "link", name=WORLD)
        joint = ElementTree.SubElement(root, "joint", name=f"{WORLD}_to_{base}", type="fixed")
        ElementTree.SubElement(joint, "parent", link=WORLD)
        ElementTree.SubElement(joint, "child", link=base)
    return urdf_text(root)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit("usage: robot_description ROBOT")
    try:
        print(robot_description(sys.argv[1]))
    except ContactMctsError as error:
        sys.exit(str(error))

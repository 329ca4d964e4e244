"""The node frame_completer: those of the robot's transforms that its driver does not publish.

TF gives a frame one parent. With two publishers of it, each listener believes whichever came last.
"""

from __future__ import annotations

import collections
import math
import time
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from contact_mcts_ros.files.urdf.elements import origin_of
from contact_mcts_ros.files.urdf.joints import movable_joints
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.text import printable
from contact_mcts_ros.model.validation import WORLD
from contact_mcts_ros.msg import ControllerState
from contact_mcts_ros.nodes.conversions.plans import LATCHED
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.diagnostics import Diagnostics, Report, wall_timer
from contact_mcts_ros.nodes.parts.frames import pose_of_transform, transform_message
from contact_mcts_ros.nodes.parts.parameters import declare_robot
from contact_mcts_ros.nodes.parts.runner import run
from contact_mcts_ros.nodes.robot_description import urdf_of

_PERIOD = 0.05  # s, as robot_state_publisher's
_LISTENING = 1.0  # s from the driver's first state, in which its own transforms would have come
_SAME_PLACE = (0.001, 0.01)  # m and rad
_DESCRIPTION = "robot_description"
_ALL_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class _Link(NamedTuple):
    joint: str
    parent: str
    origin: pin.SE3
    twist: pin.Motion | None  # for each rad or m of its joint; None if that is fixed


class FrameCompleter(Node):
    """Listens first, and gives up a frame whenever another node begins to publish it."""

    def __init__(self) -> None:
        super().__init__("frame_completer")
        self._robot = declare_robot(self)
        self._urdf = urdf_of(self._robot)
        self._links = _links_of(self._urdf)
        self._lacking = dict(self._links)
        self._fixed: list[str] | None = None  # as last published
        self._stamps: collections.deque[tuple[int, int]] = collections.deque(maxlen=200)
        self._fixed_stamps: set[tuple[int, int]] = set()
        self._state: ControllerState | None = None
        self._begins_at, self._conflict = math.inf, ""
        self._moving_topic = self.create_publisher(TFMessage, "/tf", 100)
        self._fixed_topic = self.create_publisher(TFMessage, "/tf_static", LATCHED)
        self.create_subscription(TFMessage, "/tf", self._hear, topics.FROM_ANYONE)
        self.create_subscription(TFMessage, "/tf_static", self._hear, _ALL_LATCHED)
        self.create_subscription(
            ControllerState, topics.CONTROLLER_STATES, self._take_state, topics.NEWEST
        )
        Diagnostics(self, self._robot.name, lambda: Report({}, warnings=[self._conflict]))
        wall_timer(self, _PERIOD, self._publish)

    def _take_state(self, state: ControllerState) -> None:
        if len(state.position) == len(self._robot.joint_names):
            self._state = state
            self._begins_at = min(self._begins_at, time.monotonic() + _LISTENING)

    def _hear(self, message: TFMessage) -> None:
        for each in message.transforms:
            stamp = each.header.stamp.sec, each.header.stamp.nanosec
            is_own = stamp in self._stamps or stamp in self._fixed_stamps
            if not is_own and each.child_frame_id in self._lacking:
                del self._lacking[each.child_frame_id]
                self._check_the_mount(each)

    def _check_the_mount(self, theirs: TransformStamped) -> None:
        if theirs.header.frame_id != WORLD:
            return
        ours, name = pin.SE3.Identity(), theirs.child_frame_id
        while name != WORLD:
            ours, name = self._links[name].origin * ours, self._links[name].parent
        distance, angle = _pose(ours).error_to(pose_of_transform(theirs))
        if distance > _SAME_PLACE[0] or angle > _SAME_PLACE[1]:
            self._conflict = (
                f"Another node puts {printable(theirs.child_frame_id)} {1000 * distance:.0f} mm "
                f"and {math.degrees(angle):.0f}° from where the robot file mounts it, so TF and "
                "RViz show the hand there. Launch with a `namespace`, which has a TF of its own."
            )
            self.get_logger().warning(self._conflict)

    def _publish(self) -> None:
        if self._state is None or time.monotonic() < self._begins_at:
            return
        state, self._state = self._state, None
        # Ours are told from the driver's by their stamps, which no report has to the nanosecond.
        stamp = state.header.stamp
        stamp.nanosec += 1
        self._stamps.append((stamp.sec, stamp.nanosec))
        angles = {
            d.joint: d.multiplier * state.position[d.motor] + d.offset for d in self._robot.drives
        }

        def message(names: list[str]) -> TFMessage:
            transforms = []
            for name in names:
                joint, parent, origin, twist = self._links[name]
                if twist is not None:
                    origin = origin * pin.exp6(twist * angles.get(joint, 0.0))
                transforms.append(transform_message(parent, name, _pose(origin), stamp))
            return TFMessage(transforms=transforms)

        # A second description would reach the driver's controller_manager too.
        if self._fixed is None and not self.count_publishers(_DESCRIPTION):
            self.create_publisher(String, _DESCRIPTION, LATCHED).publish(String(data=self._urdf))
        fixed = [name for name, link in self._lacking.items() if link.twist is None]
        if fixed != self._fixed:
            self._fixed = fixed
            self._fixed_stamps.add(self._stamps[-1])
            self._fixed_topic.publish(message(fixed))
        if moving := [name for name in self._lacking if name not in fixed]:
            self._moving_topic.publish(message(moving))


def _links_of(urdf: str) -> dict[str, _Link]:
    root, links = ElementTree.fromstring(urdf), {}
    movable = movable_joints(root)
    for element in root.findall("joint"):
        name, twist = element.attrib["name"], None
        if joint := movable.get(name):
            parts = np.array(joint.axis), np.zeros(3)
            twist = pin.Motion(*(parts if joint.kind == "prismatic" else parts[::-1]))
        parent, child = (element.findall(end)[0].attrib["link"] for end in ("parent", "child"))
        links[child] = _Link(name, parent, origin_of(element), twist)
    return links


def _pose(placement: pin.SE3) -> Pose:
    return Pose.from_matrix(placement.translation, placement.rotation)


def main() -> None:
    run(FrameCompleter)


if __name__ == "__main__":
    main()

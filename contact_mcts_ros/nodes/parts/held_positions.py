"""Where drivers report the joints that the robot file holds."""

from __future__ import annotations

import collections
import itertools

from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs import msg as sensor

from contact_mcts_ros.control.safety.joints import are_usable
from contact_mcts_ros.model.driver import DriverJoint
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.nodes.parts import robot_topics as topics

_KEPT = 32  # messages of one length, which may still be from several publishers


class HeldPositions:
    """It listens to the hand's driver, and to joint_states, where an arm's driver may report.

    Messages are only stored until they are asked for, since they may come at 1 kHz.
    """

    def __init__(self, node: Node, robot: Robot) -> None:
        own = {joint.joint: joint for joint in robot.driver.joints}
        joints = [own.get(name, DriverJoint(name, name)) for name, *_ in robot.held]
        self._joints = {joint.name: joint for joint in joints}
        self._count = itertools.count()
        self._messages: dict[int, collections.deque[tuple[int, bytes]]] = {}
        names = {topics.STATES, topics.STATES if robot.driver.is_polled else robot.driver.states}
        for name in names if joints else ():
            node.create_subscription(
                sensor.JointState, name, self._take, topics.FROM_ANYONE, raw=True
            )

    def newest(self) -> dict[str, float]:
        """In rad or m, by their names in the URDF. Those never reported are left out."""
        positions = {}
        for _, data in sorted(itertools.chain(*self._messages.values())):
            message = deserialize_message(data, sensor.JointState)
            for name, value in zip(message.name, message.position, strict=False):
                if (joint := self._joints.get(name)) and are_usable([value]):
                    positions[joint.joint] = joint.position(value)
        return positions

    def _take(self, data: bytes) -> None:
        kept = self._messages.setdefault(len(data), collections.deque(maxlen=_KEPT))
        kept.append((next(self._count), data))

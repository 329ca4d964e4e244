"""Fills a run's log from the robot's topics, for --video and --record."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Iterator

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from contact_mcts_ros.control.safety.joints import JointMatcher
from contact_mcts_ros.display.run_log import RunLog
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.msg import ContactPlan
from contact_mcts_ros.nodes.conversions.plans import (
    LATCHED,
    PLAN_TOPIC,
    plan_from_message,
    stamped_pose_from_message,
)
from contact_mcts_ros.nodes.parts.robot_topics import COMMANDS, POSES, STATES, TORQUES, seconds_of
from contact_mcts_ros.nodes.parts.runner import fast_executor

# Best effort, so that a slow listener never holds up the control loop; deep, so that it loses none.
_STREAM = QoSProfile(depth=4000, reliability=ReliabilityPolicy.BEST_EFFORT)
_WAIT = 0.1  # s
_DRAIN = 0.5  # s: after the run, the messages that still wait are taken


@contextlib.contextmanager
def listen(log: RunLog | None, namespace: str = "") -> Iterator[None]:
    """Listen in a thread of its own while the block runs. Call it after `rclpy.init`."""
    if log is None:
        yield
        return
    node = _Listener(log, namespace)
    thread = threading.Thread(target=node.spin, daemon=True)
    thread.start()
    try:
        yield
    finally:
        node.stop()
        thread.join()
        node.destroy_node()


class _Listener(Node):
    """Messages that make no sense are left out."""

    def __init__(self, log: RunLog, namespace: str) -> None:
        super().__init__("recorder", namespace=namespace, start_parameter_services=False)
        self._log = log
        self._states, self._torques = JointMatcher(log.scene.robot), JointMatcher(log.scene.robot)
        self._names = list(log.scene.robot.joint_names)
        self._robot_time = 0.0  # the stamp of the newest joint state
        self._early: list[tuple[float, Floats]] = []  # targets before any state, and their arrival
        self._deadline = math.inf
        self.create_subscription(JointState, STATES, self._on_state, _STREAM)
        self.create_subscription(JointState, TORQUES, self._on_torques, _STREAM)
        self.create_subscription(Float64MultiArray, COMMANDS, self._on_targets, _STREAM)
        self.create_subscription(PoseStamped, POSES, self._on_pose, _STREAM)
        self.create_subscription(ContactPlan, PLAN_TOPIC, self._on_plan, LATCHED)

    def spin(self) -> None:
        executor = fast_executor()
        executor.add_node(self)
        while time.monotonic() < self._deadline and self.context.ok():
            executor.spin_once(_WAIT)
        executor.remove_node(self)

    def stop(self) -> None:
        self._deadline = time.monotonic() + _DRAIN

    def _on_state(self, message: JointState) -> None:
        with contextlib.suppress(ContactMctsError):
            joints = self._states.pick(message.name, message.position, "position")
            velocities = self._states.pick(message.name, message.velocity, "velocity")
            self._robot_time = seconds_of(message.header.stamp)
            self._log.states.add(self._robot_time, joints, velocities)
            offset = self._robot_time - time.monotonic()
            for arrival, targets in self._early:
                self._log.targets.add(max(arrival + offset, 0.0), targets)
            self._early.clear()

    def _on_torques(self, message: JointState) -> None:
        with contextlib.suppress(ContactMctsError):
            torques = self._torques.pick(message.name, message.effort, "effort")
            self._log.torques.add(seconds_of(message.header.stamp), torques)

    def _on_targets(self, message: Float64MultiArray) -> None:
        """They have no stamp, and get that of the newest state."""
        with contextlib.suppress(ContactMctsError):
            targets = self._torques.pick(self._names, message.data, "data")
            if len(self._log.states):
                self._log.targets.add(self._robot_time, targets)
            else:
                self._early.append((time.monotonic(), targets))

    def _on_pose(self, message: PoseStamped) -> None:
        with contextlib.suppress(ContactMctsError):
            self._log.on_pose(seconds_of(message.header.stamp), stamped_pose_from_message(message))

    def _on_plan(self, message: ContactPlan) -> None:
        with contextlib.suppress(ContactMctsError):
            self._log.on_plan(plan_from_message(message, self._log.scene), self._robot_time)

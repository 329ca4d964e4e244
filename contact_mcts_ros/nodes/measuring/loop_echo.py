"""The least that a controller could do: the yardstick for the control loop's latency."""

from __future__ import annotations

import time

from sensor_msgs.msg import JointState

from contact_mcts_ros.control.safety.process import prepare_for_loop
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.parameters import declare
from contact_mcts_ros.nodes.parts.runner import run
from contact_mcts_ros.nodes.parts.wakeful_node import WakefulNode


class Echo(WakefulNode):
    """Sends each joint state back, with the controller's executor, naps, QoS and priority."""

    def __init__(self) -> None:
        super().__init__("loop_echo")
        raw = declare(self, "raw", True, "Pass bytes, as the controller does, and not messages.")
        self._answers = self.create_publisher(JointState, topics.TORQUES, topics.TO_ANYONE)
        self.create_subscription(
            JointState, topics.STATES, self._answer, topics.FROM_ANYONE, raw=raw
        )
        prepare_for_loop(topics.CONTROLLER_PRIORITY)

    def _answer(self, state: JointState | bytes) -> None:
        self._answers.publish(state)
        self.arrival = time.monotonic()


def main() -> None:
    run(Echo, in_loop=True)

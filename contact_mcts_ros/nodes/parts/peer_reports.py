"""What the robot's other nodes say is wrong, for a goal's result."""

from __future__ import annotations

import time

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from contact_mcts_ros.model.text import printable
from contact_mcts_ros.nodes.parts import diagnostics
from contact_mcts_ros.nodes.parts.robot_topics import FROM_ANYONE

# From the robot outwards, since the first fault tends to bring on the others.
_PEERS = ("trifinger_bridge", "pybullet_bridge", "mujoco_bridge", "impedance_controller")
_LIFETIME = 4 * diagnostics.PERIOD  # s of wall time for which a node's last report stands


class PeerReports:
    """The node's executor feeds it, and any thread may ask it."""

    def __init__(self, node: Node) -> None:
        namespace = node.get_namespace()
        self._peers = {f"{namespace}/{peer}".lstrip("/"): peer for peer in _PEERS}
        self._reports: dict[str, tuple[float, str]] = {}  # by peer: its arrival and its causes
        node.create_subscription(DiagnosticArray, diagnostics.TOPIC, self._take, FROM_ANYONE)

    def causes(self) -> str:
        """Whole sentences, each node's after its name, or nothing if none reports a fault now."""
        oldest, found = time.monotonic() - _LIFETIME, []
        for peer in _PEERS:
            arrival, causes = self._reports.get(peer, (oldest, ""))
            if causes and arrival > oldest:
                found.append(f"{peer} reports: {causes}{'.' * (causes[-1] not in '.!?')}")
        return " ".join(found)

    def _take(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if peer := self._peers.get(status.name.lstrip("/")):
                self._reports[peer] = time.monotonic(), printable(diagnostics.causes_in(status))

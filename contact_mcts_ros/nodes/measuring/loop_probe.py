"""A robot with a stopwatch, which times the controller and the echoes."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import JointState

from contact_mcts_ros.backends.backend import PERIOD
from contact_mcts_ros.control.execution.follower import WINDOW
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.control.safety.process import prepare_for_loop
from contact_mcts_ros.control.track import SAMPLE
from contact_mcts_ros.files.atomic import write_atomically
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.msg import ControllerState, FingertipReference
from contact_mcts_ros.nodes.conversions.references import reference_to_message
from contact_mcts_ros.nodes.measuring.loop_measurements import PEERS
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.diagnostics import wall_timer
from contact_mcts_ros.nodes.parts.parameters import declare, declare_robot
from contact_mcts_ros.nodes.parts.runner import run

TURN = 500  # states that one peer gets before it is the next one's turn
_REFERENCE_STEPS = 100  # between references, as while a motion is being corrected


class _Peer:
    """Times the answers of one node."""

    def __init__(self, node: Node, name: str) -> None:
        self.on_answer: Callable[[int], None] = lambda _: None
        self.sent: list[float] = []
        self.delays: list[float] = []  # s; infinite while unanswered
        self.first_answered: int | None = None
        self._states = node.create_publisher(
            JointState, f"{name}/{topics.STATES}", topics.TO_ANYONE
        )
        node.create_subscription(
            JointState, f"{name}/{topics.TORQUES}", self._receive, topics.FROM_ANYONE
        )

    def send(self, message: JointState) -> None:
        message.header.stamp = topics.stamp_of(len(self.sent) * PERIOD)
        self.delays.append(math.inf)
        self.sent.append(time.perf_counter())
        self._states.publish(message)

    def timed(self) -> list[float]:
        """The delays, once discovery and a turn of warming up are over."""
        return [] if self.first_answered is None else self.delays[self.first_answered + TURN :]

    def _receive(self, message: JointState) -> None:
        now, index = time.perf_counter(), round(topics.seconds_of(message.header.stamp) / PERIOD)
        self.delays[index] = now - self.sent[index]
        if self.first_answered is None:
            self.first_answered = index
        self.on_answer(index)


class Probe(Node):
    """Sends joint states at 1 kHz to each peer in turn, so all meet the same disturbances."""

    def __init__(self) -> None:
        super().__init__("loop_probe")
        robot = declare_robot(self)
        self._samples = declare(self, "samples", 60_000, "For each peer.", bounds=(1, 10**7))
        self._out = Path(declare(self, "out", "", "The JSON file to write."))
        self._peers = {name: _Peer(self, name) for name in PEERS}
        self._peers["controller"].on_answer = self._send_reference
        self._ticks = 0
        self._message = JointState(
            name=list(robot.joint_names),
            position=robot.home.tolist(),
            velocity=[0.01] * len(robot.home),
        )
        joints = robot.home + 0.01 * np.sin(np.linspace(0, 10, WINDOW))[:, None]
        tips = hand_of(robot).tips(joints)
        self._reference = reference_to_message(Reference(0, SAMPLE, tips, 0 * tips, joints), 0)
        self._references = self.create_publisher(
            FingertipReference, f"controller/{topics.REFERENCES}", 10
        )
        self.create_subscription(
            ControllerState,
            f"controller/{topics.CONTROLLER_STATES}",
            self._note_epoch,
            topics.NEWEST,
        )
        self._timer = wall_timer(self, PERIOD, self._tick)
        self._real_time = not prepare_for_loop(topics.CONTROLLER_PRIORITY)

    def _note_epoch(self, message: ControllerState) -> None:
        self._reference.epoch = message.epoch

    def _tick(self) -> None:
        tick = self._ticks % (len(PEERS) * TURN)
        self._ticks += 1
        if tick == 0 and self._is_done():
            self._finish()
        self._peers[PEERS[tick // TURN]].send(self._message)

    def _send_reference(self, index: int) -> None:
        """Right after an answer, so that this node's own work is not timed as the controller's."""
        if index % _REFERENCE_STEPS == 0:
            self._reference.header.stamp = topics.stamp_of(index * PERIOD)
            self._references.publish(self._reference)

    def _is_done(self) -> bool:
        # One more turn gives the last answers time to arrive.
        return all(
            peer.first_answered is not None
            and len(peer.sent) - peer.first_answered >= self._samples + 2 * TURN
            for peer in self._peers.values()
        )

    def _finish(self) -> None:
        delays = {name: peer.timed()[: self._samples] for name, peer in self._peers.items()}
        result = {"delays": delays, "real_time": self._real_time}
        write_atomically(self._out, json.dumps(result).encode())
        self._timer.cancel()


def main() -> None:
    run(Probe, in_loop=True)

"""A blocking client of a hand's driver, for `contact-mcts doctor` and `calibrate`."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from collections.abc import Callable

from rcl_interfaces.srv import GetParameters
from rclpy.topic_endpoint_info import TopicEndpointInfo

from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.safety.merger import JointMerger, Reading, Stamp
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.driver import JOINT_STATE, DriverJoint
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.nodes.launching.client import Client
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.driver_port import DriverStates, DriverTargets
from contact_mcts_ros.nodes.parts.held_positions import HeldPositions

_PATIENCE = 5.0  # s of wall time for discovery, and for a state
_DISCOVERY = 3.5  # s until a node that runs must have been heard of: Fast DDS announces it every 3
_STALE = 0.05  # s for which a joint's last value stands in for a new one
_RIVAL_POLL = 0.1  # s of wall time
_LISTS = ("joints", "dof_names")  # the parameters of ros2_control's forward and PID controllers


class HandClient(Client):
    """A calibration's `Link`. It has no publisher until the first `step`.

    Attributes:
        states: the driver's, in its own units: those since the last `listen`, or only the newest.
        fault: why the last message that was unusable was so.
    """

    def __init__(self, robot: Robot, name: str, namespace: str = "") -> None:
        super().__init__(namespace, name=name)
        self.robot, self.fault = robot, ""
        self.states: list[JointState] = []
        takes_torques = robot.command == "torque"
        self.commands = topics.TORQUES if takes_torques else robot.driver.commands
        self.command_type = JOINT_STATE if takes_torques else robot.driver.command_type
        self.merger = JointMerger(robot, _STALE)
        self._stamp: Stamp = (0, 0)
        self._targets: DriverTargets | None = None
        self._rivals_at, self._discovered_at = 0.0, time.monotonic() + _DISCOVERY
        joints = tuple(
            DriverJoint(each.joint, each.name) if each.joint in robot.joint_names else each
            for each in robot.driver.joints
        )
        unconverted = dataclasses.replace(robot.driver, joints=joints)
        self.port = DriverStates(self.node, robot, unconverted, self._take, self._reject)
        self._held = HeldPositions(self.node, robot)

    def listen(self, count: int) -> None:
        """Gather so many `states`, or as many as come in time."""
        self.states.clear()
        self._may_come(lambda: len(self.states) >= count)

    def held_positions(self) -> dict[str, float]:
        names = {name for name, *_ in self.robot.held}
        self._may_come(lambda: names <= {*self.port.idle, *self._held.newest()}, 1.0)
        return self.port.idle | self._held.newest()

    def listeners(self) -> dict[str, str]:
        """The nodes that subscribe to the commands, each with the type that it takes."""
        topic = self.node.resolve_topic_name(self.commands)
        self._may_come(lambda: self.node.count_subscribers(topic))
        return {_name(i): i.topic_type for i in self.node.get_subscriptions_info_by_topic(topic)}

    def rivals(self) -> list[str]:
        """The other nodes that command the hand. Ours may do so by another robot file's topic."""
        self.wait_for("Discovery", lambda: time.monotonic() > self._discovered_at)
        found = [
            _name(info)
            for topic in {self.commands, topics.CONTROLLER_STATES}
            for info in self.node.get_publishers_info_by_topic(self.node.resolve_topic_name(topic))
        ]
        if self._targets is not None:  # Only once, since another calibration has this name too.
            with contextlib.suppress(ValueError):
                found.remove(self.node.get_fully_qualified_name())
        return sorted(set(found))

    def joints_of(self, listener: str) -> list[str]:
        """The joints that a controller of ros2_control takes, in order. Empty for another node."""
        client = self.node.create_client(GetParameters, f"{listener}/get_parameters")
        if self._may_come(client.service_is_ready, 1.0):
            for name in _LISTS:  # One that it does not have would void a request for both.
                future = client.call_async(GetParameters.Request(names=[name]))
                for value in future.result().values if self._may_come(future.done) else ():
                    if value.string_array_value:
                        return list(value.string_array_value)
        return []

    def look(self) -> tuple[float, Floats]:
        self._refuse_rivals()
        self._catch_up()
        self.states.clear()
        self._next(lambda: len(self.states) > 1)  # A poll's answer may be from before a pause.
        return self.states[-1].time, self.states[-1].positions

    def step(self, commands: Floats) -> tuple[float, Floats]:
        if self._targets is None:
            self._targets = DriverTargets(self.node, self.robot, self.port)
            self.wait_for("A listener", self._targets.publisher.get_subscription_count, _PATIENCE)
            self.look()
        if time.monotonic() > self._rivals_at + _RIVAL_POLL:
            self._refuse_rivals()
        self._targets.send(self._stamp, commands)
        del self.states[:-1]
        self._next(lambda: self.states[-1].time != self.states[0].time)
        self._catch_up()
        if (state := self.states[-1]).time < self.states[0].time:
            raise ContactMctsError(
                Status.ROBOT_FAULT,
                f"The stamps of {self.robot.driver.states} went back. Check that the driver has "
                "not restarted, and that no joint has two publishers.",
            )
        return state.time, state.positions

    def _refuse_rivals(self) -> None:
        self._rivals_at = time.monotonic()
        if rivals := self.rivals():
            raise ContactMctsError(
                Status.ROBOT_FAULT, f"{', '.join(rivals)} commands the hand. Stop it first."
            )

    def _next(self, has_come: Callable[[], object]) -> None:
        self.wait_for(f"A new state on {self.robot.driver.states}", has_come, _PATIENCE)

    def _catch_up(self) -> None:
        for _ in range(2 * topics.FROM_ANYONE.depth):
            count = len(self.states)
            self._executor.spin_once(0)
            if len(self.states) == count:
                return

    def _may_come(self, has_come: Callable[[], object], timeout: float = _PATIENCE) -> bool:
        with contextlib.suppress(ContactMctsError):
            return bool(self.wait_for("", has_come, timeout))
        return False

    def _take(self, reading: Reading) -> None:
        if merged := self.merger.take(reading):
            self._stamp = merged[0]
            self.states.append(merged[1])

    def _reject(self, error: InvalidInputError) -> None:
        self.fault = str(error)


def _name(info: TopicEndpointInfo) -> str:
    return f"{info.node_namespace.rstrip('/')}/{info.node_name}"

"""Joint states from any hand's driver, and position targets to it, both as the URDF has them."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.serialization import deserialize_message, serialize_message
from rclpy.task import Future
from sensor_msgs import msg as sensor

from contact_mcts_ros.control.safety.held_joints import idle_target
from contact_mcts_ros.control.safety.joints import are_usable
from contact_mcts_ros.control.safety.merger import Reading, Stamp
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.driver import JOINT_STATE, NUMBERS, Conversion, Driver
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.text import brief, printable
from contact_mcts_ros.nodes.conversions.joint_state_bytes import StateReader, StateWriter, has_frame
from contact_mcts_ros.nodes.launching.graph import SIMULATED
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.diagnostics import wall_timer

_LOST = 0.2  # s after which a request that has no answer is made again


class DriverStates:
    """Listens to a driver, or polls it. It can move nothing.

    `idle` has the positions, in rad or m, at which the driver's other joints were last seen.
    """

    def __init__(
        self,
        node: Node,
        robot: Robot,
        driver: Driver,
        on_reading: Callable[[Reading], None],
        on_fault: Callable[[InvalidInputError], None],
    ) -> None:
        """A reading's joints are places in `robot.joint_names`. A fault is an unusable message."""
        self.driver, self.idle = driver, dict[str, float]()
        self._node, self._on_reading, self._on_fault = node, on_reading, on_fault
        places = driver.places(robot.joint_names)
        self.names = [driver.names[i] for i in places]  # the driver's, for `robot.joint_names`
        self.reader = StateReader(robot, self.names)
        self._others = [joint for joint in driver.joints if joint.joint not in robot.joint_names]
        self.unseen, self._newest = self._others, b""
        self._conversion = scales, offsets = driver.conversion(robot.joint_names)
        self._differs = bool((scales != 1).any() or offsets.any())
        if driver.is_polled:
            self._service = _interface("state_type", driver.state_type)
            if not hasattr(self._service.Response, "position"):
                raise InvalidInputError(
                    f"driver.state_type: the answer of {driver.state_type} has no `position`. "
                    "Name a service that gives the joints' positions."
                )
            self._client = node.create_client(self._service, driver.states)
            self._request: Future | None = None
            self._asked_at = -math.inf
            wall_timer(node, 1 / driver.poll_rate, self._poll)
        else:
            node.create_subscription(
                sensor.JointState, driver.states, self._take, topics.FROM_ANYONE, raw=True
            )

    @property
    def is_from_simulator(self) -> bool:
        """Whether the newest message is."""
        return has_frame(self._newest, SIMULATED)

    def lack(self, missing: list[str]) -> str:
        """Sentences on these joints of the URDF, which do not come. Empty if none at all do."""
        others = self.reader.other_names
        if not missing or (len(missing) >= len(self.names) and not others):
            return ""
        names = ", ".join(self.driver.names[i] for i in self.driver.places(missing))
        text = f"These joints are missing from it: {printable(names, 2000)}."
        return text + f" It has others, such as {brief(others[:3])}." * bool(others)

    def _take(self, data: bytes) -> None:
        self._newest = data
        try:
            reading = self.reader.read(data)
        except InvalidInputError as error:
            self._on_fault(error)
            return
        if self._others:
            self._note_idle(deserialize_message(data, sensor.JointState))
        if self._differs:
            own, speeds = list(reading.joints), reading.velocities
            conversion = Conversion(self._conversion.scales[own], self._conversion.offsets[own])
            reading = reading._replace(
                positions=conversion.positions(reading.positions),
                velocities=None if speeds is None else speeds / conversion.scales,
            )
        self._on_reading(reading)

    def _note_idle(self, message: sensor.JointState) -> None:
        values = dict(zip(message.name, message.position, strict=False))
        for joint in self._others:
            if are_usable([value := values.get(joint.name, math.nan)]):
                self.idle[joint.joint] = joint.position(value)
        self.unseen = [joint for joint in self.unseen if joint.joint not in self.idle]

    def _poll(self) -> None:
        """One request at a time, since each takes the hand's bus."""
        if self._request is not None and not self._request.done():
            if time.monotonic() < self._asked_at + _LOST:
                return
            self._client.remove_pending_request(self._request)
        self._asked_at, stamp = time.monotonic(), self._node.get_clock().now().to_msg()
        self._request = self._client.call_async(self._service.Request())

        def take(request: Future) -> None:
            answer = request.result()
            message = sensor.JointState(name=self.driver.names, position=list(answer.position))
            message.header.stamp, message.velocity = stamp, list(getattr(answer, "velocity", ()))
            self._take(serialize_message(message))

        self._request.add_done_callback(take)


class DriverTargets:
    """Sends positions to a driver. Its joints that move no finger stay where they are put."""

    def __init__(self, node: Node, robot: Robot, states: DriverStates) -> None:
        self._states, driver = states, states.driver
        self._places = np.array(driver.places(robot.joint_names))
        self._robot, self._idle = robot, dict[str, float]()  # those joints' targets
        self._conversion = Conversion.of(driver.joints)
        self._positions = np.full(len(driver.joints), math.nan)
        self._writer = StateWriter(driver.names, "position")
        self._kind = _interface("command_type", driver.command_type)
        self.publisher = node.create_publisher(self._kind, driver.commands, topics.TO_ANYONE)

    def send(self, stamp: Stamp, targets: Floats) -> None:
        """`targets` (J,) in rad answer the state with this stamp. Nothing goes while a joint is
        `unseen`, since any target would make it jump."""
        driver, idle = self._states.driver, self._states.idle
        if self._states.unseen:
            return
        for name, position in idle.items():
            target = idle_target(self._robot, name, self._idle.get(name, position), position)
            self._positions[driver.places([name])] = self._idle[name] = target
        self._positions[self._places] = targets
        values = self._conversion.values(self._positions)
        if driver.command_type == JOINT_STATE:
            self.publisher.publish(self._writer.write(stamp, values))
        elif driver.command_type == NUMBERS:
            self.publisher.publish(self._kind(data=topics.float_array(values)))
        else:
            message = self._kind()
            message.dof_names, message.values = driver.names, topics.float_array(values)
            message.values_dot = [0.0] * len(values)  # pid_controller reads these even if absent.
            self.publisher.publish(message)


def _interface(key: str, kind: str) -> Any:
    """The class of a message or a service."""
    package, folder, name = kind.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.{folder}"), name)
    except (ImportError, AttributeError) as error:
        raise InvalidInputError(
            f"driver.{key}: {kind} is not installed ({error}). Source the driver's workspace."
        ) from None

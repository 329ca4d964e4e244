"""The node trifinger_bridge: a TriFinger behind the three topics."""

from __future__ import annotations

import contextlib
import math
import threading
import time

from rclpy.node import Node
from std_msgs.msg import String

from contact_mcts_ros.backends.trifinger.link import DriverLink
from contact_mcts_ros.backends.trifinger.protocol import DRIVERS, DriverSettings, Health
from contact_mcts_ros.control.safety.process import prepare_for_loop
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.nodes.conversions.plans import LATCHED
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.diagnostics import Diagnostics, Report, wall_timer
from contact_mcts_ros.nodes.parts.parameters import declare, declare_robot
from contact_mcts_ros.nodes.parts.runner import run

_WATCH_PERIOD = 0.05  # s
_OLD_POSE = 1.0  # s
_NO_FRAMES = "The object is not seen: no new frame comes from the cameras. Check that they run."


class TriFingerBridge(Node):
    """Relays between the topics and the process that talks to the driver and guards the robot."""

    def __init__(self) -> None:
        self._clean_up = contextlib.ExitStack()  # rclpy also destroys a node that is half built.
        super().__init__("trifinger_bridge")
        robot, settings = declare_robot(self), self._declare_settings()
        self._robot = robot
        self._has_camera = settings.driver != "robot_without_camera"
        self._pose_arrival = -math.inf
        self._told = Health()
        self._diagnostics = Diagnostics(self, robot.name, self._diagnose)
        self._side = topics.RobotSide(self, robot, self._take_torques, self._diagnostics)
        self._faults = self.create_publisher(String, topics.FAULTS, LATCHED)
        self._faults.publish(String())
        wall_timer(self, _WATCH_PERIOD, self._watch)
        python = declare(
            self,
            "driver_python",
            "",
            "The Python that can import the driver, robot_interfaces. Empty means look for one.",
        )
        self._link = DriverLink(robot, settings, python)
        if settings.driver != "simulation":
            self.get_logger().info(f"The driver's bindings work on {self._link.python}.")
        self._priority_warning = prepare_for_loop(settings.realtime_priority)
        if self._priority_warning:
            self.get_logger().warning(self._priority_warning)
        relay = threading.Thread(target=self._publish_observations, daemon=True)
        relay.start()
        self._clean_up.callback(relay.join, 2)
        self._clean_up.callback(self._link.close)

    def destroy_node(self) -> None:
        self._clean_up.close()
        super().destroy_node()

    def _declare_settings(self) -> DriverSettings:
        driver = declare(
            self,
            "driver",
            DriverSettings.driver,
            "The real driver with its object tracker or without, or trifinger_simulation.",
            choices=DRIVERS,
        )
        guard = topics.declare_guard(self)
        confidence = declare(
            self,
            "min_confidence",
            DriverSettings.min_confidence,
            "Poses in which the tracker has less confidence are dropped.",
            bounds=(0, 1),
        )
        answer_wait = declare(
            self,
            "answer_wait",
            DriverSettings.answer_wait,
            "Seconds that each of the driver's steps waits for the answer to its joint state, "
            "before it uses the answer before.",
            bounds=(0, 0.0009),
        )
        # A simulator that fell behind would never yield the processor.
        priority = topics.declare_priority(self, 0 if driver == "simulation" else 45)
        return DriverSettings(
            driver,
            guard.torque_timeout,
            guard.torque_rise_time,
            confidence,
            priority,
            answer_wait,
            topics.declare_patience(self),
        )

    def _take_torques(self, _: float, torques: Floats | None) -> None:
        if torques is not None:
            self._link.send(torques)

    def _publish_observations(self) -> None:
        while True:
            try:
                state, sighting = self._link.receive()
            except EOFError:
                return
            if state is not None:
                self._side.publish_state(state)
            if sighting is not None:
                self._side.publish_sighting(sighting)
                self._pose_arrival = time.monotonic()

    def _watch(self) -> None:
        health, told = self._link.health, self._told
        self._told = health
        if health.fault != told.fault:
            self._faults.publish(String(data=health.fault))
            if health.fault:
                self.get_logger().error(health.fault)
        if (health.fault, bool(health.tracker)) != (told.fault, bool(told.tracker)):
            self._diagnostics.publish()
        if health.warning not in ("", told.warning, self._priority_warning):
            self.get_logger().warning(health.warning)
        if health.holding and not told.holding:
            self.get_logger().warning(topics.holding(self._robot))

    def _diagnose(self) -> Report:
        health, age = self._link.health, time.monotonic() - self._pose_arrival
        values = self._diagnostics.loop_values(
            self._side.states, health.missed_deadlines, health.saturated_steps
        )
        values["rejected_torques"] = self._side.rejected
        if self._has_camera:
            values |= {"object_pose_age": age, "dropped_poses": health.dropped_poses}
        return Report(
            values,
            health.fault,
            [
                topics.holding(self._robot) if health.holding and not health.fault else "",
                health.tracker or (_NO_FRAMES if self._has_camera and age > _OLD_POSE else ""),
            ],
            [
                self._priority_warning,
                health.warning if health.warning != self._priority_warning else "",
            ],
        )


def main() -> None:
    run(TriFingerBridge, in_loop=True)


if __name__ == "__main__":
    main()

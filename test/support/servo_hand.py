"""A hand with position servos, in MuJoCo, behind the topics of a maker's driver.

Arguments: a key of DRIVERS, a robot file, and the object's pose as seven numbers. It knows nothing
of the file's `driver`. It runs no faster than real time, and waits for each answer, so that a
loaded machine changes nothing. An answer acts one period late.
"""

import importlib
import math
import os
import signal
import sys
import time
from typing import NamedTuple

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.msg import ParameterValue
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Header

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.mujoco.any_hand import MujocoHand
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.nodes.conversions.plans import pose_to_message
from contact_mcts_ros.nodes.parts.robot_topics import stamp_of
from contact_mcts_ros.nodes.parts.runner import fast_executor

IDLE = 0.3  # rad: where the joints are that the robot file does not move


class Protocol(NamedTuple):
    """From the maker's source."""

    joints: list  # in the driver's order, by their names in the maker's URDF
    states: str
    commands: str
    reading: str  # how it takes a command: "numbers", "by index", "by name" or "pid"
    steps: int  # ms in a period
    offset: float = 0.0
    has_velocities: bool = True
    cutoff: float = math.inf  # Hz, of a filter on the targets
    is_polled: bool = False


DRIVERS = {
    "plain": Protocol(
        [f"joint_{i}.0" for i in range(16)], "joint_states", "joint_commands", "numbers", 10
    ),
    "allegro_v4": Protocol(
        [f"ah_joint{f}{j}" for f in range(4) for j in range(4)],
        "joint_states",
        "allegro_hand_position_controller/commands",
        "numbers",
        10,
    ),
    "allegro_v5": Protocol(
        [f"joint_{i}_0" for i in range(16)],
        "/allegroHand_0/joint_states",
        "/allegroHand/joint_cmd",
        "by index",
        2,
    ),
    "leap": Protocol(
        list(map(str, range(16))),
        "leap_pos_vel",
        "cmd_leap",
        "by index",
        12,
        3.14159,
        is_polled=True,
    ),
    "wuji": Protocol(
        [f"right_finger{f}_joint{j}" for f in range(1, 6) for j in range(1, 5)],
        "hand_0/joint_states",
        "hand_0/joint_commands",
        "by name",
        1,
        has_velocities=False,
        cutoff=10,
    ),
    "dg5f": Protocol(
        [f"rj_dg_{f}_{j}" for f in range(1, 6) for j in range(1, 5)],
        "dg5f_right/joint_states",
        "dg5f_right/rj_dg_pospid/reference",
        "pid",
        3,
    ),
}


class StandIn:
    """Shows a robot's joints as the driver would. `answers` has targets, by the URDF's names."""

    def __init__(self, node, protocol, robot):
        self.answers, self._protocol, self._robot = [], protocol, robot
        self._state = JointState()
        kind, quality = JointState, qos_profile_sensor_data if protocol.reading == "by name" else 10
        if protocol.reading == "numbers":
            kind = Float64MultiArray
        elif protocol.reading == "pid":
            kind = importlib.import_module("control_msgs.msg").MultiDOFCommand
        node.create_subscription(kind, protocol.commands, self._take, quality)
        if protocol.is_polled:
            service = importlib.import_module("leap_hand.srv").LeapPosVelEff
            node.create_service(service, protocol.states, self._answer)
            self._clock = node.create_publisher(Clock, "/clock", 10)  # Its answers have no stamp.
        else:
            self._states = node.create_publisher(JointState, protocol.states, quality)

    def show(self, seconds, positions, velocities):
        protocol, own = self._protocol, self._robot.joint_names
        names = protocol.joints if protocol.is_polled else sorted(protocol.joints, reverse=True)
        angles, rates = (dict(zip(own, v.tolist(), strict=True)) for v in (positions, velocities))
        self._state = JointState(
            header=Header(stamp=stamp_of(seconds)),
            name=names,
            position=[angles.get(name, IDLE) + protocol.offset for name in names],
            velocity=[rates.get(name, 0.0) for name in names] * protocol.has_velocities,
        )
        if protocol.is_polled:
            self._clock.publish(Clock(clock=stamp_of(seconds)))
        else:
            self._states.publish(self._state)

    def _answer(self, _, response):
        state = self._state
        response.values = [
            ParameterValue(double_array_value=v) for v in (state.position, state.velocity)
        ]
        return response

    def _take(self, message):
        protocol = self._protocol
        values = message.data if protocol.reading == "numbers" else message.position
        names = message.name if protocol.reading in ("by name", "pid") else protocol.joints
        assert sorted(names) == sorted(protocol.joints)
        assert protocol.reading != "pid" or len(message.velocity) == len(names)
        self.answers.append({n: v - protocol.offset for n, v in zip(names, values, strict=True)})


def main():
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    protocol, robot = DRIVERS[sys.argv[1]], load_robot(sys.argv[2])
    numbers = [float(word) for word in sys.argv[3:10]]
    hand = MujocoHand(Scene.usual(robot), Pose(numbers[:3], numbers[3:]), camera=Camera(delay=0.1))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("servo_hand")
    driver, poses = (
        StandIn(node, protocol, robot),
        node.create_publisher(PoseStamped, "object_pose", 10),
    )
    executor = fast_executor()
    executor.add_node(node)
    targets, filtered, seen = robot.home, robot.home, None
    while True:
        state, began, repeat = hand.joint_state(), time.monotonic(), 0
        while not driver.answers:
            if time.monotonic() > repeat:
                driver.show(state.time + 1, state.positions, state.velocities)
                repeat = time.monotonic() + 0.2
            executor.spin_once(0.05)
        for _ in range(protocol.steps):
            filtered = targets + math.exp(-math.tau * protocol.cutoff / 1000) * (filtered - targets)
            hand.step(filtered)
        targets = np.array([driver.answers[-1][name] for name in robot.joint_names])
        driver.answers.clear()
        if hand.sighting() is not seen:
            seen = hand.sighting()
            header = Header(stamp=stamp_of(seen.time + 1))
            poses.publish(PoseStamped(header=header, pose=pose_to_message(seen.pose)))
        if not protocol.is_polled:
            time.sleep(max(began + protocol.steps / 1000 - time.monotonic(), 0))


if __name__ == "__main__":
    main()

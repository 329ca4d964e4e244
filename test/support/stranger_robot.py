"""A robot that knows only the three topics: lockstep, best effort, its own order and clock.

Two publishers each give a part of its joints, with no velocities.
"""

import os
import signal
import time

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data as best_effort
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from contact_mcts_ros.backends.trifinger.front_end import JOINT_NAMES
from contact_mcts_ros.backends.trifinger.simulator import TriFingerSimulator
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.nodes.conversions.plans import pose_to_message
from contact_mcts_ros.nodes.parts.runner import fast_executor


def stamp(seconds):
    return Time(nanoseconds=round((seconds + 5000) * 1000) * 10**6).to_msg()


def main():
    # An exception from a handler would turn into another inside rclpy.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, answers = rclpy.create_node("stranger"), []
    states = [node.create_publisher(JointState, "joint_states", best_effort) for _ in range(2)]
    poses = node.create_publisher(PoseStamped, "object_pose", best_effort)
    node.create_subscription(JointState, "joint_torques", answers.append, best_effort)
    executor = fast_executor()
    executor.add_node(node)
    robot, seen = TriFingerSimulator(Pose((0.01, -0.01, 0.0325))), None
    while True:
        state = robot.joint_state()
        names = ["turntable", *reversed(JOINT_NAMES)]
        positions, header = (
            [np.nan, *state.positions[::-1].tolist()],
            Header(stamp=stamp(state.time)),
        )
        repeat = 0
        while not (answers and answers[-1].header.stamp == header.stamp):
            if time.monotonic() > repeat:
                for publisher, part in zip(states, (slice(5), slice(5, None)), strict=True):
                    publisher.publish(
                        JointState(header=header, name=names[part], position=positions[part])
                    )
                repeat = time.monotonic() + 0.2
            executor.spin_once(0.05)
        efforts = dict(zip(answers[-1].name, answers[-1].effort, strict=True))
        answers.clear()
        robot.step(np.array([efforts[name] for name in JOINT_NAMES]))
        if robot.sighting() is not seen:
            seen = robot.sighting()
            pose = PoseStamped(pose=pose_to_message(seen.pose))
            pose.header.stamp = stamp(seen.time)
            poses.publish(pose)


if __name__ == "__main__":
    main()

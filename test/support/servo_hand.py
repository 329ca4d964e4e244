"""A hand with position servos, in MuJoCo, as ros2_control would show it: 100 Hz, one period late.

Arguments: a robot file, and the object's pose as seven numbers. It runs no faster than real time,
and waits for each answer, so that a loaded machine changes nothing.
"""

import os
import signal
import sys
import time

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.signals import SignalHandlerOptions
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

STEPS = 10  # ms


def main():
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    robot, numbers = load_robot(sys.argv[1]), [float(word) for word in sys.argv[2:9]]
    hand = MujocoHand(Scene.usual(robot), Pose(numbers[:3], numbers[3:]), camera=Camera(delay=0.1))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, answers = rclpy.create_node("servo_hand"), []
    states = node.create_publisher(JointState, "joint_states", 10)
    poses = node.create_publisher(PoseStamped, "object_pose", 10)
    node.create_subscription(Float64MultiArray, "joint_commands", answers.append, 10)
    executor = fast_executor()
    executor.add_node(node)
    targets, seen = robot.home, None
    while True:
        state, began, repeat = hand.joint_state(), time.monotonic(), 0
        message = JointState(
            header=Header(stamp=stamp_of(state.time + 1)),
            name=robot.joint_names[::-1],
            position=state.positions[::-1].tolist(),
            velocity=state.velocities[::-1].tolist(),
        )
        while not answers:
            if time.monotonic() > repeat:
                states.publish(message)
                repeat = time.monotonic() + 0.2
            executor.spin_once(0.05)
        for _ in range(STEPS):
            hand.step(targets)
        targets = np.array(answers[-1].data)
        answers.clear()
        if hand.sighting() is not seen:
            seen = hand.sighting()
            header = Header(stamp=stamp_of(seen.time + 1))
            poses.publish(PoseStamped(header=header, pose=pose_to_message(seen.pose)))
        time.sleep(max(began + STEPS / 1000 - time.monotonic(), 0))


if __name__ == "__main__":
    main()

"""Beside a driver's own robot_state_publisher."""

import itertools

import numpy as np
import pytest

pytest.importorskip("tf2_msgs")

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.msg import ControllerState
from contact_mcts_ros.nodes.conversions.plans import LATCHED
from contact_mcts_ros.nodes.parts.frames import pose_of_transform, transform_message
from contact_mcts_ros.nodes.parts.robot_topics import stamp_of
from paths import EXAMPLES
from watching import diagnosis

ALLEGRO = str(EXAMPLES / "allegro" / "allegro.yaml")
ALL_LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def start(ros):
    """Returns the node's messages on tf_static and on tf, as they come."""
    robot, stamps, heard = load_robot(ALLEGRO), itertools.count(1), ([], [])
    ros.start("frame_completer", robot=ALLEGRO)
    states = ros.node.create_publisher(ControllerState, "controller_state", 1)

    def report():
        state = ControllerState(position=robot.home.tolist())
        state.header.stamp = stamp_of(next(stamps) / 50)
        states.publish(state)

    def take(message, messages):
        if all(each.header.stamp.sec != 10**6 for each in message.transforms):
            messages.append({each.child_frame_id: each for each in message.transforms})

    ros.node.create_timer(0.02, report)
    ros.node.create_subscription(TFMessage, "/tf_static", lambda m: take(m, heard[0]), ALL_LATCHED)
    ros.node.create_subscription(TFMessage, "/tf", lambda m: take(m, heard[1]), 10)
    return heard


def drivers(parent, child):
    return TFMessage(transforms=[transform_message(parent, child, Pose((0, 0, 0)), stamp_of(1e6))])


def test_alone_it_gives_every_frame_and_the_description(ros):
    (fixed, moving), descriptions = start(ros), []
    ros.node.create_subscription(String, "robot_description", descriptions.append, LATCHED)
    ros.wait_for("transforms", lambda: fixed and len(moving) > 5 and descriptions)
    robot, frames = load_robot(ALLEGRO), fixed[-1] | moving[-1]
    for finger, tip in zip(robot.fingers, hand_of(robot).tips(robot.home), strict=True):
        point, name = np.array(finger.pad.center), finger.tip
        while name != "world":
            point, name = pose_of_transform(frames[name]).apply(point), frames[name].header.frame_id
        assert point == pytest.approx(tip, abs=1e-9)


def test_it_gives_up_the_frames_that_a_driver_begins_to_publish(ros):
    fixed, moving = start(ros)
    ros.wait_for("transforms", lambda: fixed and moving)
    assert "link_3.0_tip" in fixed[-1] and "link_3.0" in moving[-1]
    static = ros.node.create_publisher(TFMessage, "/tf_static", LATCHED)
    static.publish(drivers("link_3.0", "link_3.0_tip"))
    dynamic = ros.node.create_publisher(TFMessage, "/tf", 10)
    ros.node.create_timer(0.05, lambda: dynamic.publish(drivers("link_2.0", "link_3.0")))
    ros.wait_for("it", lambda: "link_3.0_tip" not in fixed[-1] and "link_3.0" not in moving[-1])
    assert "palm_link" in fixed[-1] and "link_2.0" in moving[-1]


def test_a_driver_s_own_world_gets_no_rival_and_is_named(ros):
    static = ros.node.create_publisher(TFMessage, "/tf_static", LATCHED)
    static.publish(drivers("world", "palm_link"))
    fixed, _ = start(ros)
    ros.wait_for("transforms", lambda: fixed and "palm_link" not in fixed[-1])
    diagnosis(
        ros, "frame_completer", lambda status, _: "palm_link 136 mm and 90°" in status.message
    )

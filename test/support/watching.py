"""What the tests of the robot's nodes ask of the topics."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from contact_mcts_ros.action import MoveObject
from contact_mcts_ros.msg import ControllerState
from contact_mcts_ros.nodes.conversions.plans import pose_to_message
from contact_mcts_ros.nodes.parts.robot_topics import NEWEST, seconds_of


def time_of(message):
    return seconds_of(message.header.stamp)


def position_of(message):
    position = message.pose.position
    return np.array([position.x, position.y, position.z])


def newest(ros, kind, topic, condition=lambda message: True):
    """The first message from now on that meets the condition."""
    found = []
    subscription = ros.node.create_subscription(
        kind, topic, lambda message: condition(message) and found.append(message), NEWEST
    )
    try:
        return ros.wait_for(f"A message on {topic}", lambda: found, 120)[0]
    finally:
        ros.node.destroy_subscription(subscription)


def pass_time(ros, seconds, kind=ControllerState, topic="controller_state"):
    """Let the robot's clock go on; returns a message from then."""
    end = time_of(newest(ros, kind, topic)) + seconds
    return newest(ros, kind, topic, lambda message: time_of(message) >= end)


def joints_after(ros, seconds):
    return pass_time(ros, seconds, JointState, "joint_states")


def diagnosis(ros, node, condition=lambda status, values: True):
    """The first status of a node from now on that meets the condition, and its values."""
    found = []

    def take(message):
        for status in message.status:
            values = {pair.key: float(pair.value) for pair in status.values}
            if status.name.endswith(node) and condition(status, values):
                found.append((status, values))

    subscription = ros.node.create_subscription(DiagnosticArray, "diagnostics", take, 10)
    try:
        return ros.wait_for(f"A diagnosis of {node}", lambda: found, 120)[0]
    finally:
        ros.node.destroy_subscription(subscription)


def trigger(ros, name):
    assert ros.call(Trigger, name, Trigger.Request()).success


def move(ros, pose, on_feedback=None, **fields):
    goal = MoveObject.Goal(goal=PoseStamped(pose=pose_to_message(pose)), **fields)
    return ros.send(MoveObject, "move_object", goal, on_feedback)


def ends(ros, handle, status):
    result = ros.outcome(handle)
    assert result.status.code == status, result.status.message
    return result

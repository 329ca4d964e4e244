"""An Allegro that takes positions, over the topics."""

import itertools
import sys

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

import contact_mcts_ros as cm
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.nodes.parts.robot_topics import stamp_of
from paths import EXAMPLES, SUPPORT
from watching import diagnosis, ends, move, newest, pass_time, position_of

pytestmark = pytest.mark.loops

FOLDER = EXAMPLES / "allegro"
ALLEGRO = str(FOLDER / "allegro.yaml")


def test_the_example_s_controller_has_the_joints_in_the_order_of_joint_commands():
    settings = yaml.safe_load((FOLDER / "controllers.yaml").read_text())
    names = cm.load_task(FOLDER / "lift.yaml").scene.robot.joint_names
    assert settings["/**/hand_positions"]["ros__parameters"]["joints"] == list(names)


def test_fingers_that_go_elsewhere_than_they_are_sent_cast_doubt_on_the_joints_order(ros):
    robot, periods = cm.load_task(FOLDER / "lift.yaml").scene.robot, itertools.count(1)
    ros.wait_until_ready(controller := ros.start("impedance_controller", robot=ALLEGRO))
    assert ", ".join(robot.joint_names) in controller.log
    states = ros.node.create_publisher(JointState, "joint_states", 10)
    state = JointState(name=robot.joint_names, position=robot.home.tolist(), velocity=[0.0] * 16)

    def publish():
        state.header.stamp = stamp_of(next(periods) / 100)
        states.publish(state)

    ros.node.create_timer(0.01, publish)
    command = newest(ros, Float64MultiArray, "joint_commands")
    assert "order" not in diagnosis(ros, "impedance_controller")[0].message
    state.position = np.clip(command.data[::-1], robot.lower, robot.upper).tolist()
    diagnosis(ros, "impedance_controller", lambda status, _: "order" in status.message)


def test_a_rehearsal_answers_only_a_simulator_s_states(ros):
    robot, periods = cm.load_task(FOLDER / "lift.yaml").scene.robot, itertools.count(1)
    ros.wait_until_ready(ros.start("impedance_controller", robot=ALLEGRO, simulated=True))
    states, commands = ros.node.create_publisher(JointState, "joint_states", 10), []
    ros.node.create_subscription(Float64MultiArray, "joint_commands", commands.append, 10)
    state = JointState(name=robot.joint_names, position=robot.home.tolist(), velocity=[0.0] * 16)

    def publish():
        state.header.stamp = stamp_of(next(periods) / 100)
        states.publish(state)

    ros.node.create_timer(0.01, publish)
    diagnosis(ros, "impedance_controller", lambda status, _: "a real driver" in status.message)
    assert not commands
    state.header.frame_id = "simulated"
    ros.wait_for("a command", lambda: commands)


@pytest.mark.slow
@pytest.mark.parametrize("hand", ["pybullet_bridge", "mujoco_bridge", "another node"])
def test_it_stands_still_at_first_and_then_lifts_the_cube(ros, hand):
    task = cm.load_task(FOLDER / "lift.yaml")
    start, goal = task.waypoints
    ros.wait_until_ready(
        ros.start("impedance_controller", robot=ALLEGRO),
        ros.start("manipulation_server", robot=ALLEGRO, robot_timeout=30, speed=1.0),
    )
    if hand.endswith("bridge"):
        ros.start(hand, robot=ALLEGRO, lockstep=True)
    else:
        pose = map(str, [*start.position, *start.orientation])
        remap = "--ros-args", "-r", f"__ns:=/{ros.namespace}"
        ros.run(sys.executable, SUPPORT / "servo_hand.py", "plain", ALLEGRO, *pose, *remap)
    home = task.scene.robot.home
    assert np.abs(pass_time(ros, 0.3).position - home).max() < 0.02
    assert newest(ros, Float64MultiArray, "joint_commands").data == pytest.approx(home, abs=0.06)
    assert ros.node.count_publishers("joint_torques") == 0

    assert "keep holding" in ends(ros, move(ros, goal), Status.SUCCESS).status.message
    pass_time(ros, 0.5)
    seen = position_of(newest(ros, PoseStamped, "object_pose"))
    assert seen == pytest.approx(goal.position, abs=0.01)

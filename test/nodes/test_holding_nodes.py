"""A grasp through the death of nodes, and robots whose states must not be answered."""

import math
import signal
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from contact_mcts_ros.control import observations
from contact_mcts_ros.control.safety.controller import SafeController
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.msg import ContactPlan, ControllerState, ObjectState, RigidObject
from contact_mcts_ros.nodes.conversions.plans import LATCHED
from contact_mcts_ros.nodes.conversions.references import fill_report
from contact_mcts_ros.nodes.parts.robot_topics import FROM_ANYONE, stamp_of
from edited_claw import Claw
from paths import EXAMPLES
from watching import diagnosis, ends, joints_after, move, newest, pass_time, position_of

pytestmark = pytest.mark.loops

ALLEGRO = str(EXAMPLES / "allegro" / "allegro.yaml")


def start_nodes(ros, robot):
    nodes = [
        ros.start("impedance_controller", robot=robot),
        ros.start("manipulation_server", robot=robot, robot_timeout=30, speed=1.0),
    ]
    ros.wait_until_ready(*nodes)
    return nodes


def object_state(ros, state):
    return newest(ros, ObjectState, "object_state", lambda message: message.state == state)


@pytest.mark.parametrize(
    ("robot", "resting", "aloft"),
    [("trifinger_pro", 0.0325, 0.08), pytest.param(ALLEGRO, 0.025, 0.05, marks=pytest.mark.slow)],
    ids=["torques", "servos"],
)
def test_a_grasp_outlives_the_controller_and_the_server(ros, robot, resting, aloft):
    nodes = start_nodes(ros, robot)
    ros.start("pybullet_bridge", robot=robot)
    ends(ros, move(ros, Pose((0, 0, aloft))), Status.SUCCESS)
    assert object_state(ros, ObjectState.HELD).at_goal
    poses = ros.collect(PoseStamped, "object_pose")
    for node in nodes:
        node.signal(signal.SIGKILL)
    joints_after(ros, 0.5)
    start_nodes(ros, robot)
    held = object_state(ros, ObjectState.HELD)
    pass_time(ros, 0.5)
    assert (held.at_goal, position_of(held)[2]) == (False, pytest.approx(aloft, abs=0.005))
    assert min(position_of(pose)[2] for pose in poses) > aloft - 0.005

    ends(ros, move(ros, Pose((0.01, 0, aloft))), Status.SUCCESS)
    answer = ros.call(Trigger, "release", Trigger.Request())
    assert (answer.success, answer.message) == (True, "The object was set down.")
    latched = ros.collect(ObjectState, "object_state", LATCHED)
    state = ros.wait_for("The latched state", lambda: latched)[0]
    assert (state.state, state.at_goal) == (ObjectState.RESTING, False)
    assert position_of(state)[2] == pytest.approx(resting, abs=0.002)


@pytest.mark.slow
def test_a_loss_is_told_on_object_state_in_the_diagnostics_and_in_the_log(ros):
    _, server = start_nodes(ros, "trifinger_pro")
    ros.start("pybullet_bridge", lockstep=True)
    ends(ros, move(ros, Pose((0, 0, 0.08))), Status.SUCCESS)
    swap = ContactPlan()  # The simulator puts another cube on the table, in place of the held one.
    swap.object.box, swap.object.mass = [0.064] * 3, 0.094
    ros.node.create_publisher(ContactPlan, "active_plan", LATCHED).publish(swap)
    assert "left the fingers" in object_state(ros, ObjectState.LOST).message
    status, _ = diagnosis(ros, "manipulation_server", lambda now, _: "left" in now.message)
    assert status.level == DiagnosticStatus.ERROR
    ros.wait_for("The log", lambda: "left the fingers" in server.log)


def publish_states(ros, robot, positions):
    """At 100 Hz, as a driver whose joints stand still."""
    publisher = ros.node.create_publisher(JointState, "joint_states", 10)
    message, stamps = JointState(name=robot.joint_names, position=positions.tolist()), [0.0]

    def publish():
        stamps[0] += 0.01
        message.header.stamp = stamp_of(stamps[0])
        publisher.publish(message)

    ros.node.create_timer(0.01, publish)
    return message


def test_wrong_angles_and_a_second_source_get_no_command_and_wrapped_ones_do(ros, tmp_path):
    claw = Claw(tmp_path, (r'(_j1" type=)"revolute"', r'\1"continuous"'))
    robot, (controller, _) = claw.robot(), start_nodes(ros, str(claw.file))
    torques = ros.collect(JointState, "joint_torques", FROM_ANYONE)
    states = publish_states(ros, robot, robot.home + math.pi)
    result = ends(ros, move(ros, Pose((0, 0, 0.05))), Status.ROBOT_FAULT)
    assert "π too high" in result.status.message
    assert ("π too high" in controller.log, torques) == (True, [])

    states.position = (robot.home % math.tau).tolist()
    ready = newest(ros, ControllerState, "controller_state", lambda now: now.mode == now.READY)
    assert np.array(ready.position) == pytest.approx(robot.home)
    assert np.array(pass_time(ros, 0.2).target_joints) == pytest.approx(robot.home)

    ros.start("pybullet_bridge", robot=str(claw.file))
    doubt = newest(ros, ControllerState, "controller_state", lambda now: now.mode == now.SUSPENDED)
    assert all(words in doubt.reason for words in ("two sources", "/client", "/pybullet_bridge"))
    diagnosis(ros, "impedance_controller", lambda now, _: "two sources" in now.message)
    torques.clear()
    assert (
        "two sources" in ends(ros, move(ros, Pose((0, 0, 0.05))), Status.ROBOT_FAULT).status.message
    )
    assert not torques


def test_a_goal_whose_mesh_is_still_being_read_can_be_canceled_or_time_out(empty_cache, ros):
    ros.wait_until_ready(ros.start("manipulation_server"))
    block = RigidObject(file=str(EXAMPLES / "own_object" / "l_block.yaml"))
    late = move(ros, Pose((0, 0, 0.05)), object=block, time_limit=0.01)
    assert "still being worked out" in ends(ros, late, Status.TIMEOUT).status.message
    (goal := move(ros, Pose((0, 0, 0.05)), object=block)).cancel_goal_async()
    ends(ros, goal, Status.CANCELED)
    assert not list(empty_cache.glob("[!.]*"))


@pytest.mark.slow
def test_a_goal_ends_if_the_controller_reports_but_hears_no_references(ros):
    ros.wait_until_ready(ros.start("manipulation_server", robot_timeout=0.3))
    controller = SafeController(robot := load_robot("trifinger_pro"))
    publisher = ros.node.create_publisher(ControllerState, "controller_state", 1)

    def report():
        controller.command(observations.JointState(time.time(), robot.home, 0 * robot.home))
        fill_report(message := ControllerState(robot=robot.name), controller.report())
        publisher.publish(message)

    ros.node.create_timer(0.01, report)
    result = ends(ros, move(ros, Pose((0, 0, 0.08))), Status.ROBOT_FAULT)
    assert "does not listen" in result.status.message

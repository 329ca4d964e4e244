"""`contact-mcts up`, with every node as a process."""

import signal
import sys

import pytest
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import DescribeParameters, ListParameters
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from contact_mcts_ros.nodes.parts.robot_topics import NEWEST
from paths import EXAMPLES
from ros_helpers import CONTACT_MCTS
from ros_requests import ask, has_ended, kill, nodes_of, slide, wait_for_graph

pytestmark = pytest.mark.loops

CLIENT = EXAMPLES / "client_node.py"
PATIENT = """
/**:
  ros__parameters: {state_timeout: 10, robot_timeout: 60, torque_timeout: 10, realtime_priority: 0}
"""
SIDES = ("left", "right")
NODES = (
    "planner",
    "kinematics_checker",
    "impedance_controller",
    "manipulation_server",
    "plan_visualizer",
    "pybullet_bridge",
)
NUMBERS = (ParameterType.PARAMETER_INTEGER, ParameterType.PARAMETER_DOUBLE)
ROS_OWN = {"use_sim_time", "start_type_description_service"}


def up(ros, *arguments, below=""):
    return ros.run(*CONTACT_MCTS, "up", f"namespace:={ros.namespace}{below}", *arguments)


@pytest.mark.slow
def test_the_example_client_moves_the_object_and_ctrl_c_ends_everything(ros, tmp_path):
    (tmp_path / "patient.yaml").write_text(PATIENT)
    command = up(ros, "lockstep:=true", f"params_file:={tmp_path / 'patient.yaml'}")
    wait_for_graph(ros, command)
    client = ros.run(sys.executable, CLIENT, "--ros-args", "-r", f"__ns:=/{ros.namespace}")
    assert client.wait(400) == 0
    poses = ros.collect(PoseStamped, "object_pose", NEWEST)
    assert ros.wait_for("A pose", lambda: poses)[-1].pose.position.x == pytest.approx(
        0.03, abs=5e-3
    )

    nodes = nodes_of(command)
    command.signal(signal.SIGINT)
    assert command.wait() == 0
    assert all(map(has_ended, nodes))


@pytest.mark.slow
def test_two_robots_in_two_namespaces_keep_apart_and_explain_their_parameters(ros):
    left = up(ros, "robot:=nyu_double_finger", "lockstep:=true", below="/left")
    right = up(ros, "object:={box: [0.05, 0.05, 0.05]}", "backend:=none", below="/right")
    torques = {side: ros.collect(JointState, f"{side}/joint_torques", NEWEST) for side in SIDES}
    wait_for_graph(ros, left)
    wait_for_graph(ros, right, 5)
    assert ask(ros, slide(z=0.1), "left/plan_contacts").plan.robot == "nyu_double_finger"
    plan = ask(ros, slide(z=0.025), "right/plan_contacts").plan
    assert (plan.robot, list(plan.object.box)) == ("trifinger_pro", [0.05] * 3)
    ros.wait_for("Torques", lambda: len(torques["left"]) > 10)
    assert torques["right"] == []  # Its controller has no robot, and does not answer the other.
    names = ros.node.get_topic_names_and_types() + ros.node.get_service_names_and_types()
    shared = {name for name, _ in names if not name.startswith(f"/{ros.namespace}/")}
    assert shared <= {"/rosout", "/parameter_events"}

    for node in NODES:
        assert_explained(ros, f"left/{node}")

    # Neither SIGTERM nor SIGKILL leaves a node behind.
    nodes = nodes_of(left) + nodes_of(right)
    left.signal(signal.SIGTERM)
    right.signal(signal.SIGKILL)
    assert left.wait() == 0
    ros.wait_for("The end of the nodes", lambda: all(map(has_ended, nodes)), 60)


def assert_explained(ros, node):
    listed = ros.call(ListParameters, f"{node}/list_parameters", ListParameters.Request())
    request = DescribeParameters.Request(names=sorted(set(listed.result.names) - ROS_OWN))
    descriptors = ros.call(DescribeParameters, f"{node}/describe_parameters", request).descriptors
    assert "robot" in {each.name for each in descriptors}
    for each in descriptors:
        assert each.description, (node, each.name)
        if each.type in NUMBERS:
            assert each.integer_range or each.floating_point_range, (node, each.name)


@pytest.mark.slow
def test_the_controllers_death_stops_the_rest_and_the_planners_does_not(ros):
    command = up(ros)
    wait_for_graph(ros, command)
    nodes = nodes_of(command)
    for name in ("planner", "kinematics_checker", "plan_visualizer"):
        kill(command, name)
        ros.wait_for("A line", lambda name=name: f"{name} ended on signal 9. It" in command.log)
    assert ros.call(Trigger, "stop", Trigger.Request()).success
    kill(command, "impedance_controller")
    assert command.wait() == 1
    assert "impedance_controller ended on signal 9" in command.log
    assert all(map(has_ended, nodes))


def test_a_node_that_commands_nothing_but_refuses_its_parameters_stops_the_rest(ros, tmp_path):
    (path := tmp_path / "lab.yaml").write_text("/**/plan_visualizer: {ros__parameters: {sped: 1}}")
    command = up(ros, "backend:=none", f"params_file:={path}")
    assert command.wait() == 2
    assert "plan_visualizer ended with exit status 2, so all" in command.log


def test_ctrl_c_while_the_nodes_start_is_quiet(ros):
    command = up(ros)
    nodes = ros.wait_for("A node", lambda: nodes_of(command))
    command.signal(signal.SIGINT)
    assert command.wait() == 0
    ros.wait_for("The end of the nodes", lambda: all(map(has_ended, nodes)), 60)


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("robot=trifinger_pro", "name:=value"),
        ("speed:=2", "speed: '2'"),
        ("robot:=trifinger", "Known: nyu_double_finger"),
        ("object:={mass: -1}", "object.mass: -1"),
    ],
)
def test_bad_input_gets_one_message_and_exit_status_2(ros, argument, words):
    command = up(ros, argument)
    assert command.wait() == 2
    assert command.log.count(words) == 1

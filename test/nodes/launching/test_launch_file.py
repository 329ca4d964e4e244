"""The real `ros2 launch`, wherever launch_ros is installed."""

import signal
import sys

import pytest
from sensor_msgs.msg import JointState

from contact_mcts_ros.msg import Status
from contact_mcts_ros.nodes.parts.robot_topics import NEWEST
from ros_requests import ask, has_ended, kill, nodes_of, slide, wait_for_graph

pytestmark = pytest.mark.loops

pytest.importorskip("launch_ros", reason="launch_ros comes only with a system ROS 2")

# This is the `ros2` program, on the Python that runs the tests.
ROS2 = [sys.executable, "-c", "import sys, ros2cli.cli; sys.exit(ros2cli.cli.main())"]
OVERRIDDEN = """
/**: {ros__parameters: {table_friction: 0.9}}
/**/planner: {ros__parameters: {robot: trifinger_pro}}
"""
INCLUDING = """<launch>
  <arg name="camera" default="off"/>
  <include file="$(find-pkg-share contact_mcts_ros)/launch/bringup.launch.py"/>
</launch>"""


def launch(ros, *arguments):
    command = ["launch", "--noninteractive", "contact_mcts_ros", "bringup.launch.py"]
    return ros.run(*ROS2, *command, f"namespace:={ros.namespace}", *arguments)


def test_the_launch_file_starts_a_working_graph_and_stops_it(ros, tmp_path):
    (tmp_path / "lab.yaml").write_text(OVERRIDDEN)
    box = "object:={box: [0.05, 0.05, 0.05], mass: 0.06}"
    started = launch(ros, "robot:=trifinger_edu", box, f"params_file:={tmp_path / 'lab.yaml'}")
    wait_for_graph(ros, started)
    response = ask(ros, slide(z=0.025))
    assert response.status.code == Status.SUCCESS
    assert (response.plan.robot, response.plan.object.mass) == ("trifinger_edu", 0.06)
    torques = ros.collect(JointState, "joint_torques", NEWEST)
    assert len(ros.wait_for("Torques", lambda: torques)[0].effort) == 9

    nodes = nodes_of(started)
    started.signal(signal.SIGINT)
    assert started.wait() == 0
    assert all(map(has_ended, nodes))


def test_a_node_that_refuses_its_parameters_ends_the_launch(ros):
    started = launch(ros, "robot:=trifinger")
    started.wait()
    assert "Known: nyu_double_finger" in started.log


def test_a_misspelt_argument_starts_nothing(ros):
    started = launch(ros, "backnd:=none")
    assert started.wait() == 1
    assert "Did you mean 'backend'" in started.log and "process started" not in started.log


def test_an_including_file_has_arguments_of_its_own_and_no_node_outlives_it(ros, tmp_path):
    (path := tmp_path / "bringup.launch.xml").write_text(INCLUDING)
    arguments = [f"namespace:={ros.namespace}", "camera:=on", "backend:=none"]
    started = ros.run(*ROS2, "launch", "--noninteractive", path, *arguments)
    wait_for_graph(ros, started, 5)
    nodes = nodes_of(started)
    started.signal(signal.SIGKILL)
    ros.wait_for("The end of the nodes", lambda: all(map(has_ended, nodes)), 60)


def test_the_controllers_death_ends_the_launch_and_the_planners_does_not(ros):
    started = launch(ros, "backend:=none", "sigterm_timeout:=10")
    wait_for_graph(ros, started, 5)
    nodes = nodes_of(started)
    kill(started, "planner")
    ros.wait_for("A line", lambda: "planner ended on signal 9. It commands nothing" in started.log)
    kill(started, "impedance_controller")
    started.wait()
    assert "impedance_controller ended on signal 9, so all" in started.log
    assert all(map(has_ended, nodes))

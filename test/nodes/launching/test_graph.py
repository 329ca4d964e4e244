import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from rclpy.node import Node

from contact_mcts_ros.files.robot_file import built_in_robots
from contact_mcts_ros.host.network import requested_network
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.nodes.launching.graph import programs
from contact_mcts_ros.nodes.launching.processes import Processes
from contact_mcts_ros.nodes.robot_description import robot_description
from contact_mcts_ros.nodes.rviz_config import rviz_config

ALWAYS = {
    "planner",
    "kinematics_checker",
    "impedance_controller",
    "manipulation_server",
    "plan_visualizer",
}


@pytest.fixture(autouse=True)
def no_system_ros(monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)


@pytest.fixture
def viewers(tmp_path, monkeypatch):
    """A ROS prefix that has RViz and robot_state_publisher. They are never run."""
    for name in ("rviz2", "robot_state_publisher"):
        (tmp_path / "lib" / name).mkdir(parents=True)
        (tmp_path / "lib" / name / name).touch(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))


def graph(**given):
    return {program.executable: program for program in programs(given)}


@pytest.mark.parametrize(
    ("given", "bridges"),
    [
        ({}, {"pybullet_bridge"}),
        ({"backend": "TriFinger"}, {"trifinger_bridge"}),
        ({"backend": "mujoco"}, {"mujoco_bridge"}),
        ({"backend": "mock"}, {"mock_hand"}),
        ({"backend": "none"}, set()),
    ],
)
def test_the_backend_chooses_the_bridge(given, bridges):
    assert graph(**given).keys() == ALWAYS | bridges


@pytest.mark.parametrize("backend", ["pybullet", "mujoco", "mock", "trifinger", "none"])
def test_a_rehearsal_never_commands_the_robot_file_s_driver(backend):
    defaults = graph(backend=backend)["impedance_controller"].defaults
    assert defaults.get("simulated", False) == (backend not in ("trifinger", "none"))
    for program in graph(backend=backend).values():
        targets = [dict(program.remappings).get(t, t) for t in ("joint_commands", "joint_targets")]
        assert {t.startswith("simulated/") for t in targets} == {"simulated" in defaults}


def test_no_second_robot_state_publisher_runs_beside_a_driver(viewers):
    assert graph(backend="none").keys() == ALWAYS | {"frame_completer"}


def test_arguments_reach_the_nodes_that_take_them():
    nodes = graph(robot="trifinger_edu", object="wedge", use_sim_time="True", namespace="/lab/a")
    shared = {"robot": "trifinger_edu", "use_sim_time": True}
    assert nodes.pop("impedance_controller").parameters == shared
    assert all(node.parameters == shared | {"object": "wedge"} for node in nodes.values())
    assert {node.namespace for node in nodes.values()} == {"lab/a"}


def test_a_parameter_file_beats_the_defaults_and_loses_to_arguments(tmp_path, viewers):
    path = tmp_path / "lab.yaml"
    path.write_text("/**: {ros__parameters: {robot: trifinger_edu}}")
    nodes = graph(params_file=str(path))
    assert nodes["planner"].parameters == {}
    assert nodes["robot_state_publisher"].described_robot == "trifinger_edu"
    nodes = graph(params_file=str(path), robot="trifinger_pro")
    assert nodes["planner"].parameters == {"robot": "trifinger_pro"}
    assert nodes["robot_state_publisher"].described_robot == "trifinger_pro"


@pytest.mark.parametrize(
    ("given", "section", "speed"),
    [
        ({}, "/**/plan_visualizer", 1.0),
        ({"speed": ""}, "/other/manipulation_server", 1.0),
        ({}, "/**", 0.4),
        ({}, "/**/manipulation_server", 0.4),
        ({}, "/lab/manipulation_server", 0.4),
        ({"speed": "0.7"}, "/**", 0.7),
        ({"speed": "1", "backend": "none"}, "/**/manipulation_server", 1.0),
        ({"backend": "trifinger"}, "/**/planner", None),
        ({"backend": "none"}, "/**/planner", None),
    ],
)
def test_speed_is_the_arguments_or_the_files_and_else_full_only_in_pybullet(
    shared_ros, tmp_path, given, section, speed
):
    (path := tmp_path / "lab.yaml").write_text(f"{section}: {{ros__parameters: {{speed: 0.4}}}}")
    nodes = graph(params_file=str(path), namespace="lab", **given)
    with Processes() as processes:  # ROS itself reads the files, as the server would.
        command = processes._command(nodes.pop("manipulation_server"))
        node = Node("manipulation_server", context=shared_ros.context, cli_args=command)
    found = node.declare_parameter("speed", -1.0).value
    node.destroy_node()
    assert found == (speed or -1.0)
    assert not any("speed" in {**each.parameters, **each.defaults} for each in nodes.values())


def test_rviz_opens_only_when_asked_and_may_be_closed(viewers):
    assert not {"rviz2", "goal_marker"} & set(graph())
    rviz = graph(use_rviz="true")["rviz2"]
    with Processes() as processes:
        command = processes._command(rviz)
        assert Path(command[command.index("-d") + 1]).read_text() == rviz_config("trifinger_pro")
    assert not rviz.essential
    assert rviz.node_name == "rviz"  # Under any other, use_sim_time would not reach it.


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"robt": "x"}, "Did you mean 'robot'"),
        ({"backnd": "none"}, "Did you mean 'backend'"),
        ({"network": "lan"}, "Known: localhost, subnet"),
        ({"backend": "gazebo"}, "Known: pybullet, mujoco, mock, trifinger, none"),
        ({"use_rviz": "maybe"}, "use_rviz: 'maybe'"),
        ({"use_rviz": "true"}, "needs rviz2"),
        ({"namespace": "left arm"}, "namespace: 'left arm'"),
        *(({"speed": bad}, f"speed: '{bad}'") for bad in ("0", "-1", "1.1", "nan", "fast")),
        ({"params_file": "missing.yaml"}, "params_file: missing.yaml"),
    ],
)
def test_a_wrong_argument_is_refused(given, words):
    with pytest.raises(InvalidInputError, match=words):
        programs(given)


def test_the_graph_imports_on_a_python_without_the_libraries():
    code = "import sys, contact_mcts_ros.nodes.launching.graph; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120).split()
    assert not {"numpy", "pinocchio", "pydantic", "numba", "typer"} & set(modules)


@pytest.mark.parametrize("given", [{}, {"network": "localhost"}, {"network": "Subnet"}])
def test_every_program_gets_the_network(viewers, given):
    with Processes() as processes:
        for program in programs({"use_rviz": "true", **given}):
            command = processes._command(program)
            assert requested_network(command) == given.get("network", "localhost").lower()
            assert command[2] == "contact_mcts_ros.nodes"  # which is what closes it


@pytest.mark.parametrize("backend", ["pybullet", "trifinger"])
def test_only_what_commands_the_robot_or_refuses_its_parameters_stops_the_others(viewers, backend):
    nodes = graph(use_rviz="true", backend=backend)
    for code in (0, 1, -9):
        stopping = {name for name, node in nodes.items() if node.stops_all(code)}
        assert stopping == {"impedance_controller", "manipulation_server", f"{backend}_bridge"}
    going_on = {name for name, node in nodes.items() if not node.stops_all(2)}
    assert going_on == {"rviz2", "robot_state_publisher"}


@pytest.mark.parametrize("robot", built_in_robots())
def test_the_description_hangs_from_world_and_finds_its_meshes(robot):
    root = ElementTree.fromstring(robot_description(robot))
    children = {child.get("link") for child in root.findall("joint/child")}
    assert {link.get("name") for link in root.findall("link")} - children == {"world"}
    addresses = [mesh.get("filename").partition("://") for mesh in root.iter("mesh")]
    assert addresses
    assert all(scheme == "file" and os.path.isfile(path) for scheme, _, path in addresses)


def test_fixtures_and_moveit_s_scene_reach_the_nodes(tmp_path, monkeypatch):
    nodes = graph(fixtures="lab.yaml")
    del nodes["impedance_controller"]
    assert all(node.parameters == {"fixtures": "lab.yaml"} for node in nodes.values())
    (tmp_path / "share" / "moveit_msgs" / "msg").mkdir(parents=True)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert "moveit_scene" in graph().keys() - graph(use_moveit="false").keys()

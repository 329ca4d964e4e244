import math

import pytest
from rclpy.node import Node
from rclpy.parameter import Parameter

from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.nodes.launching.parameter_files import check_names
from contact_mcts_ros.nodes.parts.parameters import declare, declare_scene


@pytest.fixture
def node_with(shared_ros):
    nodes = []

    def create(**given):
        overrides = [Parameter(name, value=value) for name, value in given.items()]
        nodes.append(Node("node", context=shared_ros.context, parameter_overrides=overrides))
        return nodes[-1]

    yield create
    for node in nodes:
        node.destroy_node()


@pytest.mark.parametrize(
    ("default", "given", "value"),
    [(1.0, 5, 5.0), (1.0, "1e-5", 1e-5), (1, 3.0, 3), ([0.0, 0.0], [1, 2], [1.0, 2.0])],
)
def test_numbers_are_read_as_in_files(node_with, default, given, value):
    node = node_with(gain=given)
    assert repr(declare(node, "gain", default, "A gain.", bounds=(0, 10))) == repr(value)
    assert node.get_parameter("gain").type_ == Parameter("gain", value=default).type_


@pytest.mark.parametrize(
    ("default", "given"),
    [
        (1.0, -1.0),
        (1.0, math.nan),
        (1.0, "fast"),
        (1.0, True),
        (1, 2.5),
        (1, math.inf),
        ([0.0, 0.0], [1.0]),
        ([0.0, 0.0], [1.0, 11.0]),
    ],
)
def test_a_wrong_value_at_start_is_refused_by_name(node_with, default, given):
    with pytest.raises(InvalidInputError, match=r"^gain: "):
        declare(node_with(gain=given), "gain", default, "A gain.", bounds=(0, 10))


def test_only_a_changeable_parameter_changes_and_only_within_its_bounds(node_with):
    node = node_with()
    declare(node, "fixed", 1.0, "A gain.", bounds=(0, 10))
    declare(node, "gain", 1.0, "A gain.", bounds=(0, 10), changeable=True)
    changes = [("gain", 5), ("gain", 11.0), ("gain", math.nan), ("gain", "x"), ("fixed", 2.0)]
    results = node.set_parameters([Parameter(name, value=value) for name, value in changes])
    assert [result.successful for result in results] == [True, False, False, False, False]
    assert (node.get_parameter("gain").value, node.get_parameter("fixed").value) == (5.0, 1.0)


def test_the_scene_comes_from_parameters(node_with):
    scene = declare_scene(node_with(robot="TriFinger_Edu", object="{mass: 0.2}", table_height=1))
    assert (scene.robot.name, scene.object.mass, scene.table.height) == ("trifinger_edu", 0.2, 1.0)


def test_a_typo_is_refused_in_a_nodes_own_section_and_pointed_out_in_the_shared_one(tmp_path):
    path = tmp_path / "lab.yaml"
    command = ["--ros-args", "--params-file", str(path)]
    path.write_text("/**: {ros__parameters: {time_limt: 1, stiffness: 100}}")
    assert check_names("planner", ["time_limit"], command) == [
        "The parameter 'time_limt' is ignored. Did you mean 'time_limit'?"
    ]
    path.write_text("/**/planner: {ros__parameters: {time_limt: 1}}")
    assert check_names("plan_visualizer", ["speed"], command) == []
    with pytest.raises(InvalidInputError, match="Did you mean 'time_limit'"):
        check_names("planner", ["time_limit"], command)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("/**: {ros__parameters: {robot: trifinger}}", "Known: nyu_double_finger, trifinger_edu"),
        ("/**: {ros__parameters: {stiffness: -1}}", "stiffness: -1"),
        ("/**/impedance_controller: {ros__parameters: {stifness: 1}}", "Did you mean 'stiffness'"),
        ("stiffness: 100", "ros__parameters"),
    ],
)
def test_a_node_with_a_bad_parameter_file_says_so_and_exits_with_2(ros, tmp_path, content, words):
    (tmp_path / "lab.yaml").write_text(content)
    node = ros.start("impedance_controller", params_file=tmp_path / "lab.yaml")
    assert node.wait() == 2
    assert words in node.log

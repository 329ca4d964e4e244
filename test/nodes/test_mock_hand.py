"""backend:=mock. Only the last test needs ros2_control."""

from xml.etree import ElementTree

import pytest
import yaml
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.exit_status import BAD_INPUT
from contact_mcts_ros.nodes.launching.graph import MOCK_CONTROLLER, find_executable
from contact_mcts_ros.nodes.mock_hand import mock_controllers, mock_urdf
from paths import EXAMPLES
from watching import newest

ALLEGRO = str(EXAMPLES / "allegro" / "allegro.yaml")


def test_the_mock_begins_at_home_and_takes_the_joints_in_the_robot_s_order():
    robot = load_robot(ALLEGRO)
    joints = ElementTree.fromstring(mock_urdf(robot)).findall("ros2_control/joint")
    starts = {joint.get("name"): float(joint.findtext("*/param")) for joint in joints}
    settings = yaml.safe_load(mock_controllers(robot))[f"/**/{MOCK_CONTROLLER}"]["ros__parameters"]
    assert [starts[name] for name in settings["joints"]] == robot.home.tolist()


@pytest.mark.parametrize(
    ("robot", "words"), [("trifinger_pro", "command: position"), (ALLEGRO, "needs ros2_control")]
)
def test_what_it_lacks_is_named(ros, monkeypatch, robot, words):
    monkeypatch.setenv("AMENT_PREFIX_PATH", "")
    node = ros.start("mock_hand", robot=robot)
    assert node.wait() == BAD_INPUT
    assert words in node.log


@pytest.mark.skipif(
    not find_executable("controller_manager", "spawner"), reason="needs ros2_control"
)
def test_its_joints_go_where_they_are_sent(ros):
    ros.start("mock_hand", robot=ALLEGRO)
    robot = load_robot(ALLEGRO)
    targets = (robot.home + 0.1).tolist()
    commands = ros.node.create_publisher(
        Float64MultiArray, f"simulated/{MOCK_CONTROLLER}/commands", 1
    )
    ros.node.create_timer(0.1, lambda: commands.publish(Float64MultiArray(data=targets)))
    wanted = dict(zip(robot.joint_names, targets, strict=True))
    newest(
        ros,
        JointState,
        "joint_states",
        lambda m: (
            (m.header.frame_id, dict(zip(m.name, m.position, strict=True))) == ("simulated", wanted)
        ),
    )

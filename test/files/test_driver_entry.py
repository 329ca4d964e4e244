"""The robot file's `driver`."""

import math

import pytest
import yaml

from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.driver import JOINT_STATE, Conversion, Driver, DriverJoint
from contact_mcts_ros.model.errors import InvalidInputError
from paths import EXAMPLES, ROOT

ALLEGRO = EXAMPLES / "allegro" / "allegro.yaml"
JOINTS = [f"joint_{i}.0" for i in range(16)]


def robot_with(tmp_path, driver, **keys):
    path = tmp_path / "hand.yaml"
    path.write_text(yaml.safe_dump(yaml.safe_load(ALLEGRO.read_text()) | {"driver": driver} | keys))
    return load_robot(path)


def test_without_the_key_the_driver_differs_in_nothing(tmp_path):
    assert load_robot(ALLEGRO).driver == robot_with(tmp_path, {}).driver == Driver.plain(JOINTS)


def test_the_stored_sample_reads_to_its_values():
    robot = load_robot(ROOT / "test" / "samples" / "robot_format_3.yaml")
    joints = (
        DriverJoint("left_elbow", "m3", -1, 180, math.pi / 180),
        DriverJoint("left_shoulder", "left_shoulder", 1, 180, math.pi / 180),
        DriverJoint("left_lift", "left_lift", 1, 0, 0.001),
        DriverJoint("right_lift", "right_lift", 1, 180, math.pi / 180),
    )
    assert robot.driver == Driver(joints, "read", "claw/srv/Read", 60, "/claw/write", JOINT_STATE)


def test_a_value_is_for_all_joints_or_for_those_named(tmp_path):
    entry = {
        "command_type": "sensor_msgs/JointState",
        "order": JOINTS[::-1],
        "names": {"joint_15.0": 7},
        "signs": {"joint_15.0": -1},
        "offsets": {"*": 180, "joint_14.0": 90},
        "units": "deg",
    }
    driver = robot_with(tmp_path, entry).driver
    assert driver.command_type == JOINT_STATE
    assert driver.joints[:2] == (
        DriverJoint("joint_15.0", "7", -1, 180, math.pi / 180),
        DriverJoint("joint_14.0", "joint_14.0", 1, 90, math.pi / 180),
    )
    assert Conversion.of(driver.joints).values(math.pi / 2)[:3] == pytest.approx([90, 180, 270])


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"order": JOINTS[1:]}, "driver.order: 'joint_0.0' is missing"),
        ({"order": [*JOINTS, JOINTS[0]]}, "driver.order: 'joint_0.0' is repeated"),
        ({"order": [*JOINTS, "wrist"]}, "driver.order.*wrist"),
        ({"names": {"joint_0.0": "joint_1.0"}}, "driver.names: 'joint_1.0' is repeated"),
        ({"signs": {"thumb": -1}}, "driver.signs.*thumb"),
        ({"signs": 2}, "driver.signs: 2 must be 1 or -1"),
        ({"units": "furlong"}, "driver.units.*must be rad, deg"),
        ({"units": 0}, "driver.units"),
        ({"states": "joint states"}, "driver.states.*not a ROS name"),
        ({"commands": "joint_states"}, "driver.commands.*must differ"),
        ({"commands": "joint_targets"}, "driver.commands.*always published"),
        ({"command_type": "std_msgs/msg/String"}, "driver.command_type"),
        ({"state_type": "std_msgs/msg/String"}, "driver.state_type"),
        ({"poll_rate": 0}, "driver.poll_rate"),
    ],
)
def test_a_fault_is_named(tmp_path, entry, words):
    with pytest.raises(InvalidInputError, match=words):
        robot_with(tmp_path, entry)


def test_no_driver_gets_torques_which_it_would_keep_for_ever(tmp_path):
    with pytest.raises(InvalidInputError, match="pid_controller"):
        robot_with(tmp_path, {"commands": "effort_controller/commands"}, command="torque")

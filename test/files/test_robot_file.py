"""Robots from a URDF and one YAML file."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from contact_mcts_ros.files.robot_file import built_in_robots, load_robot
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Table
from oracles import rigs
from paths import EXAMPLES, ROOT

HAND = EXAMPLES / "own_robot" / "scara_hand.yaml"


@pytest.fixture
def hand(tmp_path):
    return Path(shutil.copytree(HAND.parent, tmp_path / "hand")) / HAND.name


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_the_stored_sample_reads_to_its_values():
    robot = load_robot(ROOT / "test" / "samples" / "robot_format_1.yaml")
    assert robot.joint_names[2] == "finger_middle_to_lower_joint_120"
    assert (robot.lower.tolist(), robot.max_torque.tolist()) == ([-1.5, -1.2, -3], [0.36] * 3)
    assert (robot.usual_table, robot.usual_object.mass) == (Table(0.01, 0.4), 0.04)
    assert (robot.arena_radius, robot.damping[2]) == (0.195, 0.05)


@pytest.mark.parametrize("source", [*built_in_robots(), str(HAND)], ids=lambda s: Path(s).stem)
def test_limits_and_fingertips_agree_with_the_oracle(source):
    robot = load_robot(source)
    joints = np.random.default_rng(0).uniform(robot.lower, robot.upper)
    tips = hand_of(robot).tips(joints)
    for finger, part, tip in zip(rigs.fingers_of(source), robot.slices, tips, strict=True):
        assert np.allclose(finger.place(joints[part])[0], tip, atol=1e-6)
        assert np.allclose([robot.lower[part], robot.upper[part]], [finger.lower, finger.upper])
        assert np.allclose(robot.max_torque[part], finger.torque)


def test_joints_and_limits_default_to_the_urdf():
    left, _, thumb = load_robot(HAND).fingers
    assert left.joints == ("left_lift", "left_shoulder", "left_elbow")
    assert (left.lower, left.max_torque, left.damping) == ((0, -2.4, 0.1), (15, 1, 1), (0, 0, 0))
    assert thumb.max_torque == (0.8,) * 4


def test_friction_and_delay_are_read_and_tell_robots_apart(hand):
    plain = load_robot(hand)
    assert plain.servo_delay is None and not plain.joint_friction.any()
    edit(hand, "max_torque: 0.8", "joint_friction: 0.01\n    max_torque: 0.8")
    assert load_robot(hand).joint_friction.tolist() == [0] * 6 + [0.01] * 4
    assert load_robot(hand) != plain
    edit(hand, "\nfingers:", "\nservo_delay: 0.02\nfingers:")
    assert load_robot(hand).servo_delay == 0.02
    edit(hand, "0.02\nfingers", "20\nfingers")
    with pytest.raises(InvalidInputError, match="servo_delay"):
        load_robot(hand)


def test_a_robot_is_the_same_however_its_path_is_spelled():
    robot = load_robot("../own_robot/scara_hand.yaml", HAND.parent)
    assert robot == load_robot("package://contact_mcts_ros/examples/own_robot/scara_hand.yaml")
    assert robot == load_robot(robot.source)


def test_a_urdf_saved_on_windows_gives_the_same_robot(hand):
    urdf = hand.with_suffix(".urdf")
    text = urdf.read_text().replace('"1.0"?>', '"1.0" encoding="UTF-16"?>').replace("\n", "\r\n")
    urdf.write_bytes(text.encode("utf-16"))
    robot, clean = load_robot(hand), load_robot(HAND)
    assert robot.fingers == clean.fingers
    assert np.allclose(hand_of(robot).tips(robot.home), hand_of(clean).tips(clean.home))


LEFT = "tip: left_tip"


@pytest.mark.parametrize(
    ("suffix", "old", "new", "pattern"),
    [
        (".yaml", LEFT, "tip: left_tipp", r"fingers\[0\].tip.*mean 'left_tip'.*Known:.*thumb_tip"),
        (".yaml", LEFT, "tip: world", "moved by 0 joints"),
        (
            ".yaml",
            LEFT,
            f"{LEFT}\n    joints: [lift]",
            "Known: left_lift, left_shoulder, left_elbow",
        ),
        (".yaml", LEFT, f"{LEFT}\n    joints: [left_elbow, left_lift]", "from base to tip"),
        (".yaml", LEFT, "tip: right_tip", "'right_elbow' moves more than one fingertip"),
        (".yaml", "[0.11, -1.2, 2.4]", "[0.11, -1.2]", "home.*one for each of left_lift"),
        (".yaml", "[0.11, -1.2, 2.4]", "[0.11, -69, 137]", r"home of left_shoulder: -69.*-2\.4 to"),
        (".yaml", "max_torque: 0.8", "max_torque: -1", r"fingers\[2\].max_torque.*-1"),
        (".yaml", "max_torque: 0.8", "upper: -1.2", r"upper of thumb_swivel: -1\.2"),
        (".yaml", "max_torque", "max_torqe", "Did you mean 'max_torque'"),
        (".yaml", "tip_radius: 0.01 ", "tip_radius: 10 ", r"tip_radius: 10.*0\.1 m"),
        (".yaml", "scara_hand.urdf", "gone.urdf", r"gone\.urdf.*cannot be read"),
        (".urdf", 'type="revolute"', 'type="planar"', "'left_shoulder' is a planar joint"),
        (".urdf", "<limit", '<mimic joint="lift"/><limit', "left_lift.*<mimic joint>.*'lift'"),
        (".urdf", "<limit", '<mimic joint="left_lift"/><limit', "left_lift.*loop"),
        (".urdf", 'lower="0" ', "", "lower is missing.*left_lift"),
        (".urdf", '<link name="world"/>', "", "not a valid URDF"),
        (".urdf", "</robot>", "", "truncated"),
        (".urdf", "</robot>", '<x:a xmlns:x="http://ros.org/wiki/xacro"/></robot>', "xacro"),
        (
            ".urdf",
            '<collision><origin xyz="0 0 0"/><geometry><sphere radius="0.01"/>',
            '<collision><geometry><mesh filename="meshes/tip.stl"/>',
            r"meshes/tip\.stl was not found",
        ),
        (
            ".urdf",
            '<collision><origin xyz="0 0 0"/><geometry><sphere radius="0.01"/>',
            '<collision><geometry><mesh filename="carry.yaml"/>',
            r"carry\.yaml: the mesh is truncated or damaged",
        ),
    ],
)
def test_a_fault_is_named(hand, suffix, old, new, pattern):
    edit(hand.with_suffix(suffix), old, new)
    with pytest.raises(InvalidInputError, match=pattern):
        load_robot(hand)


def test_a_urdf_is_not_a_robot_file():
    with pytest.raises(InvalidInputError, match="robot's YAML file"):
        load_robot(HAND.with_suffix(".urdf"))

"""Robot files of format 2, whose URDF is used as its maker wrote it."""

import math
import re
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial import ConvexHull

import contact_mcts_ros as cm
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.checking.link_meshes import PlacedRobot
from contact_mcts_ros.checking.postures import Postures
from contact_mcts_ros.describing.anatomy import anatomy_of
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Scene, Table
from contact_mcts_ros.nodes.robot_description import robot_description
from paths import EXAMPLES, SAMPLES
from published_hand import (
    BALL,
    CENTRE,
    HOME,
    MOTORS,
    PALM_DOWN,
    RADIUS,
    ByPinocchio,
    hand_urdf,
    joint,
    link,
    load_hand,
    shape,
)

HALF = math.sqrt(0.5)
TIP_FRAME = (
    '<link name="@_tip"/><joint name="@_end" type="fixed"><parent link="@_3"/>'
    '<child link="@_tip"/><origin xyz="0 0 {}"/></joint>'
)


def tips_at(z):
    """The arguments of `load_hand` for tips that are given, `z` metres along the last links."""
    fingers = [{"tip": f"{name}_tip", "tip_radius": RADIUS, "home": HOME} for name in "abc"]
    return {"urdf": hand_urdf(extra=TIP_FRAME.format(z)), "fingers": fingers}


def assert_tips_are(robot, truth):
    """For the planner, and for the judge of its plans."""
    joints = np.random.default_rng(0).uniform(robot.lower, robot.upper)
    for tips in (hand_of(robot).tips(joints), Postures(robot, joints[None]).tips[0]):
        np.testing.assert_allclose(tips, truth.tips(joints), atol=1e-7)


def test_the_stored_sample_reads_to_its_values():
    robot = load_robot(SAMPLES / "robot_format_2.yaml")
    left, thumb = robot.fingers
    assert (left.tip_radius, left.pad.center, thumb.tip_radius) == (0.01, (0.15, 0, -0.095), 0.01)
    assert (left.max_speed, left.servo_stiffness) == ((0.5, 4, 3), (900, 3, 2.5))
    assert (robot.middle, robot.command) == ((0.1, -0.2), "torque")
    assert (robot.usual_table, robot.usual_object.mass) == (Table(0.03, 0.6), 0.1)
    gains = {"stiffness": 150, "damping": 2.5, "joint_stiffness": 0.2, "joint_damping": 0.004}
    assert dict(robot.gains) == gains
    assert dict(robot.speeds) == {"object": 0.3, "turn": 2.5, "tip": 0.6}
    thresholds = {"blocked": 0.04, "jammed": 0.025, "strayed": 0.02, "moved": 0.012}
    assert dict(robot.thresholds) == thresholds

    whole = load_robot(EXAMPLES / "own_robot" / "scara_hand.yaml")
    posture = np.r_[left.home, 0.15, 0, 2.4, thumb.home]
    mount = cm.Pose((0.1, -0.2, 0.03), (0, 0, 0.6, 0.8))
    tips = mount.apply(hand_of(whole).tips(posture))
    np.testing.assert_allclose(hand_of(robot).tips(robot.home), tips[[0, 2]], atol=1e-7)
    poses, none = pin.SE3(np.eye(3), tips[1]).homogeneous[None], np.zeros((1, 2), bool)
    hits = PlacedRobot(Scene.usual(robot)).hits(robot.home[None], poses, none, none)
    assert "the link 'right_tip'" in [hit.obstacle for hit in hits]


@pytest.mark.parametrize(
    "orientation", [[0, 0, 0, 1], [0, HALF, 0, HALF], [0.5, 0.5, -0.5, 0.5], [0.2, -0.4, 0.4, 0.8]]
)
def test_the_mount_places_the_root_link(tmp_path, orientation):
    mount = {"position": [0.1, -0.2, 0.3], "orientation": orientation}
    assert_tips_are(load_hand(tmp_path, mount=mount), ByPinocchio(hand_urdf(), mount))


def test_a_root_that_is_named_world_is_mounted_too(tmp_path):
    robot = load_hand(tmp_path, hand_urdf().replace('"forearm"', '"world"'))
    assert_tips_are(robot, ByPinocchio(hand_urdf(), PALM_DOWN))


@pytest.mark.parametrize("kind", ["revolute", "prismatic", "continuous"])
@pytest.mark.parametrize("held", [{}, {"wrist": -0.4}])
def test_a_joint_that_fingers_share_is_held(tmp_path, kind, held):
    robot = load_hand(tmp_path, wrist_of(kind), held=held)
    assert list(robot.joint_names) == MOTORS
    truth = wrist_of(kind.replace("continuous", "revolute"))
    assert_tips_are(robot, ByPinocchio(truth, wrist=held.get("wrist", 0)))


def wrist_of(kind):
    return hand_urdf().replace('"wrist" type="revolute"', f'"wrist" type="{kind}"')


def test_a_joint_is_not_held_beyond_its_limits(tmp_path):
    urdf = hand_urdf().replace('lower="-1" upper="1"', 'lower="0.5" upper="1"')
    with pytest.raises(InvalidInputError, match=r"held\.wrist: 0\.2 .* from 0\.5 to 1 rad"):
        load_hand(tmp_path, urdf, held={"wrist": 0.2})


def test_a_continuous_joint_has_one_turn(tmp_path):
    urdf = hand_urdf().replace('_swing" type="revolute"', '_swing" type="continuous"')
    robot = load_hand(tmp_path, urdf)
    assert (robot.lower[0], robot.upper[0]) == (-math.pi, math.pi)
    assert_tips_are(robot, ByPinocchio(hand_urdf()))


def test_a_urdf_on_one_long_line_is_simulated(tmp_path):
    frames = [TIP_FRAME.format(0).replace("@_end", f"@_end{i}") for i in range(12)]
    extra = "".join(f.replace("@_tip", f"@_{i}" + "tip" * 200) for i, f in enumerate(frames))
    robot = load_hand(tmp_path, hand_urdf(extra=extra))  # A cut in that line is likely in a name.
    with PyBulletBackend(Scene.usual(robot)) as world:
        np.testing.assert_allclose(world.joint_state().positions, robot.home)


def test_a_sphere_of_the_last_link_is_the_tip(tmp_path, caplog):
    finger = load_hand(tmp_path).fingers[0]
    assert (finger.tip_radius, finger.pad.center) == (RADIUS, CENTRE)
    assert finger.pad.axis == pytest.approx((0, 0, 1), abs=0.05)
    assert not caplog.records


def test_the_tip_is_fitted_to_the_end_of_a_capsule_mesh(tmp_path):
    ways = np.random.default_rng(0).normal(size=(1500, 3))
    points = 11 * ways / np.linalg.norm(ways, axis=1, keepdims=True)  # mm
    points[:, 2] += 30 * (points[:, 2] > 0)
    lines = [f"v {x} {y} {z}" for x, y, z in points]
    lines += [f"f {a} {b} {c}" for a, b, c in ConvexHull(points).simplices + 1]
    (tmp_path / "tip.obj").write_text("\n".join(lines))
    mesh = shape('<mesh filename="tip.obj" scale="0.001 0.001 0.001"/>', 0.005)
    finger = load_hand(tmp_path, hand_urdf(mesh)).fingers[0]
    assert finger.tip_radius == pytest.approx(0.011, abs=3e-4)
    assert finger.pad.center == pytest.approx((0, 0, 0.035), abs=3e-4)
    assert finger.pad.axis == pytest.approx((0, 0, 1), abs=0.05)
    assert finger.pad.spread == pytest.approx(math.pi / 2, abs=0.1)  # Its shaft is no part of it.


@pytest.mark.parametrize(
    ("tip", "message"),
    [
        ("", "tip_radius is missing, and no <collision> moves with 'a_3'"),
        (shape('<box size="0.03 0.03 0.04"/>', 0.02), "does not end in anything like a sphere"),
    ],
    ids=["nothing", "box"],
)
def test_a_tip_that_cannot_be_fitted_is_refused(tmp_path, tip, message):
    with pytest.raises(InvalidInputError, match=message):
        load_hand(tmp_path, hand_urdf(tip))


def test_a_given_tip_that_fits_its_shape_passes_in_silence(tmp_path, caplog):
    assert_tips_are(load_hand(tmp_path, **tips_at(CENTRE[2])), ByPinocchio(hand_urdf()))
    assert not caplog.records


def test_a_given_tip_that_is_off_its_shape_is_named_in_a_warning_and_in_failures(tmp_path, caplog):
    robot = load_hand(tmp_path, **tips_at(CENTRE[2] + RADIUS))
    flaw = r"fingers\[0\]\.tip 'a_tip' is \d mm off .* radius of 9\.0 mm and lies 9\.0 mm from"
    assert re.search(flaw, caplog.text)
    start, goal = ({"position": [x, 0, 0.025], "orientation": [0, 0, 0, 1]} for x in (0, 0.6))
    plan = cm.plan(cm.parse_task({"robot": robot.source, "start": start, "goal": goal}))
    assert plan.status is cm.Status.OUT_OF_REACH
    assert re.search(flaw, plan.message)


@pytest.mark.parametrize(
    "arguments",
    [
        {"urdf": hand_urdf().replace('<axis xyz="1 0 0"/>', '<axis xyz="0 1 0"/>')},
        {"finger": {"home": [0, 1]}, "held": {f"{name}_swing": 0.1 for name in "abc"}},
    ],
    ids=["planar", "two motors"],
)
def test_a_finger_that_cannot_place_its_tip_is_refused(tmp_path, arguments):
    with pytest.raises(InvalidInputError, match=r"cannot place 'a_3' in space.* in 2 of three"):
        load_hand(tmp_path, **arguments)


def test_a_finger_whose_joint_mimics_a_motor_beside_it_says_so(tmp_path, caplog):
    crank = joint("@_crank", "@_1", "@_rod", "0 0 0", "0 1 0", (-1, 1)) + link("@_rod")
    urdf = hand_urdf(BALL, '<mimic joint="@_crank"/>', extra=crank)
    load_hand(tmp_path, urdf)
    assert re.search(r"'a_last' mimics 'a_crank', which .* held still", caplog.text)
    robot = load_hand(tmp_path, urdf, held={f"{name}_crank": -0.7 for name in "abc"})
    truth = ByPinocchio(hand_urdf()).tips(robot.home)  # At home, its last joints are there too.
    np.testing.assert_allclose(hand_of(robot).tips(robot.home), truth, atol=1e-7)


@pytest.mark.parametrize(
    ("mimic", "message"),
    [
        ('<mimic joint="@_midle"/>', "'a_last'.*<mimic joint>.*a_midle.*a_middle"),
        ("<mimic/>", "'a_last'.*<mimic joint>"),
        ('<mimic joint="@_last"/>', "'a_last'.* loop"),
        ('<mimic joint="@_middle" multiplier="half"/>', "'a_last'.*multiplier"),
        ('<mimic joint="@_middle" multipler="0.5"/>', "'a_last'.*multipler"),
        ('<mimic joint="@_middle" offset="3"/>', "'a_middle'.* mimic"),
    ],
)
def test_a_faulty_mimic_is_refused(tmp_path, mimic, message):
    with pytest.raises(InvalidInputError, match=message):
        load_hand(tmp_path, hand_urdf(mimic=mimic))


SERVOS = {"command": "position", "finger": {"servo_stiffness": 3}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mount": [0, 0, 1]}, "mount: .* must be a map with the keys position, orientation"),
        ({"mount": {"rpy": [0, 0, 1]}}, "mount: .*rpy"),
        ({"mount": {"position": [0, 1]}}, "mount.position: .* must be 3 numbers"),
        ({"mount": {"position": [0, 0, 1e9]}}, "mount.position"),
        ({"mount": {"orientation": [0, 0, 0, 0]}}, "mount.orientation"),
        ({"held": ["wrist"]}, "held: .* must be a map"),
        ({"held": {"wirst": 0.1}}, "held: .*wirst.*wrist"),
        ({"held": {"wrist": 30}}, "held.wrist: 30.0 is out of range"),
        ({"held": {"wrist": "30 deg"}}, "held.wrist: .* must be a number"),
        ({"held": {"a_last": 0.1}}, "held: 'a_last' mimics 'a_middle'"),
        ({"middle": [0]}, "middle: .* must be x and y"),
        ({"middle": [0, 0, 0]}, "middle: 3 entries are over the limit of 2"),
        ({"middle": [0, math.nan]}, r"middle\[1\]: .* finite"),
        ({"command": "velocity"}, "command: .*velocity.*torque"),
        ({"command": "position"}, r"fingers\[0\].servo_stiffness is missing"),
        (SERVOS | {"gains": {"damping": 1}}, "gains: with `command: position`"),
        ({"gains": {"stiffness": -1}}, "gains.stiffness: -1.0 is out of range"),
        ({"gains": {"stifness": 1}}, "gains: .*stifness.*stiffness"),
        ({"speeds": {"tip": 0}}, "speeds.tip: 0.0 is out of range"),
        ({"speeds": 0.5}, "speeds: 0.5 must be a map"),
        ({"thresholds": {"blocked": 50}}, "thresholds.blocked: 50.0 is out of range"),
        ({"thresholds": {"moved": None}}, "thresholds: moved has no value"),
        ({"finger": {"servo_stiffness": 0}}, "servo_stiffness of a_swing: 0.0 is out of range"),
        ({"finger": {"max_speed": -1}}, "max_speed of a_swing: -1.0 is out of range"),
        ({"finger": {"max_speed": [1, 2]}}, "max_speed: .* one for each of a_swing"),
        ({"finger": {"home": [*HOME, 0]}}, "home: .* one for each of a_swing, a_knuckle, a_mid"),
        ({"finger": {"joints": ["wrist", *MOTORS[:3]]}}, "'wrist' moves more than one fingertip"),
        ({"finger": {"joints": [*MOTORS[:3], "a_last"]}}, "'a_last' mimics 'a_middle'"),
        ({"finger": {"tip": "a_3"}}, "'a_3' is moved by 0 joints of its own"),
    ],
)
def test_a_bad_value_is_refused_by_its_name(tmp_path, keys, message):
    with pytest.raises(InvalidInputError, match=message):
        load_hand(tmp_path, **keys)


def test_the_description_for_tf_has_a_held_wrist_fixed_and_the_fingers_free(tmp_path):
    load_hand(tmp_path, held={"wrist": 0.4})
    root = ElementTree.fromstring(robot_description(str(tmp_path / "hand.yaml")))
    moving = {each.get("name") for each in root.findall("joint") if each.get("type") != "fixed"}
    assert moving == {*MOTORS, "a_last", "b_last", "c_last"}
    wrist = root.find("joint[@name='wrist']/origin")
    assert [float(word) for word in wrist.get("rpy").split()] == pytest.approx([0, 0, 0.4])


@pytest.mark.parametrize(("effort", "is_meant"), [(1, True), (0, False), (50, False), (1e9, False)])
def test_efforts_that_cannot_be_meant_give_way_to_a_cautious_guess(tmp_path, effort, is_meant):
    (path := tmp_path / "hand.urdf").write_text(
        hand_urdf().replace('effort="1"', f'effort="{effort}"')
    )
    anatomy = anatomy_of(path, {})
    assert any("placeholder" in doubt for doubt in anatomy.doubts) != is_meant
    torques = anatomy.robot().max_torque
    assert np.all((torques > 0.2) & (torques < 3))
    assert np.all(torques == effort) == is_meant

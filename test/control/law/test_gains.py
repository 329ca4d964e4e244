"""Gains, speeds and thresholds: derived from the robot and the object, or set in its file."""

import dataclasses

import numpy as np
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.backends.simulation import simulate
from contact_mcts_ros.control.law.delay import PROMPT, DelayedGains
from contact_mcts_ros.control.law.impedance import ImpedanceController
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.control.safety.controller import SafeController
from contact_mcts_ros.control.thresholds import blocked_distance, thresholds_of
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.gains import Gains, gains_of, is_light, tip_stiffness
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.shape import Box
from contact_mcts_ros.model.speed import top_speeds
from paths import EXAMPLES
from published_hand import ByPinocchio, hand_urdf, load_hand

LENGTH = 0.175  # m, of the test hand's fingers


@pytest.mark.parametrize(
    ("name", "joint_speeds"),
    [
        ("trifinger_pro", [3.96, 3.96, 5] * 3),
        ("trifinger_edu", [3.6, 3.6, 5] * 3),
        ("nyu_double_finger", [5] * 6),
    ],
)
def test_built_in_robots_keep_the_values_that_they_were_tuned_with(name, joint_speeds):
    robot = load_robot(name)
    assert (gains_of(robot), is_light(robot)) == (Gains(200, 2, 0.1, 0.003), False)
    assert blocked_distance(robot) == 0.05
    assert thresholds_of(Scene.usual(robot)) == pytest.approx((0.035, 0.035, 0.015))
    speeds = top_speeds(robot)
    assert speeds[:5] == pytest.approx((0.56, 4, 4.7, 40, 1.2))
    assert speeds.joints.tolist() == pytest.approx(joint_speeds)
    assert (speeds.joint_accelerations == 60).all()


def test_a_heavy_finger_gets_a_spring_and_a_damper_for_its_mass(tmp_path):
    robot, truth = load_hand(tmp_path, hand_urdf(mass=2.0)), ByPinocchio(hand_urdf(mass=2.0))
    home = robot.home
    inertia = [truth.torques(home, None, unit) - truth.torques(home) for unit in np.eye(len(home))]
    jacobian = truth.jacobians(home)[0]
    mass = np.median(1 / np.linalg.eigvalsh(jacobian @ np.linalg.solve(inertia, jacobian.T)))
    gains = gains_of(robot)
    assert np.sqrt(gains.stiffness / mass) == pytest.approx(20, rel=0.01)  # rad/s
    assert gains.damping / (2 * np.sqrt(gains.stiffness * mass)) == pytest.approx(0.7, rel=0.01)
    assert not is_light(robot)


def test_a_light_finger_is_known_as_such(tmp_path):
    assert is_light(load_hand(tmp_path, hand_urdf(mass=0.002)))


def test_the_servos_give_the_stiffness_of_a_hand_that_takes_positions(tmp_path):
    for stiffness in (2.0, 5.0):  # The same file, edited while the program runs.
        robot = load_hand(tmp_path, None, {"servo_stiffness": stiffness}, command="position")
        jacobian = ByPinocchio(hand_urdf()).jacobians(robot.home)[0]
        expected = stiffness / np.linalg.svd(jacobian, compute_uv=False)[1] ** 2
        assert tip_stiffness(robot) == pytest.approx(expected, rel=1e-4)


def test_a_short_finger_gets_lower_speeds_and_thresholds(tmp_path):
    robot, share = load_hand(tmp_path), LENGTH / 0.3
    assert robot.size == pytest.approx(LENGTH)
    assert top_speeds(robot)[:5] == pytest.approx(share * np.array([0.56, 4, 4.7, 40, 1.2]))
    assert blocked_distance(robot) == pytest.approx(share * 0.05, abs=1e-4)
    items = [dataclasses.replace(robot.usual_object, shape=Box((w,) * 3)) for w in (0.02, 0.05, 1)]
    small, usual, large = (thresholds_of(Scene(robot, each, robot.usual_table)) for each in items)
    assert small.strayed < usual.strayed < large.strayed == 0.035
    assert usual.jammed < blocked_distance(robot)


def test_joint_speeds_follow_the_file_as_it_is_edited(tmp_path):
    for speed in (2.0, 1.0):
        joints = top_speeds(load_hand(tmp_path, None, {"max_speed": speed})).joints
        assert joints == pytest.approx(0.98 * speed)


def test_the_file_sets_some_values_and_the_rest_are_still_derived(tmp_path):
    plain = load_hand(tmp_path)
    keys = {"gains": {"damping": 1.5}, "speeds": {"object": 0.14}, "thresholds": {"blocked": 0.02}}
    robot = load_hand(tmp_path, **keys)
    assert gains_of(robot) == dataclasses.replace(gains_of(plain), damping=1.5)
    assert top_speeds(robot)[:5] == pytest.approx((0.14, 1, *top_speeds(plain)[2:5]))
    assert blocked_distance(robot) == 0.02
    derived = thresholds_of(Scene.usual(plain))
    assert thresholds_of(Scene.usual(robot)) == pytest.approx((0.014, *derived[1:]))


def test_the_controller_pushes_back_with_the_files_stiffness(tmp_path):
    gains = {"stiffness": 80, "damping": 0.5, "joint_stiffness": 0, "joint_damping": 0}
    robot, truth = load_hand(tmp_path, gains=gains), ByPinocchio(hand_urdf())
    controller, rest, pushed = SafeController(robot), 0 * robot.home, robot.home + 0.02
    for step in range(60):
        torques = controller.command(JointState(step / 1000, pushed if step else robot.home, rest))
    pull = 80 * (truth.tips(robot.home) - truth.tips(pushed))
    expected = truth.torques(pushed) + np.einsum("fij,fi->j", truth.jacobians(pushed), pull)
    np.testing.assert_allclose(torques, expected, atol=1e-6)


def lifted(folder, **keys):
    start, goal = ({"position": [0, 0, z], "orientation": [0, 0, 0, 1]} for z in (0.025, 0.05))
    task = {"robot": load_hand(folder, **keys).source, "start": start, "goal": goal}
    return simulate(cm.plan(cm.parse_task(task), time_limit=20))


def test_the_files_values_act_in_a_simulation(tmp_path):
    usual, slow = lifted(tmp_path), lifted(tmp_path, speeds={"object": 0.02})
    assert usual.succeeded and slow.succeeded
    assert slow.duration > 0.025 / 0.02 and slow.duration > usual.duration + 0.5
    with pytest.raises(cm.ContactMctsError, match="blocked"):
        lifted(tmp_path, thresholds={"blocked": 0.001, "jammed": 0.05}, gains={"stiffness": 1})


@pytest.mark.parametrize("load", [0.02, 0.2])
def test_a_light_finger_that_bears_a_load_rocks_less_and_less(tmp_path, load):
    """Each tip moves a `load` in kg, whose weight it bears. The torques act 1 ms late."""
    urdf = hand_urdf(mass=0.0005)
    robot, truth = load_hand(tmp_path, urdf), ByPinocchio(urdf)
    home, controller = robot.home, ImpedanceController(robot)
    jacobian, forces = truth.jacobians(home).reshape(9, 9), np.tile([0, 0, 9.81 * load], (3, 1))
    inertia = [truth.torques(home, None, unit) - truth.torques(home) for unit in np.eye(9)]
    mobility = np.linalg.inv(inertia + load * jacobian.T @ jacobian)
    controller.follow(Reference(0.0, 1.0, truth.tips(home)[None], forces[None], home[None]))
    joints, rates, speeds = home.copy(), np.full(9, 0.05), []
    at_rest = late = controller.torques(JointState(0.0, home, 0 * home))
    for step in range(1, 3000):
        answer = controller.torques(JointState(step / 1000, joints, rates))
        rates = rates + mobility @ (late - at_rest) / 1000
        joints, late = joints + rates / 1000, answer
        speeds.append(np.abs(rates).max())
    assert max(speeds[-500:]) < max(speeds[:500])


def test_a_spare_joint_with_no_spring_does_not_slow_the_filter():
    robot = cm.load_task(EXAMPLES / "allegro" / "lift.yaml").scene.robot
    robot = dataclasses.replace(
        robot, fingers=tuple(dataclasses.replace(f, damping=(0.0,) * 4) for f in robot.fingers)
    )
    jacobians = [chain.state(chain.home[None]).jacobians[0] for chain in hand_of(robot).chains]
    gains, forces = DelayedGains(robot, Gains(2000, 0, 0, 0)), np.tile([0, 0, 1.0], (4, 1))
    free, loaded = (
        gains.at(robot.home, jacobians, 0 * forces, f, PROMPT)[2] for f in (0 * forces, forces)
    )
    assert 2 * free < loaded < 10

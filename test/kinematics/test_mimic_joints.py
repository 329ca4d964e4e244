"""A hand whose last joints mimic those before them, from its kinematics to its simulators."""

import dataclasses

import numpy as np
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.checking.postures import Postures
from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.control.safety.joints import JointMatcher
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.scene import Scene
from published_hand import (
    FINGERS,
    MOTORS,
    MULTIPLIER,
    OFFSET,
    ByPinocchio,
    hand_urdf,
    joint,
    link,
    load_hand,
)

FAR = cm.Pose((0.4, 0.4, 0.025))
HANDS = {"turning": hand_urdf(), "sliding": hand_urdf(kind="prismatic")}


@pytest.fixture(scope="module", params=HANDS)
def pair(request, tmp_path_factory):
    """A robot with its wrist turned, and the same by Pinocchio alone."""
    urdf = HANDS[request.param]
    robot = load_hand(tmp_path_factory.mktemp("hand"), urdf, held={"wrist": 0.3})
    return robot, ByPinocchio(urdf, wrist=0.3)


def postures(robot, count=4):
    return np.random.default_rng(0).uniform(robot.lower, robot.upper, (count, len(MOTORS)))


def by_kernels(robot, joints):
    jacobians, states = np.zeros((3, 3, len(joints))), []
    for i, (chain, part) in enumerate(zip(hand_of(robot).chains, robot.slices, strict=True)):
        states.append(chain.state(joints[None, part]))
        jacobians[i, :, part] = states[-1].jacobians[0]
    return hand_of(robot).tips(joints), jacobians, np.hstack([s.gravity[0] for s in states])


def by_execution(robot, joints):
    (hand := ForwardKinematics(robot)).place(joints)
    return hand.positions.reshape(3, 3), hand.jacobian.reshape(3, 3, -1), hand.gravity


def by_checker(robot, joints):
    placed = Postures(robot, np.tile(joints, (9, 1)))
    jacobians = placed.pushing(placed.tips, np.eye(9).reshape(9, 3, 3)).reshape(3, 3, -1)
    return placed.tips[0], jacobians, placed.gravity()[0]


@pytest.mark.parametrize("evaluate", [by_kernels, by_execution, by_checker])
def test_tips_jacobians_and_gravity_match_pinocchio(pair, evaluate):
    robot, truth = pair
    assert list(robot.joint_names) == MOTORS
    for joints in postures(robot):
        tips, jacobians, gravity = evaluate(robot, joints)
        np.testing.assert_allclose(tips, truth.tips(joints), atol=1e-9)
        np.testing.assert_allclose(jacobians, truth.jacobians(joints), atol=1e-7)
        np.testing.assert_allclose(gravity, truth.torques(joints), atol=1e-9)


def test_inertia_and_inertial_torques_match_pinocchio(pair):
    robot, truth = pair
    joints, body = postures(robot), rigid_body_model(robot)
    rates, accelerations = np.random.default_rng(1).normal(0, 5, (2, *joints.shape))
    found = hand_of(robot).inertial_torques(joints, rates, accelerations)
    for torques, q, *motion in zip(found, joints, rates, accelerations, strict=True):
        weight = truth.torques(q)
        np.testing.assert_allclose(torques, truth.torques(q, *motion) - weight, atol=1e-9)
        columns = [truth.torques(q, None, unit) - weight for unit in np.eye(len(q))]
        np.testing.assert_allclose(body.inertia(body.model.createData(), q), columns, atol=1e-9)


def test_inverse_kinematics_find_the_motors(pair):
    robot, truth = pair
    joints = robot.home + np.random.default_rng(2).uniform(-0.2, 0.2, len(MOTORS))
    for finger, target in enumerate(truth.tips(joints)):
        found, reached = hand_of(robot).reach(finger, target[None])
        assert reached.all()
        np.testing.assert_allclose(found[0], joints[robot.slices[finger]], atol=1e-4)


def test_a_motor_keeps_the_joint_that_mimics_it_within_its_limits(tmp_path):
    finger = load_hand(tmp_path, hand_urdf(last=(-1.0, -0.22))).fingers[0]
    assert (finger.lower[2], finger.upper[2]) == pytest.approx((0.2, 1.5))


def test_a_motor_keeps_the_joint_that_mimics_it_under_its_top_speed(tmp_path):
    urdf = hand_urdf(mimic='<mimic joint="@_middle" multiplier="-2" offset="1"/>')
    assert load_hand(tmp_path, urdf).fingers[0].max_speed == (8, 8, 4)


def test_a_continuous_mimic_joint_does_not_limit_its_motor(tmp_path):
    urdf = hand_urdf(mimic='<mimic joint="@_middle" multiplier="-2"/>', kind="continuous")
    assert load_hand(tmp_path, urdf).fingers[0].upper[2] == 2


def test_a_joint_may_mimic_by_way_of_a_linkage_that_moves_no_tip(tmp_path):
    halfway = '<mimic joint="@_middle" multiplier="2" offset="0.5"/>'
    linkage = joint("@_bar", "@_1", "@_rod", "0 0 0", "0 1 0", (-9, 9), halfway) + link("@_rod")
    mimic = '<mimic joint="@_bar" multiplier="-0.3" offset="0.05"/>'
    robot = load_hand(tmp_path, hand_urdf(mimic=mimic, extra=linkage))
    (joints,) = postures(robot, 1)
    for evaluate in (by_kernels, by_checker):
        tips = evaluate(robot, joints)[0]
        np.testing.assert_allclose(tips, ByPinocchio(hand_urdf()).tips(joints), atol=1e-9)


def test_a_joint_that_mimics_with_a_multiplier_of_zero_is_held_at_its_offset(tmp_path, caplog):
    mimic = '<mimic joint="@_middle" multiplier="0" offset="-0.7"/>'
    robot = load_hand(tmp_path, hand_urdf(mimic=mimic))
    assert [drive.joint for drive in robot.drives] == MOTORS  # PyBullet has no such gear.
    truth = ByPinocchio(hand_urdf()).tips(robot.home)  # At home, its last joints are there too.
    np.testing.assert_allclose(by_checker(robot, robot.home)[0], truth, atol=1e-9)
    assert not caplog.records


def test_joint_states_may_list_the_mimic_joints_or_not(pair):
    matcher, values = JointMatcher(pair[0]), list(range(len(MOTORS)))
    assert matcher.pick(MOTORS, values, "position").tolist() == values
    names = ["a_last", *MOTORS[::-1], "wrist"]
    assert matcher.pick(names, [-1, *values[::-1], -1], "position").tolist() == values


def in_pybullet(scene):
    world = PyBulletBackend(scene, FAR)
    bullet, body = world.bullet, world._robot
    names = [bullet.getJointInfo(body, i)[1].decode() for i in range(bullet.getNumJoints(body))]
    return world, lambda name: bullet.getJointState(body, names.index(name))[0]


def in_mujoco(scene):
    pytest.importorskip("mujoco")
    from contact_mcts_ros.backends.mujoco.any_hand import MujocoHand

    world = MujocoHand(scene, FAR)
    return world, lambda name: world.data.joint(name).qpos[0]


@pytest.mark.parametrize("simulator", [in_pybullet, in_mujoco])
@pytest.mark.parametrize(
    "changes",
    [{}, {"last": (0, 0)}, {"kind": "continuous"}, {"mass": 0.004}],
    ids=["plain", "blank limits", "continuous", "light"],
)
def test_simulated_mimic_joints_follow_their_motors(tmp_path, simulator, changes):
    servos = {"servo_stiffness": 3.0, "damping": 0.1}
    robot = load_hand(tmp_path, hand_urdf(**changes), servos, command="position")
    world, position_of = simulator(Scene.usual(robot))
    targets, slips = robot.home + np.tile([0.1, -0.5, 0.4], 3), []
    with world:
        for _ in range(300):
            state = world.step(targets)
            lasts = [position_of(f"{finger}_last") for finger in FINGERS]
            slips.append(lasts - (MULTIPLIER * state.positions[2::3] + OFFSET))
    assert np.abs(slips).max() < 0.01
    # At rest, the servos' springs carry the links' weight, the last link's through the gears.
    weight = ByPinocchio(hand_urdf(mass=changes.get("mass", 0.05))).torques(state.positions)
    np.testing.assert_allclose(3.0 * (targets - state.positions), weight, atol=1e-3)


@pytest.mark.parametrize("command", ["torque", "position"])
def test_the_hand_lifts_and_turns_a_cube(tmp_path, command):
    servos = {"servo_stiffness": 3.0, "damping": 0.05} if command == "position" else {}
    robot = load_hand(tmp_path, None, servos, command=command, held={"wrist": 0.3})
    start = {"position": [0, 0, 0.025], "orientation": [0, 0, 0, 1]}
    goal = {"position": [0.01, 0, 0.05], "orientation": [0, 0, 0.1305, 0.9914]}
    task = cm.parse_task({"robot": robot.source, "start": start, "goal": goal})
    plan = cm.plan(task, time_limit=20)
    assert plan.succeeded, plan.message
    assert plan_faults(plan, task) == []
    bent = dataclasses.replace(plan, joints=plan.joints + np.tile([0, 0, 0.1], 3))
    assert plan_faults(bent, task)
    result = cm.simulate(plan)
    assert result.succeeded, result.message
    assert result.position_error < 0.003 and result.angle_error < 0.05

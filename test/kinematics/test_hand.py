"""The compiled kinematics against Pinocchio."""

from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from contact_mcts_ros.files.robot_file import built_in_robots, load_robot
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from paths import EXAMPLES

OWN_ROBOT = next(
    path
    for path in sorted((EXAMPLES / "own_robot").glob("*.yaml"))
    if "fingers:" in path.read_text()
)
ROBOTS = pytest.mark.parametrize(
    "name", [*built_in_robots(), str(OWN_ROBOT)], ids=lambda n: Path(n).stem
)
SEEDED = settings(derandomize=True, deadline=None, max_examples=60, database=None)
SHARES = st.lists(st.floats(0.02, 0.98), min_size=16, max_size=16)


def joints_at(robot, shares):
    return robot.lower + np.array(shares[: len(robot.lower)]) * (robot.upper - robot.lower)


def by_pinocchio(robot, joints, finger):
    bodies = rigid_body_model(robot)
    model, data, q = bodies.model, bodies.model.createData(), bodies.configuration(joints)
    own, frame = bodies.coupling[:, robot.slices[finger]], bodies.tip_frames[finger]
    gravity = pin.computeGeneralizedGravity(model, data, q) @ own
    jacobian = pin.computeFrameJacobian(model, data, q, frame, pin.LOCAL_WORLD_ALIGNED)[:3] @ own
    pin.framesForwardKinematics(model, data, q)
    return data.oMf[frame].translation.copy(), jacobian, gravity


@ROBOTS
@SEEDED
@given(shares=SHARES)
def test_forward_kinematics_match_pinocchio(name, shares):
    robot = load_robot(name)
    joints = joints_at(robot, shares)
    for finger, chain in enumerate(hand_of(robot).chains):
        tip, jacobian, gravity = by_pinocchio(robot, joints, finger)
        state = chain.state(joints[None, robot.slices[finger]])
        np.testing.assert_allclose(state.points[0, -1], tip, atol=1e-12)
        np.testing.assert_allclose(state.jacobians[0], jacobian, atol=1e-12)
        np.testing.assert_allclose(state.gravity[0], gravity, atol=1e-12)


@ROBOTS
@SEEDED
@given(shares=SHARES, finger=st.integers(0, 1))
def test_inverse_kinematics_undo_forward_kinematics(name, shares, finger):
    robot = load_robot(name)
    hand, part = hand_of(robot), robot.slices[finger]
    joints = robot.home + 0.5 * (joints_at(robot, shares) - robot.home)
    way = np.linspace(robot.home[part], joints[part], 10)
    volumes = np.linalg.svd(hand.chains[finger].state(way).jacobians, compute_uv=False).prod(axis=1)
    assume(volumes.min() > 0.3 * volumes[0])
    target = by_pinocchio(robot, joints, finger)[0]

    solved, reached = hand.reach(finger, target[None])

    assert reached.all()
    joints[part] = solved[0]
    np.testing.assert_allclose(by_pinocchio(robot, joints, finger)[0], target, atol=1e-6)


@ROBOTS
@SEEDED
@given(target=st.lists(st.floats(-0.4, 0.4), min_size=3, max_size=3))
def test_any_target_gives_joints_in_limits_and_an_honest_answer(name, target):
    robot = load_robot(name)
    solved, reached = hand_of(robot).reach(0, np.array([target]))
    joints = robot.home.copy()
    joints[robot.slices[0]] = solved[0]
    assert (robot.lower <= joints).all() and (joints <= robot.upper).all()
    if reached[0]:
        assert np.linalg.norm(by_pinocchio(robot, joints, 0)[0] - target) < 1e-6


def test_a_far_target_is_not_reached():
    assert not hand_of(load_robot("trifinger_pro")).reach(0, np.array([[1.0, 0, 0]]))[1][0]


@ROBOTS
def test_inertial_torques_match_pinocchio(name):
    robot, rng = load_robot(name), np.random.default_rng(0)
    bodies = rigid_body_model(robot)
    model, data = bodies.model, bodies.model.createData()
    joints = rng.uniform(robot.lower, robot.upper, (20, len(robot.home)))
    states = joints, rng.normal(0, 3, joints.shape), rng.normal(0, 30, joints.shape)
    for found, *state in zip(hand_of(robot).inertial_torques(*states), *states, strict=True):
        q, (rates, accelerations) = bodies.configuration(state[0]), state[1:] @ bodies.coupling.T
        gravity = pin.computeGeneralizedGravity(model, data, q).copy()
        expected = pin.rnea(model, data, q, rates, accelerations) - gravity
        assert found == pytest.approx(expected @ bodies.coupling, abs=1e-9)

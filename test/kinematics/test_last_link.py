"""The last link's turn and its true contact, against Pinocchio and plain geometry."""

import numpy as np
import pinocchio as pin
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.collision.tip_shapes import tip_contacts
from contact_mcts_ros.control.execution.interpolation import track_of
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.hand import hand_of, last_link, nearness_to_limits
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from paths import EXAMPLES


@pytest.fixture(scope="module")
def task():
    return cm.load_task(EXAMPLES / "allegro" / "lift.yaml")


def test_its_turn_and_spin_agree_with_pinocchio(task):
    robot, rng = task.scene.robot, np.random.default_rng(0)
    bodies, joints = rigid_body_model(robot), rng.uniform(robot.lower, robot.upper)
    nudge, model = 1e-6 * rng.normal(size=len(joints)), bodies.model
    before, after = model.createData(), model.createData()
    pin.forwardKinematics(model, before, bodies.configuration(joints))
    pin.forwardKinematics(model, after, bodies.configuration(joints + nudge))
    for i, (chain, part) in enumerate(zip(hand_of(robot).chains, robot.slices, strict=True)):
        (rotation,), (spins,) = last_link(chain, joints[None, part])
        last = model.getJointId(robot.fingers[i].drives[-1].joint)
        assert rotation == pytest.approx(before.oMi[last].rotation)
        spin = pin.log3(after.oMi[last].rotation @ before.oMi[last].rotation.T)
        assert spins @ nudge[part] == pytest.approx(spin, abs=1e-10)


def test_a_slide_in_the_middle_of_its_range_is_far_from_its_limits():
    chain = hand_of(load_robot(str(EXAMPLES / "own_robot" / "scara_hand.yaml"))).chains[0]
    middle, end = nearness_to_limits(
        chain, np.array([chain.lower + chain.upper, 2 * chain.upper]) / 2
    )
    assert (middle < 0.2, end) == (True, 1)


def test_a_ball_touches_surely_and_a_box_that_lies_flat_does_not(task):
    """The Allegro's last link is a box along z, 27.5 mm wide in y, that ends in a ball of 12 mm."""
    normals = np.array([[0, 0, -1.0], [0, -1.0, 0]])
    arms, doubts = tip_contacts(task.scene.robot, 0, np.array([np.eye(3)] * 2), normals)
    assert arms == pytest.approx(np.array([[0, 0, 0.012], [0, 0.01375, 0]]), abs=2e-4)
    assert doubts[0] < 0.001 < 0.025 < doubts[1]


def test_the_force_at_a_tip_s_centre_stands_in_for_that_at_its_contact(task):
    robot, held = task.scene.robot, cm.plan(task, time_limit=500).trajectory.part(slice(-1, None))
    pushes, rotation, misses = track_of(task.scene, held).forces[0], held.pose(0).rotation, []
    for i, (chain, part) in enumerate(zip(hand_of(robot).chains, robot.slices, strict=True)):
        _, (jacobian,), (gravity,) = chain.state(held.positions[:, part])
        tried = np.array([held.forces[0, i], pushes[i]]) @ rotation.T @ jacobian + gravity
        errors = (tried - held.torques[0, part]) @ np.linalg.pinv(jacobian)
        misses.append(np.linalg.norm(errors, axis=1))
    before, after = np.sum(misses, axis=0)
    assert after < 0.3 * before

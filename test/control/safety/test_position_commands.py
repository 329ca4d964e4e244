"""A hand that takes positions is guarded as one that takes torques is."""

import numpy as np
import pytest

from contact_mcts_ros.backends.motors import motor_torques
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.control.safety.controller import SafeController
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from paths import EXAMPLES

PERIOD = 0.01  # s


@pytest.fixture(scope="module")
def robot():
    return load_robot(EXAMPLES / "allegro" / "allegro.yaml")


def still(time, joints):
    return JointState(time, joints, np.zeros_like(joints))


def sweep(robot, time, first, last, seconds=0.4):
    """A reference from one posture to another."""
    joints, hand, tips = np.linspace(first, last, 21), ForwardKinematics(robot), []
    for posture in joints:
        hand.place(posture)
        tips.append(hand.positions.reshape(-1, 3).copy())
    return Reference(time, seconds / 20, np.array(tips), np.zeros_like(tips), joints)


def held_at(controller, joints, start, seconds):
    """The targets (N, J) for fingers that do not move."""
    times = np.arange(start, start + seconds - PERIOD / 2, PERIOD)
    return np.array([controller.command(still(time, joints)) for time in times])


def droop(robot, joints):
    body = rigid_body_model(robot)
    return body.gravity(body.model.createData(), joints) / robot.servo_stiffness


def test_the_first_targets_hold_the_hand_where_it_is_found(robot):
    found = (robot.lower + robot.upper) / 2
    targets = held_at(SafeController(robot), found, 0, 0.5)
    assert np.abs(targets - found).max() < 0.05
    assert targets[-1] == pytest.approx(found + droop(robot, found), abs=1e-6)


def test_a_joint_outside_its_limits_is_not_snapped_back(robot):
    found = robot.home.copy()
    found[1] = robot.upper[1] + 0.3
    targets = held_at(SafeController(robot), found, 0, 0.1)
    assert np.all(targets[:, 1] <= found[1])
    assert np.all(targets[:, 1] > found[1] - 0.08)


def test_blocked_fingers_push_within_their_limits_and_then_give_way(robot):
    controller = SafeController(robot)
    held_at(controller, robot.home, 0, 0.3)
    epoch, far = controller.epoch, (robot.home - 1).clip(robot.lower + 0.06, robot.upper)
    assert controller.follow(sweep(robot, 0.3, robot.home, far), epoch)
    targets = held_at(controller, robot.home, 0.3, 1.5)
    pushes = robot.servo_stiffness * np.abs(targets - robot.home)
    assert 0.5 < (pushes / robot.max_torque).max() <= 1 + 1e-9
    assert np.all((robot.lower <= targets) & (targets <= robot.upper))
    assert (controller.epoch != epoch, "is blocked" in controller.reason) == (True, True)
    assert targets[-1] == pytest.approx(robot.home + droop(robot, robot.home), abs=1e-3)


@pytest.mark.parametrize("cause", ["stop", "gap"])
def test_a_stop_or_a_gap_in_the_states_ends_the_motion(robot, cause):
    controller = SafeController(robot)
    held_at(controller, robot.home, 0, 0.3)
    assert controller.follow(sweep(robot, 0.3, robot.home, robot.home + 0.1), controller.epoch)
    held_at(controller, robot.home, 0.3, 0.02)
    if cause == "stop":
        controller.stop()
    targets = held_at(controller, robot.home, 0.32 if cause == "stop" else 0.9, 0.8)
    assert targets[-1] == pytest.approx(robot.home + droop(robot, robot.home), abs=0.01)


def test_a_knock_does_not_draw_the_targets_of_a_stopped_hand_along(robot):
    controller = SafeController(robot)
    resting = held_at(controller, robot.home, 0, 0.3)[-1]
    controller.stop()
    knocked = JointState(0.3, robot.home, np.full(16, 30.0))
    moves = controller.command(knocked) - resting
    assert np.all((moves > -0.08) & (moves <= 0))


def test_one_false_position_moves_the_targets_only_a_little(robot):
    controller = SafeController(robot)
    resting = [controller.command(still(step / 500, robot.home)) for step in range(100)][-1]
    assert robot.home.max() > 1
    assert np.abs(controller.command(still(0.2, 0 * robot.home)) - resting).max() < 0.07


def test_a_far_posture_with_the_same_tips_is_approached_slowly(robot):
    controller = SafeController(robot)
    held_at(controller, robot.home, 0, 0.3)
    reference = sweep(robot, 0.3, robot.home, robot.home)
    reference.joints[:] = 0
    assert controller.follow(reference, controller.epoch)
    joints, path = robot.home, []
    for time in np.arange(0.3, 2, PERIOD):
        path.append(joints := controller.command(still(time, joints)) - droop(robot, joints))
    assert np.abs(path[-1] - robot.home).max() > 0.5
    assert np.abs(np.diff(path, axis=0)).max() / PERIOD < 4


def test_simulated_servos_are_springs_with_dampers_and_a_limit(robot):
    state = JointState(0, robot.home, np.full(16, 0.5))
    spring_and_damper = 0.1 * robot.servo_stiffness - 0.5 * robot.damping
    assert motor_torques(robot, robot.home + 0.1, state) == pytest.approx(spring_and_damper)
    assert motor_torques(robot, robot.home - 1, state) == pytest.approx(-robot.max_torque)


def test_a_servo_near_its_limit_presses_with_the_whole_force(robot):
    joints, controller = robot.home.copy(), SafeController(robot)
    joints[0] = robot.upper[0] - 0.05
    resting = held_at(controller, joints, 0, 0.3)[-1]
    reference, hand = sweep(robot, 0.3, joints, joints), ForwardKinematics(robot)
    hand.place(joints)
    way = hand.jacobian[:3, 0]
    reference.forces[:, 0] = 0.1 * way / (way @ way)  # 0.1 N m at that joint
    assert controller.follow(reference, controller.epoch)
    pressing = held_at(controller, joints, 0.3, 1)[-1]
    assert robot.servo_stiffness[0] * (pressing - resting)[0] == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize("period", [0.01, 0.03])
@pytest.mark.parametrize("inertia", [1e-4, 0.005])
def test_soft_servos_are_made_stiffer_and_stay_calm(robot, inertia, period):
    """A steady load on each joint, whose targets act one period late."""
    controller, load, step = SafeController(robot), -0.02, 0.001
    joints, rates, path = robot.home.copy(), np.zeros(16), []
    targets = [joints + droop(robot, joints)]
    for time in np.arange(0, 4, period):
        targets.append(controller.command(JointState(time, joints, rates)))
        aims = targets[-2] - droop(robot, joints)
        for _ in range(round(period / step)):
            torques = robot.servo_stiffness * (aims - joints) + load
            rates = (inertia * rates + step * torques) / (inertia + step * robot.damping)
            joints = joints + step * rates
        path.append(joints - robot.home)
    last = np.array(path[-len(path) // 8 :])
    assert np.ptp(last, axis=0).max() < 1e-3
    assert np.all(abs(last[-1]) < 0.45 * abs(load) / robot.servo_stiffness)

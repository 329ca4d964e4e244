"""Timing by the robot's limits, judged by Pinocchio's dynamics and by finite differences."""

from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest

from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.geometry.screws import arc_motion
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.model import speed
from contact_mcts_ros.model.motion import screw_between
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.planner import Advice, Planner
from contact_mcts_ros.planning.timing.limits import Ramps, quickest

PLANNER = Planner.trained()
PRO = Scene.usual(load_robot("trifinger_pro"))


def test_ramps_go_from_rest_to_rest_with_consistent_derivatives():
    times = np.linspace(-0.1, 0.9, 5001)
    way, rate, push = Ramps(0.8, 0.24, 0.5).at(times)
    assert (way[0], way[-1], rate[0], rate[-1]) == (0, 1, 0, 0)
    np.testing.assert_allclose(np.gradient(way, times), rate, atol=1e-4)
    np.testing.assert_allclose(np.gradient(rate, times), push, atol=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_the_quickest_timing_comes_up_to_a_limit_and_keeps_them_all(seed):
    rng = np.random.default_rng(seed)
    factors, bounds = rng.normal(size=(4, 3)) * [0.1, 0.1, 1], rng.uniform(0.5, 2, (4, 2)) * [-1, 1]
    ramps = quickest(np.tile(np.hstack([factors, bounds]), (3, 1, 1)))
    _, rate, push = ramps.at(np.linspace(0, ramps.duration, 400))
    values = factors @ [push, rate**2, rate]
    used = np.maximum(values / bounds[:, :1], values / bounds[:, 1:]).max()
    assert 0.999 < used < 1.08  # It tests a few moments only.


def test_an_arc_has_the_twists_and_accelerations_of_its_poses():
    start, goal = Pose([0.1, 0, 0.03], [1, 2, 3, 4]), Pose([0, 0.05, 0.08], [3, -1, 2, 5])
    times, centre = np.linspace(0, 1, 2001), np.array([0.01, -0.02, 0.005])
    timing = Ramps(1, 0.35, 0.5).at(times)
    motion = arc_motion(start, goal, screw_between(start, goal)[3:], centre, 0.02, timing)
    poses = list(map(Pose, motion.positions, motion.orientations))
    assert max(*poses[0].error_to(start), *poses[-1].error_to(goal)) < 1e-7
    twists = [screw_between(a, b) / (2 * times[1]) for a, b in zip(poses, poses[2:], strict=False)]
    np.testing.assert_allclose(twists, motion.twists[1:-1], atol=1e-4)
    rates = np.gradient(motion.twists, times, axis=0)
    np.testing.assert_allclose(rates, motion.accelerations, atol=0.05)


def torque_shares(plan):
    """(T - 2,): the most that any motor needs of its limit, with inertia and damping."""
    robot, hand = plan.scene.robot, ForwardKinematics(plan.scene.robot)
    bodies, joints, shares = rigid_body_model(robot), plan.joints, []
    data = bodies.model.createData()
    for t in range(1, plan.step_count - 1):
        rates = (joints[t + 1] - joints[t - 1]) / (2 * plan.dt)
        pushes = (joints[t + 1] - 2 * joints[t] + joints[t - 1]) / plan.dt**2
        states = map(bodies.configuration, (joints[t], rates, pushes))
        torques = pin.rnea(bodies.model, data, *states) @ bodies.coupling + robot.damping * rates
        hand.place(joints[t])
        torques += (plan.forces[t] @ plan.pose(t).rotation.T).ravel() @ hand.jacobian
        shares.append((abs(torques) / robot.max_torque).max())
    return np.array(shares)


@pytest.mark.parametrize("steps", [0, 20], ids=["first", "improved"])
def test_chosen_motions_use_the_motors_and_no_more_and_never_wait(steps):
    for task in random_tasks("level4", 8, 6):
        plan = PLANNER.plan(task, advice=Advice(expansions=steps))
        assert 0.7 < torque_shares(plan).max() < 1.03
        rates = abs(np.diff(plan.joints, axis=0)) / plan.dt
        assert (rates < 1.03 * speed.top_speeds(PRO.robot).joints).all()
        assert np.linalg.norm(plan.twists[:, :3], axis=1).max() < 1.03 * 0.56
        assert np.linalg.norm(plan.twists[:, 3:], axis=1).max() < 1.03 * 4.7
        is_idle = rates.max(axis=1) < 1e-4
        assert not (is_idle[1:] & is_idle[:-1]).any()


def lift(scene, steps_per_contact=1):
    ends = Pose([0.03, 0, 0.0325]), Pose([-0.05, 0.02, 0.1])
    plan = PLANNER.plan(Task(scene, ends, steps_per_contact, choose_motion=True))
    assert plan_faults(plan) == []
    return plan


def test_a_driver_with_more_damping_gets_a_slower_plan():
    fingers = tuple(replace(finger, damping=(0.3, 0.3, 0.2)) for finger in PRO.robot.fingers)
    damped = replace(PRO, robot=replace(PRO.robot, fingers=fingers))
    assert lift(damped).duration > 2 * lift(PRO).duration


@pytest.mark.parametrize("steps_per_contact", [2, 4])
def test_more_steps_per_contact_set_a_speed(steps_per_contact):
    plan = lift(PRO, steps_per_contact)
    fastest = np.linalg.norm(plan.twists[:, :3], axis=1).max()
    assert plan.dt == 0.05
    assert 0.1 < fastest * steps_per_contact <= 1.875 * 0.12

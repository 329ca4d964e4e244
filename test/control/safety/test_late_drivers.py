"""Drivers that pause, or that begin to listen late."""

import itertools

import numpy as np
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.hold import guard_for
from contact_mcts_ros.backends.mujoco.any_hand import MujocoHand
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.safety.controller import Mode, SafeController
from contact_mcts_ros.control.safety.guard import GuardSettings
from contact_mcts_ros.evaluation.execution.hand_trials import link_to
from execution_rig import ABOVE, START, Rig, execute, plan_through
from paths import EXAMPLES

LIFT = cm.load_task(EXAMPLES / "allegro" / "lift.yaml")


def pause_once(link, condition, seconds=0.33):
    """The robot goes on by itself for a while, and then the loop does. Returns a list of when."""
    world, step, times = link.backend, link.backend.step, []
    guard = guard_for(link.scene.robot, GuardSettings())

    def step_or_pause(command):
        guard.offer(command)
        state = step(guard.command(world.joint_state()))
        if not times and condition():
            times.append(state.time)
            while state.time < times[0] + seconds:
                state = step(guard.command(state))
        return state

    world.step = step_or_pause
    return times


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_a_hand_s_lift_outlasts_a_pause_of_the_states(share):
    start, goal = LIFT.waypoints
    height = (1 - share) * start.position[2] + share * goal.position[2]
    with MujocoHand(LIFT.scene, start, camera=Camera(delay=0.1)) as world:
        link = link_to(world, LIFT.scene)
        pauses = pause_once(link, lambda: world.object_pose().position[2] > height)
        outcome = execute(link, plan_through(start, goal, scene=LIFT.scene))
        assert (outcome.succeeded, outcome.holding, len(pauses)) == (True, True, 1), outcome.message
        assert world.object_pose().error_to(goal)[0] < 0.01


@pytest.mark.parametrize("delay", [0.05, 0.1])
def test_so_does_its_approach(delay):
    start, goal = LIFT.waypoints
    with MujocoHand(LIFT.scene, start, camera=Camera(delay=0.1)) as world:
        link, starts = link_to(world, LIFT.scene), [np.inf]
        link.before_plan.append(lambda _, time: starts.append(time))
        pauses = pause_once(link, lambda: world.joint_state().time > starts[-1] + delay)
        outcome = execute(link, plan_through(start, goal, scene=LIFT.scene))
        assert (outcome.succeeded, len(pauses)) == (True, 1), outcome.message


def test_so_does_a_trifinger_s():
    with Rig() as rig:
        pauses = pause_once(rig.link, lambda: rig.height > 0.045)
        outcome = rig.execute(plan_through(START, ABOVE))
        assert (outcome.succeeded, outcome.holding, len(pauses)) == (True, True, 1), outcome.message
        assert rig.error_to(ABOVE)[0] < 0.01


@pytest.mark.parametrize("listens_from", [0.0, 1.0, 5.0, 9.3])
@pytest.mark.parametrize("excess", [0.05, 0.26])
def test_a_joint_outside_its_limits_comes_in_once_its_driver_listens(listens_from, excess):
    robot = LIFT.scene.robot
    controller, joints, jumps = SafeController(robot), np.array(robot.home), []
    joints[12] = robot.lower[12] - excess
    for time in np.arange(0, listens_from + 5, 0.01):
        targets = controller.command(JointState(time, joints, np.zeros(16)))
        if time >= listens_from:
            jumps.append(abs(targets[12] - joints[12]))
            joints = joints + (targets - joints) * (np.arange(16) == 12)
    assert joints[12] > robot.lower[12]
    assert controller.mode is Mode.READY
    assert max(jumps) < 0.25


@pytest.mark.parametrize("rate", [10, 30])
def test_a_slow_driver_s_period_is_no_pause(rate):
    controller = SafeController(robot := LIFT.scene.robot)
    for count in range(50):
        controller.command(JointState(count / rate, robot.home, np.zeros(16)))
    assert controller.period.seconds == pytest.approx(1 / rate)
    assert controller.report().paused < 1 / rate


def test_a_goal_ends_once_its_pauses_add_up_to_seconds():
    start, goal = LIFT.waypoints
    with MujocoHand(LIFT.scene, start, camera=Camera(delay=0.1)) as world:
        link, step, counts = link_to(world, LIFT.scene), world.step, itertools.count()
        world.step = lambda targets: [step(targets) for _ in range(1 if next(counts) % 3 else 80)][
            -1
        ]
        outcome = execute(link, plan_through(start, goal, scene=LIFT.scene))
    assert not outcome.succeeded and "paused for over 3 s" in outcome.message

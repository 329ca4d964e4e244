"""`speed` as a cap, and what ends a motion when the object is at its quickest."""

import dataclasses
import math

import numpy as np
import pytest

from contact_mcts_ros.backends.hold import simulated_hold
from contact_mcts_ros.control.execution.interpolation import track_of
from contact_mcts_ros.control.execution.settings import ExecutionSettings
from contact_mcts_ros.control.safety.guard import GuardSettings, TorqueGuard
from contact_mcts_ros.control.track import SAMPLE
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.errors import InvalidInputError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.speed import CAUTIOUS_SPEED, top_speeds
from contact_mcts_ros.model.task import Task
from execution_rig import ABOVE, ASIDE, PRO, START, Rig, interrupt, plan_through, planner

FAR = Pose((-0.06, 0.05, 0.0325), (0, 0, math.sin(0.5), math.cos(0.5)))
HIGH = Pose((-0.05, 0.05, 0.09))
# The peaks of the last release without `speed`: rad/s of a joint, m/s of a tip, and m/s and rad/s
# of the object. The first two were measured, and the others are what it planned for long moves.
EARLIER_PEAKS = np.array([1.8, 0.31, 0.1125, 0.94])


class Peaks:
    """Measures those four on a rig, over 60 ms at a time."""

    def __init__(self, rig):
        self._log = []
        rig.link.before_step.append(
            lambda state, _: (
                round(state.time * 1000) % 60
                or self._log.append((state.positions, rig.backend.object_pose()))
            )
        )

    def take(self):
        (joints, poses), self._log = zip(*self._log, strict=True), []
        tips = np.diff(hand_of(PRO.robot).tips(np.array(joints)), axis=0)
        moves = np.max(list(map(Pose.error_to, poses, poses[1:])), axis=0)
        turns = abs(np.diff(joints, axis=0)).max()
        return np.array([turns, np.linalg.norm(tips, axis=2).max(), *moves]) / 0.06


def at_its_quickest(rig, action):
    """Call `action` once the object is in the air at over 0.3 m/s."""
    last = [rig.backend.object_pose()]

    def is_quick():
        before, last[0] = last[0], rig.backend.object_pose()
        return rig.height > 0.05 and before.error_to(last[0])[0] > 0.3e-3

    return rig.once(is_quick, action)


def is_held(rig):
    return rig.height > 0.05 and np.sort(rig.tip_gaps())[1] < 0.001


@pytest.mark.parametrize("speed", [0.0, 1.01, math.nan])
def test_a_speed_that_is_no_share_is_refused(speed):
    with pytest.raises(InvalidInputError, match="speed"):
        ExecutionSettings(speed=speed)


def test_the_cautious_speed_is_no_faster_than_before_there_was_a_choice():
    with Rig(speed=CAUTIOUS_SPEED) as rig:
        peaks = Peaks(rig)
        assert rig.move(FAR).succeeded
        assert (peaks.take() < 1.05 * EARLIER_PEAKS).all()


def test_what_was_lifted_at_top_speed_is_set_down_at_the_next_goals_speed():
    with Rig() as rig:
        peaks = Peaks(rig)
        assert rig.move(HIGH).holding
        assert (peaks.take() > 1.5 * EARLIER_PEAKS)[1:3].all()  # of the tips and the object

        def only_from_the_table(task, *, start, **options):
            plan = planner().plan(task, start=start, **options)
            return dataclasses.replace(plan, status=Status.NO_PLAN) if start.is_holding else plan

        rig.settings = ExecutionSettings(speed=CAUTIOUS_SPEED)
        outcome = rig.move(ABOVE, only_from_the_table)
        assert (outcome.status, outcome.attempts) == (Status.SUCCESS, 2)
        assert (peaks.take() < 1.05 * EARLIER_PEAKS).all()


@pytest.mark.parametrize("speed", [CAUTIOUS_SPEED, 1.0])
def test_the_cap_holds_between_the_steps_of_a_plan_with_regrasps(speed):
    upside_down = Pose(ASIDE.position, (1, 0, 0, 0))
    plan = planner().plan(Task(PRO, (START, upside_down), 1, True))
    track = track_of(PRO, plan.trajectory, speed)
    shares = abs(np.diff(track.joints, axis=0)) / SAMPLE / top_speeds(PRO.robot).joints
    assert not plan.surfaces.all()
    assert 0.5 * speed < shares.max() < 1.02 * speed
    assert (len(track) - 1) * SAMPLE < 1.05 * plan.trajectory.duration / speed


def test_a_plan_that_is_slow_enough_keeps_its_timing():
    plan = plan_through(START, ASIDE, pace=4)
    steps = track_of(PRO, plan.trajectory, 0.5).steps
    count = np.count_nonzero((steps > 0) & (steps <= plan.step_count - 1))
    assert count * SAMPLE == pytest.approx(plan.duration, abs=1.5 * SAMPLE)


@pytest.mark.parametrize("status", [Status.CANCELED, Status.PREEMPTED, Status.STOPPED])
def test_a_goal_that_is_ended_at_top_speed_keeps_its_object_for_the_next(status):
    with Rig() as rig:
        link, is_stop = rig.link, status is Status.STOPPED
        end = link.controller.stop if is_stop else lambda: interrupt(link, status)
        asked = at_its_quickest(rig, end)
        outcome = rig.move(HIGH)
        assert (outcome.status, outcome.holding) == (status, True)
        assert rig.time - asked[0] < 0.4
        link.run(0.15)
        stopped = rig.backend.object_pose()
        link.run(0.5)
        assert is_held(rig)
        assert rig.error_to(stopped)[0] < 0.003

        link.controller.reset()
        assert rig.move(ASIDE).succeeded


def test_a_server_that_dies_leaves_a_reference_that_ends_at_rest():
    with Rig() as rig:
        follow, speeds = rig.link.controller.follow, []

        def note(reference, epoch):
            speeds.append(np.linalg.norm(np.diff(reference.tips, axis=0), axis=2).max(axis=1))
            follow(reference, epoch)

        rig.link.controller.follow = note
        rig.once(lambda: rig.height > 0.034, lambda: setattr(rig.link.supervisor, "step", None))
        with pytest.raises(TypeError):
            rig.move(HIGH)
        rig.link.supervisor.step = lambda _: None
        rig.link.run(1.0)
        assert is_held(rig)
    assert max(each[-1] for each in speeds) < 0.15 * max(each.max() for each in speeds)


@pytest.mark.parametrize("silence", [0.04, 0.09, 0.6])
def test_a_controller_that_stalls_at_top_speed_drops_nothing(silence):
    with Rig() as rig:
        guard, step = (
            TorqueGuard(PRO.robot.max_torque, simulated_hold(PRO.robot), GuardSettings()),
            rig.backend.step,
        )
        due, stalls = [], []

        def guarded(torques):
            guard.offer(torques)
            for _ in range(round(1000 * silence) if due and not stalls else 0):
                stalls.append(step(guard.command(rig.backend.joint_state())))
            return step(guard.command(rig.backend.joint_state()))

        rig.backend.step = guarded
        rig.link.run(0.3)
        due = at_its_quickest(rig, lambda: None)
        outcome = rig.move(HIGH)
        assert stalls
        assert outcome.status is (Status.ROBOT_FAULT if silence > 0.1 else Status.SUCCESS)
        assert outcome.setbacks == ()
        rig.link.run(0.5)
        assert is_held(rig)


@pytest.mark.parametrize("moment", ["approach", "carry"])
def test_a_finger_that_is_blocked_at_top_speed_ends_the_goal_and_nothing_strains(moment):
    with Rig(joints=np.tile([0.6, 1.4, -2.4], 3), max_attempts=1) as rig:
        world, bullet = rig.backend, rig.backend.bullet

        def block():
            motors = world._robot, world._joints[:3], bullet.VELOCITY_CONTROL
            bullet.setJointMotorControlArray(*motors, forces=[5.0] * 3)

        if moment == "carry":
            blocked = at_its_quickest(rig, block)
        else:
            blocked = rig.once(lambda: abs(world.joint_state().velocities[:3]).max() > 2, block)
        outcome = rig.move(HIGH)
        assert outcome.status in (Status.ROBOT_FAULT, Status.GOAL_MISSED)
        assert rig.time < blocked[0] + 4
        assert rig.link.controller.law.lag < 0.05

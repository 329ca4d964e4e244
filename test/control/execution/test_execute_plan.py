"""execute_plan in PyBullet: what it does, what it refuses, and how it ends early."""

import dataclasses
import math

import numpy as np
import pytest

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.control.execution.settings import ExecutionSettings
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.errors import InvalidInputError, Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from execution_rig import ABOVE, ASIDE, PRO, START, Rig, interrupt, plan_through, planner

BLIND = {"delay": math.inf}


def test_it_approaches_from_any_posture_moves_the_object_and_lets_go():
    with Rig(joints=np.tile([0.3, 1.2, -2.2], 3)) as rig:
        phases = []
        rig.link.before_step.append(lambda *_: phases.append(rig.link.progress))
        outcome = rig.execute(plan_through(START, ASIDE))
        assert outcome.succeeded, outcome.message
        assert rig.error_to(ASIDE) == pytest.approx((0, 0), abs=0.05)
        assert rig.error_to(ASIDE)[0] < 0.003
        assert not outcome.holding
        assert rig.tip_gaps().min() > 0.003
    phases = dict.fromkeys(progress.phase for progress in phases if progress)
    order = [phase for phase in phases if phase != "settling"]
    assert order == ["looking", "approaching", "moving", "retreating"]


def test_an_object_left_in_the_air_stays_held_and_the_next_plan_goes_on_from_there():
    with Rig() as rig:
        outcome = rig.execute(plan_through(START, ABOVE))
        assert outcome.succeeded
        assert outcome.holding
        rig.link.run(2.0)
        assert rig.error_to(ABOVE)[0] < 0.003

        down = planner().plan(Task(PRO, (ABOVE, START)), start=rig.link.supervisor.grip.hold)
        elsewhere = dataclasses.replace(down, locations=down.locations + 0.01)
        assert not rig.link.supervisor.grip.continues_in(elsewhere)
        outcome = rig.execute(down)
        assert outcome.succeeded, outcome.message
        assert not outcome.holding
        assert rig.error_to(START)[0] < 0.003


def test_feedback_makes_up_for_a_wrong_mass_and_a_start_that_is_a_little_off():
    heavy = dataclasses.replace(PRO, object=dataclasses.replace(PRO.object, mass=0.115))
    errors = {}
    for feedback in (True, False):
        with Rig(Pose(START.position + np.array([0.003, 0, 0])), heavy, feedback=feedback) as rig:
            rig.execute(plan_through(START, ABOVE))
            errors[feedback] = rig.error_to(ABOVE)[0]
    assert errors[True] < min(0.0015, errors[False])


def bad_plans():
    good = plan_through(START, ASIDE)
    other = Scene.usual(load_robot("trifinger_edu"))
    return {
        "weak": (dataclasses.replace(good, forces=good.forces / 2), Status.UNSOUND_PLAN),
        "nan": (dataclasses.replace(good, joints=good.joints * np.nan), Status.UNSOUND_PLAN),
        "failed": (Plan.failed(PRO, Status.NO_PLAN, "None."), Status.UNSOUND_PLAN),
        "other robot": (dataclasses.replace(good, scene=other), Status.WRONG_ROBOT),
        "elsewhere": (plan_through(ASIDE, START), Status.WRONG_START),
    }


def test_bad_plans_are_refused_before_anything_moves():
    with Rig() as rig:
        rig.forbid_references()
        for name, (plan, status) in bad_plans().items():
            assert rig.execute(plan).status is status, name


def test_with_no_pose_only_open_loop_execution_goes_ahead():
    with Rig(camera=Camera(**BLIND)) as rig:
        outcome = rig.execute(plan_through(START, ASIDE))
        assert outcome.status is Status.OBJECT_NOT_SEEN
        assert rig.backend.joint_state().positions == pytest.approx(PRO.robot.home, abs=1e-6)

        rig.settings = ExecutionSettings(feedback=False)
        outcome = rig.execute(plan_through(START, ASIDE))
        assert outcome.succeeded
        assert "confirm" in outcome.message
        assert rig.error_to(ASIDE)[0] < 0.01


def test_an_object_that_does_not_follow_is_a_missed_goal():
    anvil = dataclasses.replace(PRO, object=dataclasses.replace(PRO.object, mass=5.0))
    with Rig(world=anvil) as rig:
        outcome = rig.execute(plan_through(START, ABOVE))
    assert outcome.status is Status.GOAL_MISSED
    assert not outcome.holding


@pytest.mark.parametrize("status", [Status.CANCELED, Status.PREEMPTED])
def test_an_interruption_in_the_air_is_prompt_and_the_object_stays_held(status):
    with Rig() as rig:
        asked = rig.once(lambda: rig.height > 0.05, lambda: interrupt(rig.link, status))
        outcome = rig.execute(plan_through(START, ABOVE))
        assert (outcome.status, outcome.holding) == (status, True)
        assert rig.time - asked[0] < 0.4
        rig.link.run(1.0)
        assert 0.05 < rig.height < 0.08

        assert rig.move(ASIDE).succeeded
        assert rig.error_to(ASIDE)[0] < 0.005


def test_a_cancel_on_the_table_leaves_the_object_lying_where_it_is():
    with Rig() as rig:
        rig.once(
            lambda: rig.error_to(START)[0] > 0.01,
            lambda: interrupt(rig.link, Status.CANCELED),
        )
        outcome = rig.execute(plan_through(START, ASIDE))
        assert (outcome.status, outcome.holding) == (Status.CANCELED, False)
        stopped = rig.backend.object_pose()
        rig.link.run(0.5)
        assert rig.error_to(stopped)[0] < 0.001
        assert rig.error_to(ASIDE)[0] > 0.015


def test_after_a_fault_in_the_air_the_next_goal_knows_that_the_object_is_held():
    with Rig() as rig:
        rig.once(lambda: rig.height > 0.06, rig.link.controller.stop)
        outcome = rig.execute(plan_through(START, ABOVE))
        assert (outcome.status, outcome.holding) == (Status.STOPPED, True)
        rig.link.controller.reset()
        falls = rig.once(lambda: rig.height > 0.045 and rig.tip_gaps().min() > 0.003, lambda: None)
        assert rig.move(ASIDE).succeeded
        assert not falls


def test_a_robot_that_outruns_the_supervisor_waits_for_it():
    plan = plan_through(START, ASIDE, START, ASIDE, pace=3)
    with Rig() as rig:
        step = rig.link.supervisor.step
        stalls = rig.once(lambda: rig.error_to(START)[0] > 0.01, lambda: None)
        rig.link.supervisor.step = lambda at: (stalls and rig.time < stalls[0] + 6) or step(at)
        assert rig.execute(plan).succeeded
        assert stalls


def test_settings_out_of_range_are_refused():
    with pytest.raises(InvalidInputError, match="time_budget: nan"):
        ExecutionSettings(time_budget=math.nan)

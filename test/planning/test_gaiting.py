"""Regrasps in the air, with the Allegro of the examples."""

import dataclasses

import numpy as np
import pytest
import yaml

import contact_mcts_ros as cm
from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.evaluation.execution.hand_trials import hand_trial
from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.planning.decisions.learned_guide import WaryGuide
from contact_mcts_ros.planning.decisions.surface_choice import SurfaceChoice
from contact_mcts_ros.planning.moves.gait import _Stepping
from execution_rig import execute, held_in_the_air, interrupt, move
from paths import EXAMPLES

FOLDER = EXAMPLES / "allegro"


@pytest.mark.slow
@pytest.mark.parametrize("choose_motion", [True, False], ids=["goal", "waypoints"])
def test_fingers_step_one_at_a_time_while_the_others_hold_the_object_still(choose_motion):
    task = cm.load_task(FOLDER / "turn_in_the_air.yaml")
    task = dataclasses.replace(task, choose_motion=choose_motion)
    plan = cm.plan(task, time_limit=500)
    assert plan.succeeded, plan.message
    assert plan_faults(plan, task) == []
    touching = plan.surfaces > 0
    assert touching.sum(axis=1).min() == 3
    lets_go = touching[:-1] & ~touching[1:]
    assert lets_go.sum() >= 2
    assert lets_go.sum(axis=1).max() == 1
    for step, finger in zip(*np.nonzero(lets_go), strict=True):
        assert not is_stable(task.scene, plan.pose(step))
        assert plan.pose(step).error_to(plan.pose(step + 1)) == pytest.approx((0, 0), abs=1e-7)
        # Its load has passed to the others in even steps.
        loads = np.linalg.norm(plan.forces[step - 3 : step + 1, finger], axis=1)
        assert np.all(np.diff(loads) < 0)
        assert loads[-1] < loads[0] / 2


@pytest.mark.slow
def test_a_gait_does_not_depend_on_the_time_that_is_left():
    task = cm.load_task(FOLDER / "turn_in_the_air.yaml")
    first, second = (cm.plan(task, time_limit=limit) for limit in (100, 3000))
    assert first.succeeded
    assert np.array_equal(first.joints, second.joints)


@pytest.mark.slow
def test_the_example_s_gait_is_executed_in_mujoco(monkeypatch):
    monkeypatch.setattr("contact_mcts_ros.evaluation.execution.hand_trials.PLAN_LIMIT", 500)
    result = hand_trial(cm.load_task(FOLDER / "turn_in_the_air.yaml"))
    assert (result["success"], result["finger_steps"] >= 2) == (True, True), result


@pytest.mark.parametrize(
    ("change", "status"),
    [
        pytest.param({"object": {"mass": 5}}, cm.Status.TOO_HEAVY, marks=pytest.mark.slow),
        ({"goal": {"position": [0, 0, -0.1], "orientation": [0, 0, 0, 1]}}, cm.Status.OUT_OF_REACH),
    ],
)
def test_a_hopeless_gait_gives_way_to_the_true_cause(change, status):
    document = yaml.safe_load((FOLDER / "turn_in_the_air.yaml").read_text())
    task = cm.parse_task(document | change | {"robot": str(FOLDER / "allegro.yaml")})
    assert cm.plan(task, time_limit=100).status is status


def test_a_gait_whose_routes_fail_soon_gives_way_to_the_table(monkeypatch):
    failed = []
    monkeypatch.setattr(_Stepping, "_along", lambda _, route, __: failed.append(route))
    monkeypatch.setattr(WaryGuide, "gait_seconds", lambda *_: 0.0)
    task = cm.load_task(FOLDER / "lift.yaml")
    start, goal = task.waypoints
    task = dataclasses.replace(task, waypoints=(start, cm.Pose(goal.position, [0, 0, 0.8, 0.6])))
    plan = cm.plan(task, time_limit=500)
    assert plan_faults(plan, task) == []
    assert 0 < len(failed) < 20


@pytest.mark.slow
def test_a_gait_that_looks_dear_is_found_once_the_moves_on_the_table_have_failed(monkeypatch):
    monkeypatch.setattr(SurfaceChoice, "take", lambda *_: None)
    monkeypatch.setattr(WaryGuide, "gait_seconds", lambda *_: 1e6)
    # A roadmap must be left while it still has moves, or the gait is its last choice anyway.
    settings = cm.PlannerSettings(roadmap=cm.RoadmapSettings(first_failures=1, failures=1))
    task = cm.load_task(FOLDER / "lift.yaml")
    assert plan_faults(cm.plan(task, time_limit=500, settings=settings), task) == []


@pytest.mark.parametrize("slips", [False, True])
def test_an_object_with_no_table_below_arrives_only_if_it_stays_in_the_grasp(slips):
    with held_in_the_air() as (world, link, plan):
        link.run(1.0)
        slip_time, cube = world.joint_state().time + 0.2, world.data.joint("cube")

        def slip_out(*_):
            if slips and world.joint_state().time > slip_time and cube.qpos[2] > 0:
                cube.qpos[2] -= 0.3

        link.before_step.append(slip_out)
        outcome = move(link, plan.scene, plan.pose(0))
    assert outcome.succeeded is not slips
    assert ("keep holding" in outcome.message) is not slips


@pytest.mark.parametrize(
    ("mishap", "status"),
    [
        ("none", cm.Status.WRONG_START),
        ("silence", cm.Status.OBJECT_NOT_SEEN),
        ("delay", cm.Status.CANCELED),
    ],
)
def test_an_object_that_has_fallen_from_a_grasp_is_not_said_to_be_held(mishap, status):
    with held_in_the_air() as (world, link, plan):
        start = plan.pose(0)
        world.data.joint("cube").qpos[2] -= 0.3
        take = link.supervisor.see
        link.supervisor.see = {
            "silence": lambda _: None,
            "delay": lambda seen: take(dataclasses.replace(seen, pose=start, time=seen.time - 1.1)),
        }.get(mishap, take)
        link.run(2.0)
        if status is cm.Status.CANCELED:
            link.before_step.append(lambda *_: link.progress and interrupt(link, status))
        outcome = execute(link, plan)
    doubt = "do not feel the object. The grasp is kept, in case it still holds."
    assert (outcome.status, outcome.holding) == (status, mishap != "none")
    assert outcome.message.endswith(doubt) is outcome.holding


def test_a_small_turn_takes_no_steps_and_is_executed_by_servos_in_pybullet():
    task = cm.load_task(FOLDER / "lift.yaml")
    plan = cm.plan(task, time_limit=500)
    assert plan_faults(plan, task) == []
    assert (plan.surfaces == plan.surfaces[0]).all()
    result = cm.simulate(plan)
    assert (result.succeeded, result.position_error < 0.01) == (True, True), result.message

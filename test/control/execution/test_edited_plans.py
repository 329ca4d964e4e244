"""Plans that a caller has edited, with the planner's trajectory still in them."""

from dataclasses import replace

import numpy as np
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.control.execution.goal_check import checked_plan
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.nodes.conversions.plans import plan_from_message, plan_to_message
from paths import SAMPLES

PLAN = cm.load_plan(SAMPLES / "plan_format_3.json")
ROBOT, SHIFT = PLAN.scene.robot, np.array([0.004, 0.003, 0])
ARRAYS = "positions orientations twists accelerations surfaces locations forces joints environment"


def moved(plan=PLAN):
    joints = hand_of(ROBOT).moved(plan.joints, hand_of(ROBOT).tips(plan.joints) + SHIFT)
    return replace(plan, positions=PLAN.positions + SHIFT, joints=joints)


def moved_by_its_header():
    return moved(plan_from_message(plan_to_message(PLAN), PLAN.scene, lambda *_: cm.Pose(SHIFT)))


def with_only_its_steps_in_another_frame():
    message = plan_to_message(replace(PLAN, positions=PLAN.positions - SHIFT))
    return plan_from_message(message, PLAN.scene, lambda *_: cm.Pose(SHIFT))


def cut(steps):
    return replace(PLAN, **{name: getattr(PLAN, name)[steps] for name in ARRAYS.split()})


def lighter():
    scene = replace(PLAN.scene, object=replace(PLAN.scene.object, mass=0.25))
    environment = tuple(contacts * [1, 1, 1, 0.5, 0.5, 0.5] for contacts in PLAN.environment)
    return replace(PLAN, scene=scene, forces=PLAN.forces / 2, environment=environment)


@pytest.mark.parametrize(
    "edit",
    [
        moved,
        moved_by_its_header,
        with_only_its_steps_in_another_frame,
        lambda: replace(PLAN, dt=1.05 * PLAN.dt),
        lighter,
        lambda: cut(slice(2, None)),
        lambda: cut(slice(3)),
    ],
)
def test_edited_steps_run_with_a_new_trajectory(edit):
    plan = edit()
    assert plan.trajectory is not None and checked_plan(plan, ROBOT).trajectory is None
    result = cm.simulate(plan)
    assert result.succeeded, result.message


def test_a_plan_keeps_its_own_trajectory():
    assert checked_plan(PLAN, ROBOT).trajectory is PLAN.trajectory


@pytest.mark.parametrize(
    ("name", "sample", "words"),
    [("torques", 30, "torque"), ("positions", 5, "joints"), ("positions", 30, "joints")],
)
def test_a_trajectory_that_follows_the_steps_and_breaks_a_rule_is_refused(name, sample, words):
    values = getattr(PLAN.trajectory, name).copy()
    values[sample] += 5
    with pytest.raises(cm.ContactMctsError, match=f"trajectory at .*{words}") as refusal:
        cm.simulate(replace(PLAN, trajectory=replace(PLAN.trajectory, **{name: values})))
    assert refusal.value.status is cm.Status.UNSOUND_PLAN


def test_unsound_steps_are_refused_whatever_the_trajectory():
    with pytest.raises(cm.ContactMctsError, match="unsound"):
        cm.simulate(replace(PLAN, positions=PLAN.positions + 10 * SHIFT))

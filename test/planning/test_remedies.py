"""A failure names its cause, and advises only what helps."""

from dataclasses import replace

import pytest

from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.task import Task
from execution_rig import PRO, planner

ON_TABLE = Pose([0, 0, 0.0325])


def lift(height, steps=1, *, choose_motion=True, **body):
    scene = replace(PRO, object=replace(PRO.object, **body))
    return Task(scene, (ON_TABLE, Pose([0, 0, height])), steps, choose_motion)


@pytest.mark.parametrize("height", [0.06, 0.15])  # It could be held at the second.
@pytest.mark.parametrize(("steps", "choose_motion"), [(1, True), (1, False), (100, False)])
def test_half_a_kilogram_is_too_heavy_to_lift(height, steps, choose_motion):
    plan = planner().plan(lift(height, steps, choose_motion=choose_motion, mass=0.5))
    assert plan.status is Status.TOO_HEAVY
    assert "0.5 kg" in plan.message and "a lighter object" in plan.message
    for useless in ("ignore_orientation", "steps_per_contact", "start and", "middle", "high"):
        assert useless not in plan.message


def test_a_slippery_object_needs_friction_and_the_friction_named_is_enough():
    assert planner().plan(lift(0.08, friction=0.0)).message.endswith("with a friction of 1.")
    assert planner().plan(lift(0.08, friction=1.0)).succeeded


def test_a_goal_that_is_too_high_needs_a_lower_lift():
    plan = planner().plan(lift(0.26))
    assert plan.status is Status.OUT_OF_REACH
    assert plan.message.endswith("There is a plan with a lower lift.")


def test_a_turn_that_no_grasp_follows_is_left_to_the_planner():
    ends = Pose([0, 0, 0.08]), Pose([0, 0, 0.08], [1, 0, 0, 0.1])
    plan = planner().plan(Task(PRO, (ON_TABLE, *ends)))
    assert "169° off the table" in plan.message
    assert "a start and a goal in place of waypoints" in plan.message

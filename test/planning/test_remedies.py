"""A failure names its cause, and advises only what helps."""

import re
from dataclasses import replace

import numpy as np
import pytest
import yaml

import contact_mcts_ros as cm
from contact_mcts_ros.control.execution.goal_check import check_goal
from contact_mcts_ros.files.robot_file import parse_robot
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from execution_rig import PRO, planner
from paths import EXAMPLES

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


def hand_s_lift(shift):
    """That of the example, with the hand mounted elsewhere by so many mm."""
    path = EXAMPLES / "allegro" / "allegro.yaml"
    document = yaml.safe_load(path.read_text())
    document["mount"]["position"] = (
        document["mount"]["position"] + np.divide(shift, 1000)
    ).tolist()
    scene = Scene.usual(parse_robot(document, path, "allegro"))
    return replace(cm.load_task(path.with_name("lift.yaml")), scene=scene)


def advised_shift(message):
    found = re.findall(r"(\d+) mm (?:farther along ([+-])([xy])|(higher|lower))", message)
    ways = {
        axis or "z": int(size) * (1 if sign == "+" or way == "higher" else -1)
        for size, sign, axis, way in found
    }
    return np.array([ways.get(axis, 0) for axis in "xyz"])


@pytest.mark.parametrize("rise", [-55, 55])
def test_a_hand_that_is_mounted_wrongly_is_told_a_way_that_helps(rise):
    plan = planner().plan(hand_s_lift((0, 0, rise)))
    assert "There is a plan with the hand mounted" in plan.message
    advice = advised_shift(plan.message)
    assert advice[2] * rise < 0
    assert planner().plan(hand_s_lift(advice + np.array([0, 0, rise]))).succeeded


def test_so_is_one_whose_palm_is_where_a_goal_should_be():
    task = hand_s_lift((0, 0, -55))
    with pytest.raises(ContactMctsError, match=r"robot's base.* mm higher\.$"):
        check_goal(task.scene, task.waypoints[-1], ignore_orientation=False)

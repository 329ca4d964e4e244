"""The oracle must be able to fail: each rule is broken on purpose, on the shapes that it covers."""

import copy
import functools

import numpy as np
import pytest
import yaml

import contact_mcts_ros as cm
from contact_mcts_ros.files.plan_file import plan_document
from oracles import check_plan, solids
from paths import EXAMPLES

CASES = {
    "box": ("trifinger_pro", "weighted_box", 0.0225),
    "cylinder": ("trifinger_pro", "cylinder", 0.03),
    "hull": ("trifinger_edu", "hexagonal_prism", 0.0225),
    "own robot": ("own_robot/scara_hand.yaml", {"box": [0.06] * 3, "mass": 0.1}, 0.03),
}


@functools.cache
def lifted(case):
    robot, body, height = CASES[case]
    poses = [{"position": [0, 0, z], "orientation": [0, 0, 0, 1]} for z in (height, height + 0.03)]
    task = {"robot": robot, "object": body, "waypoints": poses}
    return plan_document(cm.plan(cm.parse_task(task, EXAMPLES), time_limit=500)), task


def scale(key, factor):
    def spoil(plan):
        for finger in plan["steps"][-1]["fingers"]:
            finger[key] = (factor * np.array(finger[key])).tolist()

    return spoil


def sink(plan):
    plan["steps"][0]["pose"]["position"][2] -= 0.003


def move_the_centre(plan):
    plan["object"]["center_of_mass"] = [0.001, 0, 0]


@pytest.mark.parametrize("case", CASES)
def test_a_planned_lift_is_sound(case):
    assert check_plan.faults(*lifted(case), EXAMPLES) == []


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (scale("location", 1.02), "not on the object's surface"),
        (scale("location", 0.98), "not on the object's surface"),
        (scale("force", -1), "leaves its friction cone"),
        (scale("force", 1.1), "do not add up"),
        (scale("force", 1000), "more torque"),
        (scale("joints", 1.1), "do not put the tip on the contact"),
        (scale("joints", 10), "past a joint limit"),
        (sink, "inside the table"),
        (move_the_centre, "do not add up"),
    ],
)
def test_a_spoiled_plan_is_caught(case, spoil, fault):
    plan = copy.deepcopy(lifted(case)[0])
    spoil(plan)
    assert any(fault in found for found in check_plan.faults(plan))


@pytest.mark.parametrize("case", CASES)
def test_a_finger_inside_the_object_is_caught(case):
    plan = copy.deepcopy(lifted(case)[0])
    step = plan["steps"][-1]
    location = next(finger["location"] for finger in step["fingers"] if finger["surface"])
    step["pose"]["position"] = np.add(step["pose"]["position"], location).tolist()
    assert any("runs into the object" in found for found in check_plan.faults(plan))


def test_a_plan_for_another_shape_is_caught():
    plan, task = lifted("cylinder")
    other = {**task, "object": {"cylinder": {"radius": 0.031, "length": 0.06}}}
    assert "the object's shape differs from the task" in check_plan.faults(plan, other)


def test_the_hull_over_a_notch_is_not_the_object_s_surface():
    path = EXAMPLES / "own_object" / "l_block.yaml"
    solid = solids.body_of(yaml.safe_load(path.read_text()), path.parent).solid
    over_the_notch = np.array([0.05, 0.0375, 0.02])
    assert solid.face(over_the_notch)[0] == pytest.approx(0, abs=1e-9)
    assert solid.distance(over_the_notch) == pytest.approx(0.0125)

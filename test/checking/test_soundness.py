"""The product's judge of plans, against the oracle and against faults that only it looks for."""

import functools
import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contact_mcts_ros.checking.link_meshes import PlacedRobot
from contact_mcts_ros.checking.postures import Postures
from contact_mcts_ros.checking.soundness import plan_faults, wrench_errors
from contact_mcts_ros.evaluation.suites import suite_tasks
from contact_mcts_ros.files.plan_file import plan_document
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.files.task_file import load_task, task_document
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, Scene, Table
from contact_mcts_ros.model.shape import Box, Cylinder
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.planner import Planner
from oracles import check_plan
from paths import EXAMPLES
from resting_plans import at_rest, finger_0_at, shifted, with_fingers, with_object

SOURCES = [
    *("S", "L", "R", "P", "2xSC", "level3"),
    *("weighted_box:same_face", "cylinder:same_face", "wedge:same_face"),
    *("own_object/turn_l_block.yaml", "own_robot/carry.yaml"),
]
ARRAYS = ["positions", "orientations", "twists", "accelerations", "locations", "forces", "joints"]


@functools.cache
def planned(source):
    """A task and its plan. It is the judge that is on trial, so any task with a plan will do."""
    tasks = [load_task(EXAMPLES / source)] if "/" in source else suite_tasks(source, 5, 0)
    plans = ((task, Planner.untrained().plan(task)) for task in tasks)
    return next((task, plan) for task, plan in plans if plan.surfaces.any())


def assert_fault(plan, pattern, task=None):
    faults = plan_faults(plan, task)
    assert any(re.search(pattern, fault) for fault in faults), faults


@pytest.mark.parametrize("source", SOURCES)
def test_it_agrees_with_the_oracle_on_sound_plans(source):
    task, plan = planned(source)
    assert check_plan.faults(plan_document(plan), task_document(task)) == []
    assert plan_faults(plan, task) == []


@pytest.mark.parametrize("source", SOURCES)
def test_wrench_errors_are_the_oracles(source):
    plan = planned(source)[1]
    noise = np.random.default_rng(0).normal(scale=0.1, size=plan.forces.shape)
    plan = replace(plan, forces=plan.forces + noise)
    assert min(wrench_errors(plan)) > 0.01
    assert wrench_errors(plan) == pytest.approx(check_plan.wrench_errors(plan_document(plan)))


def rules_broken(faults):
    """Each fault with its step, in words that the two judges share."""
    faults = (re.sub(r"runs into finger \d+", "runs into a finger", fault) for fault in faults)
    return {re.sub(r"is not on .*", "is off the surface", fault) for fault in faults}


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    source=st.sampled_from(["S", "L", "P", "level3", "weighted_box:same_face"]),
    field=st.sampled_from([name for name in ARRAYS if name != "orientations"] + ["environment"]),
    size=st.sampled_from([1e-4, 1e-3, 1e-2, 0.1, 1.0]),
    seed=st.integers(0, 1000),
)
def test_it_finds_every_fault_that_the_oracle_finds(source, field, size, seed):
    (task, plan), rng = planned(source), np.random.default_rng(seed)
    values, t = list(getattr(plan, field)), rng.integers(plan.step_count)
    values[t] = values[t] + rng.normal(scale=size, size=values[t].shape)
    plan = replace(plan, **{field: tuple(values) if field == "environment" else np.array(values)})
    expected = rules_broken(check_plan.faults(plan_document(plan), task_document(task)))
    found = rules_broken(plan_faults(plan, task))
    if field == "locations":  # Off the surface, the two take different normals.
        expected = {fault for fault in expected if not re.search("cone|tip on", fault)}
    assert expected <= found


def table_force(plan, t, change):
    contacts = np.array(plan.environment[t])
    contacts[:, 3:] = change(contacts[:, 3:])
    return replace(plan, environment=(*plan.environment[:t], contacts, *plan.environment[t + 1 :]))


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("do not lead to the next pose", lambda p: shifted(p, "positions", (-3, 0), 0.005)),
        ("inside the table", lambda p: shifted(p, "positions", np.s_[:, 2], -0.003)),
        ("not where the object meets", lambda p: shifted(p, "positions", np.s_[:, 2], 0.003)),
        ("table force leaves", lambda p: table_force(p, 0, lambda f: f + np.array([9, 0, 0]))),
        ("full friction", lambda p: table_force(p, p.step_count - 4, lambda f: f * [0, 0, 1])),
        ("pushes without contact", lambda p: replace(p, surfaces=0 * p.surfaces)),
        ("is not on", lambda p: replace(p, locations=1.01 * p.locations)),
        ("without letting go", lambda p: shifted(p, "locations", -2, 0.001)),
        ("finger . leaves its friction cone", lambda p: replace(p, forces=-p.forces)),
        ("do not put the tip", lambda p: replace(p, joints=p.joints + 0.02)),
        ("past a joint limit", lambda p: replace(p, joints=p.joints + 2 * np.pi)),
        ("more torque", lambda p: replace(p, forces=1000 * p.forces)),
        ("runs into the object", lambda p: with_object(p, shape=Box((0.12, 0.12, 0.12)))),
        ("into the table", lambda p: replace(p, scene=replace(p.scene, table=Table(0.2, 0.8)))),
        ("do not add up", lambda p: with_object(p, mass=0.501)),
    ],
)
def test_both_judges_name_each_broken_rule(pattern, damage):
    plan = damage(planned("S")[1])
    assert any(re.search(pattern, fault) for fault in check_plan.faults(plan_document(plan)))
    assert_fault(plan, pattern)


def test_the_plan_must_be_for_the_task():
    task, plan = planned("2xSC")
    first, middle, last = task.waypoints
    elsewhere, turned = Pose([0, 0, 0.2]), Pose(last.position, [1, 0, 0, 0])
    assert_fault(plan, "waypoint 1 is never", replace(task, waypoints=(first, elsewhere, last)))
    assert_fault(plan, "start and end", replace(task, waypoints=(first, middle)))
    assert_fault(plan, "start and end", Task(task.scene, (first, turned), choose_motion=True))
    assert plan_faults(plan, Task(task.scene, (first, turned), 1, True, True)) == []
    assert plan_faults(plan, replace(task, waypoints=(first, middle, last, last))) == []
    assert_fault(plan, "robot differs", replace(task, scene=at_rest().scene))
    assert_fault(plan, "differs", replace(task, scene=with_object(plan, friction=0.7).scene))


@pytest.mark.parametrize("robot", ["nyu_double_finger", "trifinger_pro", "trifinger_edu"])
def test_an_object_left_alone_is_sound(robot):
    assert plan_faults(at_rest(robot)) == plan_faults(at_rest(robot, steps=1)) == []


@pytest.mark.parametrize("field", [*ARRAYS, "environment"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300])
def test_a_number_that_is_not_one_is_refused(field, value):
    assert_fault(shifted(at_rest(), field, (1, 0), value), f"^{field}.* not finite")


@pytest.mark.parametrize("field", [*ARRAYS, "surfaces", "environment"])
def test_a_wrong_shape_is_refused(field):
    plan = at_rest()
    values = np.array(getattr(plan, field))
    assert_fault(replace(plan, **{field: values[..., :-1]}), f"^{field}.*shape")
    assert_fault(replace(plan, **{field: values[:-1]}), "shape|entries")


@pytest.mark.parametrize("dt", [0.0, -0.1, 1e-9, 1e6, np.nan, np.inf])
def test_a_bad_dt_is_refused(dt):
    assert_fault(replace(at_rest(), dt=dt), "^dt")


def test_other_malformed_plans_are_refused():
    plan = at_rest()
    assert_fault(at_rest(steps=0), "no steps")
    assert_fault(replace(plan, status=Status.TIMEOUT), "failed: timeout")
    assert_fault(replace(plan, orientations=0 * plan.orientations), "quaternion")
    for surface in (-1, 7, 0.5):
        assert_fault(replace(plan, surfaces=plan.surfaces + surface), "^surfaces")
    for changes in ({"mass": 0.0}, {"mass": np.nan}, {"friction": np.nan}):
        assert_fault(with_object(plan, **changes), "finite figures")


def test_a_contact_must_name_the_surface_that_it_is_on():
    plan = planned("S")[1]
    wrong = np.where(plan.surfaces > 0, plan.surfaces % 6 + 1, 0)
    assert_fault(replace(plan, surfaces=wrong), "not on the surface that it names")


def test_free_fingers_are_judged_too():
    plan = at_rest()
    past = shifted(plan, "joints", np.s_[:, 0], 1.1)
    assert_fault(past, "finger 0 is past a joint limit")
    assert plan_faults(past, free_fingers=False) == []
    assert_fault(finger_0_at(plan, *[(0.03, 0, 0.04)] * 3), "finger 0 runs into the object")
    assert_fault(finger_0_at(plan, *[(0.09, 0.05, 0.004)] * 3), "finger 0 runs into the table")
    assert_fault(with_fingers(plan, max_torque=(0.01,) * 3), "more torque")
    gathered = finger_0_at(plan, *[(0, 0, 0.1)] * 3).joints[:, :3]
    assert_fault(replace(plan, joints=np.tile(gathered, 3)), "finger 1 runs into finger 0")


def test_a_joint_may_not_jump():
    plan = shifted(at_rest(), "joints", (1, 2), -0.3)
    assert plan_faults(plan) == []
    assert_fault(replace(plan, dt=0.02), "step 1: finger 0 jumps")


def test_a_free_finger_may_not_pass_through_the_object_between_steps():
    plan = finger_0_at(at_rest(steps=2), (0.06, 0.0, 0.05), (0.0, 0.06, 0.05))
    for t in range(2):
        assert plan_faults(replace(plan, joints=plan.joints[[t, t]])) == []
    assert plan_faults(plan) == ["step 1: finger 0 runs into the object on its way to this step"]


def test_the_object_may_not_pass_through_a_free_finger_between_steps():
    plan = finger_0_at(at_rest(steps=2, x=-0.06), *[(0, 0, 0.055)] * 2)
    faults = plan_faults(shifted(plan, "positions", (1, 0), 0.14))
    assert "step 1: finger 0 runs into the object on its way to this step" in faults
    assert "step 1: finger 0 runs into the object" not in faults


def test_an_object_may_not_hover_by_claiming_to_fall():
    plan = shifted(at_rest(), "accelerations", np.s_[:, 2], -GRAVITY)
    plan = replace(plan, environment=(np.zeros((0, 6)),) * 3)
    assert max(wrench_errors(plan)) < 1e-9
    assert_fault(plan, "acceleration does not lead to the next twist")


def test_the_object_must_end_at_rest_and_inside_the_arena():
    assert_fault(shifted(at_rest(), "twists", (-1, 0), 0.01), "must be at rest")
    assert plan_faults(at_rest(x=-0.155)) == []
    assert_fault(at_rest(x=-0.17), "wall")


def test_a_long_plan_cannot_hide_one_unbalanced_step():
    plan = table_force(at_rest(steps=400), 7, lambda force: 1.1 * force)
    assert max(wrench_errors(plan)) < 0.005
    assert_fault(plan, "do not add up")


def test_a_plate_thinner_than_the_tolerance_is_still_an_obstacle():
    plan = with_object(at_rest(), shape=Box((0.05, 0.05, 0.002)))
    placed, home = PlacedRobot(plan.scene), np.array(plan.scene.robot.home)
    through_the_tip = pin.SE3(np.eye(3), Postures(plan.scene.robot, home[None]).tips[0, 0])
    assert list(placed.collisions(home, through_the_tip, [0, 1, 2])) == [(0, "the object")]


@pytest.mark.parametrize("offset", [0.0, 1e-9, 1e-7, 1e-4])
def test_a_tip_in_the_very_middle_of_the_object_is_seen(offset):
    scene = Scene.usual(load_robot(EXAMPLES / "own_robot" / "scara_hand.yaml"))
    scene = replace(scene, object=replace(scene.object, shape=Box((0.06, 0.06, 0.006))))
    placed, home = PlacedRobot(scene), np.array(scene.robot.home)
    for way in np.eye(3):
        around_the_tip = pin.SE3(
            np.eye(3), Postures(scene.robot, home[None]).tips[0, 0] + offset * way
        )
        assert list(placed.collisions(home, around_the_tip, [0])) == [(0, "the object")]


def test_a_long_plan_of_a_fine_hull_is_judged_whole_in_little_memory():
    plan = with_object(at_rest(steps=10_000), shape=Cylinder(0.6, 0.065))
    plan = shifted(plan, "joints", (9_990, 0), 1.1)
    plan = replace(plan, positions=plan.positions + np.array([0, 0, 1.0]))
    plan_faults(at_rest())
    tracemalloc.start()
    faults = plan_faults(plan)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "step 9990: finger 0 is past a joint limit" in faults
    assert peak < 3_000 * plan.step_count  # bytes; the corners of every step would take 5,000

"""Both judges pass planned trajectories, and each of their rules can fail."""

import functools
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import contact_mcts_ros as cm
from contact_mcts_ros.checking.link_meshes import are_on_last_link
from contact_mcts_ros.checking.postures import Postures
from contact_mcts_ros.checking.soundness import plan_faults, trajectory_faults
from contact_mcts_ros.evaluation.execution.hand_trials import lift_task
from contact_mcts_ros.evaluation.suites import suite_tasks
from contact_mcts_ros.files.plan_file import plan_document
from contact_mcts_ros.learning.random_tasks import random_table_tasks
from contact_mcts_ros.model.scene import Table
from contact_mcts_ros.model.shape import Box
from contact_mcts_ros.model.trajectory import Trajectory
from meshes import scan, scene_with
from oracles import check_trajectory, replay
from paths import EXAMPLES
from resting_plans import at_rest, finger_0_at, passing, with_fingers, with_object

ARRAYS = list(Trajectory.__dataclass_fields__)[1:]


def planned(suite, index=0):
    return _planned(suite, index)


@functools.cache
def _planned(suite, index):
    if suite == "scan":
        task = random_table_tasks(scene_with(scan("009_gelatin_box")), 2, 0, same_face=True)[index]
    elif suite == "allegro":
        robot = cm.load_task(EXAMPLES / "allegro" / "lift.yaml").scene.robot
        task = lift_task(robot, index + 1, 0, choose_motion=True)
    else:
        task = suite_tasks(suite, index + 1, 0)[index]
    return task, cm.plan(task, time_limit=500)


def document(plan):
    fields = {name: np.asarray(values).tolist() for name, values in vars(plan.trajectory).items()}
    return plan_document(replace(plan, trajectory=None)) | {"trajectory": fields}


def edited(plan, **fields):
    return replace(plan, trajectory=replace(plan.trajectory, **fields))


def shifted(plan, field, index, by):
    values = np.array(getattr(plan.trajectory, field))
    values[index] += by
    return edited(plan, **{field: values})


def scaled(plan, **factors):
    return edited(
        plan, **{k: factor * getattr(plan.trajectory, k) for k, factor in factors.items()}
    )


def held(plan):
    """The sample and the finger of the largest force, away from the ends."""
    forces = np.linalg.norm(plan.trajectory.forces[:-2], axis=2)
    return np.unravel_index(forces.argmax(), forces.shape)


def tilted(plan, field, angle):
    """With one contact's normal or force turned away from what it is."""
    vector = getattr(plan.trajectory, field)[held(plan)]
    axis = np.cross(vector, (1, 2, 3))
    turn = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis))
    return shifted(plan, field, held(plan), turn.apply(vector) - vector)


def along(plan, distance, tangent=False):
    """With one contact's point moved along its normal, or across it."""
    way = plan.trajectory.normals[held(plan)]
    return shifted(plan, "points", held(plan), distance * (np.roll(way, 1) if tangent else way))


def assert_fault(faults, pattern):
    assert any(re.search(pattern, fault) for fault in faults), faults


@pytest.mark.parametrize("index", range(2))
@pytest.mark.parametrize("suite", ["level4", "scan", "allegro", "SC"])
def test_planned_trajectories_pass_both_judges(suite, index):
    task, plan = planned(suite, index)
    assert plan_faults(plan, task) == trajectory_faults(plan) == []
    assert check_trajectory.faults(document(plan)) == []


@pytest.mark.parametrize("index", range(2))
@pytest.mark.parametrize("suite", ["level3", "level4"])
def test_a_plain_impedance_law_reaches_the_goal_open_loop(suite, index):
    task, plan = planned(suite, index)
    reached = replay.replay(document(plan))
    assert replay.is_success(reached, task.waypoints[-1], task.ignore_orientation)


def test_a_replay_fails_without_the_forces():
    task, plan = planned("level4")
    limp = edited(plan, torques=Postures(plan.scene.robot, plan.trajectory.positions).gravity())
    assert not replay.is_success(replay.replay(document(limp)), task.waypoints[-1])


def test_faults_of_a_trajectory_are_the_plan_s_and_tell_the_time():
    plan = passing(at_rest(), [-1, 0, 1])
    assert plan_faults(plan) == []
    plan = shifted(plan, "forces", (1, 2), 1e-4)
    expected = ["trajectory at 100.00 s: finger 2 pushes without contact"]
    assert plan_faults(plan) == trajectory_faults(plan) == expected
    assert trajectory_faults(at_rest()) == ["the plan has no trajectory"]
    assert_fault(trajectory_faults(replace(plan, dt=0.0)), "^dt")


@pytest.mark.parametrize("field", ARRAYS)
def test_a_malformed_array_is_refused(field):
    plan = planned("level3")[1]
    values = getattr(plan.trajectory, field)
    assert_fault(plan_faults(shifted(plan, field, 1, np.nan)), f"^trajectory: {field}.* not finite")
    assert_fault(plan_faults(edited(plan, **{field: values[..., :-1]})), "^trajectory: .*shape")


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("no samples", lambda p: edited(p, times=np.zeros(0))),
        ("joint_names", lambda p: edited(p, joint_names=p.trajectory.joint_names[::-1])),
        ("times", lambda p: shifted(p, "times", np.s_[:], 0.1)),
        ("times", lambda p: shifted(p, "times", 5, 1.0)),
        ("steps", lambda p: shifted(p, "steps", held(p)[0], 2.0)),
        ("steps", lambda p: edited(p, steps=p.trajectory.steps.clip(-0.5))),
        ("steps", lambda p: edited(p, steps=p.trajectory.steps.clip(1))),
        ("steps", lambda p: edited(p, steps=p.trajectory.steps.clip(-1, p.step_count - 2))),
        ("quaternion", lambda p: scaled(p, object_orientations=1.1)),
        ("normals", lambda p: scaled(p, normals=1.01)),
        ("at rest", lambda p: shifted(p, "velocities", 0, 0.01)),
        ("at rest", lambda p: shifted(p, "velocities", -1, 0.01)),
        ("not where the plan", lambda p: shifted(p, "object_positions", (-9, 0), 0.003)),
        ("not where the plan", lambda p: shifted(p, "object_orientations", -9, (0.02, 0, 0, 0))),
        ("faster than in the plan", lambda p: replace(p, dt=2 * p.dt, twists=p.twists / 2)),
        ("velocities do not lead", lambda p: scaled(p, velocities=0.7)),
        ("faster than its joints", lambda p: scaled(p, times=0.1, velocities=10)),
        ("faster than its joints", lambda p: with_fingers(p, max_speed=(0.1,) * 3)),
        ("past a joint limit", lambda p: shifted(p, "positions", 9, 3.0)),
        ("not on the surface", lambda p: along(p, 0.003)),
        ("not on the surface", lambda p: along(p, -0.003)),
        ("not on the surface", lambda p: tilted(p, "normals", 0.15)),
        ("do not put the tip", lambda p: along(p, 0.003, tangent=True)),
        ("do not put the tip", lambda p: with_fingers(p, tip_radius=0.0125)),
        ("slides", lambda p: shifted(p, "object_positions", held(p)[0], 0.001)),
        ("friction cone", lambda p: tilted(p, "forces", 1.0)),
        ("more torque", lambda p: shifted(p, "torques", 9, 1.0)),
        ("torques are not those", lambda p: shifted(p, "torques", (-1, 1), 0.03)),
        ("torques are not those", lambda p: scaled(p, forces=1.1)),
        ("do not add up to the plan's", lambda p: scaled(p, forces=0.75)),
        ("do not add up to the plan's", lambda p: scaled(p, forces=1.25)),
        ("runs into the object", lambda p: with_object(p, shape=Box((0.075,) * 3))),
        ("runs into the table", lambda p: replace(p, scene=replace(p.scene, table=Table(0.05, 1)))),
        ("inside the table", lambda p: shifted(p, "object_positions", (0, 2), -0.003)),
    ],
)
def test_each_broken_rule_is_named(pattern, damage):
    assert_fault(trajectory_faults(damage(planned("level3")[1])), pattern)


@pytest.mark.parametrize("suite", ["level3", "allegro"])
@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("not finite", lambda p: shifted(p, "torques", 9, np.nan)),
        ("past a joint limit", lambda p: shifted(p, "positions", -1, 3.0)),
        ("past a speed limit", lambda p: shifted(p, "velocities", 9, 15.0)),
        ("more torque", lambda p: shifted(p, "torques", 9, 2.0)),
        ("without contact", lambda p: scaled(p, normals=0)),
        ("not on the object's surface", lambda p: along(p, 0.003)),
        ("does not reach", lambda p: shifted(p, "object_positions", (held(p)[0], 2), -0.02)),
        (r"\d leaves its friction cone", lambda p: tilted(p, "forces", 1.5)),
        ("torques that leave its friction cone", lambda p: scaled(p, torques=-1)),
        ("do not exert its force", lambda p: scaled(p, forces=1.5)),
        ("runs into the object", lambda p: with_object(p, shape=Box((0.08,) * 3))),
        ("runs into the table", lambda p: replace(p, scene=replace(p.scene, table=Table(0.05, 1)))),
    ],
)
def test_the_oracle_names_each_broken_rule(suite, pattern, damage):
    plan = damage(planned(suite)[1])
    keep = [0, 9, *(held(planned(suite)[1])[0] + np.arange(-1, 2)), len(plan.trajectory) - 1]
    plan = replace(plan, trajectory=plan.trajectory.part(np.unique(keep)))
    assert_fault(check_trajectory.faults(document(plan)), pattern)


def test_both_judges_see_fingers_in_each_other_and_in_the_palm():
    plan = planned("allegro")[1]
    plan = replace(plan, trajectory=plan.trajectory.part(np.s_[-2:]))
    joints = np.tile([-1, 6, 7, 16, 3, 4, 3, 14, 4, 7, 5, 16, 6, 1, 14, 14], (2, 1)) / 10
    plan = edited(plan, positions=joints, steps=np.array([0.0, plan.step_count - 1]))
    for faults in (trajectory_faults(plan), check_trajectory.faults(document(plan))):
        assert_fault(faults, "finger 1 runs into finger 0")
        assert_fault(faults, "finger 3 runs into (the link|a fixed link)")


def test_a_net_moment_is_seen_though_the_net_force_is_right():
    plan = planned("level3")[1]
    first, second = np.flatnonzero(plan.trajectory.touching[-1])[:2]
    couple = np.cross(np.subtract(*plan.trajectory.points[-1, [first, second]]), (0, 0, 10))
    plan = shifted(shifted(plan, "forces", (-1, first), couple), "forces", (-1, second), -couple)
    assert_fault(trajectory_faults(plan), "do not add up to the plan's")


@pytest.mark.parametrize(
    ("height", "tilt", "steps", "is_sound"),
    [(0, 0, [0], True), (0.02, 0, [0], False), (0.01, 0.5, [0], False), (0.02, 0, [-1], True)],
)
def test_forces_may_be_absent_only_while_something_else_bears_the_object(
    height, tilt, steps, is_sound
):
    alone = at_rest(steps=1)
    turned = Rotation.from_rotvec([[tilt, 0, 0]]).as_quat()
    alone = replace(
        alone, positions=alone.positions + np.array([0, 0, height]), orientations=turned
    )
    pushed = replace(
        alone, surfaces=alone.surfaces + 1, forces=alone.forces + np.array([0, 0, 0.3])
    )
    plan = replace(pushed, trajectory=passing(alone, steps).trajectory)
    unbalanced = "trajectory at 0.00 s: the fingers' forces do not add up to the plan's"
    assert trajectory_faults(plan) == ([] if is_sound else [unbalanced])


def test_a_rough_object_s_normal_is_judged_too():
    plan = planned("scan")[1]
    for damaged in (tilted(plan, "normals", 0.8), along(plan, 0.003), along(plan, -0.003)):
        assert_fault(trajectory_faults(damaged), "not on the surface")


def test_a_pad_may_touch_beside_its_centre_but_not_far_off():
    plan = planned("allegro")[1]
    assert_fault(trajectory_faults(along(plan, 0.03, tangent=True)), "do not put the tip")
    assert_fault(trajectory_faults(along(plan, -0.003)), "do not put the tip")
    assert_fault(trajectory_faults(along(plan, 0.006)), "do not put the tip")


def test_a_pad_s_corner_is_on_its_last_link_and_the_air_beside_it_is_not():
    robot = planned("allegro")[1].scene.robot
    # The link's box reaches 9.8 and 13.75 mm from its axis, and ends at the sphere's centre.
    points = np.array([[9.8, 13.75, 1.5], [0, 0, 13.5], [9.8, 13.75, 2.5], [0, 0, 14.5]]) / 1000
    assert are_on_last_link(robot, 0, points).tolist() == [True, True, False, False]


def test_a_finger_may_not_pass_through_the_object_between_samples():
    plan = passing(finger_0_at(at_rest(steps=2), (0.06, 0.0, 0.05), (0.0, 0.06, 0.05)), [-1, 0])
    hit = "at 100.00 s: finger 0 runs into the object"
    assert trajectory_faults(plan) == [f"trajectory {hit} on its way to this sample"]
    assert check_trajectory.faults(document(plan)) == [hit]


@pytest.mark.parametrize(
    ("order", "steps", "times"),
    [
        ([1, 1, 0, 0], [-1, -1, -1, 0], []),
        ([1, 0, 1, 0], [-1, -1, -1, 0], [200]),
        ([0, 1, 0, 0], [-1, -1, -1, 0], [100]),
        ([1, 1, 1, 0], [-1, -1, 0, 0], [200]),
        ([1, 0, 0, 0], [0, 0, 0, 0], [0]),
    ],
)
@pytest.mark.parametrize("rule", ["runs into the object", "is past a joint limit"])
def test_only_what_an_approach_starts_with_is_excused_until_it_clears(rule, order, steps, times):
    postures = finger_0_at(at_rest(steps=2), (0.06, 0, 0.05), (0.036, 0, 0.05)).joints
    if "limit" in rule:
        postures[:] = at_rest().joints[0]
        postures[1, 2] = -2.72
    faults = trajectory_faults(passing(replace(at_rest(steps=4), joints=postures[order]), steps))
    at_samples = [fault for fault in faults if "on its way" not in fault]
    assert at_samples == [f"trajectory at {time}.00 s: finger 0 {rule}" for time in times]
    assert bool(faults) == bool(times)

"""An object whose origin is far from it plans as one that is drawn about its origin."""

import json
from dataclasses import replace

import numpy as np
import pytest

import contact_mcts_ros
from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.geometry.centring import Centring
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.task import Task
from execution_rig import last_hold, planner
from meshes import box, inline, scene_with, tray
from oracles import check_plan

HALF = np.array([0.03, 0.025, 0.0225])
FAR = np.array([0.32, 0.24, 0.0225])
TURNED = (0, 0, np.sin(0.6), np.cos(0.6))


def part(centre):
    return inline(box(centre - HALF, centre + HALF), mass=0.06, friction=0.8)


def placed(centre, position, orientation=(0, 0, 0, 1)):
    """The pose that puts a point of the object at a position."""
    return Pose(Pose(position, orientation).apply(-centre), orientation)


def turn(centre, z=HALF[2], **options):
    ends = placed(centre, (0, 0, HALF[2])), placed(centre, (0.03, 0, z), TURNED)
    return Task(scene_with(part(centre)), ends, choose_motion=True, **options)


@pytest.mark.parametrize("centre", [np.zeros(3), HALF, np.array([0, 0, HALF[2]])])
def test_an_origin_at_the_object_stays(centre):
    task = turn(centre)
    assert Centring(task.scene).centred_task(task) is task


@pytest.mark.parametrize("ignore_orientation", [False, True])
@pytest.mark.parametrize(("centre", "z"), [(FAR, HALF[2]), (np.array([-3, 5, 8]), 0.07)])
def test_a_far_origin_gets_a_sound_plan_in_its_own_frame(centre, z, ignore_orientation, tmp_path):
    task = turn(centre, z, ignore_orientation=ignore_orientation)
    plan = planner().plan(task)
    assert plan.scene is task.scene
    assert plan_faults(plan, task) == []
    assert plan.pose(-1).apply(centre) == pytest.approx([0.03, 0, z], abs=1e-6)
    near = planner().plan(turn(np.zeros(3), z, ignore_orientation=ignore_orientation))
    assert plan.duration == pytest.approx(near.duration, rel=0.3)

    contact_mcts_ros.save_plan(plan, tmp_path / "plan.json")
    written = {"robot": "trifinger_pro", "ignore_orientation": ignore_orientation}
    for name, pose in zip(("start", "goal"), task.waypoints, strict=True):
        written[name] = {"position": pose.position, "orientation": pose.orientation}
    assert check_plan.faults(json.loads((tmp_path / "plan.json").read_text()), written) == []


def test_the_checker_measures_a_miss_at_the_object():
    task = turn(FAR)
    start, goal = task.waypoints
    # The origin is where it should be, and the object is 6 mm off.
    swung = Pose(goal.position, (0, 0, np.sin(0.6075), np.cos(0.6075)))
    assert plan_faults(planner().plan(task), replace(task, waypoints=(start, swung)))


def test_a_plan_goes_on_from_a_grasp():
    lift = turn(FAR, 0.07)
    first = planner().plan(lift)
    task = replace(lift, waypoints=lift.waypoints[::-1])
    second = planner().plan(task, start=last_hold(Centring(task.scene).centred_plan(first)))
    assert plan_faults(second, task) == []
    assert second.locations[0] == pytest.approx(first.locations[-1])


def test_conversions_undo_each_other_and_keep_the_surfaces():
    parts = [(np.array(piece) + FAR).tolist() for piece in tray().object.shape.pieces]
    frame = Centring(scene_with({"parts": parts, "mass": 0.06}))
    assert Centring(frame.scene).offset is None
    given, centred = frame.given.object, frame.scene.object
    assert centred.inertia == pytest.approx(given.inertia, abs=1e-12)
    for own, other in zip(centred.shape.surfaces, given.shape.surfaces, strict=True):
        assert own.vertices + frame.offset == pytest.approx(other.vertices)
    task = Task(frame.given, (placed(FAR, (0, 0, 0)), placed(FAR, (0.02, 0, 0), TURNED)))
    back = frame.given_pose(frame.centred_task(task).waypoints[1])
    assert max(back.error_to(task.waypoints[1])) < 1e-12
    plan = planner().plan(task)
    assert plan_faults(plan, task) == []
    assert plan_faults(frame.centred_plan(plan), frame.centred_task(task)) == []


@pytest.mark.parametrize(("z", "status"), [(0.01, Status.INSIDE_TABLE), (2.0, Status.OUT_OF_REACH)])
def test_messages_quote_the_users_coordinates(z, status):
    task = turn(FAR, z)
    plan = planner().plan(task)
    assert plan.status is status
    assert str(task.waypoints[1].position.round(4).tolist()) in plan.message

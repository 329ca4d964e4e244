"""A grasp outlives the controller and the supervisor."""

import copy
import json

import numpy as np
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.control.execution.settings import ExecutionSettings
from contact_mcts_ros.control.object_state import Situation
from contact_mcts_ros.control.safety.controller import SafeController
from contact_mcts_ros.control.supervisor import Supervisor
from contact_mcts_ros.evaluation.execution import holding
from contact_mcts_ros.evaluation.execution.falls import FallWatch
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from execution_rig import (
    ABOVE,
    ASIDE,
    PRO,
    START,
    Rig,
    plan_through,
    planner,
)
from meshes import scene_with
from paths import EXAMPLES

ALLEGRO = EXAMPLES / "allegro"


def restart(link):
    link.restart((link.backend.joint_state(), link.controller.law.target))


@pytest.mark.parametrize("wait", [0.0, 1.0])
@pytest.mark.parametrize("next_goal", ["move", Status.NO_PLAN, Status.TOO_HEAVY, "release"])
def test_a_grasp_outlives_the_controller_and_the_supervisor(rig, wait, next_goal):
    watch = FallWatch(rig.link, rig.backend.object_pose)
    restart(rig.link)
    rig.link.run(wait)
    assert rig.error_to(ABOVE)[0] < 0.002
    assert rig.object_state.situation is (Situation.HELD if wait else Situation.UNSEEN)

    def only_from_the_table(task, *, start, **options):
        return (
            Plan.failed(task.scene, next_goal, "")
            if start.is_holding
            else planner().plan(task, start=start)
        )

    source = None if next_goal == "move" else only_from_the_table
    outcome = rig.release() if next_goal == "release" else rig.move(ASIDE, source)
    assert (outcome.status, outcome.holding, watch.has_fallen) == (Status.SUCCESS, False, False)
    assert rig.error_to(START if next_goal == "release" else ASIDE)[0] < 0.006


def test_after_a_restart_a_tracker_that_sees_the_object_elsewhere_opens_no_grasp(rig):
    rig.link.faults.append(lambda *_: Pose((-0.06, 0.05, 0.0325)))
    rig.link.run(0.3)
    restart(rig.link)
    for outcome in (rig.move(ASIDE), rig.release()):
        assert outcome.status is Status.OBJECT_NOT_SEEN
        assert "hold something" in outcome.message
    assert rig.error_to(ABOVE)[0] < 0.003


def test_after_a_restart_the_fingers_open_only_once_they_have_felt_the_table(rig):
    assert rig.move(Pose((0.01, -0.01, 0.078))).holding
    watch = FallWatch(rig.link, rig.backend.object_pose)
    rig.link.faults.append(lambda *_: START)
    restart(rig.link)
    assert (rig.release().status, watch.has_fallen) == (Status.SUCCESS, False)


def test_a_restarted_supervisor_keeps_to_its_speed_before_any_goal(rig):
    speeds, settings = [], ExecutionSettings(speed=0.15)
    rig.link.supervisor = Supervisor(PRO, lambda sent, _: speeds.append(sent.speed), settings)
    rig.link.run(1.0)
    assert set(speeds) == {0.15}


def test_a_restarted_controller_presses_on_nothing_that_the_fingers_have_left(rig):
    grasp = rig.backend.joint_state(), rig.link.controller.law.target
    with Rig() as fresh:
        fresh.link.restart(grasp)
        assert fresh.link.run(0.3).positions == pytest.approx(PRO.robot.home, abs=1e-5)


@pytest.mark.parametrize("robot", [holding.RIG, holding.HAND])
def test_robots_with_flaws_keep_their_cube_through_a_restart(monkeypatch, robot):
    monkeypatch.setattr(holding, "OUTAGE", 0.5)
    result = json.loads(json.dumps(holding.restart_trial(robot, 1, 0)))
    assert (result["reported"], result["success"]) == (True, True), result
    [row] = holding.EXPERIMENTS[2].table({robot: [result]}).rows
    assert row[:4] == [robot, "1/1", "1/1", "0"]


@pytest.mark.parametrize(
    ("aside", "status"), [(0.03, Status.SUCCESS), (0.08, Status.OBJECT_NOT_SEEN)]
)
def test_a_light_grasp_is_not_opened_on_the_word_of_a_tracker_that_sees_the_object_lie(
    aside, status
):
    task = cm.load_task(ALLEGRO / "lift.yaml")
    with Rig(task.waypoints[0], task.scene, Camera()) as rig:
        assert rig.move(task.waypoints[1]).holding
        watch = FallWatch(rig.link, rig.backend.object_pose)
        rig.link.faults.append(lambda *_: Pose((0, aside, 0.025)))
        restart(rig.link)
        rig.link.run(1.0)
        assert (rig.release().status, watch.has_fallen) == (status, False)


@pytest.mark.parametrize("next_goal", ["move", "release"])
def test_an_object_that_is_flatter_than_the_restarted_supervisor_expects_is_set_down(next_goal):
    scene = scene_with({"box": [0.065, 0.065, 0.03], "mass": 0.08, "friction": 0.8})
    with Rig(Pose((0, 0, 0.015)), scene) as rig:
        assert rig.move(Pose((0, 0, 0.08)), scene=scene).holding
        watch = FallWatch(rig.link, rig.backend.object_pose)
        restart(rig.link)
        rig.link.run(1.0)
        assert rig.link.supervisor.grip.scene == PRO
        goal = Pose((0.02, 0, 0.015))
        outcome = rig.release() if next_goal == "release" else rig.move(goal, scene=scene)
        assert (outcome.status, outcome.holding, watch.has_fallen) == (Status.SUCCESS, False, False)


def test_an_object_that_is_held_just_above_the_table_is_set_down(rig):
    assert rig.move(Pose((0.01, -0.01, 0.0405))).holding
    restart(rig.link)
    rig.link.run(1.0)
    assert rig.release().message == "The object was set down."


def test_a_plan_with_no_tracker_does_not_open_the_grasp():
    with Rig(feedback=False, faults=[lambda *_: None]) as rig:
        assert rig.execute(plan_through(START, ABOVE)).holding
        restart(rig.link)
        assert rig.execute(plan_through(START, ASIDE)).status is Status.WRONG_START
        assert rig.error_to(ABOVE)[0] < 0.003


def test_a_joint_that_is_just_past_its_limit_does_not_open_the_grasp(rig):
    state, robot = rig.backend.joint_state(), copy.copy(PRO.robot)
    vars(robot)["upper"] = np.where(np.arange(9) == 1, state.positions - 0.002, robot.upper)
    rig.link.controller = SafeController(robot, grasp=(state, rig.link.controller.law.target))
    rig.link.run(1.0)
    assert rig.error_to(ABOVE)[0] < 0.003

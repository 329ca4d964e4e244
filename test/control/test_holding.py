"""Holding as a running state: nudges, slips, falls and `release`."""

import dataclasses
import itertools

import numpy as np
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.control.execution.causes import Fall
from contact_mcts_ros.control.execution.follower import Follower
from contact_mcts_ros.control.object_state import Situation
from contact_mcts_ros.control.observations import Target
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
    execute,
    held_in_the_air,
    plan_through,
    release,
)
from meshes import box, inline, scene_with
from paths import EXAMPLES

ALLEGRO = EXAMPLES / "allegro"


def push(rig, force, duration):
    end = rig.time + duration
    rig.link.before_step.append(
        lambda *_: rig.time < end and rig.backend.push_object(np.array(force, float))
    )


def slip(rig, rise):
    pose = rig.backend.object_pose()
    rig.backend.replace_object(
        PRO.object, Pose(pose.apply(np.array([0, 0, rise])), pose.orientation)
    )


def test_the_state_follows_the_object_from_the_table_into_the_air_and_back():
    with Rig() as rig:
        states = [rig.object_state]
        rig.link.before_step.append(lambda *_: states.append(rig.object_state))
        assert rig.move(ABOVE).succeeded
        assert rig.object_state.is_at_goal
        assert rig.object_state.pose.error_to(ABOVE)[0] < 0.003
        watch = FallWatch(rig.link, rig.backend.object_pose)
        outcome = rig.release()
        assert (outcome.status, outcome.holding, watch.has_fallen) == (Status.SUCCESS, False, False)
        assert rig.height == pytest.approx(0.0325, abs=5e-4)
        assert rig.tip_gaps().min() > 0.003
        assert not rig.object_state.is_at_goal
        assert rig.release().message == "The fingers hold nothing."
    order = [name for name, _ in itertools.groupby(state.situation.name for state in states)]
    assert order == ["UNSEEN", "RESTING", "HELD", "RESTING"]
    assert not any(state.trouble for state in states)


def test_fingers_whose_forces_have_faded_do_not_press():
    forces = np.array([[0, 0, 1e-18], [0, 0, 0], [0, -0.05, 0]])
    assert Target(forces, forces, np.zeros(9)).pressing.tolist() == [False, False, True]


def test_a_finger_that_leans_on_the_object_is_not_taken_for_a_dead_motor():
    assert "do not follow" not in holding.Hold(holding.HAND, 4, 0).outcome.message


def test_a_steady_load_after_the_goal_is_made_up_for(rig):
    rig.link.supervisor.settings = dataclasses.replace(rig.settings, position_tolerance=0.003)
    push(rig, (0, 0, -0.25), 10)
    rig.link.run(0.3)
    push(rig, (0, 0.4, 0), 10)
    rig.link.run(3.0)
    assert rig.error_to(ABOVE)[0] < 0.0013


def test_a_grasp_gives_way_to_a_knock_and_comes_back(rig):
    rig.link.run(0.1)
    push(rig, (2.0, 0, 0), 0.15)
    rig.link.run(0.17)
    assert rig.error_to(ABOVE)[0] > 0.013
    assert "has slipped" in rig.object_state.trouble
    rig.link.run(2.0)
    assert rig.error_to(ABOVE)[0] < 0.003
    assert (rig.object_state.is_at_goal, rig.object_state.trouble) == (True, "")


def test_an_object_that_has_slipped_too_far_for_feedback_is_grasped_anew(rig):
    plans, watch = [], FallWatch(rig.link, rig.backend.object_pose)
    rig.link.before_plan.append(lambda plan, _: plans.append(plan))
    rig.link.supervisor._handling.keeper.is_active = False
    slip(rig, 0.012)
    rig.link.run(4.5)
    assert (len(plans), watch.has_fallen) == (1, False)
    assert rig.error_to(ABOVE)[0] < 0.003
    assert (rig.object_state.situation, rig.object_state.is_at_goal) == (Situation.HELD, True)


@pytest.mark.parametrize("is_seen", [True, False])
def test_a_fall_is_told_at_once_and_the_fingers_do_not_go_after_the_object(rig, is_seen):
    fallen = Pose((-0.07, 0.06, 0.0325))
    rig.backend.replace_object(PRO.object, fallen)
    if not is_seen:
        rig.link.faults.append(lambda *_: None)
    rig.link.run(0.5)
    state = rig.object_state
    assert (state.situation, state.is_at_goal, state.has_fallen) == (Situation.LOST, False, True)
    joints = rig.link.run(1.0).positions
    assert rig.link.run(2.0).positions == pytest.approx(joints, abs=0.01)
    assert rig.object_state.situation is Situation.LOST
    assert bool(rig.link.controller.law.target.forces.any()) is not is_seen

    rig.link.faults.clear()
    assert rig.move(fallen).succeeded
    assert rig.object_state.situation is Situation.RESTING


@pytest.mark.parametrize(("height", "sag"), [(0.05, 0.012), (0.0405, 0.0)])
def test_an_object_that_leaves_the_fingers_just_above_the_table_is_lost(rig, height, sag):
    assert rig.move(Pose((0.01, -0.01, height))).holding
    slip(rig, -sag)
    rig.link.run(0.3)
    rig.backend.replace_object(PRO.object, Pose((-0.07, 0.06, 0.0325)))
    rig.link.run(0.7)
    assert (rig.object_state.situation, rig.object_state.has_fallen) == (Situation.LOST, True)
    rig.link.run(0.3)
    assert not rig.link.controller.law.target.pressing.any()


def test_an_object_that_sinks_and_then_leaves_the_fingers_during_a_goal_is_lost(rig):
    assert rig.move(Pose((0.04, 0, 0.05))).holding
    rig.settings = dataclasses.replace(rig.settings, speed=0.15, max_attempts=1)
    began, fallen = rig.time, Pose((0.07, 0.08, 0.0325))
    rig.once(lambda: rig.time > began + 0.3, lambda: slip(rig, -0.012))
    rig.once(lambda: rig.time > began + 0.6, lambda: rig.backend.replace_object(PRO.object, fallen))
    told = rig.once(lambda: rig.object_state.has_fallen, lambda: None)
    assert not rig.move(Pose((-0.04, 0, 0.05))).succeeded
    assert began + 0.6 < min(told, default=np.inf) < began + 1.6


def test_an_object_that_has_sunk_to_the_table_is_let_go_there_and_not_dragged_back(rig):
    assert rig.move(Pose((-0.04, 0.02, 0.05))).holding
    slip(rig, -0.012)
    rig.link.run(0.2)
    assert rig.release().message == "The object was set down."
    assert rig.error_to(Pose((-0.04, 0.02, 0.0325)))[0] < 0.005


def test_an_object_that_is_taken_while_it_is_grasped_anew_is_left_alone(rig):
    plans, taken = [], Pose((-0.05, 0.05, 0.0325))
    rig.link.before_plan.append(lambda plan, _: plans.append(plan))
    rig.link.supervisor._handling.keeper.is_active = False
    slip(rig, 0.012)
    rig.once(
        lambda: plans and rig.height > 0.06, lambda: rig.backend.replace_object(PRO.object, taken)
    )
    rig.link.run(6.0)
    assert (len(plans), rig.object_state.situation) == (1, Situation.LOST)
    assert rig.error_to(taken)[0] < 0.005


def test_after_a_stop_and_a_reset_a_displaced_object_stays_where_it_is(rig):
    rig.link.controller.stop()
    slip(rig, 0.012)
    joints = rig.link.run(1.5).positions
    rig.link.controller.reset()
    assert rig.link.run(2.0).positions == pytest.approx(joints, abs=0.02)
    assert (rig.object_state.situation, rig.object_state.is_at_goal) == (Situation.HELD, False)


def test_a_plan_from_a_grasp_starts_from_what_is_measured(rig):
    planned, plans = rig.link.supervisor.grip.hold.locations, []
    rig.link.before_plan.append(lambda plan, _: plans.append(plan))
    slip(rig, 0.007)
    rig.link.run(1.5)
    goal = Pose((-0.02, 0.02, 0.07))
    assert (outcome := rig.move(goal)).attempts == 1, outcome.message
    assert (plans[0].locations[0] - planned)[:, 2].mean() == pytest.approx(-0.007, abs=0.003)
    assert rig.error_to(goal)[0] < 0.002


def test_an_object_that_creeps_through_its_goal_is_no_success(rig):
    began = rig.time

    def creeping(pose, stamp):
        turn = 0.2 * (stamp - began)  # rad, about the vertical
        return Pose(pose.position, (0, 0, np.sin(turn / 2), np.cos(turn / 2)))

    rig.link.supervisor._handling.keeper.is_active = False
    rig.link.faults.append(creeping)
    rig.link.run(0.45)
    assert rig.object_state.is_at_goal
    outcome = rig.move(ABOVE, lambda task, **_: Plan.failed(task.scene, Status.TOO_HEAVY, "Asked."))
    assert outcome.status is Status.TOO_HEAVY


def test_the_trials_would_notice_a_drop(monkeypatch):
    forgetful = holding.Lockstep.restart
    monkeypatch.setattr(holding.Lockstep, "restart", lambda loop, _: forgetful(loop, None))
    monkeypatch.setattr(holding, "OUTAGE", 0.1)
    monkeypatch.setattr(holding, "RECOVERY", 1.0)
    assert holding.restart_trial(holding.RIG, 0, 0)["lost"]
    knocked = holding.nudge_trial("9 N sideways", 0, 0)
    assert (knocked["success"], knocked["lost"], knocked["told_after"] < 1) == (False, True, True)


def test_a_fall_during_a_release_is_no_setting_down(rig):
    fallen = Pose((-0.1, 0.08, 0.0325))
    rig.once(lambda: rig.height < 0.08, lambda: rig.backend.replace_object(PRO.object, fallen))
    outcome = rig.release()
    assert (outcome.status, outcome.holding) == (Status.GOAL_MISSED, False)
    assert "left the fingers" in outcome.message


@pytest.mark.parametrize("error", [-0.012, 0.012])
def test_the_table_is_found_by_touch_if_the_trackers_height_is_off(rig, error):
    watch = FallWatch(rig.link, rig.backend.object_pose)
    offset = np.array([0, 0, error])
    rig.link.faults.append(lambda pose, _: Pose(pose.position + offset, pose.orientation))
    rig.link.run(2.0)
    assert (rig.release().status, watch.has_fallen) == (Status.SUCCESS, False)


def test_a_slip_that_could_not_be_mended_is_told_with_its_cause():
    sources = iter([cm.plan])

    def once(task, **_):
        return next(sources, lambda _: Plan.failed(task.scene, Status.NO_PLAN, "None."))(task)

    with Rig() as rig:
        assert rig.move(ABOVE, once).holding
        troubles = []
        rig.link.before_step.append(lambda *_: troubles.append(rig.object_state.trouble))
        rig.link.supervisor._handling.keeper.is_active = False
        slip(rig, 0.012)
        rig.link.run(5.0)
    assert "The object has slipped, and is being grasped anew." in troubles
    assert troubles[-1] == "The object has slipped, and was not brought back. None."


def test_a_plan_that_is_refused_leaves_the_last_goal_standing(rig):
    assert rig.execute(plan_through(START, ASIDE)).status is Status.WRONG_START
    rig.link.run(0.1)
    assert rig.object_state.is_at_goal


def test_a_simulator_that_is_reset_during_a_hold_leaves_no_grasp(rig):
    rig.backend.close()
    rig.link.backend = rig.backend = PyBulletBackend(PRO, START, camera=Camera())
    rig.link.run(0.5)
    assert (rig.object_state.situation, rig.link.supervisor.grip) == (Situation.RESTING, None)


def test_a_hand_that_squeezes_lightly_feels_a_loss_that_a_frozen_tracker_hides():
    task = cm.load_task(ALLEGRO / "lift.yaml")
    with Rig(task.waypoints[0], task.scene, Camera()) as rig:
        assert rig.move(task.waypoints[1]).holding
        frozen = rig.backend.object_pose()
        rig.link.faults.append(lambda *_: frozen)
        rig.link.run(0.5)
        rig.backend.replace_object(task.scene.object, Pose((0.3, 0.3, 0.025)))
        rig.link.run(1.0)
        assert rig.object_state.situation is Situation.LOST


@pytest.mark.parametrize("is_seen", [True, False])
def test_a_hand_with_no_table_opens_once_its_object_has_fallen(is_seen):
    with held_in_the_air() as (world, link, _):
        if not is_seen:
            link.sighting = lambda: None
        world.data.joint("cube").qpos[:3] = (0.3, 0.3, -0.97)
        link.run(2.0)
        assert release(link).succeeded
        link.run(0.2)
        assert not link.controller.law.target.forces.any()


def test_release_refuses_where_there_is_no_table():
    with held_in_the_air() as (world, link, plan):
        outcome = release(link)
        assert (outcome.status, outcome.holding) == (Status.NO_PATH, True)
        assert world.object_pose().error_to(plan.pose(0))[0] < 0.005


def test_a_goal_that_ends_in_a_hold_does_not_also_say_that_the_object_dropped(monkeypatch):
    def false_alarm(*_):
        raise Fall("the fingers hold nothing")

    monkeypatch.setattr(Follower, "_check_the_pinch", false_alarm)
    with held_in_the_air() as (_, link, plan):
        message = execute(link, plan).message
    assert "slipped in the grasp" in message
    assert ("dropped" in message, "keep holding" in message) == (False, True)


def test_a_tracker_that_is_exact_is_given_no_offset():
    task = cm.load_task(ALLEGRO / "lift.yaml")
    smaller = [dataclasses.replace(f, tip_radius=f.tip_radius - 0.004 * (i == 0))
               for i, f in enumerate(task.scene.robot.fingers)]  # fmt: skip
    with Rig(task.waypoints[0], task.scene, Camera()) as rig:
        assert rig.move(task.waypoints[1]).holding
        estimator = rig.link.supervisor.link.estimator
        robot = dataclasses.replace(task.scene.robot, fingers=tuple(smaller))
        estimator.watch(dataclasses.replace(task.scene, robot=robot))  # One tip seems 4 mm off.
        rig.link.run(3.0)
        assert not estimator.tracker().bias.any()
        assert rig.error_to(rig.object_state.pose)[0] < 5e-4


def test_an_object_with_a_far_origin_is_reached_under_a_noisy_tracker():
    far, half = np.array([0.32, 0.24, 0.0225]), np.array([0.03, 0.025, 0.0225])
    scene = scene_with(inline(box(far - half, far + half), mass=0.06, friction=0.8))
    noise = Camera(position_noise=0.001, angle_noise=0.03)

    def of_the_origin(part):
        return Pose(part.apply(-far), part.orientation)

    def noisy_at_the_part(pose, _):
        return of_the_origin(noise.blurred(Pose(pose.apply(far), pose.orientation)))

    start, goal = Pose((0, 0, 0.0225)), Pose((0.03, 0, 0.06), (0, 0, 0.3, 1))
    with Rig(of_the_origin(start), scene, faults=[noisy_at_the_part]) as rig:
        outcome = rig.move(of_the_origin(goal), scene=scene)
        assert (outcome.status, outcome.attempts) == (Status.SUCCESS, 1), outcome.message
        for pose in (rig.backend.object_pose(), rig.object_state.pose):
            assert pose.apply(far) == pytest.approx(goal.position, abs=0.004)


@pytest.mark.parametrize("friction", [0.8, 1.0])
def test_a_hand_pushes_a_large_box_at_the_end_of_its_reach_and_lets_go(friction):
    poses = [{"position": [x, 0, 0.015], "orientation": [0, 0, 0, 1]} for x in (0.15, 0.17)]
    body = {"box": [0.2, 0.2, 0.03], "mass": 0.15, "friction": friction}
    document = {"robot": "allegro.yaml", "object": body, "table": {"friction": 0.3}}
    result = cm.simulate(cm.parse_task(document | {"waypoints": poses}, ALLEGRO))
    assert (result.status, result.position_error < 0.003) == (Status.SUCCESS, True), result.message

"""move_object in PyBullet, with the faults that real trackers have."""

import dataclasses
import math

import numpy as np
import pinocchio as pin
import pytest

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.control.safety.controller import SafeController
from contact_mcts_ros.evaluation.execution.falls import FallWatch
from contact_mcts_ros.evaluation.execution.tracker_faults import Confusion, Freeze, Silence
from contact_mcts_ros.geometry.symmetry import symmetry_of
from contact_mcts_ros.kinematics.gains import Gains
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import RigidObject
from contact_mcts_ros.model.shape import Cylinder
from execution_rig import ABOVE, ASIDE, PRO, START, Rig, plan_through

HIGH = Pose((0.01, -0.01, 0.11))
CUBE = symmetry_of(PRO.object.shape)


def turned(pose, yaw):
    return Pose.from_matrix(pose.position, pin.exp3(np.array([0, 0, yaw])) @ pose.rotation)


def shifted(*offset):
    return lambda pose, _: Pose(pose.position + offset, pose.orientation)


def begin_at(rig, height, fault):
    rig.once(lambda: rig.height > height, lambda: setattr(fault, "start", rig.time))


@pytest.mark.parametrize("noise", [0.0, 0.001], ids=["same digits", "fresh noise"])
def test_a_pose_that_freezes_early_in_a_lift_is_blamed_and_the_cube_is_set_down(noise):
    freeze, camera = Freeze(), Camera(position_noise=noise, angle_noise=10 * noise)
    with Rig(faults=[freeze, lambda pose, _: camera.blurred(pose) if noise else pose]) as rig:
        watch = FallWatch(rig.link, rig.backend.object_pose)
        begin_at(rig, 0.036, freeze)
        outcome = rig.move(HIGH, ignore_orientation=True)
        assert not watch.has_fallen
        assert rig.error_to(START)[0] < 0.005
        assert (outcome.status, outcome.holding) == (Status.OBJECT_NOT_SEEN, False)
        assert "The tracker is frozen" in outcome.message
        assert "friction" not in outcome.message

        rig.link.faults.clear()
        assert rig.move(START).succeeded


def test_a_frozen_pose_does_not_bear_out_a_later_goal():
    with Rig(faults=[Freeze(0.5)]) as rig:
        assert rig.execute(plan_through(START, ASIDE)).status is Status.OBJECT_NOT_SEEN
        assert rig.error_to(ASIDE)[0] < 0.01
        outcome = rig.move(START)
    assert (outcome.status, "frozen" in outcome.message) == (Status.OBJECT_NOT_SEEN, True)


def test_a_fall_that_a_frozen_tracker_misses_is_no_success():
    freeze = Freeze()
    with Rig(faults=[freeze]) as rig:
        assert rig.move(ABOVE).succeeded
        freeze.start = rig.time - 0.2
        rig.backend.replace_object(PRO.object, Pose((-0.06, 0.05, 0.0325)))
        rig.link.run(0.5)
        for _ in range(2):
            outcome = rig.move(ABOVE)
            assert (outcome.status, outcome.holding) == (Status.NO_STABLE_POSE, False)
            assert "frozen" in outcome.message


def test_a_cube_that_is_hidden_for_the_whole_lift_is_reached():
    silence = Silence()
    with Rig(faults=[silence]) as rig:
        begin_at(rig, 0.036, silence)
        rig.once(lambda: rig.time > silence.start + 2.3, rig.link.faults.clear)
        assert rig.move(ABOVE).succeeded


def test_with_no_poses_the_fingers_hold_on_and_still_know_where_the_cube_is():
    silence = Silence()
    with Rig(faults=[silence]) as rig:
        begin_at(rig, 0.04, silence)
        outcome = rig.move(HIGH)
        assert (outcome.status, outcome.holding) == (Status.OBJECT_NOT_SEEN, True)
        assert rig.error_to(HIGH)[0] < 0.005
        assert rig.error_to(rig.link.supervisor.link.estimator.estimate().pose)[0] < 0.003


def test_a_tracker_that_sees_a_held_cube_on_the_table_does_not_open_the_grasp():
    with Rig() as rig:
        watch = FallWatch(rig.link, rig.backend.object_pose)
        decoy = Pose((-0.06, 0.05, 0.0325))
        rig.once(lambda: rig.height > 0.07, lambda: rig.link.faults.append(lambda *_: decoy))
        rig.settings = dataclasses.replace(rig.settings, max_attempts=1)
        outcome = rig.move(HIGH)
        assert not watch.has_fallen
    assert not outcome.succeeded
    assert "tracker" in outcome.message
    assert "friction" not in outcome.message


def test_a_fall_that_stiff_fingers_cannot_feel_is_still_made_good():
    with Rig() as rig:
        rig.link.controller = SafeController(PRO.robot, Gains(stiffness=800.0))
        watch, fallen = FallWatch(rig.link, rig.backend.object_pose), Pose((-0.06, 0.05, 0.0325))
        rig.once(lambda: rig.height > 0.07, lambda: rig.backend.replace_object(PRO.object, fallen))
        outcome = rig.move(ABOVE, ignore_orientation=True)
        assert watch.has_fallen
        assert outcome.succeeded, outcome.message
        assert rig.error_to(ABOVE)[0] < 0.005


@pytest.mark.parametrize("goal", [ABOVE, ASIDE])
def test_poses_that_are_turned_by_a_quarter_do_no_harm(goal):
    random = np.random.default_rng(0)
    with Rig(faults=[lambda pose, _: turned(pose, math.pi / 2 * (random.random() < 0.3))]) as rig:
        outcome = rig.move(goal, ignore_orientation=True)
        assert (outcome.status, outcome.setbacks) == (Status.SUCCESS, ())
        assert rig.error_to(goal)[0] < 0.003


def test_a_cylinder_whose_yaw_drifts_gets_there():
    scene = dataclasses.replace(PRO, object=RigidObject(Cylinder(0.06, 0.06), 0.08, 0.6))
    start, goal = Pose((0.01, -0.01, 0.03)), Pose((-0.03, 0.02, 0.03))
    with Rig(start, scene, faults=[lambda pose, t: turned(pose, math.radians(20) * t)]) as rig:
        outcome = rig.move(goal, scene=scene, ignore_orientation=True)
        assert (outcome.status, outcome.setbacks) == (Status.SUCCESS, ())
        assert rig.error_to(goal)[0] < 0.003

        outcome = rig.move(goal, scene=scene)
        assert outcome.status is Status.GOAL_MISSED
        assert "cannot tell its sides apart" in outcome.message


def test_an_orientation_is_reached_by_the_majority_of_poses_and_the_result_says_so():
    with Rig(faults=[Confusion(CUBE, 0.3, np.random.default_rng(0))]) as rig:
        outcome = rig.move(ASIDE)
        assert outcome.succeeded, outcome.message
        assert "does not always tell the object's sides apart" in outcome.message
        assert rig.error_to(ASIDE)[1] < 0.05


def test_an_orientation_that_the_tracker_cannot_tell_is_not_called_reached():
    with Rig(faults=[Confusion(CUBE, 0.95, np.random.default_rng(0))]) as rig:
        outcome = rig.move(START)
    assert outcome.status is Status.GOAL_MISSED
    assert "cannot tell its sides apart" in outcome.message


def test_poses_that_are_8_mm_too_high_are_refused_with_their_offset():
    with Rig(faults=[shifted(0, 0, 0.008)]) as rig:
        outcome = rig.move(ASIDE)
    assert outcome.status is Status.NO_STABLE_POSE
    assert "8 mm too high" in outcome.message
    assert "calibration" in outcome.message


def test_a_smaller_offset_is_learned_and_allowed_for():
    with Rig(faults=[shifted(0, 0, 0.005)]) as rig:
        outcome = rig.move(ABOVE)
        assert outcome.succeeded, outcome.message
        assert "5 mm off" in outcome.message
        assert rig.error_to(ABOVE)[0] < 0.0015


def test_an_object_that_is_not_where_it_is_seen_is_the_trackers_fault():
    with Rig(Pose((0.12, 0, 0.0325)), faults=[shifted(-0.15, 0, 0)], max_attempts=1) as rig:
        outcome = rig.move(Pose((-0.03, 0, 0.09)), ignore_orientation=True)
    assert not outcome.succeeded
    assert "tracker" in outcome.message
    assert "friction" not in outcome.message

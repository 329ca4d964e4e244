"""The rough rig has the flaws that it claims, and the same ones for a seed."""

import sys

import numpy as np
import pytest

from contact_mcts_ros.backends.mujoco.backend import RoughRig
from contact_mcts_ros.backends.mujoco.flaws import Flaws
from contact_mcts_ros.backends.mujoco.tracker import RoughTracker
from contact_mcts_ros.backends.mujoco.world import JOINTS
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.pose import Pose

START = Pose((0.01, 0.02, 0.0325), (0, 0, 0.6, 0.8))


def test_it_begins_as_the_planners_robot_does():
    robot = load_robot("trifinger_pro")
    with RoughRig(START, Flaws.drawn(0)) as rig:
        assert tuple(robot.joint_names) == JOINTS
        assert rig.joint_state().positions == pytest.approx(robot.home, abs=1e-4)
        assert rig.object_pose().error_to(START) == pytest.approx((0, 0), abs=4e-4)


def test_a_seed_keeps_its_robot():
    """Published figures are of these robots."""
    flaws = Flaws.drawn(0)
    assert (flaws.cogging, flaws.pose_bias[2]) == pytest.approx((0.0050607736, -0.0025099747))


def test_torques_act_after_the_delay():
    prompt, late, idle = RoughRig(START), RoughRig(START, Flaws(action_delay=2)), RoughRig(START)
    push, effects = np.full(9, 0.2), []
    for _ in range(3):
        falling = idle.step(0 * push).velocities
        effects.append([abs(r.step(push).velocities - falling).max() > 0 for r in (prompt, late)])
    assert effects == [[True, False], [True, False], [True, True]]


def test_the_tracker_is_late_noisy_and_biased_and_repeats_itself():
    flaws = Flaws.drawn(3)
    tracker, places = RoughTracker(flaws, 3), []
    for step in range(1, 40_001):
        before = tracker.newest
        tracker.advance(step, lambda: START)
        if tracker.newest is not before:
            assert step / 1000 - tracker.newest.time == pytest.approx(0.09)
            places.append(tracker.newest.pose.position - START.position)
    assert len(places) == 400
    assert np.mean(places, axis=0) == pytest.approx(flaws.pose_bias, abs=4e-4)
    assert np.std(places, axis=0) == pytest.approx(0.002, rel=0.2)
    assert 10 < (np.diff(places, axis=0) == 0).all(axis=1).sum() < 35


def test_without_mujoco_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(InvalidInputError, match=r"needs MuJoCo.*In a clone, run: .*mujoco"):
        RoughRig(START)

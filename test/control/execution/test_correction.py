"""The offsets that feedback gives the fingertips."""

import dataclasses

import numpy as np
import pytest

from contact_mcts_ros.control.estimation.fingers import AT_ORIGIN, tip_gaps
from contact_mcts_ros.control.execution.correction import Correction
from contact_mcts_ros.control.execution.interpolation import path_track, track_of
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.pose import Pose
from execution_rig import ABOVE, PRO, START, plan_through


def test_a_tip_that_finds_the_object_farther_in_is_sent_after_it():
    due = track_of(PRO, plan_through(START, ABOVE).trajectory).part(slice(-1, None))
    normals = tip_gaps(PRO, AT_ORIGIN, due.tips[0])[1]
    third = int((normals @ normals.T).min(axis=1).argmax())
    depths = -0.004 * normals * (np.arange(3) == third)[:, None]
    tips = dataclasses.replace(due, offsets=depths[None]).reference(0.0).tips[0]
    correction = Correction(PRO)
    for _ in range(20):
        correction.update(due, True, due.pose(0), tips, 0.04)
    assert correction.offsets == pytest.approx(depths, abs=5e-4)


@pytest.mark.parametrize(("radius", "follows"), [(0.1, True), (0.18, False)])
def test_a_free_tip_does_not_follow_the_object_into_the_wall(radius, follows):
    hand, joints = hand_of(PRO.robot), np.array(PRO.robot.home)
    outwards = hand.tips(joints)[0] * (1, 1, 0)
    outwards /= np.linalg.norm(outwards)
    joints[:3] = hand.reach(0, (radius * outwards + (0, 0, 0.025))[None])[0][0]
    due, correction = path_track(PRO.robot, START, joints[None]), Correction(PRO)
    correction.update(due, False, Pose(START.position + 0.012 * outwards), hand.tips(joints), 0.04)
    assert correction.offsets[0] @ outwards == pytest.approx(0.012 * follows)
    assert correction.offsets[1] @ outwards == pytest.approx(0.012)

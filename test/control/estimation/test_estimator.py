"""The estimator by itself, with fingers that stand still."""

import math

import numpy as np
import pinocchio as pin
import pytest

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.control.estimation.estimator import PoseEstimator
from contact_mcts_ros.control.estimation.sides import Sides
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.evaluation.execution.tracker_faults import Confusion
from contact_mcts_ros.geometry.symmetry import symmetry_of
from contact_mcts_ros.model.pose import Pose
from execution_rig import ASIDE, PRO, START


class Fed:
    def __init__(self):
        self.estimator, self.time = PoseEstimator(PRO), 100.0

    def see(self, *poses, lead=-0.09):
        """Poses at 10 Hz. Returns the estimate after the last."""
        for pose in poses:
            self.time += 0.1
            self.estimator.take_joints(JointState(self.time, PRO.robot.home, 0 * PRO.robot.home))
            self.estimator.take_sighting(Sighting(self.time + lead, pose))
        return self.estimator.estimate()


def test_noise_is_measured_and_averaged_out():
    fed, camera = Fed(), Camera(position_noise=0.002, angle_noise=0.04)
    fed.see(*(camera.blurred(START) for _ in range(20)))
    errors = [fed.see(camera.blurred(START)).pose.error_to(START) for _ in range(60)]
    assert fed.estimator.tracker().noise == pytest.approx([0.002, 0.04], rel=0.3)
    assert (np.mean(errors, axis=0) < [0.0015, 0.03]).all()  # One pose is 3.2 mm and 0.064 rad off.


def test_a_wild_pose_is_rejected_but_a_real_move_is_followed():
    fed = Fed()
    fed.see(START, START, START)
    assert fed.see(ASIDE).pose.error_to(START)[0] < 1e-6
    assert fed.see(START).is_steady
    assert fed.estimator.tracker().outliers > 0
    assert fed.see(ASIDE, ASIDE).pose.error_to(ASIDE) == pytest.approx((0, 0), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_majority_of_poses_decides_the_side_even_if_the_first_is_turned(seed):
    cube, random, fed = symmetry_of(PRO.object.shape), np.random.default_rng(seed), Fed()
    fed.see(Confusion(cube, 1.0, random)(ASIDE, 0.0))
    estimate = fed.see(*(Confusion(cube, 1 / 3, random)(ASIDE, 0.0) for _ in range(40)))
    assert estimate.sides is Sides.OUTVOTED
    assert estimate.pose.error_to(ASIDE) == pytest.approx((0, 0), abs=1e-6)


@pytest.mark.parametrize(("unwatched", "sides"), [(0.0, Sides.CONFUSED), (2.0, Sides.CLEAR)])
def test_a_sudden_quarter_turn_is_the_trackers_unless_nobody_watched(unwatched, sides):
    fed, turned = Fed(), Pose.from_matrix(START.position, pin.exp3(np.array([0, 0, math.pi / 2])))
    fed.see(*[START] * 30)
    fed.time += unwatched
    fed.see(*[turned] * 3)
    fed.estimator.recount()
    estimate = fed.see(*[turned] * 16)
    assert estimate.sides is sides
    assert estimate.pose.error_to(turned if unwatched else START)[1] < 1e-6


def test_a_pose_inside_the_table_is_refused():
    fed = Fed()
    assert fed.see(START, *[Pose((0, 0, 0))] * 5).pose.error_to(START)[0] < 1e-6
    assert "32 mm inside the table" in fed.estimator.tracker().complaint.text


@pytest.mark.parametrize(("lead", "words"), [(5.0, "5 s ahead of"), (-50.0, "50 s behind")])
def test_poses_on_another_clock_are_refused_with_the_gap(lead, words):
    fed = Fed()
    assert fed.see(START, lead=lead).pose is None
    assert words in fed.estimator.tracker().complaint.text
    assert fed.see(START).pose is not None
    assert fed.estimator.tracker().complaint is None


def test_a_clock_that_goes_back_starts_it_anew():
    fed = Fed()
    fed.see(START, START)
    fed.time = 0.0
    assert fed.see(ASIDE).pose.error_to(ASIDE)[0] < 1e-6

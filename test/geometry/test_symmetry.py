"""The turns that leave a shape looking the same."""

import numpy as np
import pinocchio as pin
import pytest

from contact_mcts_ros.files.object_file import load_object
from contact_mcts_ros.geometry.symmetry import symmetry_of
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.shape import Box, Cylinder
from execution_rig import PRO


@pytest.mark.parametrize(
    ("shape", "count", "is_round"),
    [
        (Box((0.065, 0.065, 0.065)), 24, False),
        (Box((0.065, 0.065, 0.03)), 8, False),
        (Box((0.04, 0.05, 0.06)), 4, False),
        (Cylinder(0.06, 0.06), 2, True),
        ("hexagonal_prism", 12, False),
        ("octahedron", 24, False),
    ],
)
def test_every_symmetry_is_found_and_taken_off_a_pose(shape, count, is_round):
    if isinstance(shape, str):
        shape = load_object(shape, PRO.robot).shape
    symmetry = symmetry_of(shape)
    assert (len(symmetry.sides), symmetry.axis is not None) == (count, is_round)
    random = np.random.default_rng(0)
    for side in range(count):
        pose = Pose.from_matrix(random.normal(size=3), pin.exp3(random.normal(size=3)))
        turn = symmetry.turn(side, random.uniform(-3, 3))
        alike = Pose.from_matrix(pose.apply(turn.translation), pose.rotation @ turn.rotation)
        assert symmetry.nearest(alike, pose).error_to(pose) == pytest.approx((0, 0), abs=1e-6)


def test_a_turn_that_shows_is_kept():
    tilted = Pose.from_matrix((0, 0, 0), pin.exp3(np.array([0.5, 0, 0])))
    for shape in (Box((0.06, 0.06, 0.06)), Cylinder(0.06, 0.06)):
        assert symmetry_of(shape).nearest(tilted, Pose((0, 0, 0))).error_to(tilted)[1] < 1e-6

"""Where an object stays when it is let go."""

import math

import numpy as np
import pytest

from contact_mcts_ros.geometry.resting import resting_planes
from contact_mcts_ros.geometry.rocking import firm_planes, stays
from contact_mcts_ros.model.scene import RigidObject
from contact_mcts_ros.model.shape import Box, Cylinder


def sideways(angle):
    return np.array([math.cos(angle), math.sin(angle), 0])


@pytest.mark.parametrize(
    "shape", [Box((0.02, 0.05, 0.1)), Cylinder(0.06, 0.1), Cylinder(0.01, 0.1)]
)
def test_an_even_box_or_cylinder_stays_on_every_face(shape):
    assert np.array_equal(firm_planes(RigidObject(shape, 0.1, 0.8)), shape.planes)


def test_a_box_is_toppled_by_the_energy_that_lifts_its_centre_over_an_edge():
    body, down = RigidObject(Box((0.02, 0.05, 0.1)), 0.1, 0.8), np.array([0, 0, -1.0])
    rise = math.hypot(0.05, 0.01) - 0.05
    assert stays(body, down, 0.99 * rise)
    assert not stays(body, down, 1.01 * rise)


def test_a_cylinder_with_a_heavy_side_rolls_onto_it_though_every_face_seems_to_bear_it():
    body = RigidObject(Cylinder(0.06, 0.1), 0.1, 0.8, (0.002, 0, 0))
    assert len(resting_planes(body)) == len(body.shape.planes)
    assert stays(body, sideways(0))
    assert not stays(body, sideways(math.pi / 2))
    assert (firm_planes(body)[:, :3] @ sideways(math.pi / 2)).max() < 0.9


def test_an_even_cylinder_stays_between_the_faces_of_its_hull():
    body = RigidObject(Cylinder(0.06, 0.1), 0.1, 0.8)
    assert all(stays(body, sideways(angle)) for angle in np.linspace(0, 0.5, 30))

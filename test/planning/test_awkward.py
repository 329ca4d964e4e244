"""Postures that would hold an object badly, against plain geometry."""

import numpy as np
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.hand import hand_of, last_link
from contact_mcts_ros.planning.grasps.awkward import are_awkward, can_be_awkward
from paths import EXAMPLES
from published_hand import BALL, hand_urdf, load_hand, shape


@pytest.fixture(scope="module")
def allegro():
    return cm.load_task(EXAMPLES / "allegro" / "lift.yaml").scene.robot


def lies_flat(robot, rise):
    """On either of two surfaces from which a last link, along its own z, rises by these degrees."""
    chain, angle = hand_of(robot).chains[0], np.radians(rise)
    normals = np.array([[np.cos(angle), 0, -np.sin(angle)], [0, -np.cos(angle), -np.sin(angle)]])
    normals = normals @ last_link(chain, chain.home[None]).rotations[0].T
    return are_awkward(robot, 0, np.tile(chain.home, (1, 2, 1)), normals)[0].tolist()


@pytest.mark.parametrize(("rise", "is_flat"), [(90, False), (6, False), (2, True), (-20, True)])
def test_a_last_link_must_rise_from_its_surface(allegro, rise, is_flat):
    assert lies_flat(allegro, rise) == [is_flat] * 2


def test_a_link_that_widens_behind_its_tip_lies_flat_sooner_on_that_side(tmp_path):
    """Its corner is 35 mm behind the ball of 9 mm and 20 mm aside, so it touches from 17°."""
    robot = load_hand(tmp_path, hand_urdf(BALL + shape('<box size="0.04 0.008 0.01"/>')))
    assert (lies_flat(robot, 19), lies_flat(robot, 15)) == ([False, False], [True, False])


def test_a_finger_is_stretched_out_when_its_least_lever_is_a_twentieth_of_its_length(allegro):
    chain = hand_of(allegro).chains[0]
    joints = np.random.default_rng(0).uniform(chain.lower, chain.upper, (500, 4))
    facing = -last_link(chain, joints).rotations[:, :, 2]
    levers = np.linalg.svd(chain.state(joints).jacobians, compute_uv=False)[:, -1]
    (found,) = are_awkward(allegro, 0, joints[None], facing)
    assert 20 < found.sum() < 250
    assert np.array_equal(found, levers < chain.length / 20)


@pytest.mark.parametrize("name", ["trifinger_pro", "trifinger_edu", "nyu_double_finger"])
def test_the_built_in_robots_have_none(name):
    assert not can_be_awkward(load_robot(name))

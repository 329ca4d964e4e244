"""Postures that would hold an object badly, against plain geometry."""

import numpy as np
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.awkward import are_awkward, can_be_awkward
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.kinematics.last_link import last_link
from paths import EXAMPLES


@pytest.fixture(scope="module")
def chain():
    """Its last link lies along its own z."""
    return hand_of(cm.load_task(EXAMPLES / "allegro" / "lift.yaml").scene.robot).chains[0]


@pytest.mark.parametrize(("rise", "is_flat"), [(90, False), (6, False), (2, True), (-20, True)])
def test_a_last_link_must_rise_from_its_surface(chain, rise, is_flat):
    (rotation,), angle = last_link(chain, chain.home[None]).rotations, np.radians(rise)
    normals = np.array([[np.cos(angle), 0, -np.sin(angle)], [0, -np.cos(angle), -np.sin(angle)]])
    found = are_awkward(chain, np.tile(chain.home, (1, 2, 1)), normals @ rotation.T)
    assert found.tolist() == [[is_flat] * 2]


def test_a_finger_is_stretched_out_when_its_least_lever_is_a_twentieth_of_its_length(chain):
    joints = np.random.default_rng(0).uniform(chain.lower, chain.upper, (500, 4))
    facing = -last_link(chain, joints).rotations[:, :, 2]
    levers = np.linalg.svd(chain.state(joints).jacobians, compute_uv=False)[:, -1]
    (found,) = are_awkward(chain, joints[None], facing)
    assert 20 < found.sum() < 250
    assert np.array_equal(found, levers < chain.length / 20)


@pytest.mark.parametrize("name", ["trifinger_pro", "nyu_double_finger"])
def test_the_built_in_robots_have_none(name):
    assert not any(map(can_be_awkward, hand_of(load_robot(name)).chains))

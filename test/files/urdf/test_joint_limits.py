"""What a URDF says of how far its joints go."""

import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.model.errors import InvalidInputError
from edited_claw import Claw


def test_continuous_joints_are_marked(tmp_path):
    robot = Claw(tmp_path, ('_j1" type="revolute"', '_j1" type="continuous"')).robot()
    assert robot.continuous.tolist() == [False, True, False] * 3
    assert not Claw(tmp_path).robot().continuous.any()


def softened(attributes):
    """A change that gives each finger's first joint a <safety_controller>."""
    return '(upper="0.9"[^>]*>)', rf'\1<safety_controller k_velocity="5" {attributes}/>'


def test_plans_keep_within_soft_limits(tmp_path):
    assert abs(cm.plan(Claw(tmp_path).task()).joints[:, ::3]).max() > 0.2
    claw = Claw(tmp_path, softened('soft_lower_limit="-0.2" soft_upper_limit="0.2"'))
    plan = cm.plan(claw.task())
    assert abs(plan.joints[:, ::3]).max() <= 0.2
    assert cm.simulate(plan).succeeded


@pytest.mark.parametrize(
    ("attributes", "lower", "upper", "home"),
    [
        ("", -0.9, 0.9, 0),
        ('soft_lower_limit="0" soft_upper_limit="0"', -0.9, 0.9, 0),
        ('soft_lower_limit="-2" soft_upper_limit="0.5"', -0.9, 0.5, 0),
        ('soft_lower_limit="0.1"', 0.1, 0.9, 0.1),
    ],
)
def test_soft_limits_only_narrow(tmp_path, attributes, lower, upper, home):
    robot = Claw(tmp_path, softened(attributes)).robot()
    assert (robot.lower[0], robot.upper[0], robot.home[0]) == (lower, upper, home)


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ('soft_lower_limit="1"', "leaves nothing"),
        ('soft_lower_limt="0"', "mean 'soft_lower_limit'"),
    ],
)
def test_faulty_soft_limits_are_refused(tmp_path, attributes, words):
    with pytest.raises(InvalidInputError, match=f"f0_j0.*{words}"):
        Claw(tmp_path, softened(attributes)).robot()

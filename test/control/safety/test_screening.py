"""Joint states that are in another convention, or that come from two sources."""

import math

import numpy as np
import pytest

from contact_mcts_ros.control.observations import JointState, Target
from contact_mcts_ros.control.safety.controller import Mode, SafeController
from contact_mcts_ros.control.safety.memory import GraspMemory, memory_path
from contact_mcts_ros.control.safety.merger import Reading
from contact_mcts_ros.control.safety.screening import Rivals, Turns
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.errors import InvalidInputError
from edited_claw import Claw
from paths import EXAMPLES

PRO = load_robot("trifinger_pro")
ALL, LEFT, RIGHT = tuple(range(9)), (0, 1, 2, 3), (4, 5, 6, 7, 8)


def still(time, joints):
    return JointState(time, joints, 0 * joints)


@pytest.mark.parametrize("name", ["claw", "allegro", "trifinger_pro"])
@pytest.mark.parametrize(
    ("report", "words"),
    [
        (lambda q: q + math.pi, "reported π too high"),
        (lambda q: q - math.tau, "reported 2π too low"),
        (np.degrees, "reported in degrees"),
    ],
)
def test_angles_far_outside_the_limits_get_no_command_and_their_offset_is_named(
    tmp_path, name, report, words
):
    files = {"claw": Claw(tmp_path).file, "allegro": EXAMPLES / "allegro" / "allegro.yaml"}
    controller = SafeController(robot := load_robot(files.get(name, name)))
    assert all(controller.command(still(t / 100, report(robot.home))) is None for t in range(9))
    assert controller.mode is controller.report().mode is Mode.SUSPENDED
    assert words in controller.reason
    assert not controller.follow(None, controller.epoch)

    command = controller.command(still(0.1, robot.home))
    assert command == pytest.approx(SafeController(robot).command(still(0.1, robot.home)))
    assert controller.mode is Mode.READY


def test_a_stop_outlasts_states_that_cannot_be_true():
    controller = SafeController(PRO)
    controller.command(still(0.0, PRO.home))
    controller.stop()
    assert controller.command(still(0.001, PRO.home + math.pi)) is None
    controller.command(still(0.002, PRO.home))
    assert (controller.mode, "reset" in controller.reason) == (Mode.STOPPED, True)


@pytest.mark.parametrize("turns", [0, 1, -3])
def test_continuous_joints_may_be_reported_in_any_turn(tmp_path, turns):
    robot = Claw(tmp_path, (r'(_j[01]" type=)"revolute"', r'\1"continuous"')).robot()
    assert robot.continuous.tolist() == [True, True, False] * 3
    unwrapper, true = Turns(robot), robot.home - 0.01
    reported = np.where(robot.continuous, true % math.tau + turns * math.tau, true)
    for joints in (ALL, RIGHT):
        reading = Reading((0, 0), 0.0, joints, reported[list(joints)], None)
        assert unwrapper.unwrapped(reading).positions == pytest.approx(true[list(joints)])
    assert true + unwrapper.offsets == pytest.approx(reported)


def answered(sources, several=True, seconds=3.0):
    """The wall times at which readings are trusted. A source is (joints, Hz, lag, shift, span)."""
    rivals, arrivals = Rivals(PRO, lambda: several), []
    for k, (joints, rate, lag, shift, span) in enumerate(sources):
        positions = PRO.home[list(joints)] + shift
        for now in np.arange(span[0], min(span[1], seconds), 1 / rate) + 1e-5 * k:
            arrivals.append((now, Reading((0, 0), 100 + now - lag, joints, positions, None)))
    ordered = sorted(arrivals, key=lambda pair: pair[0])
    return np.array([now for now, reading in ordered if rivals.trusts(reading, now)]), rivals


ALWAYS = (0, math.inf)


@pytest.mark.parametrize(
    "rival",
    [(ALL, 100, 0.02, 0.0), (ALL, 100, -5, 0.0), (ALL, 100, 0, 0.4), (LEFT, 30, 0.01, 0.0)],
    ids=["late", "another clock", "another posture", "a republisher"],
)
def test_two_sources_of_one_joint_are_never_answered(rival):
    times, rivals = answered([(ALL, 1000, 0, 0, ALWAYS), (*rival, ALWAYS)])
    assert not len(times)
    assert PRO.joint_names[0] in rivals.contested

    times, rivals = answered([(ALL, 1000, 0, 0, ALWAYS), (*rival, (0.5, 1.0))])
    assert not ((times > 0.501) & (times < 1.9)).any()
    assert (times[-1] > 2.99, rivals.contested) == (True, [])


def test_publishers_of_different_joints_and_a_restart_are_no_rivals():
    times, _ = answered([(LEFT, 100, 0, 0, ALWAYS), (RIGHT, 100, 7, 0, ALWAYS)])
    assert (times[0] < 0.07, np.diff(times).max() < 0.011) == (True, True)
    restarted = [(ALL, 100, 0, 0, (0, 1)), (ALL, 100, 50, 0.5, (1, 3))]
    assert np.diff(answered(restarted)[0]).max() < 0.08
    assert len(answered(restarted, several=False)[0]) == 300


def test_the_memory_has_a_grasp_for_as_long_as_the_fingers_press(tmp_path):
    def after(*forces):
        memory = GraspMemory(PRO, tmp_path / "grasp")
        for step, force in enumerate(forces):
            target = Target(np.ones((3, 3)), np.full((3, 3), force), PRO.home + 0.1)
            memory.note(still(step / 10, PRO.home), target)
        memory.close()
        (following := GraspMemory(PRO, tmp_path / "grasp")).close()
        return following.last

    assert after() is None
    state, target = after(0.0, 1.0, 2.0)
    assert (state.positions.tolist(), target.forces.tolist()) == (PRO.home.tolist(), [[2] * 3] * 3)
    assert after() is not None  # A controller that never saw a state forgets nothing.
    assert after(0.0) is None
    for damage in (b"\xff" * 999, b"half"):
        (tmp_path / "grasp").write_bytes(damage)
        assert after() is None


def test_each_robot_has_a_memory_of_its_own_and_one_that_cannot_be_kept_is_named(tmp_path):
    assert memory_path(PRO, "/left") != memory_path(PRO, "/right") == memory_path(PRO, "/right")
    (tmp_path / "link").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InvalidInputError, match=r"link cannot be written.*ROS_HOME"):
        GraspMemory(PRO, tmp_path / "link")

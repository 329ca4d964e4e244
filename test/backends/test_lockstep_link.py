"""The simulated world runs on while the executor computes, as a robot would."""

import numpy as np
import pytest

from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.backends.simulation import LockstepLink
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

SCENE = Scene.usual(load_robot("trifinger_pro"))
HOME = SCENE.robot.home
BENT = HOME + np.tile([0, 0, -0.2], 3)


class Clock:
    seconds = 100.0

    def __call__(self):
        return self.seconds


@pytest.fixture
def link():
    with PyBulletBackend(SCENE, Pose((0, 0, 0.0325))) as backend:
        yield LockstepLink(backend, SCENE.robot)


def bending(start):
    """From home to BENT in 0.3 s."""
    joints = np.linspace(HOME, BENT, 16)
    tips = np.array([hand_of(SCENE.robot).tips(sample) for sample in joints])
    return Reference(start, 0.02, tips, np.zeros_like(tips), joints)


def test_only_the_executors_computing_is_counted_and_only_when_asked(link):
    clock = Clock()

    def slow_physics(*_):
        clock.seconds += 1

    link.before_step.append(slow_physics)
    with link.counting_computation(clock):
        assert link.wait(0.01).time == pytest.approx(0.01)
        for _ in range(3):  # Parts of a period add up.
            clock.seconds += 0.0007
            link.interruption()
        assert link.wait(0).time == pytest.approx(0.012)
        clock.seconds += 0.05
    clock.seconds += 1
    assert link.wait(0).time == pytest.approx(0.062)


def test_the_controller_keeps_its_reference_meanwhile(link):
    clock = Clock()
    with link.counting_computation(clock):
        link.follow(bending(link.wait(0.01).time))
        clock.seconds += 0.6
        assert link.wait(0).positions == pytest.approx(BENT, abs=0.02)


def test_a_reference_that_took_long_to_make_comes_late(link):
    clock = Clock()
    with link.counting_computation(clock):
        start = link.wait(0.01).time
        clock.seconds += 0.2005
        link.follow(bending(start))
        state = link.backend.joint_state()
    assert state.time == pytest.approx(0.21)
    assert state.positions == pytest.approx(HOME, abs=0.01)


def test_a_stop_meanwhile_is_told_by_the_next_wait(link):
    clock = Clock()
    link.wait(0.01)
    link.before_step.append(lambda *_: link.controller.stop())
    with link.counting_computation(clock):
        clock.seconds += 0.01
        assert link.interruption() is None
        with pytest.raises(ContactMctsError) as error:
            link.wait(0)
    assert error.value.status is Status.STOPPED

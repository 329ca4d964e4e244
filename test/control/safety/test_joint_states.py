"""Joint states that come in parts, without velocities, or slowly."""

import numpy as np
import pytest

from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.control.safety.controller import SafeController
from contact_mcts_ros.control.safety.merger import JointMerger, Reading
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from execution_rig import execute, plan_through

PRO = load_robot("trifinger_pro")
ALL, LEFT, RIGHT = tuple(range(9)), (0, 1, 2, 3), (4, 5, 6, 7, 8)
SPEEDS = np.linspace(-1, 1, 9)
ENCODER_STEP = 2 * np.pi / 180_000  # rad


def reading(joints, time, offset=0.0, velocities=False):
    """Of joints that turn steadily, stamped on a clock that is `offset` ahead."""
    speeds = SPEEDS[list(joints)]
    stamp = divmod(round((time + offset) * 1e9), 10**9)
    return Reading(stamp, time + offset, joints, speeds * time, speeds if velocities else None)


def states_from(readings, merger=None):
    merged = map((merger or JointMerger(PRO, 0.05)).take, readings)
    return [each[1] for each in merged if each]


@pytest.mark.parametrize("velocities", [True, False])
@pytest.mark.parametrize("offset", [0.0, 0.0003, -0.0003, 7.0, -0.5])
@pytest.mark.parametrize("period", [0.001, 0.01])
def test_each_round_of_publishers_gives_one_state(period, offset, velocities):
    random, readings = np.random.default_rng(0), []
    for time in 1 + period * np.arange(60):
        parts = [reading(LEFT, time, 0, velocities), reading((), time + 99)]
        parts.append(reading(RIGHT, time, offset, velocities))
        readings += [parts[i] for i in (random.permutation(3) if abs(offset) < 0.1 else range(3))]
    states = states_from(readings)
    assert len(states) == 60
    for step, state in enumerate(states):
        assert state.time == pytest.approx(1 + period * step + max(offset, 0), abs=1e-9)
        assert state.positions == pytest.approx(SPEEDS * (1 + period * step))
    assert states[-1].velocities == pytest.approx(SPEEDS)


@pytest.mark.parametrize("lost", [0, 1, 10, 11])
def test_after_a_lost_message_the_parts_of_one_moment_come_together_again(lost):
    readings = [reading(part, step / 100) for step in range(10) for part in (LEFT, RIGHT)]
    for state in states_from(readings[:lost] + readings[lost + 1 :])[-3:]:
        assert state.positions == pytest.approx(SPEEDS * state.time)


def test_a_slow_publisher_does_not_slow_a_fast_one_and_its_lag_is_told():
    merger, merged = JointMerger(PRO, 0.05), []
    for step in range(100):
        parts = (LEFT, RIGHT) if step % 10 == 0 else (LEFT,)
        merged += filter(None, (merger.take(reading(p, step / 1000, 0, True)) for p in parts))
    assert {stamp for stamp, _, _ in merged} >= {(0, step * 10**6) for step in range(20, 100)}
    assert merged[-1][2] == pytest.approx(0.009)


@pytest.mark.parametrize("offset", [0.0, 7.0, -0.5])
def test_joints_that_never_come_or_stop_are_named_and_get_no_state(offset):
    merger, names = JointMerger(PRO, 0.05), list(PRO.joint_names[4:])
    assert not states_from((reading(LEFT, 1 + step / 100) for step in range(3)), merger)
    assert merger.missing() == names
    assert merger.take(reading(RIGHT, 1.02, offset))
    assert not merger.missing()
    assert (
        3 <= len(states_from((reading(LEFT, 1.03 + step / 100) for step in range(20)), merger)) <= 5
    )
    assert merger.missing() == names
    assert states_from([reading(RIGHT, 1.23, offset), reading(LEFT, 1.23)], merger)
    assert not merger.missing()


def test_a_repeat_is_answered_again_and_a_restart_mixes_nothing_with_the_past():
    merger = JointMerger(PRO, 0.05)
    readings = [reading(part, 5 + step / 100) for step in range(10) for part in (LEFT, RIGHT)]
    last = states_from(readings, merger)[-1]
    assert states_from(readings[-2:], merger)[-1].velocities.tolist() == last.velocities.tolist()
    (first,) = states_from([reading(LEFT, 0.0), reading(RIGHT, 0.0)], merger)
    assert (first.time, first.positions.any(), first.velocities.any()) == (0, False, False)


def test_estimated_velocities_have_little_noise_and_lag():
    merger, times = JointMerger(PRO, 0.05), np.arange(1000) / 1000
    angles = np.round(0.1 * np.sin(10 * times) / ENCODER_STEP) * ENCODER_STEP
    pairs = zip(times, angles, strict=True)
    states = states_from((Reading((0, 0), t, ALL, np.full(9, q), None) for t, q in pairs), merger)
    estimated = np.array([state.velocities[0] for state in states])
    noise = (estimated - np.cos(10 * (times - 0.0025)))[20:].std()
    assert noise < 0.35 * (np.diff(angles) * 1000 - np.cos(10 * (times[1:] - 0.0005))).std()


def test_a_steady_load_meets_the_same_stiffness_at_any_rate():
    answers = []
    for period in (0.001, 0.01):
        controller = SafeController(PRO)
        controller.torques(JointState(0.0, PRO.home, np.zeros(9)))
        for step in range(1, 200):
            torques = controller.torques(JointState(step * period, PRO.home + 0.01, np.zeros(9)))
        answers.append(torques)
    assert answers[1] == pytest.approx(answers[0], abs=1e-4)


class SlowRobot:
    """A controller behind two publishers at 100 Hz with no velocities. Its torques act late."""

    def __init__(self, robot):
        self._controller, self._merger = SafeController(robot), JointMerger(robot, 0.05)
        joints = range(len(robot.joint_names))
        self._parts, self._answers = (tuple(joints[::2]), tuple(joints[1::2])), []

    def __getattr__(self, name):
        return getattr(self._controller, name)

    def torques(self, state):
        if round(state.time * 1000) % 10 == 0:
            counted = np.round(state.positions / ENCODER_STEP) * ENCODER_STEP
            for part in self._parts:
                merged = self._merger.take(
                    Reading((0, 0), state.time, part, counted[list(part)], None)
                )
            self._answers.append(self._controller.torques(*merged[1:]))
        return self._answers[-2:][0]

    command = torques


@pytest.mark.parametrize("name", ["trifinger_pro", "nyu_double_finger"])
def test_a_slow_robot_lifts_its_object_without_buzzing(name):
    scene = Scene.usual(load_robot(name))
    resting = scene.table.height + scene.object.shape.vertices[:, 2].max()
    start, goal = Pose((0, 0, resting)), Pose((0, 0, resting + 0.04))
    with PyBulletBackend(scene, start) as world:
        link, speeds = Lockstep(world, scene), []
        link.controller = SlowRobot(scene.robot)

        def note(state, _):
            if link.progress is not None and link.progress.phase in ("moving", "settling"):
                speeds.append(state.velocities)

        link.before_step.append(note)
        outcome = execute(link, plan_through(start, goal, scene=scene))
        assert outcome.holding, outcome.message
        assert world.object_pose().error_to(goal)[0] < 0.002
    speeds = speeds[60:]  # The tips land in the plan's first step.
    assert np.diff(speeds[::10], axis=0).std() < 0.1  # rad/s; about 1 or more with unfitted gains


def test_a_slow_robots_tips_do_not_fly_when_there_is_nothing_to_press_on():
    robot = load_robot("nyu_double_finger")
    controller, tips = SlowRobot(robot), hand_of(robot).tips(robot.home)[None]
    push = Reference(0.0, 0.02, tips, np.tile([0.0, 6.0, 0.0], (1, 2, 1)), robot.home[None])
    with PyBulletBackend(Scene.usual(robot), Pose((0.8, 0, 0.2))) as world:
        for step in range(1500):
            state = world.step(controller.torques(world.joint_state()))
            assert step != 200 or controller.follow(push, controller.epoch)
            assert controller.law.lag < 0.1
    assert np.abs(state.velocities).max() < 0.5

"""The guards, on simulated fingers and an injected clock."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contact_mcts_ros.backends.hold import simulated_hold
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.control.safety.controller import RETURN_SPEED, Mode, SafeController
from contact_mcts_ros.control.safety.guard import GuardSettings, TorqueGuard
from contact_mcts_ros.control.safety.joints import JointMatcher
from contact_mcts_ros.files.robot_file import built_in_robots, load_robot
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.planner import Planner
from execution_rig import execute

PRO = load_robot("trifinger_pro")
NAMES = list(PRO.joint_names)
SEEDED = settings(derandomize=True, max_examples=50, deadline=None)


class Loop:
    """A controller and a guard around PyBullet, with a switch between them."""

    def __init__(self, world):
        robot = world.scene.robot
        self.world, self.controller = world, SafeController(robot)
        self.guard = TorqueGuard(robot.max_torque, simulated_hold(robot), GuardSettings())

    def run(self, steps, connected=True):
        """Returns the positions, velocities and applied torques of each step."""
        log = []
        for _ in range(steps):
            state = self.world.joint_state()
            if connected:
                self.guard.offer(self.controller.torques(state))
            torques = self.guard.command(state)
            self.world.step(torques)
            log.append((state.positions, state.velocities, torques))
        return np.array(log).transpose(1, 0, 2)

    def swing(self, speed=0.3):
        """A reference that turns each finger's first joint steadily."""
        robot, state = self.controller.robot, self.world.joint_state()
        joints = np.tile(state.positions, (101, 1))
        joints[:, ::3] += speed * np.linspace(0, 2, 101)[:, None]
        fingertips, tips = ForwardKinematics(robot), []
        for posture in joints:
            fingertips.place(posture)
            tips.append(fingertips.positions.reshape(-1, 3).copy())
        return Reference(state.time, 0.02, np.array(tips), np.zeros_like(tips), joints)

    def start_swinging(self):
        self.run(250)
        assert self.controller.follow(self.swing(), self.controller.epoch)
        _, velocities, _ = self.run(300)
        assert velocities[-1, 0] == pytest.approx(0.3, abs=0.05)


@pytest.fixture
def loop_of():
    worlds = []

    def make(robot=PRO, joints=None):
        worlds.append(PyBulletBackend(Scene.usual(robot), joints=joints))
        return Loop(worlds[-1])

    yield make
    for world in worlds:
        world.close()


@pytest.mark.parametrize("name", built_in_robots())
def test_nothing_moves_at_start_up_with_or_without_a_controller(loop_of, name):
    loop = loop_of(robot := load_robot(name))
    for connected in (False, True):
        positions, _, _ = loop.run(400, connected)
        assert np.abs(positions - robot.home).max() < 1e-3


@pytest.mark.parametrize("name", built_in_robots())
def test_a_stalled_controller_ends_in_a_hold_and_returns_without_a_jump(loop_of, name):
    loop = loop_of(load_robot(name))
    loop.start_swinging()
    epoch = loop.controller.epoch
    loop.run(99, connected=False)
    assert loop.guard.holding
    held, velocities, before = loop.run(500, connected=False)
    assert np.abs(velocities[-1]).max() < 0.01
    positions, velocities, after = loop.run(600)
    assert not loop.guard.holding
    assert np.abs(positions - held[-1]).max() < 0.005
    assert np.abs(np.diff(np.vstack([before[-1:], after]), axis=0)).max() < 0.002
    assert "silent for 0.60 s" in loop.controller.reason
    assert not loop.controller.follow(loop.swing(), epoch)
    assert loop.controller.follow(loop.swing(), loop.controller.epoch)


def test_after_a_short_stall_the_motion_goes_on_smoothly(loop_of):
    loop = loop_of()
    loop.start_swinging()
    epoch = loop.controller.epoch
    loop.run(90, connected=False)
    positions, velocities, torques = loop.run(610)
    assert loop.controller.epoch == epoch
    assert np.abs(np.diff(torques, axis=0)).max() < 0.01
    assert np.abs(velocities).max() < 0.8
    assert loop.controller.report().paused == pytest.approx(0.09)
    assert positions[-1, 0] == pytest.approx(0.3 * (1 - 0.09), abs=0.01)


def test_a_clock_that_goes_back_stops_the_motion(loop_of):
    loop = loop_of()
    loop.start_swinging()
    state = loop.world.joint_state()
    fingertips = ForwardKinematics(PRO)
    fingertips.place(state.positions)
    for step in range(20):
        torques = loop.controller.torques(JointState(step / 1000, state.positions, np.zeros(9)))
    assert "went back" in loop.controller.reason
    assert torques == pytest.approx(fingertips.gravity, abs=1e-9)


@pytest.mark.parametrize(("moved", "keeps_forces"), [(0.04, True), (0.4, False)])
@pytest.mark.parametrize("time", [0.0, 9.0])
def test_a_grasp_outlasts_a_gap_unless_the_fingers_are_elsewhere(time, moved, keeps_forces):
    controller, fingertips = SafeController(PRO), ForwardKinematics(PRO)
    grasp = PRO.home + moved * np.eye(9)[2]
    fingertips.place(grasp)
    tips, forces = fingertips.positions.reshape(1, 3, 3).copy(), np.full((1, 3, 3), 0.5)
    controller.torques(JointState(5.0, grasp, np.zeros(9)))
    controller.follow(Reference(5.0, 0.02, tips, forces, grasp[None]), controller.epoch)
    for start, joints in ((5.0, grasp), (time, PRO.home)):
        for step in range(200):
            torques = controller.torques(JointState(start + step / 1000, joints, np.zeros(9)))
    fingertips.place(PRO.home)
    pressing = forces.ravel() @ fingertips.jacobian
    assert torques == pytest.approx(fingertips.gravity + keeps_forces * pressing)


@pytest.mark.parametrize("field", ["dt", "tips", "forces", "joints"])
def test_a_finite_reference_that_would_overflow_is_refused(loop_of, field):
    loop = loop_of()
    loop.run(1)
    swing = loop.swing()
    value = 1e-320 if field == "dt" else np.full_like(getattr(swing, field), 1e308)
    with pytest.raises(InvalidInputError, match=field):
        loop.controller.follow(dataclasses.replace(swing, **{field: value}), loop.controller.epoch)
    assert np.abs(loop.run(50)[0] - PRO.home).max() < 1e-3


def test_a_start_outside_the_limits_is_reported_and_undone_slowly(loop_of):
    # PyBullet enforces the URDF's limits, so narrow the robot's own.
    fingers = tuple(dataclasses.replace(f, upper=(0.2, *f.upper[1:])) for f in PRO.fingers)
    robot = dataclasses.replace(PRO, fingers=fingers)
    start = robot.home + 0.5 * np.eye(9)[3]
    loop = loop_of(robot, start)
    loop.run(1)
    assert loop.controller.mode is Mode.RETURNING
    assert f"{NAMES[3]} is at 0.500 rad" in loop.controller.reason
    assert not loop.controller.follow(loop.swing(), loop.controller.epoch)
    positions, velocities, _ = loop.run(2400)
    assert np.abs(velocities).max() < 1.3 * RETURN_SPEED
    assert positions[-1] == pytest.approx(robot.home + 0.15 * np.eye(9)[3], abs=0.005)
    assert loop.controller.mode is Mode.READY


def test_a_blocked_finger_ends_in_a_hold_and_stays_there_once_it_is_free(loop_of):
    loop = loop_of()
    loop.start_swinging()
    controller, bullet = loop.controller, loop.world.bullet
    epoch, joint = controller.epoch, (loop.world._robot, loop.world._joints[3])
    bullet.setJointMotorControl2(*joint, bullet.VELOCITY_CONTROL, targetVelocity=0, force=5)
    loop.run(400)
    assert controller.epoch == epoch
    held, _, torques = loop.run(1000)
    assert f"{PRO.fingers[1].tip} is blocked" in controller.reason
    assert not controller.follow(loop.swing(), epoch)
    fingertips = ForwardKinematics(PRO)
    fingertips.place(held[-1])
    assert abs(torques[:, 3]).max() == pytest.approx(0.396)
    assert torques[-1] == pytest.approx(fingertips.gravity, abs=0.01)

    bullet.setJointMotorControl2(*joint, bullet.VELOCITY_CONTROL, force=0)
    positions, _, _ = loop.run(300)
    assert np.abs(positions - held[-1]).max() < 0.01
    assert controller.follow(loop.swing(), controller.epoch)


@pytest.mark.parametrize(("steps", "trips"), [(200, False), (400, True)])
def test_only_a_lasting_following_error_counts_and_only_once(steps, trips):
    controller, fingertips = SafeController(PRO), ForwardKinematics(PRO)
    fingertips.place(PRO.home)
    tips, epoch = fingertips.positions.reshape(1, 3, 3), controller.epoch
    controller.torques(JointState(0.0, PRO.home, np.zeros(9)))
    controller.follow(Reference(0.0, 0.02, tips, 0 * tips, PRO.home[None]), epoch)
    aside = PRO.home + 0.5 * np.eye(9)[0]
    for step, joints in enumerate(([aside] * steps + [PRO.home] * 400) * 2):
        controller.torques(JointState(step / 1000, joints, np.zeros(9)))
    assert controller.epoch == epoch + trips


def test_stop_latches_until_reset(loop_of):
    loop = loop_of()
    loop.start_swinging()
    controller, before = loop.controller, loop.controller.epoch
    controller.stop()
    loop.run(200, connected=False)  # Not even a fault undoes it.
    loop.run(1)
    assert not controller.follow(loop.swing(), controller.epoch)
    stopped, _, _ = loop.run(300)
    controller.reset()
    assert not controller.follow(loop.swing(), before)
    positions, _, _ = loop.run(300)
    assert np.abs(positions - stopped[0]).max() < 0.005
    assert controller.follow(loop.swing(), controller.epoch)


def test_a_stop_before_the_first_state_holds_even_outside_the_limits():
    controller, outside = SafeController(PRO), JointState(0.0, PRO.home - 0.5, np.zeros(9))
    controller.stop()
    controller.torques(outside)
    assert controller.mode is Mode.STOPPED
    controller.reset()
    assert controller.mode is Mode.RETURNING


def test_an_object_in_the_air_stays_there_through_a_stall(loop_of):
    loop = loop_of()
    world = loop.world
    link = Lockstep(world, world.scene)
    link.controller = loop.controller
    link.before_step.append(
        lambda state, torques: (loop.guard.offer(torques), loop.guard.command(state))
    )
    plan = Planner.trained().plan(Task(world.scene, (world.object_pose(), Pose((0, 0, 0.08)))))
    assert execute(link, plan).holding
    before = world.object_pose()
    loop.run(1000, connected=False)
    assert loop.guard.holding
    loop.run(1000)
    assert before.position[2] > 0.07
    assert world.object_pose().error_to(before)[0] < 0.003


def test_a_hold_keeps_the_torque_of_a_grasp():
    guard = TorqueGuard(PRO.max_torque, simulated_hold(PRO), GuardSettings())
    squeeze = np.full(9, 0.2)
    for step in range(400):
        if step < 250:
            guard.offer(squeeze)
        torques = guard.command(JointState(step / 1000, PRO.home, np.zeros(9)))
    assert guard.holding
    assert torques == pytest.approx(squeeze)


@SEEDED
@given(st.lists(st.lists(st.floats(), min_size=9, max_size=9), min_size=1, max_size=8))
def test_whatever_is_offered_the_torques_are_bounded_and_smooth(offers):
    guard = TorqueGuard(PRO.max_torque, simulated_hold(PRO), GuardSettings())
    log = []
    for step in range(210 + 15 * len(offers)):
        guard.offer(np.zeros(9) if step < 210 else np.array(offers[(step - 210) // 15]))
        log.append(guard.command(JointState(step / 1000, PRO.home, np.zeros(9))))
    assert (np.abs(log) <= PRO.max_torque).all()
    assert (np.abs(np.diff(log, axis=0)) <= PRO.max_torque / 10 + 1e-12).all()


def test_the_controller_limits_its_own_rate_for_a_robot_with_no_guard():
    controller = SafeController(PRO)
    first = controller.torques(JointState(0.0, PRO.home, np.zeros(9)))
    second = controller.torques(JointState(0.001, PRO.home + 0.5, np.zeros(9)))
    assert np.abs(second - first).max() == pytest.approx(0.0396)


@SEEDED
@given(st.lists(st.permutations([*NAMES, "wheel", "lid"]), min_size=1, max_size=3))
def test_joints_are_matched_by_name_among_others(orders):
    matcher = JointMatcher(PRO)
    for names in orders:
        values = [NAMES.index(name) if name in NAMES else np.nan for name in names]
        assert matcher.pick(names, values, "position").tolist() == list(range(9))


@pytest.mark.parametrize(
    ("names", "values", "words"),
    [
        (NAMES[1:], [0] * 8, f"{NAMES[0]} is missing"),
        ([*NAMES, NAMES[2]], [0] * 10, f"{NAMES[2]} is repeated"),
        (NAMES, [], "0 values for 9 names"),
        (NAMES, [0] * 10, "10 values for 9 names"),
        (NAMES, [0, 0, np.nan, *[0] * 6], f"{NAMES[2]} is nan"),
        (NAMES, [-np.inf, *[0] * 8], f"{NAMES[0]} is -inf"),
        (NAMES, [*[0] * 8, 1e308], f"{NAMES[8]} is 1e"),
    ],
)
def test_broken_joint_lists_are_refused(names, values, words):
    matcher = JointMatcher(PRO)
    matcher.pick(NAMES, [0] * 9, "velocity")
    for _ in range(2):  # A refusal must not be remembered as a match.
        with pytest.raises(InvalidInputError, match=words):
            matcher.pick(names, values, "velocity")

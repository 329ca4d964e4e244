"""No command passes the speed cap by more than feedback needs, in any posture."""

import dataclasses

import numpy as np
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.backends.backend import Backend
from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.mujoco.any_hand import MujocoHand
from contact_mcts_ros.control.execution.goals import MoveObject
from contact_mcts_ros.control.execution.settings import ExecutionSettings
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.control.safety.controller import SafeController
from contact_mcts_ros.kinematics.hand import hand_of, postures_near
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.speed import CAUTIOUS_SPEED, top_speeds
from execution_rig import PRO, move, planner
from paths import EXAMPLES

LIFT = cm.load_task(EXAMPLES / "allegro" / "lift.yaml")
ALLEGRO = LIFT.scene.robot
MOST = 1.4 * CAUTIOUS_SPEED  # of the top speed


class ExactServos(Backend):
    """Joints that are wherever they are sent, beside a cube that stays. Its tracker is noisy."""

    period = 0.01

    def __init__(self, joints, seed=0, are_active=True):
        self.path, self._are_active = [np.array(joints)], are_active
        self._camera = Camera(0.03, 0.0, 0.0003, 0.005, seed)

    def joint_state(self):
        rates = (self.path[-1] - self.path[-2:][0]) / self.period
        return JointState(len(self.path) * self.period, self.path[-1], rates)

    def step(self, targets):
        self._camera.expose(self.joint_state().time, lambda: LIFT.waypoints[0])
        self.path.append(targets if self._are_active else self.path[-1])
        return self.joint_state()

    def sighting(self):
        return self._camera.newest(self.joint_state().time)

    def close(self):
        pass


def posture(robot, seed):
    """Straight fingers first. In the others, a joint is straight, at a limit or near its home."""
    random, straight = np.random.default_rng(seed), np.clip(0, robot.lower, robot.upper)
    near_home = (robot.home + random.normal(0, 0.3, len(straight))).clip(robot.lower, robot.upper)
    kinds = random.choice(3, len(straight), p=(0.6, 0.1, 0.3)) * (seed > 0)
    return np.choose(kinds, [straight, robot.lower, near_home])


@pytest.mark.parametrize("seed", range(8))
def test_servos_keep_to_the_cap_from_any_posture_with_a_noisy_tracker(seed):
    link = Lockstep(world := ExactServos(posture(ALLEGRO, seed), seed), LIFT.scene)
    task, settings = (LIFT.scene, LIFT.waypoints[1], False), ExecutionSettings(speed=CAUTIOUS_SPEED)
    link.run(0.3)
    link.start(MoveObject(ALLEGRO, task, planner().plan, settings))
    link.run(3.0)
    path = np.array(world.path[2:])
    shares = abs(np.diff(path, axis=0)) / world.period / top_speeds(ALLEGRO).joints
    assert abs(path[-1] - path[0]).max() > 0.3
    assert shares.max() <= MOST + 1e-9
    # Nor does a joint shake within the cap.
    assert abs(np.diff(path, axis=0)).sum(axis=0).max() < 1.0 + np.ptp(path, axis=0).max()


@pytest.mark.parametrize("seed", range(20))
def test_a_tip_that_moves_a_little_turns_its_joints_a_little(seed):
    joints, random = posture(ALLEGRO, seed), np.random.default_rng(seed)
    for chain, own in zip(hand_of(ALLEGRO).chains, ALLEGRO.slices, strict=True):
        start = np.tile(joints[own], (50, 1))
        tips = chain.state(start).points[:, -1] + random.normal(0, 0.0001, (50, 3))
        assert abs(postures_near(chain, start, tips) - start).max() < 0.08


def test_away_from_singularities_a_tip_gets_to_its_target():
    for chain in hand_of(ALLEGRO).chains:
        bent = np.tile((chain.lower + chain.upper) / 2, (50, 1))
        tips = chain.state(bent).points[:, -1] + np.random.default_rng(0).normal(0, 0.003, (50, 3))
        joints = postures_near(chain, bent, tips)
        assert chain.state(joints).points[:, -1] == pytest.approx(tips, abs=2e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("command", ["torque", "position"])
def test_the_controller_slows_a_reference_that_is_too_quick(command, seed):
    scene = PRO if command == "torque" else LIFT.scene
    robot, controller = scene.robot, SafeController(scene.robot, following_error=1.0)
    start = robot.home + 0.3 * (posture(robot, seed) - robot.home)
    joints = np.linspace(start, robot.home + 0.3 * np.eye(len(start))[0], 6)
    tips, rates = hand_of(robot).tips(joints), []
    with MujocoHand(scene, Pose((0.5, 0, 0.04)), start, rotor=4e-4) as world:
        for step in range(1500):
            state = world.step(controller.command(world.joint_state()))
            rates.append(abs(state.velocities) / top_speeds(robot).joints)
            if step == 50:
                quick = Reference(state.time, 0.02, tips, 0 * tips, joints, CAUTIOUS_SPEED)
                assert controller.follow(quick, controller.epoch)
    assert CAUTIOUS_SPEED < np.max(rates) < 1.2 * MOST
    assert state.positions == pytest.approx(joints[-1], abs=0.03)


@pytest.mark.parametrize("speed", [CAUTIOUS_SPEED, 1.0])
def test_joints_that_do_not_follow_end_the_goal_at_once_and_are_left_where_they_are(speed):
    link, sent = Lockstep(world := ExactServos(ALLEGRO.home, are_active=False), LIFT.scene), []
    link.before_step.append(lambda _, command: sent.append(command))
    settings = dataclasses.replace(ExecutionSettings(), speed=speed)
    outcome = move(link, LIFT.scene, LIFT.waypoints[1], settings=settings)
    assert (outcome.status, outcome.attempts) == (Status.ROBOT_FAULT, 1)
    assert outcome.message.startswith("The joints do not follow")
    assert world.joint_state().time < 2
    link.run(0.5)
    assert sent[-1] == pytest.approx(sent[0], abs=0.01)

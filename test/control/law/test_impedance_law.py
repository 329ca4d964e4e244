"""The control law against its equation, and the hand-over between references."""

import dataclasses
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest

from contact_mcts_ros.control.law.impedance import ImpedanceController
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.files.robot_file import built_in_robots, load_robot
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.kinematics.gains import Gains
from contact_mcts_ros.kinematics.hand import hand_of, postures_near
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.errors import InvalidInputError
from oracles import check_plan
from paths import EXAMPLES

PRO = load_robot("trifinger_pro")
SCARA = str(EXAMPLES / "own_robot/scara_hand.yaml")


def at_home(time, robot=PRO):
    return JointState(time, robot.home, np.zeros(len(robot.home)))


def ramp(start, velocity, force=(0, 0, 0), robot=PRO):
    """One second in which every tip leaves its home at `velocity`."""
    tips = hand_of(robot).tips(robot.home) + np.linspace(0, 1, 51)[:, None, None] * velocity
    forces = np.broadcast_to(force, tips.shape).astype(float)
    return Reference(start, 0.02, tips, forces, np.tile(robot.home, (51, 1)))


def inertial(robot, joints, rates, accelerations):
    body = rigid_body_model(robot)
    model, place, coupling = body.model, body.configuration(joints), body.coupling
    moving = pin.rnea(model, model.createData(), place, coupling @ rates, coupling @ accelerations)
    return (moving - pin.computeGeneralizedGravity(model, model.createData(), place)) @ coupling


def torques_over(controller, times):
    return np.array([controller.torques(at_home(time)) for time in times])


def knocked(force):
    """A controller whose tips press with `force` N, after they have been pushed 2 cm aside."""
    controller, hand = ImpedanceController(PRO), hand_of(PRO)
    tips, joints = hand.tips(PRO.home)[None], PRO.home
    controller.follow(Reference(0.0, 0.02, tips, np.full(tips.shape, force), joints[None]))
    for step in range(100):
        aims, before = tips + np.array([2e-4 * step, 0, 0]), joints
        parts = enumerate(zip(hand.chains, PRO.slices, strict=True))
        joints = np.hstack(
            [postures_near(c, joints[None, o], aims[:, i])[0] for i, (c, o) in parts]
        )
        controller.torques(state := JointState(step / 1000, joints, 1000 * (joints - before)))
    return controller, state


def test_only_tips_that_press_yield_to_a_knock():
    assert knocked(1.0)[0].lag < 0.005
    assert knocked(1e-18)[0].lag == pytest.approx(0.02, abs=0.001)


def test_a_grasp_that_yields_squeezes_harder_and_bears_the_same_load():
    controller, _ = knocked(forces := np.array([[1, 0, 0.4], [-1, 0, 0.4], [0, 0, 0]]))
    assert controller._errors[2, :3] == pytest.approx(forces * (1.5, 1, 1))
    assert controller.target.forces == pytest.approx(forces)  # A restart must not keep that.


def test_fingers_that_are_stopped_in_a_knock_stay_where_they_are():
    controller, state = knocked(1.0)
    controller.hold(state)
    controller.torques(JointState(state.time + 0.001, state.positions, np.zeros(9)))
    assert controller.lag < 1e-6


@pytest.mark.parametrize("name", sorted(check_plan.RIGS))
def test_the_law_matches_an_independent_model(name):
    robot, random = load_robot(name), np.random.default_rng(0)
    velocity, force = np.array([0.002, -0.001, 0.001]), np.array([0.2, 0.1, -0.3])
    reference = ramp(0.0, velocity, force, robot)
    controller = ImpedanceController(robot, Gains(150, 1.5, joint_stiffness=0, joint_damping=0))
    controller.follow(reference)
    controller.torques(at_home(0.0, robot))
    joints = robot.home + random.normal(0, 0.003, len(robot.home))
    speeds = random.normal(0, 0.1, len(robot.home))

    torques = controller.torques(JointState(0.51, joints, speeds))

    for i, (finger, own) in enumerate(zip(check_plan.fingers_of(name), robot.slices, strict=True)):
        tip, jacobian, gravity = finger.place(joints[own])
        spring = 150 * (reference.tips[0, i] + 0.51 * velocity - tip)
        damper = 1.5 * (velocity - jacobian @ speeds[own])
        assert torques[own] == pytest.approx(
            jacobian.T @ (spring + damper + force) + gravity, abs=1e-5
        )


@pytest.mark.parametrize("name", [*built_in_robots(), SCARA], ids=lambda name: Path(name).stem)
def test_the_compiled_law_matches_pinocchio_with_its_limits(name):
    robot, random = load_robot(name), np.random.default_rng(1)
    hand, limit, count = ForwardKinematics(robot), robot.max_torque, len(robot.home)
    controller, saturated = ImpedanceController(robot, Gains(150, 1.5, 0.2, 0.01)), set()
    for scale in np.geomspace(1e-3, 30, 12):
        joints = random.uniform(robot.lower, robot.upper)
        speeds, turn, turning = scale * random.normal(0, 0.3, (3, count))
        turning = turning.clip(-0.9 * controller.max_speed, 0.9 * controller.max_speed)
        lag, velocity, force = scale * random.normal(0, 0.01, (3, len(robot.fingers), 3))
        hand.place(joints)
        times = np.array([-1.0, 0.0, 1.0])[:, None]
        tips = hand.positions.reshape(-1, 3) + lag + times[..., None] * velocity
        postures = joints + turn + times * turning
        controller.reset()
        controller.follow(Reference(99.0, 1.0, tips, np.array([force] * 3), postures))
        for i, (chain, own) in enumerate(zip(hand_of(robot).chains, robot.slices, strict=True)):
            if len(chain.home) > 3:  # Its posture is first brought to its tip.
                postures[:, own] = postures_near(chain, postures[:, own], tips[:, i])
        turn, turning = postures[1] - joints, (postures[2] - postures[0]) / 2
        last = controller.torques(JointState(0.0, joints, speeds))

        pull = (150 * lag + 1.5 * velocity).ravel() - 1.5 * hand.jacobian @ speeds
        effort = pull @ hand.jacobian + robot.damping * turning
        effort += inertial(robot, joints + turn, turning, np.diff(postures, 2, axis=0)[0])
        effort += 0.2 * turn + 0.01 * (turning - speeds)
        room = ((1 - abs(speeds) / controller.max_speed) / 0.2).clip(0, 1)
        effort = effort * np.where(effort * speeds > 0, room, 1) + force.ravel() @ hand.jacobian
        excess = abs(effort) / np.maximum(limit - np.sign(effort) * hand.gravity, 1e-9)
        for own in robot.slices:
            effort[own] /= max(excess[own].max(), 1)
        expected = np.clip(hand.gravity + effort, -limit, limit)
        state = JointState(100.0, joints, speeds)
        assert controller.torques(state, 0.1) == pytest.approx(
            np.clip(expected, last - 0.1 * limit, last + 0.1 * limit), abs=1e-9
        )
        assert controller.torques(state) == pytest.approx(expected, abs=1e-9)
        assert controller.saturated == (excess.max() > 1)
        distances = np.linalg.norm(lag, axis=1)
        assert controller.farthest == distances.argmax()
        assert controller.lag == pytest.approx(distances.max())
        saturated.add(controller.saturated)
    assert saturated == {False, True}


def test_numbers_of_any_type_and_layout_give_the_same_torques():
    def torques(gains, dt, positions, velocities):
        controller = ImpedanceController(PRO, gains)
        controller.follow(dataclasses.replace(ramp(0, np.ones(3)), dt=dt))
        return controller.torques(JointState(dt, positions, velocities))

    odd = torques(Gains(200, 2, 0, 0), 1, PRO.home.astype(np.float32), np.zeros(18, dtype=int)[::2])
    plain = torques(Gains(200.0, 2.0, 0.0, 0.0), 1.0, PRO.home, np.zeros(9))
    assert odd == pytest.approx(plain, abs=1e-5)


@pytest.mark.parametrize("halt", ["freeze", "hold"])
def test_damping_and_inertia_are_fed_forward_until_the_reference_is_halted(halt):
    still, times = ramp(0.0, np.zeros(3)), np.linspace(-0.5, 0.5, 51)[:, None]
    turning = dataclasses.replace(still, joints=still.joints + 0.5 * times + 2 * times**2)
    results = []
    for reference in (still, turning):
        controller = ImpedanceController(PRO, Gains(joint_stiffness=0, joint_damping=0))
        controller.follow(reference)
        results.append(torques_over(controller, [-10.0, 0.5])[-1])
    expected = 0.5 * PRO.damping + inertial(PRO, PRO.home, np.full(9, 0.5), np.full(9, 4.0))
    assert results[1] - results[0] == pytest.approx(expected)
    controller.freeze() if halt == "freeze" else controller.hold(at_home(0.5))
    assert torques_over(controller, [0.501, 0.9])[-1] == pytest.approx(results[0])


def test_torques_are_clamped_and_say_so():
    controller = ImpedanceController(PRO)
    controller.torques(at_home(0.0))
    assert not controller.saturated
    torques = controller.torques(JointState(0.001, PRO.home + 0.5, np.zeros(9)))
    assert controller.saturated
    assert abs(torques).max() == pytest.approx(0.396)


def test_a_reference_that_is_replaced_mid_motion_causes_no_jump():
    controller = ImpedanceController(PRO)
    controller.follow(ramp(0.0, np.array([0.004, 0, 0])))
    before = torques_over(controller, np.arange(500) * 0.001)
    late = ramp(0.3, np.array([-0.002, 0.002, 0]), force=(0, 0, 0.5))
    controller.follow(late)
    after = torques_over(controller, np.arange(500, 900) * 0.001)

    assert abs(after[-1] - before[-1]).max() > 0.1
    assert abs(np.diff(np.vstack([before, after]), axis=0)).max() < 0.005
    fresh = ImpedanceController(PRO)
    fresh.follow(late)
    assert after[-1] == pytest.approx(torques_over(fresh, [0.3, 0.899])[-1])


def test_freeze_and_hold_keep_the_forces_and_reset_drops_them():
    idle = ImpedanceController(PRO).torques(at_home(0.0))
    pressing = ImpedanceController(PRO)
    pressing.follow(ramp(0.0, np.zeros(3), force=(0, 0, 0.5)))
    controller = ImpedanceController(PRO)
    controller.follow(ramp(0.0, np.array([0.004, 0, 0]), force=(0, 0, 0.5)))
    moving = torques_over(controller, [0.0, 0.5])[-1]

    controller.freeze()
    assert controller.torques(at_home(0.9)) == pytest.approx(moving, abs=0.003)
    controller.hold(at_home(0.95))
    assert controller.torques(at_home(1.0)) == pytest.approx(pressing.torques(at_home(0.0)))
    controller.reset()
    assert controller.torques(at_home(1.1)) == pytest.approx(idle)


def test_a_clock_that_runs_backwards_ends_the_reference():
    controller = ImpedanceController(PRO)
    controller.follow(ramp(5.0, np.array([0.004, 0, 0]), force=(0, 0, 0.5)))
    torques_over(controller, [5.0, 5.5])
    idle = ImpedanceController(PRO).torques(at_home(0.0))
    assert torques_over(controller, [0.0, 5.5]) == pytest.approx(np.array([idle, idle]))


@pytest.mark.parametrize(
    "change",
    [
        {"dt": 0.0},
        {"start_time": np.nan},
        {"tips": np.zeros((51, 2, 3))},
        {"forces": np.full((51, 3, 3), np.inf)},
        {"joints": np.zeros((0, 9))},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_bad_reference_is_refused_and_changes_nothing(change):
    controller = ImpedanceController(PRO)
    before = controller.torques(at_home(0.0))
    with pytest.raises(InvalidInputError, match="reference"):
        controller.follow(dataclasses.replace(ramp(0.0, np.ones(3)), **change))
    assert controller.torques(at_home(0.5)) == pytest.approx(before)


def test_negative_gains_are_refused():
    with pytest.raises(InvalidInputError, match="stiffness: -1"):
        Gains(stiffness=-1)


def test_a_force_beyond_the_motors_keeps_its_direction():
    force, controller = np.array([6.0, -3.0, 2.0]), ImpedanceController(PRO)
    controller.follow(ramp(0.0, np.zeros(3), force))
    torques = controller.torques(at_home(0.0))
    for finger, own in zip(check_plan.fingers_of(PRO.name), PRO.slices, strict=True):
        _, jacobian, gravity = finger.place(PRO.home[own])
        exerted = np.linalg.solve(jacobian.T, torques[own] - gravity)
        assert exerted / np.linalg.norm(exerted) == pytest.approx(force / 7)
        assert abs(torques[own]).max() == pytest.approx(0.396)

"""Calibrations of simulated hands, with no ROS."""

import numpy as np
import pytest
import typer

from contact_mcts_ros.backends.mujoco import rough_hand
from contact_mcts_ros.backends.mujoco.any_hand import MujocoHand
from contact_mcts_ros.backends.mujoco.rough_hand import DAMPING, STIFFNESS
from contact_mcts_ros.calibrating.mover import Mover
from contact_mcts_ros.calibrating.order import Seen, take_hold
from contact_mcts_ros.calibrating.procedure import calibrate
from contact_mcts_ros.calibrating.robot_update import RobotUpdate
from contact_mcts_ros.calibrating.terminal import Terminal
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from miswired_hand import ASIDE, DESCRIBED, MiswiredHand
from own_robot import OwnRobot


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "allegro.yaml").write_text(DESCRIBED)
    return path


@pytest.fixture
def robot(file):
    return RobotUpdate(file).robot


def stiffness_of(hand):
    return STIFFNESS * hand.flaws.torque_gain


def stands_still(hand):
    """Left with its last targets."""
    ends = [hand.hand.step(hand.sent[-1]).positions for _ in range(100)]
    return abs(ends[-1] - hand.path[-1]).max() < 0.1 and abs(ends[-1] - ends[-20]).max() < 1e-3


@pytest.mark.parametrize(
    "seed", [pytest.param(s, marks=[pytest.mark.slow] * (s > 1000)) for s in range(1000, 1020)]
)
def test_a_miswired_hand_ends_with_a_file_that_describes_it(file, seed):
    update = RobotUpdate(file)
    (hand := MiswiredHand(update.robot, seed)).miswire(seed)
    update.write(update.changes(calibrate(update.robot, hand, hand)))
    robot = load_robot(file)
    assert robot.command == "position" and hand.is_described_by(robot.driver)
    assert robot.servo_stiffness == pytest.approx(stiffness_of(hand), rel=0.07)
    assert robot.joint_friction == pytest.approx(hand.flaws.joint_friction, rel=0.07)
    assert robot.damping == pytest.approx(DAMPING * hand.flaws.torque_gain, rel=0.2)
    assert robot.servo_delay == pytest.approx(0.015, abs=0.003)  # one period late, and held for one


def test_motions_are_confirmed_small_slow_and_touch_nothing(robot):
    hand = MiswiredHand(robot, 625)  # Its fingers lag far behind, towards each other.
    assert calibrate(robot, hand, hand).driver == robot.driver
    (_, before_any), (question, before_the_tour) = hand.asked
    sent, path = np.array(hand.sent), np.array(hand.path)
    assert before_any == 0 and "Finger 4 (link_15.0)" in question
    assert abs(sent[:before_the_tour] - sent[0]).max() < 0.2
    assert np.ptp(sent, axis=0).max() < 0.85 and abs(np.diff(sent, axis=0)).max() / 0.01 < 0.46
    assert (path >= robot.lower).all() and (path <= robot.upper).all()
    assert not hand.touched and sent[-1] == pytest.approx(sent[0])


@pytest.mark.slow
def test_coarse_encoders_and_a_late_driver_change_only_the_delay(robot):
    hand = MiswiredHand(robot, 1)
    hand.encoder_step, hand.late = np.pi / 2048, 3
    servos = calibrate(robot, hand, hand).servos
    assert servos.stiffness == pytest.approx(stiffness_of(hand), rel=0.07)
    assert servos.delay == pytest.approx(0.045, abs=0.004)


@pytest.mark.slow
def test_a_delay_that_wanders_leaves_little_doubt(robot):
    hand = MiswiredHand(robot, 1)
    step = hand.step

    def stamped_unevenly(commands):
        time, states = step(commands)
        return time + 0.01 * np.sin(1.3 * time), states

    hand.step = stamped_unevenly
    servos = calibrate(robot, hand, hand).servos
    assert servos.stiffness == pytest.approx(stiffness_of(hand), rel=0.07)


def test_a_soft_hand_s_sag_is_not_taken_for_a_jump(robot, monkeypatch):
    monkeypatch.setattr(rough_hand, "STIFFNESS", 0.15 * STIFFNESS)
    hand = MiswiredHand(robot, 1)
    for share in np.linspace(1, 0, 100).tolist() + [0] * 300:  # Straight fingers sag the most.
        hand.hand.step(np.r_[share * robot.home[:12], robot.home[12:]])
    take_hold(Mover(robot, hand))
    assert abs(hand.path[-1] - hand.sent[0]).max() > 0.2
    assert np.ptp(hand.sent, axis=0).max() < 1e-9


def test_a_leap_s_order_of_commands_is_found_and_the_jump_undone_slowly(robot):
    hand = MiswiredHand(robot, 2)
    hand.commands[:12] = np.arange(12).reshape(3, 4)[:, [1, 0, 2, 3]].ravel()
    assert hand.is_described_by(calibrate(robot, hand, hand).driver)
    assert abs(hand.sent[0] - hand.path[0]).max() > 0.85
    assert abs(np.diff(hand.sent, axis=0)).max() / 0.01 < 0.46


@pytest.mark.parametrize("steps", [40, 10_000], ids=["touch", "sag"])
def test_a_joint_that_strays_towards_zero_is_not_flung(robot, steps):
    hand = MiswiredHand(robot, 2)
    step, push = hand.hand.step, -0.35 * np.eye(16)[7]
    hand.hand.step = lambda targets: step(targets + push * (len(hand.sent) < steps))
    with pytest.raises(ContactMctsError, match=r"^joint_7.0: "):
        take_hold(Mover(robot, hand))
    assert abs(np.diff(hand.sent, axis=0)).max() / 0.01 < 0.31
    assert np.ptp(hand.sent, axis=0).max() < 0.3 and hand.sent[-1] == pytest.approx(hand.sent[0])


def test_the_order_and_signs_outlast_a_tour_that_is_declined(file, monkeypatch):
    update, answers = RobotUpdate(file), iter("yyn")  # begin, write, tour
    hand, user = MiswiredHand(update.robot, 4), Terminal(update)
    hand.signs[3] = hand.command_signs[3] = -1
    user.watch = hand.watch
    monkeypatch.setattr(typer, "prompt", lambda _: next(answers))
    with pytest.raises(typer.Abort):
        calibrate(update.robot, hand, user, user.keep)
    assert hand.is_described_by(RobotUpdate(file).robot.driver)


@pytest.mark.parametrize("joint", [0, 7])
def test_a_joint_that_is_reversed_only_in_commands_is_named(robot, joint):
    (hand := MiswiredHand(robot, 3)).command_signs[joint] = -1
    with pytest.raises(ContactMctsError, match=f"^joint_{joint}.0: it moves against its command"):
        calibrate(robot, hand, hand)
    assert stands_still(hand) and hand.path[-1] == pytest.approx(hand.path[0], abs=0.2)


@pytest.mark.parametrize(
    "flaw", ["integral", *(pytest.param(f, marks=pytest.mark.slow) for f in ("weightless", "cube"))]
)
def test_no_stiffness_is_given_where_a_spring_does_not_explain_the_sag(robot, flaw):
    brushed = Pose((0, -0.05, 0.025))  # by the thumb alone, which it does not block
    hand = MiswiredHand(robot, 1, brushed if flaw == "cube" else ASIDE)
    hand.integral = 0.1 * (flaw == "integral")
    hand.hand.model.opt.gravity[:] *= flaw != "weightless"
    stiffness = calibrate(robot, hand, hand).servos.stiffness
    is_given = ~np.isnan(stiffness)
    assert not is_given[12:].all() and is_given[:12].sum() == 12 * (flaw == "cube")
    assert flaw == "cube" or not is_given.any()
    assert stiffness[is_given] == pytest.approx(stiffness_of(hand)[is_given], rel=0.1)


def test_a_joint_that_is_blocked_on_the_tour_stops_the_hand(robot):
    hand = MiswiredHand(robot, 4)
    hand.hand.model.joint("joint_6.0").range[1] = 0.35
    with pytest.raises(ContactMctsError, match=r"^joint_6.0: it left its path"):
        calibrate(robot, hand, hand)
    assert stands_still(hand) and abs(hand.sent[-1] - hand.path[-1])[6] < 0.1


def test_a_polled_driver_with_two_orders_is_refused(file):
    file.write_text(DESCRIBED + "driver: {states: poll, state_type: hand/srv/Positions}")
    hand = MiswiredHand(robot := RobotUpdate(file).robot, 4)
    hand.commands[[0, 4]] = 4, 0
    with pytest.raises(ContactMctsError, match=r"^joint_0.0, joint_4.0: the service reports"):
        calibrate(robot, hand, hand)


def test_a_dead_joint_is_named(robot):
    hand = MiswiredHand(robot, 4)
    hand.hand.model.joint("joint_2.0").frictionloss[:] = 5
    with pytest.raises(ContactMctsError, match=r"^joint_2.0: it does not follow"):
        calibrate(robot, hand, hand)
    assert hand.sent[-1] == pytest.approx(hand.sent[0])


def test_a_reversal_that_the_user_overlooks_is_not_toured_beyond_the_limits(robot):
    hand = MiswiredHand(robot, 4)
    hand.signs[3] = hand.command_signs[3] = -1
    hand.watch = lambda sight: Seen(sight.joint)
    with pytest.raises(ContactMctsError, match=r"^joint_3.0: it is reported outside its limits"):
        calibrate(robot, hand, hand)


def test_a_hand_that_moves_during_a_question_gets_no_further_command(robot):
    hand = MiswiredHand(robot, 4)
    hand.confirm = lambda _: [hand.hand.step(robot.home + 0.3 * np.eye(16)[5]) for _ in range(50)]
    with pytest.raises(ContactMctsError, match=r"^joint_5.0: it moved unasked"):
        calibrate(robot, hand, hand)
    assert not hand.sent


def test_angles_in_degrees_are_refused_before_anything_is_sent(robot):
    (hand := MiswiredHand(robot, 4)).signs[:] = 180 / np.pi
    with pytest.raises(ContactMctsError, match="in degrees"):
        calibrate(robot, hand, hand)
    assert not hand.sent


@pytest.mark.slow
def test_upright_axes_keep_the_figures_that_the_file_states(tmp_path):
    own = OwnRobot(tmp_path)
    own.file.write_text(own.file.read_text() + "command: position\n")
    for tip in ("left_tip", "right_tip"):
        own.edit(own.file, f"tip: {tip}", f"servo_stiffness: [900, 3, 3]\n    tip: {tip}")
    own.edit(own.file, "tip: thumb_tip", "servo_stiffness: 3\n    tip: thumb_tip")
    update, sights = RobotUpdate(own.file), []
    hand = MujocoHand(Scene.usual(update.robot), ASIDE, rotor=0.003)
    hand.model.dof_damping[:10] = 0.03 * update.robot.servo_stiffness

    class Link:
        def look(self):
            return hand.joint_state().time, hand.joint_state().positions

        def step(self, commands):
            for _ in range(10):
                hand.step(commands)
            return self.look()

        def confirm(self, question):
            pass

        def watch(self, sight):
            sights.append((sight.motion.split()[0], sight.view))
            return Seen(sight.joint)

    servos = calibrate(update.robot, Link(), Link()).servos
    assert sights[:2] == [("slide", "from above"), ("turn", "from above")]
    assert np.isnan(servos.stiffness[[0, 3]]).all()  # A slide's load never changes.
    assert update.figures(servos)[0] == pytest.approx(update.robot.servo_stiffness, rel=0.1)

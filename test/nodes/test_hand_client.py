"""`contact-mcts doctor --robot` and `calibrate`, over the topics, and the check of held joints."""

import signal
import subprocess

import numpy as np
import pytest
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from contact_mcts_ros.backends.mujoco.rough_hand import JOINTS, STIFFNESS
from contact_mcts_ros.calibrating.robot_update import RobotUpdate
from contact_mcts_ros.doctor.connection import check_connection, robot_to_check
from contact_mcts_ros.doctor.findings import Level
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.nodes.hand_client import HandClient
from contact_mcts_ros.nodes.parts.robot_topics import stamp_of
from miswired_hand import DESCRIBED, MiswiredHand
from published_hand import load_hand
from ros_helpers import CONTACT_MCTS
from watching import ends, move, pass_time

DRIVER = "driver: {states: hand/states, commands: hand/commands, offsets: 180, units: deg}\n"


class Driver:
    """The rough hand in degrees from 180. Each command steps it, however busy the machine."""

    def __init__(self, ros, folder):
        self.file = folder / "allegro.yaml"
        self.file.write_text(DESCRIBED + DRIVER)
        robot = RobotUpdate(self.file).robot
        self.hand, self._home = MiswiredHand(robot, 7), robot.home
        self._ros = ros
        self._states = ros.node.create_publisher(JointState, "hand/states", 10)
        ros.node.create_subscription(Float64MultiArray, "hand/commands", self._step, 10)
        self._idle = ros.node.create_timer(0.02, self._wait)

    def calibrate(self, answers):
        command = "calibrate", self.file, "--namespace", self._ros.namespace
        started = self._ros.run(*CONTACT_MCTS, *command, stdin=subprocess.PIPE, text=True)
        started.may_end = True
        started.process.stdin.write("".join(f"{answer}\n" for answer in answers))
        started.process.stdin.close()
        return started

    def outcome(self, started):
        self._ros.wait_for("The end", lambda: started.process.poll() is not None)
        return started.wait()

    def _step(self, message):
        self._publish(self.hand.step(np.radians(np.array(message.data) - 180)))
        self._idle.reset()

    def _wait(self):
        self.hand.hand.step(self.hand.sent[-1] if self.hand.sent else self._home)
        self._publish(self.hand.look())

    def _publish(self, state):
        message = JointState(name=JOINTS, position=(180 + np.degrees(state[1])).tolist())
        message.header.stamp = stamp_of(state[0])
        self._states.publish(message)


@pytest.fixture
def driver(ros, tmp_path):
    return Driver(ros, tmp_path)


@pytest.mark.slow
def test_a_hand_is_calibrated_through_its_driver(driver):
    driver.hand.commands[[4, 5]] = 5, 4
    driver.hand.signs[2] = driver.hand.command_signs[2] = -1
    driver.hand.states[[8, 9]] = driver.hand.commands[[8, 9]] = 9, 8
    answers = ["", "yes", "r", "y", "y", "o", *"y" * 6, "a", "9", "3", "2", *"y" * 11]
    started = driver.calibrate(answers)
    assert driver.outcome(started) == 0, started.log
    assert "Did joint 3 of finger 1 (joint_2.0) turn" in started.log
    robot = load_robot(driver.file)
    assert driver.hand.is_described_by(robot.driver)
    true = STIFFNESS * driver.hand.flaws.torque_gain
    assert robot.servo_stiffness == pytest.approx(true, rel=0.15)


@pytest.mark.parametrize("how", ["Ctrl-C", pytest.param("rival", marks=pytest.mark.slow)])
def test_a_calibration_that_is_cut_short_leaves_the_hand_still_and_the_file_alone(ros, driver, how):
    started, sent = driver.calibrate("y" * 20), driver.hand.sent
    ros.wait_for("A motion", lambda: sent and abs(sent[-1] - sent[0]).max() > 0.05)
    if how == "rival":
        ros.node.create_publisher(Float64MultiArray, "hand/commands", 1)
    else:
        started.signal(signal.SIGINT)
    assert driver.outcome(started) == (1 if how == "rival" else 130)
    assert how != "rival" or f"/{ros.namespace}/client commands the hand" in started.log
    assert "is unchanged" in started.log and driver.file.read_text() == DESCRIBED + DRIVER
    assert abs(np.diff(sent, axis=0)).max() < 0.02


@pytest.mark.parametrize("why", [pytest.param("no", marks=pytest.mark.slow), "controller"])
def test_nothing_is_sent_without_a_yes_or_beside_a_controller(ros, driver, why):
    if why == "controller":  # for another robot, so that only its reports give it away
        ros.wait_until_ready(ros.start("impedance_controller", realtime_priority=0))
    started = driver.calibrate("n" if why == "no" else "yyy")
    assert driver.outcome(started) == 1 and not driver.hand.sent
    assert ("Begin?" if why == "no" else "impedance_controller commands the hand") in started.log


@pytest.mark.slow
def test_the_doctor_reads_a_controller_s_order_and_sends_nothing(ros, driver):
    ros.node.declare_parameter("joints", [JOINTS[1], JOINTS[0], *JOINTS[2:]])
    for status, words in ((1, "`driver.order` to [joint_1.0, joint_0.0,"), (0, "as the file does")):
        command = "doctor", "--robot", driver.file, "--namespace", ros.namespace
        (started := ros.run(*CONTACT_MCTS, *command)).may_end = True
        assert driver.outcome(started) == status and words in started.log, started.log
        ros.node.set_parameters([Parameter("joints", value=list(JOINTS))])
    assert "at 100 Hz" in started.log and "Run `contact-mcts calibrate`" in started.log
    assert not driver.hand.sent


class Statue:
    """A hand on a wrist, which an arm's driver reports by itself."""

    def __init__(self, node, robot, wrist):
        self.names, self.positions, self.wrist = list(robot.joint_names), robot.home, wrist
        self.tick, self._time = 0.01, 0.0
        self._states = node.create_publisher(JointState, "joint_states", 10)
        node.create_timer(0.005, self._publish)

    def _publish(self):
        self._time += self.tick
        for names, values in ((self.names, self.positions.tolist()), (["wrist"], [self.wrist])):
            message = JointState(name=names, position=values)
            message.header.stamp = stamp_of(self._time)
            self._states.publish(message)


@pytest.mark.parametrize(
    ("change", "subject", "level", "words"),
    [
        ({}, "Held joints", Level.OK, "All are"),
        ({"wrist": 0.1}, "Held joints", Level.FAULT, "wrist is reported at 0.100 rad"),
        ({"wrist": np.nan}, "Held joints", Level.WARNING, "Nothing reports wrist"),
        ({"tick": 0.0}, "States", Level.FAULT, "stand still"),
        ({"tick": 0.02}, "States", Level.WARNING, "50 Hz"),
        ({"names": lambda names: ["j0", *names[1:]]}, "States", Level.FAULT, "missing from it: a_"),
        ({"positions": lambda q: q + np.pi}, "Angles", Level.FAULT, "π too high"),
        ({"names": lambda names: names[::-1]}, "Order", Level.WARNING, "another order"),
        ({"takes": JointState}, "Commands", Level.FAULT, "takes sensor_msgs/msg/JointState there"),
    ],
)
def test_the_doctor_names_what_is_wrong_with_a_driver(
    ros, tmp_path, monkeypatch, change, subject, level, words
):
    monkeypatch.setattr("contact_mcts_ros.nodes.hand_client._PATIENCE", 1.5)
    load_hand(tmp_path, None, {"servo_stiffness": 1}, command="position", held={"wrist": 0.3})
    robot, findings = robot_to_check(str(tmp_path / "hand.yaml"))
    with HandClient(robot, "doctor", ros.namespace) as hand:
        statue = Statue(hand.node, robot, 0.31)
        hand.node.create_subscription(
            change.pop("takes", Float64MultiArray), "joint_commands", findings.append, 1
        )
        for key, value in change.items():
            setattr(statue, key, value(getattr(statue, key)) if callable(value) else value)
        found = next(each for each in check_connection(hand) if each.subject == subject)
    assert found.level is level and words in found.text, found
    assert not findings


@pytest.mark.loops
def test_a_goal_is_refused_while_a_held_joint_is_elsewhere(ros, tmp_path):
    statue, file = Statue(ros.node, load_hand(tmp_path), 0.2), str(tmp_path / "hand.yaml")
    ros.wait_until_ready(
        ros.start("impedance_controller", robot=file, realtime_priority=0),
        ros.start("manipulation_server", robot=file, robot_timeout=30, closed_loop=False),
    )
    pass_time(ros, 0.5)
    message = ends(ros, move(ros, Pose((0, 0, 0.05))), Status.ROBOT_FAULT).status.message
    assert "wrist is reported at 0.200 rad, and the robot file holds it at 0." in message
    statue.wrist = 0.01
    pass_time(ros, 0.5)
    ends(ros, move(ros, Pose((0, 0, 0.05))), Status.OBJECT_NOT_SEEN)

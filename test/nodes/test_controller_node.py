"""impedance_controller as a process, with the test as its robot."""

import itertools
import os
import time

import numpy as np
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from contact_mcts_ros.control.safety.process import prepare_for_loop
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.msg import ControllerState, FingertipReference
from contact_mcts_ros.nodes.parts.peer_reports import PeerReports
from contact_mcts_ros.nodes.parts.robot_topics import stamp_of
from contact_mcts_ros.nodes.parts.wakeful_node import WakefulNode
from watching import diagnosis, trigger

pytestmark = pytest.mark.loops

PRO = load_robot("trifinger_pro")
NAMES, HOME, REST = list(PRO.joint_names), PRO.home.tolist(), [0.0] * 9
MILLISECONDS = itertools.count(1)


def gravity():
    fingertips = ForwardKinematics(PRO)
    fingertips.place(PRO.home)
    return fingertips.gravity


class Robot:
    def __init__(self, ros, qos=10):
        self._ros, self.answers = ros, []
        self.states = ros.node.create_publisher(JointState, "joint_states", qos)
        self._torques = ros.node.create_subscription(
            JointState, "joint_torques", self.answers.append, qos
        )
        first = self.send()
        repeats = ros.node.create_timer(0.1, lambda: self.states.publish(first))
        self.answer_to(first)
        ros.node.destroy_timer(repeats)
        self.ask()
        self.answers.clear()

    def close(self):
        self._ros.node.destroy_publisher(self.states)
        self._ros.node.destroy_subscription(self._torques)

    def send(self, name=NAMES, position=HOME, velocity=REST):
        message = JointState(name=name, position=position, velocity=velocity)
        message.header.stamp = stamp_of(next(MILLISECONDS) / 1000)
        self.states.publish(message)
        return message

    def answer_to(self, state):
        answer = self._ros.wait_for(
            "An answer",
            lambda: [a for a in self.answers if a.header.stamp == state.header.stamp],
            120,
        )[0]
        assert answer.name == NAMES
        return np.array(answer.effort)

    def ask(self, **fields):
        return self.answer_to(self.send(**fields))


@pytest.fixture(scope="module")
def ros(shared_ros):
    return shared_ros


@pytest.fixture(scope="module")
def controller(ros):
    return ros.start("impedance_controller")


@pytest.fixture
def robot(ros, controller, request):
    robot = Robot(ros, getattr(request, "param", 10))
    yield robot
    robot.close()


@pytest.mark.parametrize(
    "robot",
    [10, qos_profile_sensor_data, QoSProfile(depth=5, durability=DurabilityPolicy.TRANSIENT_LOCAL)],
    ids=["reliable", "best_effort", "latched"],
    indirect=True,
)
def test_each_state_gets_one_answer_that_holds_still(robot):
    for _ in range(50):
        assert robot.ask() == pytest.approx(gravity())
    assert len(robot.answers) == 50


def test_shuffled_and_extra_joints_change_nothing(robot):
    moving = np.linspace(0, 0.01, 9)
    expected = robot.ask(velocity=moving.tolist())
    assert np.abs(expected - gravity()).max() > 1e-4
    order = np.random.default_rng(0).permutation(9)
    shuffled = robot.ask(
        name=[*(NAMES[i] for i in order), "lid"],
        position=[*PRO.home[order].tolist(), np.nan],
        velocity=[*moving[order].tolist(), 3.0],
    )
    assert shuffled == pytest.approx(expected)


def test_broken_states_get_no_answer_and_are_reported(ros, robot):
    robot.send(name=[NAMES[1], *NAMES[1:]])
    robot.send(position=[np.nan, *HOME[1:]])
    robot.send(velocity=[*REST[1:], np.inf])
    robot.send(velocity=REST[1:])
    assert robot.ask() == pytest.approx(gravity())
    assert len(robot.answers) == 1
    _, values = diagnosis(ros, "impedance_controller", lambda _, v: v["rejected_states"] == 4)
    assert values["missed_deadlines"] >= 4
    assert {"loop_rate", "saturation"} <= values.keys()
    status, _ = diagnosis(ros, "impedance_controller", lambda _, v: v["joint_states_age"] > 0.1)
    assert status.level == DiagnosticStatus.ERROR


def test_broken_references_are_ignored_and_stop_latches(ros, controller, robot):
    reports = ros.collect(ControllerState, "controller_state")
    references = ros.node.create_publisher(FingertipReference, "fingertip_reference", 10)
    ros.wait_for(
        "A report", lambda: robot.ask() is None or (reports and references.get_subscription_count())
    )
    fingertips = ForwardKinematics(PRO)
    fingertips.place(PRO.home)

    def pull_after(**changes):
        fields = {
            "dt": 0.02,
            "tips": (fingertips.positions + 0.005).tolist(),
            "forces": REST,
            "joints": HOME,
        }
        references.publish(FingertipReference(epoch=reports[-1].epoch, **fields | changes))
        return max(np.abs(robot.ask() - gravity()).max() for _ in range(50))

    for fault in ({"tips": [np.nan] * 9}, {"forces": REST[1:]}, {"dt": 0.0}, {"joints": []}):
        count = controller.log.count("Ignoring fingertip_reference")
        assert pull_after(**fault) < 1e-9
        ros.wait_for(
            "The error", lambda n=count: controller.log.count("Ignoring fingertip_ref") > n
        )
    trigger(ros, "stop")
    ros.wait_for(
        "The stop", lambda: robot.ask() is None or reports[-1].mode == ControllerState.STOPPED
    )
    assert pull_after() < 1e-9
    trigger(ros, "reset")
    ros.wait_for(
        "The reset", lambda: robot.ask() is None or reports[-1].mode == ControllerState.READY
    )
    assert pull_after() > 0.01


@pytest.mark.parametrize("velocities", [True, False])
def test_two_publishers_at_100_hz_are_merged_and_missing_joints_are_named(ros, robot, velocities):
    reports, peers = ros.collect(ControllerState, "controller_state"), PeerReports(ros.node)
    other = ros.node.create_publisher(JointState, "joint_states", 10)
    ros.wait_for(
        "A report", lambda: robot.ask() is None or (reports and other.get_subscription_count())
    )
    speeds, start = np.linspace(-0.02, 0.02, 9), next(MILLISECONDS) / 1000

    def send(publisher, joints, step):
        message = JointState(
            name=NAMES[joints], position=(HOME + speeds * step / 100)[joints].tolist()
        )
        message.velocity = speeds[joints].tolist() * velocities
        message.header.stamp = stamp_of(start + step / 100)
        publisher.publish(message)
        return message

    for step in range(1, 21):
        other.publish(JointState(name=["turntable"], position=[1.0]))
        send(other, slice(8, 3, -1), step)
        robot.answer_to(last := send(robot.states, slice(4), step))
    ros.wait_for("The last report", lambda: reports[-1].header.stamp == last.header.stamp)
    ros.wait_for(
        "Both halves", lambda: list(reports[-1].position) == pytest.approx(HOME + speeds * 0.2)
    )
    assert list(reports[-1].velocity) == pytest.approx(speeds, abs=1e-4)
    assert reports[-1].epoch == reports[0].epoch
    if not velocities:
        for step in range(21, 29):
            send(robot.states, slice(4), step)
        words = f"missing from it: {', '.join(NAMES[4:])}. It has others, such as ['turntable']"
        ros.wait_for("The missing joints' names", lambda: words in peers.causes(), 60)
    ros.node.destroy_publisher(other)
    for _ in range(300):  # The next test's stamps go on from these.
        next(MILLISECONDS)


def test_refused_priority_is_a_warning_that_says_what_to_do(monkeypatch):
    def refuse(*_):
        raise PermissionError("Operation not permitted")

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    monkeypatch.setattr("gc.freeze", lambda: None)
    monkeypatch.setattr("sys.setswitchinterval", lambda _: None)
    assert "contact-mcts doctor" in prepare_for_loop(40)
    assert prepare_for_loop(0) == ""


def test_a_node_naps_only_while_messages_are_due():
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = WakefulNode("wakeful")
        assert node.nap() == 0
        node.arrival = time.monotonic() + 60  # However slow this test is, it stays recent.
        assert node.nap() == node.get_parameter("longest_nap").value > 0
        node.arrival = time.monotonic() - 0.1
        assert node.nap() == 0
        node.destroy_node()
    finally:
        rclpy.try_shutdown()

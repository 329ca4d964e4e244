"""The two bridges as processes, with the controller, and what happens when one of them fails."""

import contextlib
import signal
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.msg import ControllerState, FingertipReference
from contact_mcts_ros.nodes.conversions.plans import LATCHED
from contact_mcts_ros.nodes.conversions.references import reference_to_message
from contact_mcts_ros.nodes.parts.diagnostics import causes_in
from contact_mcts_ros.nodes.parts.robot_topics import NEWEST, seconds_of, stamp_of
from faulty_driver import CAMERA_DELAY, CLOCK_START, PRO, FaultyDriver, assert_comes_to_rest
from watching import diagnosis, joints_after, newest, pass_time, position_of, time_of

pytestmark = pytest.mark.loops

NAMES = list(PRO.joint_names)


def keep_swinging(ros):
    """Have the controller swing the first joints, anew after each fault. Returns what ends that."""
    references = ros.node.create_publisher(FingertipReference, "fingertip_reference", 10)
    fingertips, epochs = ForwardKinematics(PRO), set()

    def send(state):
        if state.epoch in epochs or not references.get_subscription_count():
            return
        epochs.add(state.epoch)
        joints, tips = np.tile(state.position, (1000, 1)), []
        joints[:, ::3] += 0.1 * np.sin(0.06 * np.arange(1000))[:, None]
        for posture in joints:
            fingertips.place(posture)
            tips.append(fingertips.positions.reshape(3, 3).copy())
        reference = Reference(time_of(state), 0.02, np.array(tips), np.zeros_like(tips), joints)
        references.publish(reference_to_message(reference, state.epoch))

    subscription = ros.node.create_subscription(ControllerState, "controller_state", send, NEWEST)
    return lambda: ros.node.destroy_subscription(subscription)


def swing(ros, driver):
    end = keep_swinging(ros)
    ros.wait_for(
        "Motion",
        lambda: (
            driver.step and abs(driver.observations[-1].velocity[0]) > 0.2 and not driver.is_hold()
        ),
    )
    end()


def assert_resumes_in_place(ros, driver, held):
    ros.wait_for("Torques", lambda: not driver.is_hold())
    driver.run_for(400)
    assert np.abs(driver.positions(held) - driver.observations[held - 1].position).max() < 0.02


@pytest.fixture
def driver(driver_address):
    with contextlib.closing(FaultyDriver(driver_address)) as driver:
        yield driver


@pytest.mark.slow
def test_stalls_and_kills_on_the_driver_end_in_a_hold(driver, ros):
    # Without priority, so that these nodes cannot starve the driver in the test's process.
    controller = ros.start("impedance_controller", realtime_priority=0)
    bridge = ros.start("trifinger_bridge", realtime_priority=0)
    seen = newest(ros, PoseStamped, "object_pose", lambda pose: time_of(pose) > CLOCK_START)
    assert seen.header.frame_id == "world"
    assert CAMERA_DELAY < time_of(newest(ros, JointState, "joint_states")) - time_of(seen) < 100
    assert np.abs(driver.positions() - PRO.home).max() < 0.01
    _, values = diagnosis(ros, "trifinger_bridge", lambda _, values: values["loop_rate"] > 0)
    assert {"missed_deadlines", "saturation", "object_pose_age"} <= values.keys()

    for stalled in (controller, bridge):
        swing(ros, driver)
        stalled.signal(signal.SIGSTOP)
        try:
            assert_comes_to_rest(driver)
            held = driver.step
            driver.run_for(500)  # After a shorter pause, the motion would go on.
        finally:
            stalled.signal(signal.SIGCONT)
        assert_resumes_in_place(ros, driver, held)

    swing(ros, driver)
    controller.signal(signal.SIGKILL)
    assert_comes_to_rest(driver)
    held = driver.step
    ros.start("impedance_controller", realtime_priority=0)
    assert_resumes_in_place(ros, driver, held)

    swing(ros, driver)
    bridge.signal(signal.SIGKILL)
    assert_comes_to_rest(driver)
    ros.wait_for("The last client's end", lambda: all(driver.repeated[-200:]) and driver.is_hold())


def test_broken_torques_and_a_driver_error_are_reported(driver, ros):
    bridge = ros.start("trifinger_bridge", realtime_priority=0)
    faults = ros.collect(String, "robot_fault", LATCHED)
    torques = ros.node.create_publisher(JointState, "joint_torques", 10)
    broken = [
        JointState(name=NAMES, effort=[np.nan] * 9),
        JointState(name=NAMES[1:], effort=[0.3] * 8),
    ]
    ros.node.create_timer(0.02, lambda: [torques.publish(message) for message in broken])
    status, _ = diagnosis(
        ros, "trifinger_bridge", lambda _, v: v["rejected_torques"] > 10 and v["loop_rate"]
    )
    assert status.level != DiagnosticStatus.OK
    assert "Ignoring joint_torques" in causes_in(status)
    assert all(driver.is_hold(step) for step in range(driver.step))
    driver.error = "Encoder error on board 2"
    status, _ = diagnosis(ros, "trifinger_bridge", lambda status, _: driver.error in status.message)
    assert status.level == DiagnosticStatus.ERROR
    ros.wait_for("The fault", lambda: faults and driver.error in faults[-1].data)
    bridge.signal(signal.SIGINT)
    assert bridge.wait() == 0


@pytest.mark.parametrize(
    ("node", "parameters", "words"),
    [
        ("trifinger_bridge", {}, "Nothing was sent to the robot"),
        ("pybullet_bridge", {"object_position": [0.0, 0.0, 0.0]}, "inside the table"),
    ],
)
def test_a_start_that_cannot_work_says_why(ros, tmp_path, monkeypatch, node, parameters, words):
    (tmp_path / "robot_interfaces.py").write_text("raise ModuleNotFoundError(name=__name__)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    bridge = ros.start(node, **parameters)
    assert bridge.wait() == 2
    assert words in bridge.log


def test_lockstep_steps_once_for_each_answer_and_tells_the_clock(ros):
    ros.start(
        "pybullet_bridge", lockstep=True, use_sim_time=True, object_position=[0.03, -0.02, 0.0325]
    )
    states, clocks = ros.collect(JointState, "joint_states"), ros.collect(Clock, "/clock")
    poses = ros.collect(PoseStamped, "object_pose", LATCHED)
    torques = ros.node.create_publisher(JointState, "joint_torques", 10)
    ros.wait_for("Repeats of the first state", lambda: len(states) > 3)
    assert {time_of(state) for state in states} == {0.0}
    for step in range(100):
        answer = JointState(name=NAMES, effort=[0.0] * 9)
        answer.header.stamp = stamp_of(step / 1000)
        while time_of(states[-1]) < (step + 0.5) / 1000:
            count = len(states)
            torques.publish(answer)
            torques.publish(answer)
            ros.wait_for("A state", lambda count=count: len(states) > count)
    ros.wait_for("The clock", lambda: clocks and seconds_of(clocks[-1].clock) == 0.1 and poses)
    count = len(states)
    ros.wait_for("A repeat", lambda: len(states) > count)
    assert time_of(states[-1]) == 0.1
    assert position_of(poses[-1]) == pytest.approx([0.03, -0.02, 0.0325])


@pytest.mark.slow
def test_in_real_time_it_holds_without_a_controller_and_after_its_death(ros):
    ros.start("pybullet_bridge")
    assert np.abs(joints_after(ros, 0.3).position - PRO.home).max() < 1e-3
    controller = ros.start("impedance_controller")
    keep_swinging(ros)
    newest(ros, JointState, "joint_states", lambda state: abs(state.velocity[0]) > 0.2)
    controller.signal(signal.SIGKILL)
    assert np.abs(joints_after(ros, 0.5).velocity).max() < 0.01
    diagnosis(ros, "pybullet_bridge", lambda status, _: "held" in status.message)


@pytest.mark.parametrize(
    ("bridge", "parameters"),
    [("pybullet_bridge", {}), ("trifinger_bridge", {"driver": "simulation"})],
)
def test_a_simulator_waits_for_a_controller_that_hiccups(ros, bridge, parameters):
    pytest.importorskip("trifinger_simulation")
    controller = ros.start("impedance_controller")
    ros.start(bridge, **parameters)
    keep_swinging(ros)
    moving = newest(
        ros, ControllerState, "controller_state", lambda state: abs(state.velocity[0]) > 0.2
    )
    controller.signal(signal.SIGSTOP)
    time.sleep(0.25)  # Longer than torque_timeout and state_timeout together.
    controller.signal(signal.SIGCONT)
    after = pass_time(ros, 0.2)
    assert after.epoch == moving.epoch, after.reason

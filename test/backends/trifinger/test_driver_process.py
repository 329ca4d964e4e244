"""Each behaviour of the real driver, injected under the process that talks to it."""

import contextlib
import os
import signal
import socket
import threading
import time

import numpy as np
import psutil
import pytest

from contact_mcts_ros.backends.trifinger import standby
from contact_mcts_ros.backends.trifinger.link import DriverLink
from contact_mcts_ros.backends.trifinger.protocol import DriverSettings
from contact_mcts_ros.backends.trifinger.robots import fingers_of
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.model.errors import InvalidInputError
from faulty_driver import (
    CAMERA_DELAY,
    CLOCK_START,
    HISTORY,
    PRO,
    FaultyDriver,
    assert_comes_to_rest,
)

pytestmark = pytest.mark.loops

PYTHON = os.environ.get("DRIVER_PYTHON", "")  # test/lab runs these tests on a lab's own.


def until(condition, timeout=60):
    end = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.005)


class Bridge:
    """A DriverLink that answers each state with gravity plus `push`, unless that is None."""

    def __init__(self, robot=PRO, **settings):
        self.link = DriverLink(robot, DriverSettings(**settings), PYTHON)
        self.states, self.sightings, self.push = [], [], None
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def close(self):
        self.link.close()
        self._thread.join(10)

    def _relay(self):
        fingertips = ForwardKinematics(PRO)
        with contextlib.suppress(EOFError):
            while True:
                state, sighting = self.link.receive()
                self.sightings += [sighting] * bool(sighting)
                self.states += [state] * bool(state)
                if state and (push := self.push) is not None:
                    fingertips.place(state.positions)
                    self.link.send(fingertips.gravity + push)


@pytest.fixture
def start(driver_address):
    with contextlib.ExitStack() as stack:

        def start(joints=None, **settings):
            driver = stack.enter_context(contextlib.closing(FaultyDriver(driver_address, joints)))
            bridge = stack.enter_context(contextlib.closing(Bridge(**settings)))
            until(lambda: bridge.states)
            return driver, bridge

        yield start


def drive(driver, bridge, push=0.02):
    bridge.push = push
    until(lambda: not driver.is_hold())
    driver.run_for(250)


@pytest.mark.parametrize("kind", ["robot", "robot_without_camera"])
def test_it_begins_with_a_hold_and_nothing_moves(start, kind):
    posture = PRO.home + 0.2
    driver, bridge = start(posture, driver=kind)
    driver.run_for(300)
    assert all(driver.is_hold(step) for step in range(300))
    assert np.abs(driver.positions() - posture).max() < 0.01
    assert bridge.states[-1].time > CLOCK_START
    if kind == "robot":
        until(lambda: bridge.sightings)


def test_silence_brings_a_hold_and_torques_come_back_gently(start):
    driver, bridge = start()
    drive(driver, bridge)
    assert driver.observations[-1].velocity.min() > 0.05
    bridge.push, silent = None, driver.step
    driver.run_for(101)
    assert driver.is_hold(silent + 99)
    assert_comes_to_rest(driver)
    drive(driver, bridge, push=-0.03)
    assert np.abs(np.diff(driver.applied_torques(silent), axis=0)).max() < 0.01


def test_no_nan_excess_or_leap_reaches_the_driver(start):
    driver, bridge = start()
    drive(driver, bridge, push=0.0)
    for push in (5.0, -5.0, np.nan, 1e308, -np.inf):
        bridge.push = push
        driver.run_for(20)
    bridge.push = np.nan
    driver.run_for(100)
    assert driver.is_hold()
    torques = np.array([action["torque"] for action in driver.actions])
    assert np.abs(torques).max() == pytest.approx(0.396)
    driven = torques.any(axis=1)
    assert np.abs(np.diff(torques, axis=0))[driven[1:] & driven[:-1]].max() <= 0.0396 + 1e-12


@pytest.mark.parametrize("number", [None, signal.SIGTERM, signal.SIGKILL])
def test_however_it_ends_a_hold_is_what_repeats(start, number):
    driver, bridge = start()
    drive(driver, bridge)
    if number:
        bridge.link.process.send_signal(number)
        until(lambda: "The fingers are held" in bridge.link.health.fault)
    bridge.close()
    assert_comes_to_rest(driver)
    assert all(driver.repeated[-100:])


def test_a_hold_is_left_even_if_bridge_and_process_go_at_once(start):
    driver, bridge = start(torque_timeout=10)
    drive(driver, bridge)
    (standby,) = psutil.Process(bridge.link.process.pid).children()
    bridge.link.process.kill()
    bridge.close()
    until(driver.is_hold)
    assert_comes_to_rest(driver)
    until(lambda: not standby.is_running() or standby.status() == psutil.STATUS_ZOMBIE)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_bridge_that_has_stalled_still_learns_that_the_fingers_are_held(driver_address, number):
    with contextlib.closing(FaultyDriver(driver_address)) as driver:
        link = DriverLink(PRO, DriverSettings(), PYTHON)
        with contextlib.closing(link), pytest.raises(EOFError):
            driver.run_for(400)  # More states than the socket holds.
            link.process.send_signal(number)
            until(lambda: all(driver.repeated[-300:]))
            while True:
                link.receive()
    assert link.health.fault.endswith("The fingers are held.")


def test_nothing_is_sent_if_the_bridge_ends_while_the_process_starts(driver_address):
    with contextlib.closing(FaultyDriver(driver_address)) as driver:
        link = DriverLink(PRO, DriverSettings(), PYTHON)
        link.process.send_signal(signal.SIGSTOP)
        threading.Timer(1, link.process.send_signal, [signal.SIGCONT]).start()
        link.close()
        assert driver.actions == []


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize(("overtaken", "words"), [(2, "are held"), (1000, "could not be held")])
def test_a_last_hold_that_the_old_torque_overtakes_is_sent_again(start, ending, overtaken, words):
    driver, bridge = start(torque_timeout=60)
    drive(driver, bridge, push=0.0)
    driver.overtaken = overtaken
    bridge.link.process.send_signal(ending)
    until(lambda: "has ended" in bridge.link.health.fault)
    driver.run_for(10)
    assert words in bridge.link.health.fault
    assert driver.is_hold() == (words == "are held")


def test_without_its_standby_it_warns_and_claims_no_hold(start):
    _, bridge = start()
    (child,) = psutil.Process(bridge.link.process.pid).children()
    child.kill()
    until(lambda: "lost its standby" in bridge.link.health.warning)
    bridge.link.process.kill()
    until(lambda: "cut the motors' power" in bridge.link.health.fault)


def test_a_standby_that_starts_too_late_is_ended_before_it_can_send(driver_address, monkeypatch):
    monkeypatch.setattr(standby, "_START_TIME", 1e-3)
    before, (channel, bridge) = psutil.Process().children(), socket.socketpair()
    with channel, bridge, pytest.raises(TimeoutError):
        standby.standing_by(channel, fingers_of(PRO), 0).__enter__()
    assert psutil.Process().children() == before


@pytest.mark.parametrize(
    ("name", "stiffness", "damping"),
    [("trifinger_pro", [9] * 3, [0.01] * 3), ("trifinger_edu", [7, 7, 6.5], [0.01, 0.015, 0.02])],
)
def test_a_hold_has_the_robots_own_gains_and_goes_on_with_the_last_torque(
    start, name, stiffness, damping
):
    driver, bridge = start(robot=load_robot(name))
    driver.load = np.full(9, -0.15)
    drive(driver, bridge, push=0.15)
    bridge.push = None
    until(driver.is_hold)
    driver.run_for(5)
    last = max(step for step in range(driver.step) if not driver.is_hold(step))
    hold = driver.actions[last + 1]
    assert hold["position_kp"].tolist() == 3 * stiffness
    assert hold["position_kd"].tolist() == 3 * damping
    pull = hold["position_kp"] * (hold["position"] - driver.observations[last].position)
    assert pull == pytest.approx(driver.actions[last]["torque"], abs=0.01)


def test_a_restarted_bridge_keeps_the_torques_of_a_grasp(start):
    driver, bridge = start()
    driver.load = np.full(9, -0.15)
    drive(driver, bridge, push=0.15)
    bridge.close()
    assert_comes_to_rest(driver)
    held = driver.step
    with contextlib.closing(Bridge()) as second:
        until(lambda: second.states)
        driver.run_for(200)
    assert np.abs(driver.positions(held) - driver.observations[held - 1].position).max() < 0.002


def test_a_late_client_counts_its_misses_and_survives_a_forgotten_index(start):
    driver, bridge = start()
    driver.stall_next_read = HISTORY + 50
    until(lambda: bridge.link.health.missed_deadlines >= HISTORY)
    count = len(bridge.states)
    until(lambda: len(bridge.states) > count + 20 and not bridge.link.health.fault)
    assert bridge.link.health.missed_deadlines == pytest.approx(sum(driver.repeated), abs=20)


def test_a_stopped_back_end_is_reported_and_then_the_drivers_error(start):
    driver, bridge = start()
    driver.paused = True
    until(lambda: "does not answer" in bridge.link.health.fault)
    driver.paused = False
    until(lambda: not bridge.link.health.fault)
    driver.error = "Encoder error on board 2"
    until(lambda: "Driver Error: Encoder error on board 2" in bridge.link.health.fault)


def test_closing_does_not_wait_for_a_stopped_back_end(start):
    driver, bridge = start()
    drive(driver, bridge)
    driver.paused = True
    until(lambda: bridge.link.health.fault)
    bridge.close()
    assert bridge.link.process.returncode == 0
    assert driver.is_hold()


def test_past_a_hard_limit_the_drivers_words_come_through(start):
    _, bridge = start(np.tile([0, 0.9, -2.9], 3))
    until(lambda: "Position limits exceeded" in bridge.link.health.fault)


def test_undetected_and_doubtful_poses_are_dropped(start):
    driver, bridge = start()
    until(lambda: bridge.sightings)
    for detected, confidence, cause in (
        (False, 1.0, "detects nothing"),
        (True, 0.7, "is 0.7, under"),
    ):
        driver.detected, driver.confidence = detected, confidence
        dropped, since = bridge.link.health.dropped_poses, CLOCK_START + driver.step / 1000
        driver.run_for(300)
        until(lambda dropped=dropped: bridge.link.health.dropped_poses > dropped)
        assert bridge.sightings[-1].time < since
        until(lambda cause=cause: cause in bridge.link.health.tracker)
    driver.confidence = 0.8
    until(lambda: bridge.sightings[-1].time > since and not bridge.link.health.tracker)
    assert bridge.states[-1].time - bridge.sightings[-1].time > CAMERA_DELAY
    assert bridge.sightings[-1].pose.position == pytest.approx([0, 0, 0.0325], abs=0.002)


def test_a_driver_that_is_not_running_is_named(driver_address):
    with contextlib.closing(Bridge()) as bridge:
        until(lambda: "ros2 run robot_fingers trifinger_backend" in bridge.link.health.fault)


def test_another_robot_is_refused():
    with pytest.raises(InvalidInputError, match="nyu_double_finger is no TriFinger"):
        DriverLink(load_robot("nyu_double_finger"), DriverSettings())

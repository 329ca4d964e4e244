"""The makers' simulator, wrapped so that it behaves and misbehaves as the real driver does.

It runs in the test's process, so it outlives any client. Its clock counts steps of 1 ms, and it
gives a client that has been on time a little grace, so a loaded machine only slows it down.
"""

import contextlib
import threading
import time
from multiprocessing.connection import Client, Listener
from types import SimpleNamespace

import numpy as np

from contact_mcts_ros.backends.trifinger.simulator import disconnect, make_platform
from contact_mcts_ros.files.robot_file import load_robot

PRO = load_robot("trifinger_pro")
HARD_LOWER, HARD_UPPER = np.tile([-1.0, -1.67, -2.8], 3), np.tile([1.5, 1.67, 2.8], 3)
CLOCK_START = 1_700_000_000.0  # s
# s: the camera's least delay, less half a step. At that date a float is exact to only 0.2 µs.
CAMERA_DELAY = 0.0885
HISTORY = 1000  # steps
GRACE = 0.05  # s
CAMERA_CALL = 0.02  # s


class FaultyDriver:
    """`actions`, `observations` and `repeated` hold every step. Set the other attributes freely."""

    def __init__(self, address, joints=None):
        self.actions, self.observations, self.repeated = [], [], []
        self.error = ""  # The next step reports it, and the back end ends.
        self.paused = False  # as a back end that has stopped without a word
        self.soft_limits = True
        self.load = 0.0  # N m on the joints from outside, as from an object in the grasp
        self.detected = True
        self.confidence = 1.0
        self.stall_next_read = 0  # steps for which the next get_observation oversleeps
        self.overtaken = 0  # holds behind which a repetition of the action before will still land
        self._status, self._frame, self._closed = "", None, False
        self._platform = make_platform(joints=joints)
        self._changed = threading.Condition()
        self._listener = Listener(str(address))
        self._threads = [
            threading.Thread(target=job, daemon=True) for job in (self._run, self._accept)
        ]
        for thread in self._threads:
            thread.start()

    def close(self):
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        Client(self._listener.address).close()
        for thread in self._threads:
            thread.join(10)
        self._listener.close()
        disconnect(self._platform)

    @property
    def step(self):
        return len(self.observations)

    def run_for(self, steps):
        end = self.step + steps
        with self._changed:
            assert self._changed.wait_for(lambda: self.step >= end, 60), "the driver stands still"

    def is_hold(self, step=-1):
        action = self.actions[step]
        return bool(np.isfinite(action["position"]).all() and not action["torque"].any())

    def positions(self, start=0):
        return np.array([observation.position for observation in self.observations[start:]])

    def applied_torques(self, start=0):
        return np.array([observation.torque for observation in self.observations[start:]])

    def append_desired_action(self, action):
        with self._changed:
            if self._status:
                raise RuntimeError(f"Driver Error: {self._status}")
            self.actions.append({key: np.array(each) for key, each in action.items()})
            index = len(self.actions) - 1
            if self.overtaken and self.is_hold():
                self.overtaken -= 1
                self.actions.append(self.actions[-2])
            self._changed.notify_all()
            return index

    def get_desired_action(self, index):
        return SimpleNamespace(**self.actions[index])

    def get_observation(self, index):
        steps, self.stall_next_read = self.stall_next_read, 0
        self._await(index + steps)
        if index < self.step - HISTORY:
            raise ValueError(f"you tried to access time_series element {index} which is too old")
        return self.observations[index]

    def get_timestamp_ms(self, index):
        return 1000 * CLOCK_START + index

    def get_current_timeindex(self):
        self._await(0)
        return self.step - 1

    def get_status(self, index):
        return self._status if index == self.step - 1 else ""

    def get_camera_observation(self, index):
        time.sleep(CAMERA_CALL)
        frame = self._frame
        pose = SimpleNamespace(
            position=frame.object_pose.position,
            orientation=frame.object_pose.orientation * self.detected,
            confidence=self.confidence,
        )
        camera = SimpleNamespace(timestamp=CLOCK_START + float(frame.cameras[0].timestamp))
        return SimpleNamespace(cameras=(camera,) * 3, object_pose=pose)

    def _await(self, index):
        with self._changed:
            self._changed.wait_for(lambda: self.step > index or self._closed)
        if self._closed:
            raise RuntimeError("The test is over.")

    def _run(self):
        with self._changed:
            self._changed.wait_for(lambda: self.actions or self._closed)
        while not self._closed and not self._status:
            time.sleep(0.0005)
            if self.paused:
                continue
            with self._changed:
                grace = 0 if self.repeated and self.repeated[-1] else GRACE
                late = not self._changed.wait_for(lambda: len(self.actions) > self.step, grace)
                if late:
                    self.actions.append(self.actions[-1])
                self.repeated.append(late)
                self._apply(self.actions[self.step])
                self._changed.notify_all()

    def _apply(self, desired):
        platform = self._platform
        action = platform.Action(desired["torque"].copy(), desired["position"].copy())
        action.position_kp, action.position_kd = desired["position_kp"], desired["position_kd"]
        if self.observations and self.soft_limits:
            joints = self.observations[-1].position
            nearest = np.clip(joints, PRO.lower, PRO.upper)
            action.torque[action.torque * (joints - nearest) > 0] = 0
            overridden = (joints != nearest) & np.isnan(action.position)
            action.position = np.where(
                overridden, nearest, np.clip(action.position, PRO.lower, PRO.upper)
            )
            action.position_kp, action.position_kd = np.full(9, 9.0), np.full(9, 0.01)
        action.torque += self.load
        index = platform.append_desired_action(action)
        seen = platform.get_robot_observation(index)
        self._frame = platform.get_camera_observation(index)
        if ((seen.position < HARD_LOWER) | (seen.position > HARD_UPPER)).any():
            self.error = "Position limits exceeded."
        self._status = self.error
        self.observations.append(
            SimpleNamespace(
                position=seen.position, velocity=seen.velocity, torque=seen.torque - self.load
            )
        )

    def _accept(self):
        while not self._closed:
            threading.Thread(
                target=self._serve, args=[self._listener.accept()], daemon=True
            ).start()

    def _serve(self, connection):
        with connection, contextlib.suppress(EOFError, OSError):
            while True:
                name, arguments = connection.recv()
                try:
                    answer = getattr(self, name)(*arguments)
                except (RuntimeError, ValueError) as error:
                    answer = error
                connection.send(_with_lists(answer))


def _with_lists(value):
    if isinstance(value, SimpleNamespace):
        return SimpleNamespace(**{key: _with_lists(each) for key, each in vars(value).items()})
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def assert_comes_to_rest(driver):
    """After a fault just now: a hold within 0.1 s, and then rest near to where that began."""
    fault = driver.step
    driver.run_for(500)
    assert all(driver.is_hold(step) for step in range(fault + 99, fault + 500))
    assert np.abs(driver.positions(fault) - driver.observations[fault].position).max() < 0.05
    assert np.abs(driver.observations[-1].velocity).max() < 0.02

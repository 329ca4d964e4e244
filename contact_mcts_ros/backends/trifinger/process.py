"""The process that talks to the TriFinger driver. link.py starts it, and says why.

One thread steps the driver and one reads the camera. Either may block for ever, so the main thread
only watches them, reports to the bridge, and leaves a hold when the bridge is gone.
"""

from __future__ import annotations

import contextlib
import json
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable

import numpy as np

from contact_mcts_ros.backends.pacer import Pacer
from contact_mcts_ros.backends.trifinger import front_end, protocol
from contact_mcts_ros.backends.trifinger.fingers import Fingers
from contact_mcts_ros.backends.trifinger.protocol import (
    START_THE_DRIVER,
    DriverSettings,
    Health,
    send,
)
from contact_mcts_ros.backends.trifinger.standby import standing_by
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.safety.guard import GuardSettings, TorqueGuard
from contact_mcts_ros.control.safety.process import prepare_for_loop
from contact_mcts_ros.model.errors import ContactMctsError, Status

SILENCE = 0.1  # s without an observation, after which the driver counts as stopped
_WATCH_PERIOD = 0.02  # s
_CAMERA_PERIOD = 0.01  # s between looks for a new frame
_START_TIME = 2.0  # s that attaching to the driver may take
_NO_STANDBY = "The driver process has lost its standby, so its crash would leave no hold."


class DriverProcess:
    """Runs until the bridge closes its end of `channel`, or dies."""

    def __init__(self, channel: socket.socket, fingers: Fingers, settings: DriverSettings) -> None:
        self.ending = threading.Event()
        self._channel, self._fingers, self._settings = channel, fingers, settings
        self._simulated = settings.driver == "simulation"
        self._guard = TorqueGuard(
            fingers.max_torque,
            fingers.hold,
            GuardSettings(settings.torque_timeout, settings.torque_rise_time),
        )
        self._backend: front_end.TriFingerBackend | None = None
        self._state: JointState | None = None
        self._silent_after = time.monotonic() + _START_TIME
        self._fault = self._warning = self._camera_error = ""
        self._asking: threading.Thread | None = None
        self._standby: subprocess.Popen[bytes] | None = None

    def run(self) -> None:
        """Drive until the end, and leave a hold."""
        settings = self._settings
        with contextlib.ExitStack() as stack:
            try:
                if self._simulated:
                    # Late, since it needs our own libraries.
                    from contact_mcts_ros.backends.trifinger.simulator import TriFingerSimulator

                    self._backend = TriFingerSimulator(fingers=self._fingers)
                else:
                    front_end.import_driver(camera=settings.driver == "robot")
                    standby = standing_by(self._channel, self._fingers, settings.realtime_priority)
                    self._standby = stack.enter_context(standby)
            except (ImportError, OSError) as error:
                outcome = f"It could not start ({error}), and sent nothing."
            else:
                outcome = self._watch()
        protocol.send_last(self._channel, self._health(f"{protocol.ENDED} {outcome}"))

    def _watch(self) -> str:
        """Start the other threads, and report on them. Returns how the fingers were left."""
        self._warning = prepare_for_loop(self._settings.realtime_priority)
        hang_up = select.poll()
        hang_up.register(self._channel, select.POLLHUP)
        if self.ending.is_set() or hang_up.poll(0):
            return "It had sent nothing."
        self._silent_after = time.monotonic() + _START_TIME
        threads = [self._start(self._drive), self._start(self._watch_camera)]
        while not self.ending.is_set() and not hang_up.poll(1000 * _WATCH_PERIOD):
            if self._standby is not None and self._standby.poll() is not None:
                self._warning = _NO_STANDBY
            send(self._channel, self._health(self._fault or self._silence()).packet())
        self.ending.set()
        for thread in threads:
            thread.join(0.5)
        if threads[0].is_alive():  # It waits for a driver that has paused, and may wake.
            self._start(self._leave_hold).join(0.5)
        return self._fault or protocol.HELD

    def _health(self, fault: str) -> Health:
        backend = self._backend
        return Health(
            self._guard.holding,
            backend.missed_deadlines if backend else 0,
            self._guard.saturated,
            backend.dropped_poses if backend else 0,
            self._warning,
            fault,
            self._camera_error or (backend.drop_reason if backend else ""),
        )

    def _drive(self) -> None:
        try:
            if self._backend is None:
                camera = self._settings.driver == "robot"
                self._backend = front_end.connect(
                    self._fingers, camera, self._settings.min_confidence
                )
                torques = self._backend.begin()
                self._guard.begin(self._backend.joint_state(), torques)
            backend, guard, pacer = self._backend, self._guard, Pacer()
            state = backend.joint_state()
            while not self.ending.is_set():
                numbers = np.concatenate(([state.time], state.positions, state.velocities))
                if not np.isfinite(numbers).all():
                    raise ContactMctsError(Status.ROBOT_FAULT, "The driver's joint state is NaN.")
                self._state = state
                self._take_torques(state)  # Late ones first, so that we wait for this state's own.
                send(self._channel, protocol.STATE + numbers.tobytes())
                self._await_torques(state)
                torques = guard.command(state)
                self._silent_after = time.monotonic() + SILENCE
                state = backend.hold(guard.anchor) if guard.holding else backend.step(torques)
                self._silent_after = float("inf")
                if self._simulated:
                    pacer.wait()
        finally:
            self._leave_hold()

    def _await_torques(self, state: JointState) -> None:
        if self._guard.holding:
            return
        # The simulator can wait, so that a busy computer does not upset the control.
        settings = self._settings
        wait = (
            max(settings.patience, settings.torque_timeout)
            if self._simulated
            else settings.answer_wait
        )
        if select.select([self._channel], [], [], wait)[0]:
            self._take_torques(state)
        elif self._simulated:
            self._guard.hold(state)

    def _take_torques(self, state: JointState) -> None:
        try:
            while packet := self._channel.recv(protocol.LARGEST_PACKET, socket.MSG_DONTWAIT):
                self._guard.offer(np.frombuffer(packet))
        except BlockingIOError:
            return
        except OSError:
            pass
        self._guard.hold(state)
        self.ending.set()

    def _leave_hold(self) -> None:
        if self._backend is not None and self._state is not None:
            with contextlib.suppress(RuntimeError):  # After an error the driver takes no actions.
                self._backend.leave_hold(self._guard.hold(self._state))

    def _watch_camera(self) -> None:
        sent = None
        while not self.ending.wait(_CAMERA_PERIOD):
            try:
                seen = self._backend.sighting() if self._backend else None
            except RuntimeError as error:  # The fingers go on.
                self._camera_error = f"The object is not seen: the cameras fail ({error!s:.500})."
                continue
            self._camera_error = ""
            if seen is not None and seen is not sent:
                sent = seen
                numbers = np.concatenate(([seen.time], seen.pose.position, seen.pose.orientation))
                send(self._channel, protocol.SIGHTING + numbers.tobytes())

    def _silence(self) -> str:
        """A fault that lasts as long as the driver does not answer."""
        if self._simulated or time.monotonic() < self._silent_after:
            return ""
        if self._asking is None or not self._asking.is_alive():
            self._asking = self._start(self._ask_for_error)
            self._asking.join(_WATCH_PERIOD)
        return self._fault or f"The TriFinger driver does not answer. {START_THE_DRIVER}"

    def _ask_for_error(self) -> None:
        if self._backend is not None and (words := self._backend.driver_error()):
            raise ContactMctsError(Status.ROBOT_FAULT, f"Driver Error: {words}")

    def _start(self, work: Callable[[], None]) -> threading.Thread:
        def report_failure() -> None:
            try:
                work()
            except ContactMctsError as error:
                self._fault = self._fault or str(error)[:1000]
            except Exception as error:  # Whatever it was, the bridge must hear of it.
                self._fault = self._fault or f"{type(error).__name__}: {error}"[:1000]

        thread = threading.Thread(target=report_failure, daemon=True)
        thread.start()
        return thread


def main() -> None:
    """Arguments: the channel's file descriptor, and the Fingers and DriverSettings as JSON."""
    descriptor, fingers, settings = sys.argv[1:]
    process = DriverProcess(
        socket.socket(fileno=int(descriptor)),
        Fingers.from_json(fingers),
        DriverSettings(**json.loads(settings)),
    )
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: process.ending.set())
    status = 0
    try:
        process.run()
    except Exception:
        traceback.print_exc()
        status = 1
    # A thread may be stuck inside the driver, whose destructors would wait for it.
    os._exit(status)


if __name__ == "__main__":
    main()

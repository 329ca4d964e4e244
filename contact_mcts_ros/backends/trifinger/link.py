"""The bridge's end of the process that talks to the TriFinger driver.

The driver repeats its last action for ever, and a client that is killed while it waits for a step
can freeze the back end. So the calls are made by a small process in a session of its own
(process.py), on the driver's Python. When the bridge stalls or dies, it holds the fingers.
"""

from __future__ import annotations

import contextlib
import dataclasses
import json
import socket
import subprocess
import sys

import numpy as np

from contact_mcts_ros.backends.trifinger import protocol
from contact_mcts_ros.backends.trifinger.interpreter import find_driver_python
from contact_mcts_ros.backends.trifinger.protocol import DRIVERS, ENDED, DriverSettings, Health
from contact_mcts_ros.backends.trifinger.robots import fingers_of
from contact_mcts_ros.backends.trifinger.simulator import import_simulator
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.host.entry import command_for
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import unknown_name
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot


class DriverLink:
    """Starts the process. One thread may `receive` while another calls the rest."""

    def __init__(self, robot: Robot, settings: DriverSettings, python: str = "") -> None:
        """`python` runs the real driver's bindings. If it is empty, one is looked for."""
        if settings.driver not in DRIVERS:
            raise unknown_name("driver", settings.driver, DRIVERS)
        fingers = fingers_of(robot)
        if settings.driver == "simulation":
            import_simulator()
            self.python = sys.executable
        else:
            self.python = find_driver_python(settings.driver, python)
        self.health = Health()
        self._closing = False
        self._socket, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with theirs:
            self.process = subprocess.Popen(
                [
                    *command_for("backends.trifinger.process", self.python),
                    str(theirs.fileno()),
                    fingers.to_json(),
                    json.dumps(dataclasses.asdict(settings)),
                ],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )

    def send(self, torques: Floats) -> None:
        """Offer torques (J,). This never blocks."""
        protocol.send(self._socket, torques.tobytes())

    def receive(self) -> tuple[JointState | None, Sighting | None]:
        """Wait for news, and return the newest of each kind. Raises EOFError at the process's end.

        States that piled up are skipped: the gap tells the controller that the fingers were held.
        """
        state = sighting = None
        flags = 0
        while True:
            try:
                packet = self._socket.recv(protocol.LARGEST_PACKET, flags)
            except BlockingIOError:
                return state, sighting
            except ConnectionResetError:  # It left torques unread. Its last words still follow.
                continue
            except OSError:
                packet = b""
            if not packet:
                if not (self._closing or self.health.fault.startswith(ENDED)):
                    fault = f"{ENDED} {protocol.NOT_HELD}"  # Its standby is gone as well.
                    self.health = dataclasses.replace(self.health, fault=fault)
                raise EOFError
            flags = socket.MSG_DONTWAIT
            if packet[:1] == protocol.HEALTH:
                self.health = Health(**json.loads(packet[1:]))
                continue
            numbers = np.frombuffer(packet[1:])
            if packet[:1] == protocol.STATE:
                state = JointState(float(numbers[0]), *numbers[1:].reshape(2, -1))
            else:
                sighting = Sighting(float(numbers[0]), Pose(numbers[1:4], numbers[4:]))

    def close(self) -> None:
        """Make the process leave a hold and end. A waiting `receive` raises EOFError."""
        self._closing = True
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._socket.close()

"""What passes between the bridge and the process that talks to the driver."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import select
import socket
from dataclasses import dataclass

from contact_mcts_ros.backends.backend import PATIENCE
from contact_mcts_ros.control.safety.guard import GuardSettings

DRIVERS = ("robot", "robot_without_camera", "simulation")
# A packet from the process begins with one of these. One to it is torques alone.
STATE, SIGHTING, HEALTH = b"s", b"o", b"h"
LARGEST_PACKET = 16384
ENDED = "The process that talks to the driver has ended. Restart both driver and bridge."
START_THE_DRIVER = (
    "Start it with `ros2 run robot_fingers trifinger_backend --cameras-with-tracker`, and wait "
    "until it says that it is ready."
)
MIN_CONFIDENCE = 0.75  # The makers' tracker distrusts its own poses below this.
HELD, NOT_HELD = "The fingers are held.", "The fingers could not be held: cut the motors' power."
_LAST_WORDS_TIME = 60.0  # s


@dataclass(frozen=True)
class DriverSettings:
    """All that the process needs to know, apart from the robot."""

    driver: str = "robot"  # one of DRIVERS
    torque_timeout: float = GuardSettings.torque_timeout
    torque_rise_time: float = GuardSettings.torque_rise_time
    min_confidence: float = MIN_CONFIDENCE
    realtime_priority: int = 0
    answer_wait: float = 0.0005  # s that a step waits for its torques; the driver allows under 1 ms
    patience: float = PATIENCE  # the same for the simulator, which can wait


@dataclass(frozen=True)
class Health:
    """How the process fares. The counts are since its start."""

    holding: bool = True
    missed_deadlines: int = 0
    saturated_steps: int = 0
    dropped_poses: int = 0
    warning: str = ""
    fault: str = ""  # why the robot cannot be driven
    tracker: str = ""  # why the newest pose was dropped, if it was

    def packet(self) -> bytes:
        return HEALTH + json.dumps(dataclasses.asdict(self)).encode()


def send(channel: socket.socket, packet: bytes) -> None:
    """Send without waiting. The other side may have stalled or died, and must not stop this one."""
    with contextlib.suppress(OSError):
        channel.send(packet, socket.MSG_DONTWAIT)


def send_last(channel: socket.socket, health: Health) -> None:
    """Send the news of the end. A bridge that has stalled gets time to make room for it."""
    room = select.poll()
    room.register(channel, select.POLLOUT)
    room.poll(1000 * _LAST_WORDS_TIME)
    send(channel, health.packet())

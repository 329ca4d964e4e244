"""sensor_msgs/JointState in its serialised form (CDR), for the controller's 1 kHz path.

Building Python messages costs about as much as the control law. From one message to the next only
the stamp and the numbers change, so their places are found once, then read and written directly.
"""

from __future__ import annotations

import operator
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs import msg as sensor

from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.safety.joints import JointMatcher, are_usable
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot

Stamp = tuple[int, int]  # seconds and nanoseconds

_LITTLE_ENDIAN = b"\x00\x01"  # how a message in plain little-endian CDR begins
_BODY = 4  # bytes of that preamble; alignment counts from its end
_STAMP = struct.Struct("=iI")
_AFTER_STAMP = _BODY + _STAMP.size


class StateReader:
    """Gives what rclpy and a JointMatcher would, which do the work whenever anything is unusual."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._matcher = robot, JointMatcher(robot)
        self._layout: struct.Struct | None = None
        self._fixed: tuple[Any, ...] = ()
        self._fixed_parts: Callable[[tuple[Any, ...]], Any] = tuple
        self._numbers: Callable[[tuple[Any, ...]], Any] = tuple

    def read(self, data: bytes) -> tuple[Stamp, JointState]:
        """Raises InvalidInputError for joints that are missing, repeated or not finite."""
        if self._layout is not None and len(data) >= self._layout.size:
            fields = self._layout.unpack_from(data)
            if self._fixed_parts(fields) == self._fixed and are_usable(
                own := self._numbers(fields)
            ):
                values, count = np.array(own), len(own) // 2
                return _stamped(fields[1], fields[2], values[:count], values[count:])
        message = deserialize_message(data, sensor.JointState)
        positions = self._matcher.pick(message.name, message.position, "position")
        velocities = self._matcher.pick(message.name, message.velocity, "velocity")
        if data.startswith(_LITTLE_ENDIAN):
            self._learn(data, message)
        return _stamped(
            message.header.stamp.sec, message.header.stamp.nanosec, positions, velocities
        )

    def _learn(self, data: bytes, message: sensor.JointState) -> None:
        names, end = message.name, _AFTER_STAMP
        for is_text in (True, False, *[True] * len(names), False):  # frame, count, names, count
            end += -end % 4
            end += 4 + is_text * int.from_bytes(data[end : end + 4], "little")
        padding, count = -(end - _BODY) % 8, len(names)
        # The preamble, the stamp, the names, the positions, and the velocities with their count.
        self._layout = struct.Struct(f"<2s2xiI{end - _AFTER_STAMP}s{padding}x{count}dI4x{count}d")
        self._fixed_parts = operator.itemgetter(0, 3, 4 + count)
        self._fixed = self._fixed_parts(self._layout.unpack_from(data))
        places = [4 + names.index(name) for name in self._robot.joint_names]
        self._numbers = operator.itemgetter(*places, *(place + count + 1 for place in places))


class TorqueWriter:
    """Fills a stamp and efforts into a message that rclpy has serialised once."""

    def __init__(self, robot: Robot) -> None:
        marks = np.pi + np.arange(len(robot.joint_names))
        data = serialize_message(
            sensor.JointState(name=list(robot.joint_names), effort=marks.tolist())
        )
        self._preamble = data[:_BODY]
        self._names, self._end = data[_AFTER_STAMP:].split(marks.tobytes())

    def write(self, stamp: Stamp, torques: Floats) -> bytes:
        """`torques` (J,) are float64."""
        parts = self._preamble, _STAMP.pack(*stamp), self._names, torques.tobytes(), self._end
        return b"".join(parts)


def _stamped(
    sec: int, nanosec: int, positions: Floats, velocities: Floats
) -> tuple[Stamp, JointState]:
    return (sec, nanosec), JointState(sec + nanosec / 1e9, positions, velocities)

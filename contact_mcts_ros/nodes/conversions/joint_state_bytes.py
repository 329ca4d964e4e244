"""sensor_msgs/JointState in its serialised form (CDR), for the controller's 1 kHz path.

Building Python messages costs about as much as the control law. From one message to the next only
the stamp and the numbers change, so their places are found once, then read and written directly.
"""

from __future__ import annotations

import collections
import math
import operator
import struct
from collections.abc import Sequence

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs import msg as sensor

from contact_mcts_ros.control.safety.joints import JointMatcher, are_usable
from contact_mcts_ros.control.safety.merger import Reading, Stamp
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot

_LITTLE_ENDIAN = b"\x00\x01"  # how a message in plain little-endian CDR begins
_BODY = 4  # bytes of that preamble; alignment counts from its end
_STAMP = struct.Struct("=iI")
_AFTER_STAMP = _BODY + _STAMP.size
_MOST_LAYOUTS = 32  # that are remembered: about one for each publisher
_NOTHING = Reading((0, 0), 0.0, (), np.zeros(0), None)


def has_frame(data: bytes, frame_id: str) -> bool:
    """Whether a message's header names this frame, which follows the stamp and its own length."""
    return data.startswith(frame_id.encode() + b"\0", _AFTER_STAMP + 4)


class StateReader:
    """Gives what rclpy and a JointMatcher would, which do the work whenever anything is unusual."""

    def __init__(self, robot: Robot, names: Sequence[str] = ()) -> None:
        """`names`: what the messages call `robot.joint_names`, if they have other names."""
        self.other_names: list[str] = []  # some that have come, and are none of the robot's
        self.names: list[str] = []  # all of them, in the order of a message that has some of ours
        self._matcher = JointMatcher(robot, names)
        self._layouts: collections.deque[_Layout] = collections.deque(maxlen=_MOST_LAYOUTS)

    def read(self, data: bytes) -> Reading:
        """Raises InvalidInputError for joints of the robot that are repeated or not finite.

        Velocities count as not given if one is NaN, which is how ros2_control says so.
        """
        for layout in self._layouts:
            if data.startswith(layout.head, _AFTER_STAMP) and (reading := layout.read(data)):
                return reading
        message = deserialize_message(data, sensor.JointState)
        names, stamp, speeds = message.name, message.header.stamp, message.velocity
        joints, places = self._matcher.find(names)
        self.other_names = [n for n in names if n not in self._matcher.own] or self.other_names
        reading = _NOTHING
        if joints:
            self.names = names
            positions = self._matcher.pick_named(names, message.position, "position")
            unknown = len(speeds) == len(names) and any(math.isnan(speeds[i]) for i in places)
            velocities = None
            if len(speeds) and not unknown:
                velocities = self._matcher.pick_named(names, speeds, "velocity")
            time = stamp.sec + stamp.nanosec / 1e9
            reading = Reading((stamp.sec, stamp.nanosec), time, joints, positions, velocities)
        if data.startswith(_LITTLE_ENDIAN):
            self._layouts.appendleft(
                _Layout(data, len(names), len(speeds), joints, places.tolist())
            )
        return reading


class _Layout:
    """Where the numbers are in all messages that have one frame, names and count of values."""

    def __init__(
        self, data: bytes, names: int, speeds: int, joints: tuple[int, ...], places: list[int]
    ) -> None:
        """`names` and `speeds` are counts, and `places` says which names are these `joints`."""
        end = _AFTER_STAMP
        for is_text in (True, False, *[True] * names, False):  # frame, count, names, count
            end += -end % 4
            end += 4 + is_text * int.from_bytes(data[end : end + 4], "little")
        self.head, self._joints, self._speeds = data[_AFTER_STAMP:end], joints, speeds
        # The preamble, the stamp, the positions, and the velocities after their count.
        skipped, rest = len(self.head) + -(end - _BODY) % 8, f"4x{speeds}d" * bool(speeds)
        self._struct = struct.Struct(f"<2s2xiI{skipped}x{names}dI{rest}")
        self._count_at = 3 + names
        wanted = [3 + i for i in places] + [4 + names + i for i in places if speeds]
        self._numbers = operator.itemgetter(*wanted, self._count_at)  # A tuple, even for one joint.

    def read(self, data: bytes) -> Reading | None:
        """None if the message differs after its head, or has a fault."""
        if not self._joints:
            return _NOTHING
        if len(data) < self._struct.size:
            return None
        fields = self._struct.unpack_from(data)
        if fields[0] != _LITTLE_ENDIAN or fields[self._count_at] != self._speeds:
            return None
        numbers, count = self._numbers(fields), len(self._joints)
        values = np.array(numbers)
        velocities = values[count : 2 * count] if self._speeds else None
        if not are_usable(numbers):
            if not (are_usable(numbers[:count]) and any(map(math.isnan, numbers))):
                return None
            velocities = None
        stamp = fields[1:3]
        return Reading(stamp, stamp[0] + stamp[1] / 1e9, self._joints, values[:count], velocities)


class StateWriter:
    """Fills a stamp and one field, `effort` or `position`, into a message serialised once."""

    def __init__(self, names: Sequence[str], field: str) -> None:
        marks = np.pi + np.arange(len(names))
        data = serialize_message(sensor.JointState(name=list(names), **{field: marks.tolist()}))
        self._preamble = data[:_BODY]
        self._names, self._end = data[_AFTER_STAMP:].split(marks.tobytes())

    def write(self, stamp: Stamp, values: Floats) -> bytes:
        """`values` are float64, one for each name."""
        parts = self._preamble, _STAMP.pack(*stamp), self._names, values.tobytes(), self._end
        return b"".join(parts)

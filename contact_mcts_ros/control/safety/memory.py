"""The controller's grasp in a file, from which the next controller goes on.

A driver's hold keeps the forces while no controller runs. But few drivers report them, and a hand
with servos never does.
"""

from __future__ import annotations

import hashlib
import math
import os
import queue
import socket
import tempfile
import threading
from pathlib import Path

import numpy as np

from contact_mcts_ros.control.observations import JointState, Target
from contact_mcts_ros.control.safety.joints import are_usable
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Robot

_PERIOD = 0.019  # s of the robot's clock between notes


def memory_path(robot: Robot, namespace: str) -> Path:
    """One for each robot on this computer: in ROS's home, or else in a temporary folder."""
    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser().absolute()
    is_writable = os.access(home if home.exists() else home.parent, os.W_OK)
    owner = socket.gethostname(), os.getuid(), int(os.environ.get("ROS_DOMAIN_ID") or 0), namespace
    digest = hashlib.sha256(repr((owner, robot.joint_names)).encode()).hexdigest()[:16]
    return Path(home if is_writable else tempfile.gettempdir(), f"contact_mcts_grasp_{digest}")


class GraspMemory:
    """`last` is what the file held at the start. A thread writes, since a disk may stall."""

    def __init__(self, robot: Robot, path: Path) -> None:
        fingers, joints = len(robot.fingers), len(robot.joint_names)
        sizes = [joints, joints, 3 * fingers, 3 * fingers, joints]
        self._notes: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._noted_at, self._blank = -math.inf, bytes(8 * sum(sizes))
        try:
            path.parent.mkdir(exist_ok=True)
            self._file = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
            if os.fstat(self._file).st_uid != os.getuid():
                raise PermissionError("it is another user's")
            stored = os.pread(self._file, len(self._blank), 0).ljust(len(self._blank), b"\0")
            os.pwrite(self._file, stored, 0)  # A full disk must show now, and not in a grasp.
        except OSError as error:
            raise InvalidInputError(
                f"{path} cannot be written: {error.strerror or error}. It keeps a grasp through a "
                "restart. Set ROS_HOME to a folder that is writable and has room."
            ) from error
        numbers = np.frombuffer(stored)
        positions, velocities, tips, forces, aims = np.split(numbers, np.cumsum(sizes)[:-1])
        self._has_grasp = bool(forces.any()) and are_usable(numbers.tolist())
        target = Target(tips.reshape(-1, 3), forces.reshape(-1, 3), aims)
        self.last = (JointState(0.0, positions, velocities), target) if self._has_grasp else None
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()

    def note(self, state: JointState, target: Target) -> None:
        """Keep this, if the fingers press. Otherwise forget."""
        presses = bool(target.pressing.any())
        if presses and not 0 <= state.time - self._noted_at < _PERIOD:
            self._noted_at = state.time
            parts = state.positions, state.velocities, *target
            self._notes.put(b"".join(part.tobytes() for part in parts))
        elif self._has_grasp and not presses:
            self._notes.put(self._blank)
        self._has_grasp = presses

    def close(self) -> None:
        self._notes.put(b"")
        self._writer.join(1.0)

    def _write(self) -> None:
        while note := self._notes.get():
            if self._notes.qsize() < 2:  # After a stall, only the newest count.
                os.pwrite(self._file, note, 0)
        os.close(self._file)

"""The robot file that is being calibrated."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from contact_mcts_ros.calibrating.editing import edited, merged
from contact_mcts_ros.calibrating.procedure import Calibration
from contact_mcts_ros.calibrating.servos import Servos
from contact_mcts_ros.files.atomic import check_writable, write_atomically
from contact_mcts_ros.files.documents import Document, parse_document
from contact_mcts_ros.files.driver_entry import EVERY_JOINT
from contact_mcts_ros.files.reading import decode, read_bytes
from contact_mcts_ros.files.robot_file import FORMAT, parse_robot
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.driver import Driver
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.text import naming

_COLUMNS = {"names": "name", "signs": "sign", "offsets": "offset", "units": "unit"}


def uncalibrated_robot(document: Document, path: Path) -> tuple[Robot, Floats]:
    """A file's robot as one that takes positions, and its stiffness (J,), NaN where it has none."""
    fingers = document.get("fingers")
    fingers = fingers if isinstance(fingers, list) else []
    lacking = [isinstance(f, dict) and f.get("servo_stiffness") is None for f in fingers]
    filled = [
        merged(f, {"servo_stiffness": 1}) if n else f for f, n in zip(fingers, lacking, strict=True)
    ]
    changes = {"command": "position"} | ({"fingers": filled} if fingers else {})
    with naming(path):
        robot = parse_robot(document | changes, path, str(path))
    is_lacking = np.repeat(lacking, [len(finger.joints) for finger in robot.fingers])
    return robot, np.where(is_lacking, np.nan, robot.servo_stiffness)


class RobotUpdate:
    """Making one shows that the file can be written, before anything moves."""

    def __init__(self, path: Path) -> None:
        self._path, self.is_written = path, False
        with naming(path):
            self._data = read_bytes(path, limits.MAX_TASK_BYTES)
            self._document = parse_document(decode(self._data))
        self.robot, self._stated = uncalibrated_robot(self._document, path)
        check_writable(path)
        with naming(path):
            edited(self._data, self._servo_keys(np.ones((3, len(self._stated))), 0.0))

    def figures(self, servos: Servos) -> Floats:
        """(3, J): stiffness, damping and friction. A joint that was not measured keeps its own."""
        measured = servos.stiffness * [np.ones_like(self._stated), servos.damping, servos.friction]
        stated = [self._stated, self.robot.damping, self.robot.joint_friction]
        return np.where(np.isnan(servos.stiffness), stated, measured)

    def changes(self, found: Calibration) -> Document:
        """The keys to set. A stiffness that is not known is NaN."""
        keys = self._servo_keys(self.figures(found.servos), found.servos.delay)
        if np.isnan(found.servos.stiffness).all():  # The delay is fitted to the measured joints.
            del keys["servo_delay"]
        return keys | self.driver_changes(found.driver)

    def driver_changes(self, driver: Driver) -> Document:
        """The keys that correct the order and signs, if any do."""
        keys = self._driver_keys(driver)
        return {"command": "position", "driver": keys} if keys else {}

    def write(self, changes: Document) -> None:
        if "format" in self._document:  # An older release then asks for an upgrade.
            changes = changes | {"format": FORMAT}
        uncalibrated_robot(document := merged(self._document, changes), self._path)
        with naming(self._path):
            if read_bytes(self._path, limits.MAX_TASK_BYTES) != self._data:
                raise InvalidInputError("it was changed during the calibration.")
            data = edited(self._data, changes)
        write_atomically(self._path, data)
        self._data, self._document, self.is_written = data, document, True

    def _servo_keys(self, figures: Floats, delay: float) -> Document:
        keys = dict(zip(("servo_stiffness", "damping", "joint_friction"), figures, strict=True))
        fingers = [
            {key: [float(f"{value:.3g}") for value in row[part]] for key, row in keys.items()}
            for part in self.robot.slices
        ]
        return {"command": "position", "servo_delay": round(delay, 3), "fingers": fingers}

    def _driver_keys(self, driver: Driver) -> Document:
        """Only what differs from the file's."""
        old = {joint.joint: joint for joint in self.robot.driver.joints}
        order = [joint.joint for joint in driver.joints]
        keys: dict[str, Any] = {} if order == list(old) else {"order": order}
        for key, field in _COLUMNS.items():
            column = {
                joint.joint: getattr(joint, field)
                for joint in driver.joints
                if getattr(joint, field) != getattr(old[joint.joint], field)
            }
            given = (self._document.get("driver") or {}).get(key)
            if column:
                is_for_all = given is not None and not isinstance(given, dict)
                keys[key] = {EVERY_JOINT: given} | column if is_for_all else column
        return keys

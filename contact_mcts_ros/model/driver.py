"""How a hand's own ROS driver differs from its URDF."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.model.arrays import Floats

JOINT_STATE = "sensor_msgs/msg/JointState"
NUMBERS = "std_msgs/msg/Float64MultiArray"  # what ros2_control's forward controllers take
PID_REFERENCE = "control_msgs/msg/MultiDOFCommand"  # and its pid_controller
COMMAND_TYPES = (JOINT_STATE, NUMBERS, PID_REFERENCE)


class Conversion(NamedTuple):
    """Between n of a driver's values and the URDF's positions, in rad or m."""

    scales: Floats  # (n,): the driver's units for each rad or m, with their signs
    offsets: Floats  # (n,), in the driver's units

    @classmethod
    def of(cls, joints: Sequence[DriverJoint]) -> Conversion:
        scales = [joint.sign / joint.unit for joint in joints]
        return cls(np.array(scales), np.array([joint.offset for joint in joints], float))

    def positions(self, values: Floats) -> Floats:
        return (values - self.offsets) / self.scales

    def values(self, positions: Floats) -> Floats:
        return self.offsets + self.scales * positions


class DriverJoint(NamedTuple):
    """The driver's value is `offset + sign * position / unit`, for a position as in the URDF."""

    joint: str  # in the URDF
    name: str  # in the driver's messages
    sign: float = 1.0
    offset: float = 0.0  # in the driver's units
    unit: float = 1.0  # rad, or m, for each of those

    def position(self, value: float) -> float:
        """In rad or m, for a value of the driver's."""
        return float(Conversion.of([self]).positions(np.array([value]))[0])


@dataclass(frozen=True)
class Driver:
    """Where states come from and position targets go. Names of topics may be relative."""

    joints: tuple[DriverJoint, ...]  # in the order of its commands; some may move no finger
    states: str = "joint_states"  # a topic, or a service to poll
    state_type: str = JOINT_STATE  # or the service's, whose answer has `position` in that order
    poll_rate: float = 85.0  # Hz
    commands: str = "joint_commands"
    command_type: str = NUMBERS

    @classmethod
    def plain(cls, joint_names: Sequence[str]) -> Driver:
        """One that differs in nothing, as the simulators are."""
        return cls(tuple(DriverJoint(name, name) for name in joint_names))

    @property
    def is_polled(self) -> bool:
        return self.state_type != JOINT_STATE

    @functools.cached_property
    def names(self) -> list[str]:
        return [joint.name for joint in self.joints]

    def conversion(self, joint_names: Sequence[str]) -> Conversion:
        """For these joints of the URDF."""
        return Conversion.of([self.joints[i] for i in self.places(joint_names)])

    def places(self, joint_names: Sequence[str]) -> list[int]:
        """Where these joints of the URDF are in `joints`."""
        order = [joint.joint for joint in self.joints]
        return [order.index(name) for name in joint_names]

"""The key `driver` of a robot file."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator

from contact_mcts_ros.files.schema import Entry, Number, Text, at_most
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.driver import COMMAND_TYPES, JOINT_STATE, Driver, DriverJoint
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.text import brief, printable
from contact_mcts_ros.model.validation import check_range

EVERY_JOINT = "*"
_UNITS = {"rad": 1.0, "deg": math.pi / 180, "m": 1.0, "mm": 0.001}
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_SERVICE_TYPE = re.compile(r"[a-z]\w*/srv/[A-Z]\w*", re.ASCII)


def _name(value: Any) -> Any:
    """The LEAP's joints are called 0 to 15, which YAML reads as numbers."""
    return str(value) if type(value) is int else value


def _by_joint(value: Any) -> Any:
    return value if isinstance(value, dict) else {EVERY_JOINT: value}


def _unit(value: Any) -> Any:
    if not (isinstance(value, str) and value.isalpha()):
        return value
    if value.lower() not in _UNITS:
        raise ValueError(f"{brief(value)} must be {', '.join(_UNITS)}, or a number.")
    return _UNITS[value.lower()]


_Name = Annotated[Text, BeforeValidator(_name)]
_Unit = Annotated[Number, BeforeValidator(_unit)]


class DriverEntry(Entry):
    states: Text = Driver.states
    state_type: Text = Driver.state_type
    poll_rate: Number = Driver.poll_rate
    commands: Text = Driver.commands
    command_type: Text = Driver.command_type
    order: Annotated[list[_Name], at_most(limits.MAX_DRIVER_JOINTS)] | None = None
    names: dict[_Name, _Name] | None = None
    signs: Annotated[dict[_Name, Number], BeforeValidator(_by_joint)] | None = None
    offsets: Annotated[dict[_Name, Number], BeforeValidator(_by_joint)] | None = None
    units: Annotated[dict[_Name, _Unit], BeforeValidator(_by_joint)] | None = None


def parse_driver(entry: DriverEntry, moving: Sequence[str], motors: Sequence[str]) -> Driver:
    """`moving` are the fingers' joints, and `motors` all of the URDF's."""
    for key in ("states", "commands"):
        if not _TOPIC.fullmatch(topic := getattr(entry, key)):
            raise InvalidInputError(
                f"{key}: {brief(topic)} is not a ROS name. Use letters, digits, _ and /."
            )
    if entry.states == entry.commands:
        raise InvalidInputError(f"commands: {entry.commands} is also `states`. They must differ.")
    if entry.commands == "joint_targets":
        raise InvalidInputError(
            "commands: joint_targets is always published, as the URDF has the joints. "
            "Remove this key, or name the driver's own topic."
        )
    state_type, command_type = _in_full(entry.state_type), _in_full(entry.command_type)
    if state_type != JOINT_STATE and not _SERVICE_TYPE.fullmatch(state_type):
        raise InvalidInputError(
            f"state_type: {brief(entry.state_type)} must be {JOINT_STATE}, or the type of a "
            "service to poll, such as leap_hand/srv/LeapPosVelEff."
        )
    if command_type not in COMMAND_TYPES:
        raise unknown_name("command_type", entry.command_type, COMMAND_TYPES)
    check_range("poll_rate", entry.poll_rate, 10, 1000, "Hz")
    joints = _joints(entry, _order(entry, moving, motors))
    return Driver(joints, entry.states, state_type, entry.poll_rate, entry.commands, command_type)


def _in_full(kind: str) -> str:
    """ROS's tools also take a message's type without `msg`."""
    return kind.replace("/", "/msg/") if kind.count("/") == 1 else kind


def _order(entry: DriverEntry, moving: Sequence[str], motors: Sequence[str]) -> Sequence[str]:
    order = moving if entry.order is None else entry.order
    for name in order:
        if name not in motors:
            raise unknown_name("order", name, map(printable, motors))
    _check_once("order", order)
    if missing := [name for name in moving if name not in order]:
        raise InvalidInputError(
            f"order: {brief(missing[0])} is missing. List every joint that the driver takes."
        )
    return order


def _joints(entry: DriverEntry, order: Sequence[str]) -> tuple[DriverJoint, ...]:
    def column(key: str, usual: Mapping[str, Any]) -> list[Any]:
        given = getattr(entry, key) or {}
        for name in given:
            if name not in order and name != EVERY_JOINT:
                raise unknown_name(key, name, map(printable, order))
        return [given.get(name, given.get(EVERY_JOINT, usual[name])) for name in order]

    names = column("names", {name: name for name in order})
    _check_once("names", names)
    signs, offsets, units = (
        column(key, dict.fromkeys(order, usual))
        for key, usual in (("signs", 1.0), ("offsets", 0.0), ("units", 1.0))
    )
    for sign, offset, unit in zip(signs, offsets, units, strict=True):
        if abs(sign) != 1:
            raise InvalidInputError(f"signs: {sign:g} must be 1 or -1. A scale goes in `units`.")
        check_range("offsets", offset, -1e5, 1e5)
        check_range("units", unit, 1e-5, 1e3)
    return tuple(map(DriverJoint, order, names, signs, offsets, units))


def _check_once(key: str, names: Sequence[str]) -> None:
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InvalidInputError(f"{key}: {brief(repeated[0])} is repeated. Give each joint once.")

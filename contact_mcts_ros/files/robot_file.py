"""Robots as YAML files: the built-in ones in config/robots, or the user's own."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
from pathlib import Path
from typing import Annotated, Any
from xml.etree import ElementTree

import numpy as np
from pydantic import BeforeValidator

from contact_mcts_ros.files.documents import read_document
from contact_mcts_ros.files.object_file import parse_object
from contact_mcts_ros.files.reading import file_digest
from contact_mcts_ros.files.resources import built_in, find_file, resolve_path
from contact_mcts_ros.files.schema import Entry, Number, Text, at_most, parse_entry, without_format
from contact_mcts_ros.files.urdf.description import (
    check_meshes,
    describe,
    pinocchio_model,
    plain_urdf,
)
from contact_mcts_ros.files.urdf.joints import Joint, chain_to
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.scene import Finger, RigidObject, Robot, Table
from contact_mcts_ros.model.shape import Box
from contact_mcts_ros.model.text import brief, naming, printable
from contact_mcts_ros.model.validation import check_range, check_table

# The scene of a robot file that names none: the TriFinger's.
_CUBE = RigidObject(Box((0.065, 0.065, 0.065)), mass=0.094, friction=0.5)
_TABLE = Table(height=0.0, friction=1.0)

_ON_AXIS = 1e-4  # m

# Each built-in robot that has been read, with its files' digests at the time.
_BUILT_IN: dict[str, tuple[Robot, list[str]]] = {}

_PerJoint = Annotated[
    list[Number],
    at_most(limits.MAX_FINGER_JOINTS),
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
]


def _argument(value: Any) -> Any:
    """A number or a truth value as xacro takes it."""
    return str(value).lower() if isinstance(value, int | float) else value


class _TableEntry(Entry):
    height: Number | None = None
    friction: Number | None = None


class _FingerEntry(Entry):
    tip: Text
    tip_radius: Number
    home: _PerJoint
    joints: Annotated[list[Text], at_most(limits.MAX_FINGER_JOINTS)] | None = None
    lower: _PerJoint | None = None
    upper: _PerJoint | None = None
    max_torque: _PerJoint | None = None
    damping: _PerJoint | None = None
    hold_stiffness: _PerJoint | None = None
    hold_damping: _PerJoint | None = None


class _RobotEntry(Entry):
    urdf: Text
    xacro_args: dict[str, Annotated[str, BeforeValidator(_argument)]] | None = None
    fingers: Annotated[list[_FingerEntry], at_most(limits.MAX_FINGERS)]
    object: Any = None
    table: Any = None
    arena_radius: Number | None = None


def built_in_robots() -> list[str]:
    """The names of the robots that ship with the package."""
    return list(built_in("robots"))


def load_robot(source: str | Path, folder: Path = Path()) -> Robot:
    """A built-in robot by name, in any letter case, or the robot of a YAML file.

    A relative path starts at `folder`.
    """
    text = str(source).strip()
    if text.lower() in built_in("robots"):
        return _built_in_robot(text.lower())
    path = find_file("robot", text, folder, built_in("robots"))
    with naming(path):
        if path.suffix.lower() in (".urdf", ".xacro"):
            raise InvalidInputError("a URDF alone names no fingertips. Give the robot's YAML file.")
        robot = _read_robot(path, text if text.startswith("package://") else str(path))
        with naming(robot.urdf):
            _check_loadable(robot)
    return robot


def parse_table(document: object, usual: Table) -> Table:
    """The table that an entry describes. What it leaves out is as in `usual`."""
    entry = parse_entry(_TableEntry, {} if document is None else document, "table")
    table = dataclasses.replace(usual, **entry.model_dump(exclude_none=True))
    check_table(table)
    return table


@functools.lru_cache(maxsize=8)
def _check_loadable(robot: Robot) -> None:
    pinocchio_model(robot.description, robot.joint_names)
    check_meshes(robot.description)


def _built_in_robot(name: str) -> Robot:
    """Most tasks name one of these, so it is read again only if one of its files has changed."""
    path = built_in("robots")[name]

    def digests(robot: Robot) -> list[str]:
        files = (path, robot.urdf, *(Path(mesh) for mesh, _ in robot.description.meshes))
        return [file_digest(file, limits.MAX_MESH_BYTES) for file in files]

    with contextlib.suppress(KeyError, InvalidInputError):
        robot, then = _BUILT_IN[name]
        if digests(robot) == then:
            return robot
    robot = _read_robot(path, name)
    _BUILT_IN[name] = robot, digests(robot)
    return robot


def _read_robot(path: Path, source: str) -> Robot:
    entry = parse_entry(_RobotEntry, without_format(read_document(path)))
    urdf = resolve_path(entry.urdf, path.parent)
    with naming(urdf):
        description = describe(urdf, entry.xacro_args)
    root, fingers = plain_urdf(description), []
    for i, finger in enumerate(entry.fingers):
        with naming(f"fingers[{i}]", "."):
            fingers.append(_finger(finger, root))
    if not fingers:
        raise InvalidInputError("fingers: there are none. List at least one.")
    _check_independent(fingers, root)
    if entry.arena_radius is not None:
        check_range("arena_radius", entry.arena_radius, 0.001, limits.MAX_DISTANCE, "m")
    return Robot(
        printable(path.stem),
        source,
        urdf,
        description,
        tuple(fingers),
        parse_object(entry.object, _CUBE, path.parent),
        parse_table(entry.table, _TABLE),
        entry.arena_radius,
    )


def _finger(entry: _FingerEntry, root: ElementTree.Element) -> Finger:
    joints = _driven_joints(entry, root)
    _check_axes(entry.tip, joints)
    check_range("tip_radius", entry.tip_radius, 1e-4, 0.1, "m")
    lower = _per_joint("lower", entry.lower, joints, [joint.lower for joint in joints])
    upper = _per_joint("upper", entry.upper, joints, [joint.upper for joint in joints])
    torque = _per_joint("max_torque", entry.max_torque, joints, [joint.effort for joint in joints])
    home = _per_joint("home", entry.home, joints, [])
    damping = _per_joint("damping", entry.damping, joints, [0.0] * len(joints))
    for i, joint in enumerate(joints):
        unit = "rad" if joint.kind == "revolute" else "m"
        check_range(f"lower of {joint.name}", lower[i], -4 * 3.1416, 4 * 3.1416, unit)
        check_range(f"upper of {joint.name}", upper[i], lower[i] + 1e-4, 4 * 3.1416, unit)
        check_range(f"home of {joint.name}", home[i], lower[i], upper[i], unit)
        check_range(f"max_torque of {joint.name}", torque[i], 1e-4, 1e6)
        check_range(f"damping of {joint.name}", damping[i], 0, 1e6)
    names = tuple(joint.name for joint in joints)
    hold = (  # Under 3 N m/rad, a TriFinger's joint could give way by over 0.13 rad.
        _hold_gains("hold_stiffness", entry.hold_stiffness, joints, 3, 100),
        _hold_gains("hold_damping", entry.hold_damping, joints, 0, 1),
    )
    return Finger(entry.tip, entry.tip_radius, names, lower, upper, torque, home, damping, *hold)


def _check_axes(tip: str, joints: list[Joint]) -> None:
    for joint in joints:
        if not any(joint.axis):
            raise InvalidInputError(f"joints: the <axis> of {joint.name!r} is zero. Correct it.")
    last = joints[-1]
    on_axis = last.kind == "revolute" and np.linalg.norm(np.cross(last.axis, last.end)) < _ON_AXIS
    if on_axis and len(joints) <= 3:  # With a joint to spare, the last may be meant to spin it.
        raise InvalidInputError(
            f"tip: {brief(tip)} lies on the axis of its last joint, so {last.name!r} cannot move "
            "it. In the robot file, name the link at the centre of the fingertip; if the URDF has "
            "none, add one with a fixed joint."
        )


def _hold_gains(
    field: str, given: list[float] | None, joints: list[Joint], low: float, high: float
) -> tuple[float, ...]:
    gains = () if given is None else _per_joint(field, given, joints, [])
    for joint, gain in zip(joints, gains, strict=False):
        check_range(f"{field} of {joint.name}", gain, low, high)
    return gains


def _driven_joints(entry: _FingerEntry, root: ElementTree.Element) -> list[Joint]:
    chain = {joint.name: joint for joint in chain_to(root, entry.tip, "tip")}
    names = list(chain) if entry.joints is None else entry.joints
    if not chain or not 0 < len(names) <= limits.MAX_FINGER_JOINTS:
        raise InvalidInputError(
            f"tip: {brief(entry.tip)} is moved by {min(len(chain), len(names))} joints. "
            f"A finger needs 1 to {limits.MAX_FINGER_JOINTS}. Check the tip and the joints."
        )
    for name in names:
        if name not in chain:
            raise unknown_name(f"joints that move {entry.tip!r}", name, chain)
        if chain[name].kind not in ("revolute", "prismatic"):
            raise InvalidInputError(
                f"joints: {name!r} is a {printable(chain[name].kind)} joint, which is not "
                "supported. Make it revolute or prismatic, with limits and a motor of its own."
            )
    in_order = [name for name in chain if name in names]
    if names != in_order:
        raise InvalidInputError(
            f"joints: {names} must name each joint once, from base to tip: {in_order}."
        )
    return [chain[name] for name in names]


def _per_joint(
    field: str, given: list[float] | None, joints: list[Joint], defaults: list[float | None]
) -> tuple[float, ...]:
    if given is None:
        if None in defaults:
            name = joints[defaults.index(None)].name
            raise InvalidInputError(f"{field} is missing, and the URDF has none for {name!r}.")
        given = [value for value in defaults if value is not None]
    if len(given) not in (1, len(joints)):
        raise InvalidInputError(
            f"{field}: {given} must be one number, or one for each of "
            f"{', '.join(joint.name for joint in joints)}."
        )
    return tuple(given * (len(joints) // len(given)))


def _check_independent(fingers: list[Finger], root: ElementTree.Element) -> None:
    moved = collections.Counter(
        joint.name for finger in fingers for joint in chain_to(root, finger.tip, "tip")
    )
    for i, finger in enumerate(fingers):
        for name in finger.joints:
            if moved[name] > 1:
                raise InvalidInputError(
                    f"fingers[{i}].joints: {name!r} moves more than one fingertip, which is not "
                    "supported. List each finger's own joints; the others are held at zero."
                )

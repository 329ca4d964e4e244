"""Robots as YAML files: the built-in ones in config/robots, or the user's own."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from contact_mcts_ros.files.documents import Document, read_document
from contact_mcts_ros.files.driver_entry import DriverEntry, parse_driver
from contact_mcts_ros.files.finger_entries import (
    FingerEntry,
    check_freedom,
    finger_joints,
    freedom_of,
    parse_finger,
    tip_misfit,
)
from contact_mcts_ros.files.object_file import parse_object
from contact_mcts_ros.files.reading import file_digest
from contact_mcts_ros.files.resources import built_in, find_file, resolve_path
from contact_mcts_ros.files.schema import (
    Entry,
    Number,
    Quaternion,
    Text,
    Vector,
    at_most,
    parse_entry,
    without_format,
)
from contact_mcts_ros.files.urdf.description import (
    check_meshes,
    describe,
    pinocchio_model,
    plain_urdf,
    reposed,
)
from contact_mcts_ros.files.urdf.inertials import weighed
from contact_mcts_ros.files.urdf.joints import Joint, chain_to, movable_joints
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.driver import Driver
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.scene import (
    NO_TABLE,
    Description,
    Finger,
    HeldJoint,
    RigidObject,
    Robot,
    Settings,
    Table,
)
from contact_mcts_ros.model.shape import Box
from contact_mcts_ros.model.text import brief, naming, printable, warn_once
from contact_mcts_ros.model.validation import check_range, check_table, checked_pose

FORMAT = 3  # which added `driver`, `servo_delay`, `table: null` and a finger's `joint_friction`

# The scene of a robot file that names none: the TriFinger's.
_CUBE = RigidObject(Box((0.065, 0.065, 0.065)), mass=0.094, friction=0.5)
_TABLE = Table(height=0.0, friction=1.0)

# Each built-in robot that has been read, with its files' digests at the time.
_BUILT_IN: dict[str, tuple[Robot, list[str]]] = {}


def _argument(value: Any) -> Any:
    """A number or a truth value as xacro takes it."""
    return str(value).lower() if isinstance(value, int | float) else value


class _TableEntry(Entry):
    height: Number | None = None
    friction: Number | None = None


class _MountEntry(Entry):
    position: Vector | None = None
    orientation: Quaternion | None = None


class _GainsEntry(Entry):
    stiffness: Number | None = None
    damping: Number | None = None
    joint_stiffness: Number | None = None
    joint_damping: Number | None = None


class _SpeedsEntry(Entry):
    object: Number | None = None
    turn: Number | None = None
    tip: Number | None = None


class _ThresholdsEntry(Entry):
    blocked: Number | None = None
    jammed: Number | None = None
    strayed: Number | None = None
    moved: Number | None = None


class _RobotEntry(Entry):
    urdf: Text
    xacro_args: dict[str, Annotated[str, BeforeValidator(_argument)]] | None = None
    mount: _MountEntry | None = None
    held: dict[Text, Number] | None = None
    command: Text = "torque"
    driver: DriverEntry | None = None
    servo_delay: Number | None = None
    fingers: Annotated[list[FingerEntry], at_most(limits.MAX_FINGERS)]
    object: Any = None
    table: Any = Field(default_factory=dict)
    arena_radius: Number | None = None
    middle: Annotated[list[Number], at_most(2)] | None = None
    gains: _GainsEntry | None = None
    speeds: _SpeedsEntry | None = None
    thresholds: _ThresholdsEntry | None = None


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
            raise InvalidInputError(
                "a URDF alone names no fingertips. Give the robot's YAML file, "
                "which `contact-mcts describe` writes."
            )
        source = text if text.startswith("package://") else str(path)
        robot = parse_robot(read_document(path), path, source)
        with naming(robot.urdf):
            _check_meshes(robot.description)
            for warning in filter(None, (robot.description.doubt, tip_flaw(robot))):
                warn_once(warning)
    return robot


def parse_table(document: object, usual: Table) -> Table:
    """The table that an entry describes; None is no table. What it leaves out is as in `usual`."""
    if document is None:
        return NO_TABLE
    entry = parse_entry(_TableEntry, document, "table")
    if usual == NO_TABLE and entry.height is None and entry.friction is not None:
        raise InvalidInputError("table.height is missing, and the robot has no table. Add it.")
    table = dataclasses.replace(usual, **entry.model_dump(exclude_none=True))
    check_table(table)
    return table


@functools.lru_cache(maxsize=8)
def tip_flaw(robot: Robot) -> str:
    """A sentence on the first tip that is not where the URDF has it. Empty if there is none."""
    for index, finger in enumerate(robot.fingers):
        if misfit := tip_misfit(robot.description, finger):
            return about_tip(robot, index, misfit)
    return ""


def about_tip(robot: Robot, finger: int, fault: str) -> str:
    """A sentence that names a tip's key in the robot's file, and goes on with the `fault`."""
    where = f"In the robot file {printable(robot.source)}, fingers[{finger}].tip"
    return f"{where} {brief(robot.fingers[finger].tip)} {fault}."


def after_flaw(flaw: str, message: str) -> str:
    """A failure's message, after the flaw of the robot file that may explain it, if any does."""
    return f"{flaw} As it is: {message}" if flaw else message


_check_meshes = functools.lru_cache(maxsize=8)(check_meshes)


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
    robot = parse_robot(read_document(path), path, name)
    _BUILT_IN[name] = robot, digests(robot)
    return robot


def parse_robot(document: Document, path: Path, source: str) -> Robot:
    """The robot of a file's content. `source` is what `load_robot` would be given for it."""
    entry = parse_entry(_RobotEntry, without_format(document, FORMAT))
    urdf = resolve_path(entry.urdf, path.parent)
    with naming(urdf):
        written = describe(urdf, entry.xacro_args)
    keys = entry.model_dump_json(include=_HAND_KEYS, exclude_none=True)
    description, fingers, size, held = _hand(written, urdf, keys)
    if entry.arena_radius is not None:
        check_range("arena_radius", entry.arena_radius, 0.001, limits.MAX_DISTANCE, "m")
    check_range("servo_delay", entry.servo_delay or 0, 0, 0.2, "s")
    if entry.middle is not None and len(entry.middle) != 2:
        raise InvalidInputError(f"middle: {entry.middle} must be x and y, in metres.")
    for value in entry.middle or ():
        check_range("middle", value, -limits.MAX_DISTANCE, limits.MAX_DISTANCE, "m")
    return Robot(
        printable(path.stem),
        source,
        urdf,
        description,
        fingers,
        parse_object(entry.object, _CUBE, path.parent),
        parse_table(entry.table, _TABLE),
        size,
        entry.arena_radius,
        None if entry.middle is None else tuple(entry.middle),
        _command(entry, fingers),
        _settings("gains", entry.gains, 0, limits.MAX_GAIN),
        _settings("speeds", entry.speeds, 1e-3, 10),
        _settings("thresholds", entry.thresholds, 1e-3, 10),
        _driver(entry, written, fingers),
        servo_delay=entry.servo_delay,
        held=held,
    )


_HAND_KEYS = {"urdf", "mount", "held", "fingers"}


@functools.lru_cache(maxsize=8)
def _hand(
    written: Description, urdf: Path, keys: str
) -> tuple[Description, tuple[Finger, ...], float, tuple[HeldJoint, ...]]:
    """The posed URDF, and the robot's `fingers`, `size` and `held`. Each task reads them."""
    entry = _RobotEntry.model_validate_json(keys)
    if not entry.fingers:
        raise InvalidInputError("fingers: there are none. List at least one.")
    with naming(urdf):
        joints = movable_joints(plain_urdf(written))
    chains = finger_joints(written, entry.fingers, entry.held or {})
    mount = (
        None
        if entry.mount is None
        else checked_pose(
            "mount", entry.mount.position or (0, 0, 0), entry.mount.orientation or (0, 0, 0, 1)
        )
    )
    held = _held(joints, entry.held or {}, entry.fingers, chains)
    with naming(urdf):
        description = reposed(written, urdf, mount, held)
        model = pinocchio_model(description, [joint.name for chain in chains for joint in chain])
        description = weighed(description, urdf, model)
    fingers, lengths = [], []
    for i, (finger, chain) in enumerate(zip(entry.fingers, chains, strict=True)):
        with naming(f"fingers[{i}]", "."):
            fingers.append(parse_finger(finger, chain, description))
            check_freedom(fingers[-1], freedom := freedom_of(model, fingers[-1]))
        lengths.append(freedom.length)
    root, moving = plain_urdf(written), {joint.name for chain in chains for joint in chain}
    carrying = {name for finger in fingers for name in chain_to(root, finger.tip, "tip")} - moving
    relied_on = tuple(
        HeldJoint(name, held.get(name, 0.0), "rad" if joint.kind == "revolute" else "m")
        for name, joint in joints.items()
        if joint.has_motor and (name in carrying or name in (entry.held or {}))
    )
    return description, tuple(fingers), min(lengths), relied_on


def _held(
    joints: dict[str, Joint],
    given: Mapping[str, float],
    entries: list[FingerEntry],
    chains: list[list[Joint]],
) -> dict[str, float]:
    """The positions of the joints that no finger moves, where they are not zero."""
    motors = {
        n: j for n, j in joints.items() if j.has_motor and j.kind in ("revolute", "prismatic")
    }
    for name, position in given.items():
        if name in joints and not joints[name].has_motor:
            raise InvalidInputError(
                f"held: {brief(name)} mimics {brief(joints[name].mimic.leader)}, and follows it "
                "by itself. Remove it, or hold that joint."
            )
        if name not in motors:
            raise unknown_name("held", name, map(printable, motors))
        joint = motors[name]
        unit = "rad" if joint.kind == "revolute" else "m"
        check_range(f"held.{printable(name)}", position, joint.lower or 0, joint.upper or 0, unit)
    homes: dict[str, float] = {}
    for entry, chain in zip(entries, chains, strict=True):
        own = [joint.name for joint in chain if joint.has_motor]
        homes |= zip(own, entry.home * len(own), strict=False)
    moving, held = {joint.name for chain in chains for joint in chain}, {}
    for name, joint in joints.items():
        leader, multiplier, offset = joint.mimic
        if name in moving:
            continue
        if leader in homes and multiplier:
            warn_once(
                f"The joint {brief(name)} mimics {brief(leader)} but moves no fingertip, so plans "
                "and simulations take it to stay where `home` puts it."
            )
        held[name] = multiplier * {**given, **homes}.get(leader, 0.0) + offset
    return {name: position for name, position in held.items() if position}


def _command(entry: _RobotEntry, fingers: tuple[Finger, ...]) -> Literal["torque", "position"]:
    if entry.command.lower() == "torque":
        return "torque"
    if entry.command.lower() != "position":
        raise unknown_name("command", entry.command, ("torque", "position"))
    for i, finger in enumerate(fingers):
        if not finger.servo_stiffness:
            raise InvalidInputError(
                f"fingers[{i}].servo_stiffness is missing, and `command: position` needs it. Run "
                "`contact-mcts calibrate`, or give the torque with which the hand's servos answer "
                "an error of one radian, in N m."
            )
    if entry.gains is not None:
        raise InvalidInputError(
            "gains: with `command: position` the servos' own gains act, and these would not. "
            "Remove them, and give the fingers' servo_stiffness and damping."
        )
    return "position"


def _driver(entry: _RobotEntry, written: Description, fingers: tuple[Finger, ...]) -> Driver | None:
    if entry.driver is None:
        return None
    if entry.command.lower() != "position":
        raise InvalidInputError(
            "driver: it needs `command: position`, since a driver would repeat the last torque for "
            "ever if the controller died. If it takes only efforts, give it ros2_control's "
            "pid_controller, and send positions to that."
        )
    motors = [name for name, j in movable_joints(plain_urdf(written)).items() if j.has_motor]
    with naming("driver", "."):
        return parse_driver(entry.driver, [name for f in fingers for name in f.joints], motors)


def _settings(field: str, entry: Entry | None, low: float, high: float) -> Settings:
    values = entry.model_dump(exclude_none=True) if entry else {}
    for name, value in values.items():
        check_range(f"{field}.{name}", value, low, high)
    return tuple(values.items())

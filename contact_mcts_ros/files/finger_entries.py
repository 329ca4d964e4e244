"""The `fingers` of a robot file: which joints are whose, their limits, and each one's tip."""

from __future__ import annotations

import collections
import math
from collections.abc import Collection, Sequence
from typing import Annotated, NamedTuple

import numpy as np
import pinocchio as pin
from pydantic import BeforeValidator

from contact_mcts_ros.files.schema import Entry, Number, Text, at_most
from contact_mcts_ros.files.urdf.description import pinocchio_model, plain_urdf
from contact_mcts_ros.files.urdf.joints import Joint, chain_to, movable_joints
from contact_mcts_ros.files.urdf.tips import MISFIT, LastBody
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.scene import Description, Drive, Finger, Pad
from contact_mcts_ros.model.text import brief, naming, printable, warn_once
from contact_mcts_ros.model.validation import check_range

_NO_LEVER = 1e-4  # m by which a radian of a joint moves a tip
_POSTURES = 8  # at which a tip's freedom is tested
_LEAST_RADIUS = 0.002  # m of a fitted sphere: a smaller one is a corner

_PerJoint = Annotated[
    list[Number],
    at_most(limits.MAX_FINGER_JOINTS),
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
]


class FingerEntry(Entry):
    tip: Text
    tip_radius: Number | None = None
    home: _PerJoint
    joints: Annotated[list[Text], at_most(limits.MAX_FINGER_JOINTS)] | None = None
    lower: _PerJoint | None = None
    upper: _PerJoint | None = None
    max_torque: _PerJoint | None = None
    max_speed: _PerJoint | None = None
    damping: _PerJoint | None = None
    servo_stiffness: _PerJoint | None = None
    hold_stiffness: _PerJoint | None = None
    hold_damping: _PerJoint | None = None
    joint_friction: _PerJoint | None = None


class Freedom(NamedTuple):
    """What a finger's joints can do with its tip."""

    directions: int  # in how many they move it, up to 3
    last_moves_it: bool
    length: float  # m from its first joint to its tip, link by link


def finger_joints(
    description: Description, entries: Sequence[FingerEntry], held: Collection[str]
) -> list[list[Joint]]:
    """For each finger, the joints that it moves, from base to tip. They include mimic joints."""
    root = plain_urdf(description)
    joints, chains = movable_joints(root), []
    for i, entry in enumerate(entries):
        with naming(f"fingers[{i}]", "."):
            chains.append([joints[name] for name in chain_to(root, entry.tip, "tip")])
    tips = collections.Counter(m for chain in chains for m in {j.mimic.leader for j in chain})
    shared = {motor for motor, count in tips.items() if count > 1}
    for i, entry in enumerate(entries):
        with naming(f"fingers[{i}]", "."):
            motors = _motors(entry, chains[i], shared, held)
        chains[i] = [j for j in chains[i] if j.mimic.leader in motors and j.mimic.multiplier]
    return chains


def _motors(
    entry: FingerEntry, chain: list[Joint], shared: set[str], held: Collection[str]
) -> list[str]:
    motors = [joint.name for joint in chain if joint.has_motor]
    for each in chain:
        if (leader := each.mimic.leader) not in {*motors, *shared, *held}:
            warn_once(
                f"The joint {brief(each.name)} mimics {brief(leader)}, which is not between the "
                f"base and {brief(entry.tip)}, so both are held still. `held` sets where."
            )
    names = entry.joints
    if names is None:
        names = [name for name in motors if name not in shared and name not in held]
    for name in names:
        if (joint := next((joint for joint in chain if joint.name == name), None)) is None:
            raise unknown_name(f"joints that move {entry.tip!r}", name, map(printable, motors))
        if not joint.has_motor:
            cause = f"mimics {joint.mimic.leader!r}, and follows it by itself"
        elif name in shared:
            cause = "moves more than one fingertip, so it is held still"
        elif name in held:
            cause = "is also in `held`"
        elif joint.kind not in ("revolute", "prismatic"):
            cause = f"is a {joint.kind} joint, which is not supported"
        else:
            continue
        raise InvalidInputError(f"joints: {name!r} {cause}. List the finger's other joints.")
    if not 0 < len(names) <= limits.MAX_FINGER_JOINTS:
        others = [name for name in motors if name in shared]
        raise InvalidInputError(
            f"tip: {brief(entry.tip)} is moved by {len(names)} joints of its own. "
            + (f"{others[-1]!r} moves more than one fingertip. " if others else "")
            + f"A finger needs 3 to {limits.MAX_FINGER_JOINTS}. Check the tip and the joints."
        )
    if names != (in_order := [name for name in motors if name in names]):
        raise InvalidInputError(
            f"joints: {names} must name each joint once, from base to tip: {in_order}."
        )
    return names


def parse_finger(entry: FingerEntry, chain: list[Joint], description: Description) -> Finger:
    """The finger that moves a `chain` from `finger_joints`."""
    joints = [joint for joint in chain if joint.has_motor]
    for joint in chain:
        if not any(joint.axis):
            raise InvalidInputError(f"joints: the <axis> of {joint.name!r} is zero. Correct it.")
    lowest, highest = zip(*(motor_range(joint, chain) for joint in joints), strict=True)
    for joint, low, high in zip(joints, lowest, highest, strict=True):
        is_narrowed = (low, high) != joint.allowed
        if is_narrowed and (low or 0) >= (high or 0) and None in (entry.lower, entry.upper):
            raise InvalidInputError(
                f"joints: no position of {joint.name!r} keeps the joints that mimic it within "
                "their limits. Correct their <mimic> or <limit>, or give lower and upper."
            )
    lower = _per_joint("lower", entry.lower, joints, lowest)
    upper = _per_joint("upper", entry.upper, joints, highest)
    torque = _per_joint("max_torque", entry.max_torque, joints, [joint.effort for joint in joints])
    speeds = [_motor_speed(joint, chain) for joint in joints]
    speed = _per_joint("max_speed", entry.max_speed, joints, speeds)
    home = tuple(map(_home, joints, _per_joint("home", entry.home, joints, []), lower, upper))
    damping = _per_joint("damping", entry.damping, joints, [0.0] * len(joints))
    for i, joint in enumerate(joints):
        unit = "rad" if joint.kind == "revolute" else "m"
        check_range(f"lower of {joint.name}", lower[i], -4 * 3.1416, 4 * 3.1416, unit)
        check_range(f"upper of {joint.name}", upper[i], lower[i] + 1e-4, 4 * 3.1416, unit)
        check_range(f"home of {joint.name}", home[i], lower[i], upper[i], unit)
        check_range(f"max_torque of {joint.name}", torque[i], 1e-4, 1e6)
        check_range(f"max_speed of {joint.name}", min(speed[i], 1e6), 1e-3, 1e6, f"{unit}/s")
        check_range(f"damping of {joint.name}", damping[i], 0, 1e6)
    gains = (
        _gains("servo_stiffness", entry.servo_stiffness, joints, 1e-3, 1e6),
        # Under 3 N m/rad, a TriFinger's joint could give way by over 0.13 rad.
        _gains("hold_stiffness", entry.hold_stiffness, joints, 3, 100),
        _gains("hold_damping", entry.hold_damping, joints, 0, 1),
        _gains("joint_friction", entry.joint_friction or [0.0], joints, 0, 1e6),
    )
    names = tuple(joint.name for joint in joints)
    drives = tuple(Drive(j.name, names.index(j.mimic.leader), *j.mimic[1:]) for j in chain)
    radius, pad = _tip(entry, description, drives)
    figures = lower, upper, torque, home, damping, speed
    return Finger(entry.tip, radius, pad, names, drives, *figures, *gains)


def _home(joint: Joint, given: float, lower: float, upper: float) -> float:
    """A home between a soft limit and the hard one moves to the soft one."""
    nearest = min(max(given, lower), upper)
    if nearest == given or nearest not in joint.soft:
        return given
    if not (joint.lower or 0) <= given <= (joint.upper or 0):
        return given
    warn_once(
        f"The home of {brief(joint.name)}, {given:g}, is beyond its <safety_controller>'s limit, "
        f"so it waits at {nearest:g}."
    )
    return nearest


def motor_range(motor: Joint, chain: Sequence[Joint]) -> tuple[float | None, float | None]:
    """A motor's limits in the URDF, narrowed to those of the joints of a chain that mimic it."""
    lower, upper = motor.allowed
    for joint in chain:
        leader, multiplier, offset = joint.mimic
        low, high = joint.allowed
        if lower is None or upper is None or low is None or high is None:
            continue
        if leader == motor.name and multiplier and low < high:
            ends = sorted((end - offset) / multiplier for end in (low, high))
            lower, upper = max(lower, ends[0]), min(upper, ends[1])
    return lower, upper


def _motor_speed(motor: Joint, chain: Sequence[Joint]) -> float:
    """The most at which neither it nor a joint that mimics it exceeds its limit in the URDF."""
    return min(
        abs((joint.velocity or math.inf) / joint.mimic.multiplier)
        for joint in chain
        if joint.mimic.leader == motor.name
    )


def _tip(
    entry: FingerEntry, description: Description, drives: tuple[Drive, ...]
) -> tuple[float, Pad]:
    if entry.tip_radius is not None:
        check_range("tip_radius", entry.tip_radius, 1e-4, 0.1, "m")
        if len(drives) <= 3:  # With no joint to spare, it cannot turn its pad to the object.
            return entry.tip_radius, Pad()
        return entry.tip_radius, _last_body(description, entry.tip, drives).given(
            entry.tip_radius
        ).pad
    if not (body := _last_body(description, entry.tip, drives)).has_shapes:
        raise InvalidInputError(
            f"tip_radius is missing, and no <collision> moves with {brief(entry.tip)} to fit it "
            "to. Give it, and as `tip` the link at the centre of the fingertip."
        )
    if (ball := body.fitted()).misfit > MISFIT or not _LEAST_RADIUS <= ball.radius <= 0.1:
        raise InvalidInputError(
            f"tip: the collision shape of {brief(entry.tip)} does not end in anything like a "
            "sphere. Fit the finger with a round tip and add it to the URDF, or give tip_radius."
        )
    return ball.radius, ball.pad


def _last_body(description: Description, tip: str, drives: tuple[Drive, ...]) -> LastBody:
    return LastBody(description, pinocchio_model(description, [d.joint for d in drives]), tip)


def tip_misfit(description: Description, finger: Finger) -> str:
    """How a tip that was given differs from its collision shape. Empty if they agree."""
    body = _last_body(description, finger.tip, finger.drives)
    if any(finger.pad.center) or (misfit := body.given(finger.tip_radius).misfit) <= MISFIT:
        return ""
    ball = body.fitted()
    return (
        f"is {1000 * misfit:.0f} mm off its collision shape, whose own sphere has a radius of "
        f"{1000 * ball.radius:.1f} mm and lies {1000 * math.hypot(*ball.pad.center):.1f} mm from "
        "that link. Remove tip_radius to use that one"
    )


def freedom_of(model: pin.Model, finger: Finger) -> Freedom:
    """For a model in which the finger's `drives` are free."""
    data, frame = model.createData(), model.getFrameId(finger.tip, pin.BODY)
    ids, centre = (
        [model.getJointId(drive.joint) for drive in finger.drives],
        np.array(finger.pad[0]),
    )
    places, coupling = [model.idx_qs[i] for i in ids], np.zeros((len(ids), len(finger.joints)))
    for row, drive in zip(coupling, finger.drives, strict=True):
        row[drive.motor] = drive.multiplier
    random, jacobians = np.random.default_rng(0), list[Floats]()
    for joints in random.uniform(finger.lower, finger.upper, (_POSTURES, len(finger.joints))):
        posture = np.zeros(model.nq)
        posture[places] = coupling @ joints + [drive.offset for drive in finger.drives]
        twists = pin.computeFrameJacobian(model, data, posture, frame, pin.LOCAL).reshape(6, -1)
        jacobians.append((twists[:3] - pin.skew(centre) @ twists[3:])[:, places] @ coupling)
    links = [model.jointPlacements[i].translation for i in ids[1:]]
    return Freedom(
        int(np.linalg.matrix_rank(np.array(jacobians), _NO_LEVER).max()),
        bool(abs(np.array(jacobians)[..., -1]).max() > _NO_LEVER),
        float(np.linalg.norm([*links, model.frames[frame].placement.act(centre)], axis=1).sum()),
    )


def check_freedom(finger: Finger, freedom: Freedom) -> None:
    """Refuse a finger that cannot place its tip in space."""
    if freedom.directions == 3:
        return
    if len(finger.joints) == 3 and not freedom.last_moves_it:
        raise InvalidInputError(
            f"tip: {brief(finger.tip)} lies on the axis of its last joint, so "
            f"{finger.joints[-1]!r} cannot move it. Remove tip_radius to fit the tip to its "
            "collision shape, or name the link at the centre of the fingertip."
        )
    raise InvalidInputError(
        f"tip: this finger cannot place {brief(finger.tip)} in space. Its own motors "
        f"({', '.join(map(printable, finger.joints))}) move the tip in {freedom.directions} of "
        "three directions, so it could not stay on a moving object. Leave the finger out."
    )


def _gains(
    field: str, given: list[float] | None, joints: list[Joint], low: float, high: float
) -> tuple[float, ...]:
    gains = () if given is None else _per_joint(field, given, joints, [])
    for joint, gain in zip(joints, gains, strict=False):
        check_range(f"{field} of {joint.name}", gain, low, high)
    return gains


def _per_joint(
    field: str, given: list[float] | None, joints: list[Joint], defaults: Sequence[float | None]
) -> tuple[float, ...]:
    if given is None:
        if None in defaults:
            name = joints[defaults.index(None)].name
            raise InvalidInputError(f"{field} is missing, and the URDF has none for {name!r}.")
        given = [value for value in defaults if value is not None]
    if len(given) not in (1, len(joints)):
        raise InvalidInputError(
            f"{field}: {given} must be one number, or one for each of "
            f"{', '.join(printable(joint.name) for joint in joints)}."
        )
    return tuple(given * (len(joints) // len(given)))

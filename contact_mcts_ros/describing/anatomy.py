"""Finds the fingers of a URDF, and what is doubtful about them."""

from __future__ import annotations

import collections
import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from contact_mcts_ros.files.documents import Document
from contact_mcts_ros.files.finger_entries import motor_range
from contact_mcts_ros.files.robot_file import parse_robot
from contact_mcts_ros.files.urdf.description import describe, plain_urdf
from contact_mcts_ros.files.urdf.joints import Joint, chain_to, movable_joints
from contact_mcts_ros.kinematics import kernels
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.text import naming, printable

# Torques, as multiples of a finger's weight times its length. Real hands have from 3 to 15.
_IMPLAUSIBLE, _CAUTIOUS = 30.0, 4.0
_LEAST_WEIGHT = 0.3  # N, for a URDF with no masses
_OPEN = 0.02  # of a joint's range that the open posture keeps from its limits


@dataclass(frozen=True)
class Anatomy:
    """A robot file's keys, but for where the hand is mounted and where it works."""

    urdf: Path
    xacro_args: dict[str, str]
    held: dict[str, float]
    fingers: list[Document]  # each with the open hand as its `home`
    doubts: list[str] = field(default_factory=list)  # what its user should check

    def robot(self, homes: list[list[float]] | None = None, **keys: Any) -> Robot:
        """The robot with these `homes`, and more keys of its file."""
        fingers = [f | {"home": homes[i]} if homes else f for i, f in enumerate(self.fingers)]
        keys |= {"urdf": str(self.urdf), "held": self.held, "fingers": fingers}
        return parse_robot(keys | {"xacro_args": self.xacro_args}, self.urdf, str(self.urdf))


def anatomy_of(urdf: Path, xacro_args: dict[str, str]) -> Anatomy:
    """Raises InvalidInputError unless it has two fingers that can each place a round tip."""
    with naming(urdf):
        root = plain_urdf(describe(urdf, xacro_args))
        joints = movable_joints(root)
    chains = {name: chain_to(root, joint.child, "") for name, joint in joints.items()}
    anatomy, ends, unfit = Anatomy(urdf, xacro_args, {}, []), list(chains), []
    while True:  # A branch that is no finger drops out, and the limb that bore it may be one.
        tips = [end for end in ends if not any(end in chains[other][:-1] for other in ends)]
        leaders = {tip: {joints[name].mimic.leader for name in chains[tip]} for tip in tips}
        counts = collections.Counter(motor for motors in leaders.values() for motor in motors)
        own = {
            tip: [joints[name] for name in chains[tip] if counts[joints[name].mimic.leader] == 1]
            for tip in tips
        }
        faults = {tip: _fault(anatomy, joints[tip].child, own[tip]) for tip in tips}
        if not any(faults.values()):
            break
        for tip in filter(faults.get, tips):
            unfit.append(f"{printable(joints[tip].child)} is left out: {faults[tip]}")
            ends = [end for end in ends if end != tip and joints[end] not in own[tip]]
    if not 2 <= len(tips) <= limits.MAX_FINGERS:
        raise InvalidInputError(
            " ".join(
                [
                    f"{printable(urdf)}: it has {len(tips)} usable fingers, and needs 2 to "
                    f"{limits.MAX_FINGERS}.",
                    *unfit[: limits.MAX_FINGERS],
                ]
            )
        )
    moving = {joint.name for tip in tips for joint in own[tip]}
    held = {
        name: float(np.clip(0.0, joint.lower, joint.upper))
        for name, joint in joints.items()
        if joint.has_motor and name not in moving and None not in (joint.lower, joint.upper)
    }
    fingers = [_entry(joints[tip].child, own[tip]) for tip in tips]
    anatomy = dataclasses.replace(anatomy, held=held, fingers=fingers, doubts=unfit)
    _replace_placeholders(anatomy, joints)
    return anatomy


def _entry(tip: str, chain: list[Joint]) -> Document:
    motors = [joint for joint in chain if joint.has_motor]
    ranges = np.array([motor_range(motor, chain) for motor in motors], float).reshape(-1, 2)
    lower, upper = np.nan_to_num(ranges).T
    margins = _OPEN * (upper - lower)
    return {
        "tip": tip,
        "joints": [motor.name for motor in motors],
        "home": np.clip(0.0, lower + margins, upper - margins).tolist(),
        "max_torque": [min(abs(motor.effort or 1.0), 1e6) for motor in motors],
    }


def _fault(anatomy: Anatomy, tip: str, chain: list[Joint]) -> str:
    """Why a chain of joints is no finger. Empty if it is one."""
    if (count := sum(joint.has_motor for joint in chain)) < 3:
        return f"to place its tip in space it needs 3 motors of its own, and it has {count}."
    try:
        dataclasses.replace(anatomy, fingers=[_entry(tip, chain)]).robot()
    except InvalidInputError as error:
        return str(error).removeprefix("fingers[0].")
    return ""


def _replace_placeholders(anatomy: Anatomy, joints: dict[str, Joint]) -> None:
    """Keep `max_torque` only for fingers whose efforts in the URDF cannot be meant."""
    found = []
    for entry, chain in zip(anatomy.fingers, hand_of(anatomy.robot()).chains, strict=True):
        weight = max(float(chain.rows[:, kernels.WEIGHT].sum()), _LEAST_WEIGHT)
        motors = [joints[name] for name in entry["joints"]]
        loads = [weight * (chain.length if m.kind == "revolute" else 1.0) for m in motors]
        efforts = [abs(motor.effort or 0.0) for motor in motors]
        if all(e > 0 for e in efforts) and np.median(np.divide(efforts, loads)) < _IMPLAUSIBLE:
            del entry["max_torque"]
        else:
            entry["max_torque"] = [float(f"{_CAUTIOUS * load:.2g}") for load in loads]
            found += efforts
    if found:
        efforts_text = ", ".join(f"{effort:g}" for effort in sorted(set(found)))
        anatomy.doubts.append(
            f"The URDF's torque limits ({efforts_text}) look like placeholders for fingers of this "
            "size and weight. max_torque is a guess: take the real limits from the data sheet."
        )

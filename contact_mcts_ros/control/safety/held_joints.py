"""Joints that no finger moves must be where the robot file holds them, or every plan is off."""

from __future__ import annotations

import math
from collections.abc import Mapping

from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.text import printable

# A wrist that is off by either moves the tips by 5 mm or so.
_TOLERANCES = {"rad": 0.03, "m": 0.005}
_NEARER, _MOVED = 0.5, 5.0  # of those tolerances


def idle_target(robot: Robot, name: str, target: float, position: float) -> float:
    """The next target of a joint that moves no finger, and is now at `position`.

    To follow it everywhere would let it sink under its weight. So the target stays, unless the
    joint has been brought nearer to where the file holds it, or moved farther than a servo sags.
    """
    stated, unit = next((each[1:] for each in robot.held if each[0] == name), (target, "rad"))
    is_nearer = abs(position - stated) < abs(target - stated) - _NEARER * _TOLERANCES[unit]
    return position if is_nearer or abs(position - target) > _MOVED * _TOLERANCES[unit] else target


def held_objection(robot: Robot, positions: Mapping[str, float]) -> str:
    """Sentences on those that are elsewhere, by their `positions` as in the URDF; else empty.

    One that is not among them is not known to be elsewhere.
    """
    found = []
    for name, stated, unit in robot.held:
        position = positions.get(name, stated)
        miss = math.remainder(position - stated, math.tau) if unit == "rad" else position - stated
        if abs(miss) > _TOLERANCES[unit]:
            found.append(
                f"{printable(name)} is reported at {position:.3f} {unit}, and the robot file holds "
                f"it at {stated:g}."
            )
    return " ".join([*found, "Move it there, or correct `held`."]) if found else ""

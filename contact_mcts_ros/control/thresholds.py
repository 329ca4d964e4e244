"""How far things may be from where they should, before execution takes it for a failure."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

from contact_mcts_ros.kinematics.gains import Gains, gains_of
from contact_mcts_ros.model.scene import Robot, Scene

# In m, for a TriFinger and its cube.
_BLOCKED, _STRAYED, _MOVED = 0.05, 0.035, 0.015
_JAMMED = 0.7  # of `blocked`, so that the object's doing is a setback and not a fault
_STRAYED_RADII = 0.62  # of the object
_LARGE = 0.5  # m: a longer finger may let a large object stray farther than a TriFinger does


class Thresholds(NamedTuple):
    """In m. The robot file can set each."""

    jammed: float  # a tip that is near the object, from its reference
    strayed: float  # the object from its track, while the fingers move it
    moved: float  # the same while it should lie still


def blocked_distance(robot: Robot) -> float:
    """In m, between a tip and its reference. It is less for a short finger, or a strong spring."""
    softness = math.sqrt(Gains.stiffness / max(gains_of(robot).stiffness, Gains.stiffness))
    return dict(robot.thresholds).get(
        "blocked", round(_BLOCKED * max(robot.scale * softness, 0.4), 4)
    )


@functools.lru_cache(maxsize=8)
def thresholds_of(scene: Scene) -> Thresholds:
    """From the sizes of the robot and the object, where the robot's file does not set them."""
    robot = scene.robot
    least, most = _STRAYED * robot.scale, _STRAYED * max(robot.size / _LARGE, 1)
    strayed = min(max(_STRAYED_RADII * scene.object.radius, least), most)
    given = {name: value for name, value in robot.thresholds if name in Thresholds._fields}
    return Thresholds(_JAMMED * blocked_distance(robot), strayed, _MOVED)._replace(**given)

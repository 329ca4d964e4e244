"""Says which way a joint should move, in words that someone beside the hand can check.

A joint's axis depends only on the joints before it. Where its fingertip goes would also depend on
those after it, which are yet to be checked.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.text import printable

_UNMARKED = 0.7  # how much a view along an axis of the world counts, since few labs mark those


class Sight(NamedTuple):
    """What one should have seen."""

    joint: int
    motion: str  # such as "turn clockwise"
    view: str  # such as "from above"
    gaze: Floats  # (3,), world: the direction in which that view looks


def label(robot: Robot, joint: int) -> str:
    """Such as "joint 2 of finger 1 (joint_1.0)"."""
    finger, part = next((f, p) for f, p in enumerate(robot.slices) if joint < p.stop)
    name = printable(robot.joint_names[joint])
    return f"joint {joint - part.start + 1} of finger {finger + 1} ({name})"


def sight_of(robot: Robot, positions: Floats, joint: int, way: float) -> Sight:
    """For a joint that has moved with the sign of `way`, at a posture (J,)."""
    body = rigid_body_model(robot)
    model, data = body.model, body.model.createData()
    twists = pin.computeJointJacobians(model, data, body.configuration(positions))
    linear, angular = np.split(way * twists[:, model.idx_vs[_id(model, robot, joint)]], 2)
    axis = angular if angular.any() else linear
    bases = [data.oMi[_id(model, robot, part.start)].translation for part in robot.slices]
    view, gaze = max(_views(bases), key=lambda each: abs(each[1] @ axis))
    ways = ("turn anticlockwise", "turn clockwise")
    ways = ways if angular.any() else ("slide towards you", "slide away from you")
    return Sight(joint, ways[int(gaze @ axis > 0)], view, gaze)


def _id(model: pin.Model, robot: Robot, joint: int) -> int:
    return int(model.getJointId(robot.joint_names[joint]))


def _views(bases: list[Floats]) -> Iterator[tuple[str, Floats]]:
    yield "from above", np.array([0.0, 0.0, -1.0])
    for (a, near), (b, far) in itertools.combinations(enumerate(bases, 1), 2):
        if distance := np.linalg.norm(far - near):
            yield f"from the base of finger {a} towards that of finger {b}", (far - near) / distance
    for name, axis in zip("xy", np.eye(3), strict=False):
        yield f"along the world's +{name}", _UNMARKED * axis

"""Finds out how tightly an object that cannot be lifted, such as a plate, can be steered."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.motion import MOVING_STEPS, along_screw
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.margins import MARGINS
from contact_mcts_ros.planning.search.contact_problem import ContactProblem
from contact_mcts_ros.planning.segment import Segment
from contact_mcts_ros.planning.stage import Stage

_RADII = (0.0, 0.5, 1.0, 1.5, 2.5)  # of the trial arcs, in radii of the object
_TURN = 0.2  # rad
_LIFT = 0.01  # m
_CANDIDATES = 30


class Dragging(NamedTuple):
    """The tightest arc on which the fingers can drag the object, and the margins that it takes."""

    radius: float  # m
    effort: int  # indexes MARGINS


def dragging_limit(scene: Scene, start: Pose, problem: ContactProblem) -> Dragging | None:
    """Try moves in the middle of the workspace. None if the object can be lifted, or not turned."""
    if not is_stable(scene, start):
        return None
    centre, up = scene.object.center_of_mass, start.rotation[2]
    offset = np.append(hand_of(scene.robot).middle - start.apply(centre)[:2], 0)
    pose = Pose(start.position + offset, start.orientation)

    def can_make(screw: np.ndarray, effort: int) -> bool:
        segment = Segment(scene, pose, along_screw(pose, screw, 1.0), 2 * MOVING_STEPS)
        return problem.has_grasp(Stage((segment,), effort), most_candidates=_CANDIDATES)

    if can_make(np.append(_LIFT * up, np.zeros(3)), len(MARGINS) - 1):
        return None
    for effort, share in itertools.product(range(len(MARGINS)), _RADII):
        radius = share * scene.object.shape.radius
        axis = centre + radius * start.rotation[0]
        if can_make(_TURN * np.append(np.cross(axis, up), up), effort):
            return Dragging(radius, effort)
    return None

"""Finds out how tightly an object that cannot be lifted, such as a plate, can be steered."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.mechanics.margins import MARGINS
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.motion import MOVING_STEPS, along_screw
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.grasps.stage import Stage

_RADII = (0.0, 0.5, 1.0, 1.5, 2.5)  # of the trial arcs, in radii of the object
_TURN = 0.2  # rad
_LIFT = 0.01  # m
_QUICK_CANDIDATES = 30


class Dragging(NamedTuple):
    """The widest margins with which the fingers can turn the object, and the tightest such arc."""

    radius: float  # m
    margin_level: int  # indexes MARGINS


class DraggingTrials:
    """A lift, and then ever wider arcs, of the object in the middle of the workspace."""

    def __init__(self, scene: Scene, start: Pose) -> None:
        self._trials: list[tuple[Stage, Dragging | None]] = []
        if not is_stable(scene, start):
            return
        centre, up = scene.object.center_of_mass, start.rotation[2]
        offset = np.append(hand_of(scene.robot).middle - start.apply(centre)[:2], 0)
        pose = Pose(start.position + offset, start.orientation)

        def stage(screw: Floats, margin_level: int) -> Stage:
            segment = Segment(scene, pose, along_screw(pose, screw, 1.0), 2 * MOVING_STEPS)
            return Stage((segment,), margin_level)

        self._trials.append((stage(np.append(_LIFT * up, np.zeros(3)), len(MARGINS) - 1), None))
        for margin_level, share in itertools.product(range(len(MARGINS)), _RADII):
            radius = share * scene.object.shape.radius
            axis = centre + radius * start.rotation[0]
            arc = stage(_TURN * np.append(np.cross(axis, up), up), margin_level)
            self._trials.append((arc, Dragging(radius, margin_level)))

    def limit(self, problem: ContactProblem, *, thorough: bool) -> Dragging | None:
        """What the first trial with a grasp shows. None if the object can be lifted, or not turned.

        Only a `thorough` answer is the same for every guide. A quick one tries the guide's first
        candidates, and with a poor guide can take an object for one that cannot be lifted.
        """
        most = math.inf if thorough else _QUICK_CANDIDATES
        for stage, limit in self._trials:
            if problem.first_grasp(stage, most_candidates=most):
                return limit
        return None

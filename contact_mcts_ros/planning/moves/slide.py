"""One screw motion along a support: a slide, a turn, or a pivot over an edge."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.geometry.resting import TOUCH, corner_heights
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.motion import screw_between
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.moves.kind import MoveKind
from contact_mcts_ros.planning.obstacles import is_clear
from contact_mcts_ros.planning.timing.pace import Pace


class Slide(MoveKind):
    """On a broad base, or over an edge."""

    def path(self, scene: Scene, start: Pose, goal: Pose, pace: Pace) -> Segment | None:
        segment = _screw(scene, start, goal, pace)
        return None if segment is None or segment.is_unsteady else segment


class UnsteadySlide(MoveKind):
    """On so narrow a base that the object may roll or topple. It is the last resort."""

    order, first_level, surcharge = 9, 2, 5.0

    def path(self, scene: Scene, start: Pose, goal: Pose, pace: Pace) -> Segment | None:
        segment = _screw(scene, start, goal, pace)
        return segment if segment is not None and segment.is_unsteady else None


def _screw(scene: Scene, start: Pose, goal: Pose, pace: Pace) -> Segment | None:
    heights = np.maximum(corner_heights(scene, start), corner_heights(scene, goal))
    if heights.min() >= TOUCH:
        return None
    screw = screw_between(start, goal).tolist()
    timing = pace.first_timing(math.hypot(*screw[:3]), math.hypot(*screw[3:]))
    segment = Segment(scene, start, goal, timing)
    return segment if segment.contacts and is_clear(segment) else None

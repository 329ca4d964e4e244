"""One arc through the air, on which the object moves and turns, and comes down if need be."""

from __future__ import annotations

import functools
import math

import numpy as np

from contact_mcts_ros.geometry.resting import stance_at
from contact_mcts_ros.geometry.screws import arc_motion, least_rise
from contact_mcts_ros.mechanics.segment import Curve, Segment
from contact_mcts_ros.model.motion import screw_between
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.moves.kind import MoveKind
from contact_mcts_ros.planning.obstacles import is_clear
from contact_mcts_ros.planning.timing.pace import Pace

CLEARANCE = 0.012  # m between the table and a carried object, half way
# The timing at which that is tested.
_ALONG = np.array([[0.02, *np.arange(0.1, 1, 0.1), 0.98], [0] * 11, [0] * 11])


class Carry(MoveKind):
    """Its centre of mass follows a parabola, which is just high enough."""

    order, is_aloft = 1, True

    def path(self, scene: Scene, start: Pose, goal: Pose, pace: Pace) -> Segment | None:
        body, spin = scene.object, screw_between(start, goal)[3:]
        arc = functools.partial(arc_motion, start, goal, spin, body.center_of_mass)
        level = arc(0.0, _ALONG)
        poses = _ALONG[0], level.positions, level.rotations
        floor = min(scene.table.height, *(_lowest(scene, pose) for pose in (start, goal)))
        rise = least_rise(body.shape.vertices, *poses, floor, CLEARANCE)
        distance = math.hypot(math.dist(start.position, goal.position), 3 * rise)
        timing = pace.first_timing(distance, math.hypot(*spin))
        segment = Segment(scene, start, goal, timing, Curve(functools.partial(arc, rise)))
        return segment if is_clear(segment) else None


def _lowest(scene: Scene, pose: Pose) -> float:
    """The height of the lowest corner in the world. A measured pose may dip into the table."""
    return scene.table.height + stance_at(scene, pose).over_table

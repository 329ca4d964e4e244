"""Straight up, across and straight down: over an obstacle, into a tray or out of a slot."""

from __future__ import annotations

import functools
import math

import numpy as np

from contact_mcts_ros.geometry.screws import motion_along
from contact_mcts_ros.mechanics.segment import Curve, Segment
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.motion import Motion, quintic, screw_between
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.moves.carry import Carry
from contact_mcts_ros.planning.moves.kind import MoveKind
from contact_mcts_ros.planning.obstacles import clearance_for, is_clear
from contact_mcts_ros.planning.timing.pace import Pace

_PEAK = 15 / 8  # of a quintic's mean rate
_OVERLAP = 0.5  # of the way up, by its parameter, that is left when the way across begins
_UP = np.array([0.0, 0.0, 1.0])


class LiftOver(MoveKind):
    """As low as is clear. It is for moves that one arc cannot make."""

    order, is_aloft = 2, True

    def suits(self, scene: Scene) -> bool:
        return bool(scene.fixtures)

    def path(self, scene: Scene, start: Pose, goal: Pose, pace: Pace) -> Segment | None:
        if Carry().path(scene, start, goal, pace):
            return None
        body, step = scene.object, clearance_for(scene) / 2
        ends = np.array([pose.apply(body.center_of_mass) for pose in (start, goal)])
        spin = screw_between(start, goal)[3:]
        across = math.dist(*ends[:, :2]) + body.radius * math.hypot(*spin)
        tops = [solid.vertices[:, 2].max() for solid in scene.environment.solids]
        lowest = max(ends[:, 2].max(), ends[:, 2].min() + 2 * step)
        highest = max(*tops, scene.table.height) + body.radius + 4 * step
        for crest in np.arange(lowest, min(max(highest, lowest), lowest + scene.robot.size), step):
            # Each leg gets a share of the path's parameter by its peak rate.
            up, down = 3 * np.maximum(crest - ends[:, 2], step)
            whole = (1 - _OVERLAP) * (up + down) + max(_PEAK * across, _OVERLAP * (up + down))
            legs = up / whole, down / whole
            motion = functools.partial(_motion, start, spin, body.center_of_mass, ends, crest, legs)
            curve = Curve(motion, _PEAK / (1 - (1 - _OVERLAP) * sum(legs)))
            segment = Segment(scene, start, goal, pace.first_timing(whole, 0.0), curve)
            if is_clear(segment):
                return segment
        return None


def _motion(
    start: Pose,
    spin: Floats,
    centre: Floats,
    ends: Floats,
    crest: float,
    legs: tuple[float, float],
    timing: Floats,
) -> Motion:
    """The `centre` goes between `ends` (2, 3) by way of the height `crest`, in m.

    The ways up and down take the shares `legs` of the path's parameter. The object turns by the
    rotation vector `spin` on its way across.
    """
    share, (up, down) = timing[0], legs
    begins, span = (1 - _OVERLAP) * up, 1 - (1 - _OVERLAP) * (up + down)
    across = np.array(quintic(np.clip((share - begins) / span, 0, 1))) / span ** np.c_[:3]
    heights = np.array([np.full(len(share), crest), 0 * share, 0 * share])
    for end, left, slope in ((0, 1 - share / up, -1 / up), (1, 1 - (1 - share) / down, 1 / down)):
        left = left.clip(0)
        heights += (
            (ends[end, 2] - crest)
            * np.array([left**3, 3 * left**2, 6 * left])
            * (slope ** np.c_[:3])
        )
    path = across[..., None] * (ends[1] - ends[0]) * (1, 1, 0) + heights[..., None] * _UP
    path[0] += ends[0] * (1, 1, 0)
    return motion_along(start, spin, across, centre, path, timing)

"""The ways in which one grasp can take the object from one pose to another."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.geometry.arcs import arc_motion, least_rise
from contact_mcts_ros.geometry.resting import TOUCH, corner_heights, stance_at
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.motion import screw_between
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.obstacles import segment_fault
from contact_mcts_ros.planning.timing.pace import Pace

CLEARANCE = 0.012  # m between the table and a carried object, half way
# The timing at which that is tested.
_ALONG = np.array([[0.02, *np.arange(0.1, 1, 0.1), 0.98], [0] * 11, [0] * 11])

Move = tuple[Segment, ...]  # empty if it cannot be made


def steady(scene: Scene, start: Pose, goal: Pose, pace: Pace) -> Move:
    """A single screw on the table: a tip over an edge, or a slide or turn on a broad base."""
    return tuple(each for each in _on_table(scene, start, goal, pace) if not each.is_unsteady)


def unsteady(scene: Scene, start: Pose, goal: Pose, pace: Pace) -> Move:
    """A slide or a turn on so narrow a base that the object may roll or topple."""
    return tuple(each for each in _on_table(scene, start, goal, pace) if each.is_unsteady)


def carry(scene: Scene, start: Pose, goal: Pose, pace: Pace) -> Move:
    """One arc, on which the object leaves the table, moves and turns, and comes down if need be."""
    body, spin = scene.object, screw_between(start, goal)[3:]
    level = arc_motion(start, goal, spin, body.center_of_mass, 0.0, _ALONG)
    poses = _ALONG[0], level.positions, level.rotations
    floor = min(scene.table.height, *(_lowest(scene, pose) for pose in (start, goal)))
    rise = least_rise(body.shape.vertices, *poses, floor, CLEARANCE)
    distance = math.hypot(math.dist(start.position, goal.position), 3 * rise)
    segment = Segment(scene, start, goal, pace.first_timing(distance, math.hypot(*spin)), rise)
    return () if segment_fault(segment) else (segment,)


def _on_table(scene: Scene, start: Pose, goal: Pose, pace: Pace) -> Move:
    heights = np.maximum(corner_heights(scene, start), corner_heights(scene, goal))
    if heights.min() >= TOUCH:
        return ()
    screw = screw_between(start, goal).tolist()
    timing = pace.first_timing(math.hypot(*screw[:3]), math.hypot(*screw[3:]))
    segment = Segment(scene, start, goal, timing)
    return (segment,) if len(segment.contacts) and not segment_fault(segment) else ()


def _lowest(scene: Scene, pose: Pose) -> float:
    """The height of the lowest corner in the world. A measured pose may dip into the table."""
    return scene.table.height + stance_at(scene, pose).gap

"""The ways in which one grasp can take the object from one pose to another."""

from __future__ import annotations

import itertools
import math

import numpy as np

from contact_mcts_ros.geometry.resting import TOUCH, corner_heights, is_stable
from contact_mcts_ros.geometry.screws import screw_motion
from contact_mcts_ros.model.arrays import angle_between
from contact_mcts_ros.model.motion import DT, screw_between
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.diagnosis import segment_fault
from contact_mcts_ros.planning.segment import Segment

SPEED, TURN_RATE = 0.12, 1.0  # m/s and rad/s, on average over a move
CLEARANCE = 0.012  # m between the table and a carried object
_FEWEST_STEPS = 5
_LEAST_TIP = 0.2  # rad
_NARROW = 0.25  # half of the base's width over the height of the centre of mass

Move = tuple[Segment, ...]  # empty if it cannot be made


def direct(scene: Scene, start: Pose, goal: Pose, slowdown: int) -> Move:
    """A single screw: a slide, a turn or a tip over an edge, or any move through the air."""
    move = _through(scene, [start, goal], slowdown)
    on_table = max(corner_heights(scene, pose).min() for pose in (start, goal)) < TOUCH
    if move and not len(move[0].contacts) and (on_table or _lowest(scene, start, goal) < TOUCH):
        # It would skim the table. Only a short move, or a lift or drop, is safe to make so.
        sideways = math.dist(start.position[:2], goal.position[:2])
        turn = start.error_to(goal)[1] * scene.object.shape.radius
        if sideways + turn > CLEARANCE / 2:
            return ()
    return move


def steady(scene: Scene, start: Pose, goal: Pose, slowdown: int) -> Move:
    """As `direct`, but no slide on so narrow a base that the object would roll or topple."""
    move = direct(scene, start, goal, slowdown)
    tips = angle_between(start.rotation[2], goal.rotation[2]) > _LEAST_TIP
    if move and len(move[0].contacts) and not tips:
        base = start.apply(scene.object.shape.vertices[move[0].contacts])[:, :2]
        width = np.sqrt(abs(np.linalg.eigvalsh(np.cov(base.T, bias=True))[0]))
        height = start.apply(scene.object.center_of_mass)[2] - scene.table.height
        if width < _NARROW * height:
            return ()
    return move


def carry(scene: Scene, start: Pose, goal: Pose, slowdown: int) -> Move:
    """Lift the object clear of the table, move and turn it in the air, and lower it if need be."""
    ends = [
        _raised(pose, CLEARANCE - float(corner_heights(scene, pose).min()))
        for pose in (start, goal)
    ]
    dip = CLEARANCE / 2 - _lowest(scene, *ends)
    if dip > 0 and not is_stable(scene, goal):  # Lifting the start alone may do, and saves a move.
        higher = _raised(ends[0], 3 * dip)
        if _lowest(scene, higher, ends[1]) >= CLEARANCE / 2:
            ends, dip = [higher, ends[1]], 0.0
    poses = [start, _raised(ends[0], dip), _raised(ends[1], dip), goal]
    return _through(scene, poses, slowdown)


def _through(scene: Scene, poses: list[Pose], slowdown: int) -> Move:
    segments = []
    for start, goal in itertools.pairwise(poses):
        screw = screw_between(start, goal)
        seconds = math.hypot(math.hypot(*screw[:3]) / SPEED, math.hypot(*screw[3:]) / TURN_RATE)
        if seconds > 1e-9:
            steps = max(math.ceil(seconds / DT), _FEWEST_STEPS) * slowdown
            segments.append(Segment(scene, start, goal, steps))
            if segment_fault(segments[-1]):
                return ()
    return tuple(segments)


def _lowest(scene: Scene, start: Pose, goal: Pose) -> float:
    """The least height of any corner above the table on the screw between two poses."""
    motion = screw_motion(start, goal, 12)
    heights = (motion.rotations[:, 2] @ scene.object.shape.vertices.T).min(axis=1)
    return float((heights + motion.positions[:, 2]).min() - scene.table.height)


def _raised(pose: Pose, height: float) -> Pose:
    return Pose(pose.position + np.array([0, 0, height]), pose.orientation) if height > 0 else pose

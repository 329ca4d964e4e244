"""Where on a fingertip's true shape a surface touches it."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.collision.shapes import links_of
from contact_mcts_ros.compiled.kernels import In2, In3, Out2, kernel
from contact_mcts_ros.compiled.vectors import dot, norm, plus, row, times, turned, unturned
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot

_NEAR = 1.6  # radii from the centre. Farther points are up the link, and clear of the object.
_SOFT = 3e-4  # m: points that come this near to touching share the contact
_NEARLY = 7e-4  # m: those that come this near may take it over


class TipContacts(NamedTuple):
    """Of one finger, in N postures."""

    arms: Floats  # (N, 3): from the tip's centre to where it touches
    doubts: Floats  # (N,), m: how far that may jump, as it does on a link that lies flat


def tip_contacts(robot: Robot, finger: int, turns: Floats, normals: Floats) -> TipContacts:
    """On surfaces with outward `normals` (N, 3). `turns` (N, 3, 3) are the last link's.

    All are in one frame.
    """
    if not robot.fingers[finger].pad.relief:
        return TipContacts(-robot.fingers[finger].tip_radius * normals, np.zeros(len(normals)))
    arms, doubts = np.empty(normals.shape), np.empty((len(normals), 1))
    _touch(*last_link_balls(robot, finger), turns, normals, arms, doubts)
    return TipContacts(arms, doubts[:, 0])


@kernel
def _touch(balls: In2, near: int, turns: In3, normals: In2, arms: Out2, doubts: Out2) -> None:
    heights = np.empty(len(balls))
    for t in range(len(normals)):
        way, top = unturned(turns, t, times(-1.0, row(normals, t))), -math.inf
        for k in range(len(balls)):
            heights[k] = dot(way, row(balls, k)) + balls[k, 3]
            top = max(top, heights[k]) if k < near else top
        arm, total = (0.0, 0.0, 0.0), 0.0
        for k in range(near):
            if heights[k] > top - 10 * _SOFT:
                weight = math.exp((heights[k] - top) / _SOFT)
                arm = plus(arm, weight, plus(row(balls, k), balls[k, 3], way))
                total += weight
        arm, doubts[t, 0] = times(1 / total, arm), 0.0
        for k in range(len(balls)):
            if heights[k] > top - 5 * _NEARLY:
                away = norm(plus(plus(row(balls, k), balls[k, 3], way), -1.0, arm))
                doubts[t, 0] = max(
                    doubts[t, 0], away * math.exp(min(heights[k] - top, 0) / _NEARLY)
                )
        arms[t, 0], arms[t, 1], arms[t, 2] = turned(turns, t, arm)


@functools.lru_cache(maxsize=32)
def last_link_balls(robot: Robot, finger: int) -> tuple[Floats, int]:
    """Spheres (K, 4) whose hull is the last link, and how many of the first are near its tip.

    Each is its way from the tip's centre, and its radius.
    """
    bodies, own = rigid_body_model(robot), robot.fingers[finger]
    tip = bodies.model.frames[bodies.tip_frames[finger]].placement.translation
    # The sphere itself, drawn in a little, stands in where a link's corners are all far away.
    dent = min((height for *_, height in own.pad.relief), default=0.0)
    balls = [np.array([[0, 0, 0, own.tip_radius + dent]])]
    for link in links_of(robot):
        if (link.finger, link.depth) == (finger, len(own.drives)):
            corners = link.shape.hull.vertices - tip
            balls.append(np.column_stack([corners, np.full(len(corners), link.shape.sphere[4])]))
    found = np.vstack(balls)
    is_near = np.linalg.norm(found[:, :3], axis=1) < _NEAR * own.tip_radius
    return np.vstack([found[is_near], found[~is_near]]), int(is_near.sum())

"""Where RViz's camera starts: it holds the fingers, and sees the object between them."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Scene

FIELD_OF_VIEW = math.radians(45)  # RViz's, from the window's top to its bottom

# Of equals the first wins. No yaw is along an axis, where the goal's handles would hide each other.
_PITCHES = np.radians([25, 20, 15])
_YAWS = np.radians([yaw for yaw in range(-60, 300, 10) if 30 <= yaw % 90 <= 60])
_ROOM_BELOW = 3.0  # radii of the object below it, for the goal's handles and its status


class Orbit(NamedTuple):
    """The camera is `distance` m from `focus` (3,), at a yaw from x and a pitch up, in rad."""

    focus: Floats
    distance: float
    yaw: float
    pitch: float


def orbit_of(scene: Scene) -> Orbit:
    """For the fingers at home, and the object beneath their tips."""
    chains = ForwardKinematics(scene.robot).chains(scene.robot.home)
    radius, tips = scene.object.radius, np.array([chain[-1] for chain in chains])
    middle = scene.robot.middle or tips[:, :2].mean(axis=0)
    spot = np.array([*middle, max(scene.table.height + radius, tips[:, 2].min() - 3 * radius)])
    links = [link for chain in chains for link in itertools.pairwise(chain)]
    links += itertools.combinations([chain[0] for chain in chains], 2)  # the palm
    bones = np.vstack([np.linspace(*link, 10) for link in links])

    def hidden(angles: tuple[float, float]) -> float:
        """The bones' points before the object, weighted by how near to its middle they lie."""
        pitch, yaw = angles
        toward = np.array([math.cos(yaw), math.sin(yaw), math.tan(pitch)]) * math.cos(pitch)
        depths = (bones - spot) @ toward
        misses = np.linalg.norm(bones - spot - np.outer(depths, toward), axis=1)
        return float((1 - misses[depths > 0] / (1.5 * radius)).clip(0).sum())

    pitch, yaw = min(itertools.product(_PITCHES.tolist(), _YAWS.tolist()), key=hidden)
    points = np.vstack([bones, spot - (0, 0, _ROOM_BELOW * radius)])
    focus = (points.min(axis=0) + points.max(axis=0)) / 2
    reach = float(np.linalg.norm(points - focus, axis=1).max())
    return Orbit(focus, (reach + 0.5 * radius) / math.sin(FIELD_OF_VIEW / 2), yaw, pitch)

"""Which surfaces the fingers may choose."""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In2, In3, Index1, kernel
from contact_mcts_ros.compiled.vectors import dot, row
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.shape import Shape
from contact_mcts_ros.planning.stage import Stage

_MOST_ACTIONS = 4000
_OPPOSED = -0.45  # cosine between two normals; three at 120 degrees pass


def legal_actions(stage: Stage) -> Ints:
    """(A, F): each way to give the fingers surfaces of their own, 0 for a free finger.

    This is the paper's A(s). Surfaces that lie on the table are left out. With very many fingers
    and surfaces, each finger chooses among those that face it most.
    """
    scene, outline = stage.scene, stage.outline
    count, radius = len(scene.robot.fingers), min([f.tip_radius for f in scene.robot.fingers])
    normals, tips, ends = _tips_on_rims(scene.object.shape, radius)
    level = scene.table.height + radius
    exposed = _exposed(tips, ends, outline.positions, outline.rotations, level)
    choices = [exposed] * count
    if len(exposed) > (most := math.floor(_MOST_ACTIONS ** (1 / count)) - 1):
        facing = normals[exposed - 1] @ stage.start.rotation.T
        choices = [
            np.sort(exposed[np.argsort(facing @ (stage.start.position - chain.home_tip))[:most]])
            for chain in hand_of(scene.robot).chains
        ]
    options = tuple([(0, *choice.tolist()) for choice in choices])
    fewest = stage.margins.fewest_in_air if stage.is_airborne else stage.margins.fewest_fingers
    return _assignments(
        scene.object.shape, options, min(fewest, count), stage.margins.must_oppose and count > 1
    )


@kernel
def _exposed(tips: In2, ends: Index1, positions: In2, rotations: In3, level: float) -> Ints:
    """The surfaces, from 1, that have a tip above `level` at each pose."""
    surfaces, count = np.empty(len(ends), np.int64), 0
    for surface in range(1, len(ends)):
        lowest = math.inf
        for t in range(len(positions)):
            highest = -math.inf
            for tip in range(ends[surface - 1], ends[surface]):
                highest = max(highest, dot(row(rotations[t], 2), row(tips, tip)))
            lowest = min(lowest, positions[t, 2] + highest)
        surfaces[count] = surface
        count += lowest > level
    return surfaces[:count]


@functools.lru_cache(maxsize=32)
def _tips_on_rims(shape: Shape, radius: float) -> tuple[Floats, Floats, Ints]:
    """The patches' normals, a tip's centre at each of their vertices, and 0 and their ends."""
    tips = [patch.vertices + radius * patch.normal for patch in shape.surfaces]
    ends = np.cumsum([0, *map(len, tips)])
    return np.array([patch.normal for patch in shape.surfaces]), np.concatenate(tips), ends


@functools.lru_cache(maxsize=128)
def _assignments(
    shape: Shape, options: tuple[tuple[int, ...], ...], fewest: int, must_oppose: bool
) -> Ints:
    rows = [
        action
        for action in itertools.product(*options)
        if len(set(action) - {0}) == len(action) - action.count(0) >= fewest
    ]
    actions = np.array(rows, dtype=int).reshape(-1, len(options))
    if not must_oppose:
        return actions
    normals = np.array([np.zeros(3), *(patch.normal for patch in shape.surfaces)])[actions]
    return actions[(normals @ normals.transpose(0, 2, 1)).min(axis=(1, 2)) < _OPPOSED]

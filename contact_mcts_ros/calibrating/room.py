"""Where the fingers of an empty hand can go."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene

_FAR_AWAY = Pose((0, 0, 100))


def are_clear(robot: Robot, postures: Floats, fingers: Iterable[int]) -> Bools:
    """(N,): in which postures (N, J) these fingers touch neither the robot nor what is around."""
    own = tuple(fingers)
    between = pairs_among(own, range(len(robot.fingers)))
    pairs = CollisionPairs(touching=own, wall=own, base=own, between=between, is_bare=True)
    space = workspace_of(Scene.usual(robot))
    return space.are_clear(pairs, np.ascontiguousarray(postures), _FAR_AWAY)

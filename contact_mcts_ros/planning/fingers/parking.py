"""Where fingers wait while they are free."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable

import numpy as np

from contact_mcts_ros.collision.collision_model import Where
from contact_mcts_ros.collision.workspace import CollisionPairs, Workspace, pairs_among
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose

# Offsets from the home tip as (outward, sideways, up), in finger lengths, the likeliest first.
_OFFSETS = np.array(
    [
        (0.05, 0, 0.15), (0, 0, 0), (0.12, 0, 0.25), (0, 0, 0.3), (0.2, 0, 0.35), (0.2, 0, 0.1),
        (0.05, 0.2, 0.2), (0.05, -0.2, 0.2), (-0.15, 0, 0.3), (0, 0.35, 0.1), (0, -0.35, 0.1),
        (0.1, 0.2, 0.35), (0.1, -0.2, 0.35), (0.15, 0, -0.1), (0, 0, 0.08), (-0.15, 0, 0.1),
    ]
)  # fmt: skip
# Fingers that stand side by side get in each other's way there. They get some more postures, from
# many that are drawn within this share of their joints' ranges.
_MORE_SPOTS, _DRAWN, _RANGE_SHARE = 24, 500, 0.9
_TORQUE_SHARE = 0.9  # of the limit that holding the finger up may take


@functools.lru_cache(maxsize=64)
def parking_spots(workspace: Workspace, finger: int) -> Floats:
    """(K, n): joints at which a finger is out of the way, in the order to try them."""
    hand, robot = workspace.hand, workspace.scene.robot
    chain = hand.chains[finger]
    away = chain.home_tip[:2] - hand.middle
    bearing = np.arctan2(away[1], away[0])
    cos, sin = np.cos(bearing), np.sin(bearing)
    tips = chain.home_tip + chain.length * _OFFSETS @ [(cos, sin, 0), (-sin, cos, 0), (0, 0, 1)]
    # A tip that is out of reach still gives the nearest joints within the limits.
    spots = _usable(workspace, finger, chain.reach(tips, chain.home)[0])
    if robot.has_spare_finger:
        spots = np.vstack([spots, _spread_postures(workspace, finger)])
    return spots if len(spots) else chain.home[None]


def _usable(workspace: Workspace, finger: int, postures: Floats) -> Floats:
    """Those of some postures (K, n) that a finger can hold, clear of the wall and the base."""
    robot = workspace.scene.robot
    part, joints = robot.slices[finger], np.tile(robot.home, (len(postures), 1))
    joints[:, part] = postures
    gravity = workspace.hand.chains[finger].state(postures).gravity
    can_hold = (abs(gravity) < _TORQUE_SHARE * robot.max_torque[part]).all(axis=1)
    pairs = CollisionPairs(wall=(finger,), base=(finger,))
    return np.asarray(postures[can_hold & workspace.are_clear(pairs, joints, Pose([0, 0, 0]))])


def _spread_postures(workspace: Workspace, finger: int) -> Floats:
    """(K, n): raised ones that are as unlike each other as may be, the nearest to home first."""
    chain = workspace.hand.chains[finger]
    shares = np.random.default_rng(0).uniform(-1, 1, (_DRAWN, len(chain.home))) * _RANGE_SHARE
    drawn = (chain.lower + chain.upper + shares * (chain.upper - chain.lower)) / 2
    postures = _usable(workspace, finger, drawn)
    points = chain.state(postures).points
    is_raised = points[:, -1, 2] > chain.home_tip[2]
    postures, points = postures[is_raised], points[is_raised]
    chosen, gaps = list[int](), np.full(len(postures), np.inf)
    for _ in range(min(_MORE_SPOTS, len(postures))):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.square(points - points[chosen[-1]]).sum(axis=(1, 2)))
    chosen.sort(key=lambda index: math.dist(postures[index], chain.home))
    return postures[chosen]


def park(
    workspace: Workspace,
    joints: Floats,
    free: Iterable[int],
    where: Where,
    wishes: Floats | None = None,
) -> bool:
    """Fill in `joints` (N, J) for the `free` fingers, each still and clear of all else.

    A finger's part of the postures `wishes` (K, J) is tried first.
    Returns False if one of them has nowhere to go.
    """
    robot, waiting = workspace.scene.robot, list(free)
    placed = [finger for finger in range(len(robot.fingers)) if finger not in waiting]
    for finger in waiting:
        pairs = CollisionPairs(free=(finger,), between=pairs_among([finger], placed))
        wished = () if wishes is None else wishes[:, robot.slices[finger]]
        spots = parking_spots(workspace, finger)
        untested = len(wished) + (len(spots) == 1)  # A single spot may be the last resort, home.
        for number, spot in enumerate(itertools.chain(wished, spots)):
            joints[:, robot.slices[finger]] = spot
            own = pairs._replace(wall=(finger,), base=(finger,)) if number < untested else pairs
            if not workspace.collides(own, joints, where):
                break
        else:
            return False
        placed.append(finger)
    return True

"""Where fingers wait while they are free."""

from __future__ import annotations

import functools
import itertools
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
_TORQUE_SHARE = 0.9  # of the limit that holding the finger up may take


@functools.lru_cache(maxsize=64)
def parking_spots(workspace: Workspace, finger: int) -> Floats:
    """(K, n): joints at which a finger is out of the way, in the order to try them."""
    hand, robot = workspace.hand, workspace.scene.robot
    chain, part = hand.chains[finger], robot.slices[finger]
    away = chain.home_tip[:2] - hand.middle
    bearing = np.arctan2(away[1], away[0])
    cos, sin = np.cos(bearing), np.sin(bearing)
    tips = chain.home_tip + chain.length * _OFFSETS @ [(cos, sin, 0), (-sin, cos, 0), (0, 0, 1)]
    # A tip that is out of reach still gives the nearest joints within the limits.
    spots = chain.reach(tips, chain.home)[0]
    usable, pairs = [], CollisionPairs(wall=(finger,), base=(finger,))
    for spot, gravity in zip(spots, chain.state(spots).gravity, strict=True):
        joints = robot.home.copy()
        joints[part] = spot
        can_hold = (abs(gravity) < _TORQUE_SHARE * robot.max_torque[part]).all()
        if can_hold and not workspace.collides(pairs, joints, Pose([0, 0, 0])):
            usable.append(spot)
    return np.array(usable or [chain.home])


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
        for number, spot in enumerate(itertools.chain(wished, parking_spots(workspace, finger))):
            joints[:, robot.slices[finger]] = spot
            own = pairs._replace(wall=(finger,), base=(finger,)) if number < len(wished) else pairs
            if not workspace.collides(own, joints, where):
                break
        else:
            return False
        placed.append(finger)
    return True

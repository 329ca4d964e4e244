"""A regrasp in the air: new fingers land, the load passes to them, and the old ones let go."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.motion import quintic
from contact_mcts_ros.planning.grasps.grasp import Grasp
from contact_mcts_ros.planning.timing.pace import Pace, Regrasp, landing

_STEPS = 4  # of the plan, in which the load passes; at the paper's pace, times its block


def handover(pace: Pace, before: Grasp, after: Grasp, seed: int) -> Regrasp:
    """Between two timed grasps, in which no finger has two different contacts.

    Both balance the object at the same pose, so every blend of their forces does.

    Raises:
        ContactMctsError: with NO_PATH.
    """
    stage, start, robot = after.stage, before.joints[-1], after.stage.scene.robot
    goal, sizes = landing(start, after), [len(finger.joints) for finger in robot.fingers]
    old, new = (np.repeat(np.array(grasp.surfaces) > 0, sizes) for grasp in (before, after))
    pairs = CollisionPairs(between=pairs_among(range(len(sizes))))
    # Fingers that stay free move first only if they are in the way.
    for landed in (np.where(new, goal, start), np.where(old, start, goal)):
        if not workspace_of(stage.scene).collides(pairs, landed, stage.start):
            break
    else:
        raise ContactMctsError(Status.NO_PATH, "The fingers are in each other's way.")
    if (goal != start)[old & new].any():
        raise ContactMctsError(Status.NO_PATH, "A finger that holds the object would move.")
    arriving = pace.way(stage, start, landed, seed)
    leaving = pace.way(stage, landed, goal, seed)
    count = (_STEPS + 1) * pace.block * (before.surfaces != after.surfaces)
    passing = quintic(np.linspace(0, 1, count))[0]
    joints = np.concatenate([arriving, np.tile(landed, (count, 1)), leaving])
    return Regrasp(joints, np.concatenate([0 * arriving[:, 0], passing, 0 * leaving[:, 0] + 1]))

"""Free fingers set off for their next grasp while the others still move the object."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.collision.workspace import workspace_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.planning.fingers.free_space import FreeSpace, pairs_to_keep_clear
from contact_mcts_ros.planning.fingers.path_kernels import subdivided
from contact_mcts_ros.planning.grasps.grasp import Grasp
from contact_mcts_ros.planning.timing.blending import leg_timing

_SHARES = (1.0, 0.6)  # of the straight way, the farthest first
_PIECES = 4  # in which each step is tested


def head_start(before: Grasp, after: Grasp, period: float) -> Floats:
    """(N, J): the joints of `before`, `period` seconds apart, with its free fingers under way.

    Each goes straight towards where it will land from, as far as that is clear and there is time.
    """
    scene, joints = after.stage.scene, before.joints
    robot, duration = scene.robot, period * (len(joints) - 1)
    for finger, part in enumerate(robot.slices):
        if before.surfaces[finger] or not after.surfaces[finger]:
            continue
        if not (escape := FreeSpace(scene, after.stage.start, [finger]).escape(after.joints[0])):
            continue
        pairs = pairs_to_keep_clear((finger,), len(robot.fingers))
        (segment,) = before.stage.segments
        motion = segment.retimed(subdivided(segment.timing.T, _PIECES).T).motion
        for share in _SHARES:
            way = np.zeros(joints.shape[1])
            way[part] = share * (escape[-1][part] - joints[0, part])
            ramps = leg_timing(robot, joints[0], joints[0] + way)
            if ramps.duration > duration:
                continue
            done = ramps._replace(duration=duration).at(period * np.arange(len(joints)))[0]
            moved = joints + done[:, None] * way
            if not workspace_of(scene).collides(pairs, subdivided(moved, _PIECES), motion):
                joints = moved
                break
    return joints

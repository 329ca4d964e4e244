"""Push and Lift of the TriFinger RL benchmark (Gürtler et al.), scored by the true pose."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from contact_mcts_ros.backends.backend import PERIOD
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.trifinger.simulator import TriFingerSimulator
from contact_mcts_ros.control.execution.settings import is_within
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.evaluation.execution.cube_tasks import HALF_WIDTH, anywhere_task
from contact_mcts_ros.evaluation.execution.moving import COARSE, goal_errors, move
from contact_mcts_ros.evaluation.experiment import Result
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.task import Task

EPISODES = {"push": (1, 15.0), "lift": (4, 30.0)}  # move_cube's level, and the length in s
REWARD_PERIOD = 0.02  # s
_SHARPNESS = 30.0  # 1/m
_CORNERS = HALF_WIDTH * np.array(list(itertools.product((-1, 1), repeat=3)))


def episode_trial(case: str, index: int, seed: int) -> Result:
    """move_object in trifinger_simulation. The controller then holds until the episode ends."""
    level, length = EPISODES[case]
    task, count = anywhere_task(level, index, seed), round(length / REWARD_PERIOD)
    steps, poses = itertools.count(), []
    with TriFingerSimulator(task.waypoints[0]) as backend:

        def sample(state: JointState, command: Floats) -> None:
            if next(steps) % round(REWARD_PERIOD / PERIOD) == 0:
                poses.append(backend.object_pose())

        link = Lockstep(backend, task.scene)
        link.before_step.append(sample)
        moved = move(task, link, backend.object_pose, limit=length)
        while len(poses) <= count:
            link.run(REWARD_PERIOD)
    scored = score(task, poses[1 : count + 1])
    has_claimed = moved["status"] == "success" and moved["duration"] <= length
    is_false = moved["false_success"] or (has_claimed and not scored["success"])
    return {**moved, **scored, "false_success": is_false}


def score(task: Task, poses: Sequence[Pose]) -> Result:
    """An episode's figures, from the object's pose at the end of each `REWARD_PERIOD`.

    `arrival` is the time in s from which it stays at the goal, and None if it does not end there.
    """
    errors = [goal_errors(task, pose) for pose in poses]
    away = [step for step, error in enumerate(errors, start=1) if not is_within(error, COARSE)]
    succeeded = is_within(errors[-1], COARSE)
    return {
        "success": succeeded,
        "return": math.fsum(_reward(task, pose) for pose in poses),
        "arrival": (max(away, default=0) + 1) * REWARD_PERIOD if succeeded else None,
        "position_error": errors[-1][0],
        "angle_error": None if task.ignore_orientation else errors[-1][1],
    }


def _reward(task: Task, pose: Pose) -> float:
    """4 / (e^x + 2 + e^-x), of the centre's distance or as a mean over the corners'."""
    points = np.zeros((1, 3)) if task.ignore_orientation else _CORNERS
    distances = np.linalg.norm(pose.apply(points) - task.waypoints[-1].apply(points), axis=1)
    return float(np.mean(1 - np.tanh(_SHARPNESS * distances / 2) ** 2))

"""Tries moves of a task's roadmap, as examples for the value network."""

from __future__ import annotations

from typing import Any

import numpy as np

from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.motion.motion_search import settled_ends
from contact_mcts_ros.planning.motion.moves import carry, steady
from contact_mcts_ros.planning.motion.roadmap import Roadmap
from contact_mcts_ros.planning.networks.move_features import (
    VALUED_MARGINS,
    MoveFeatures,
    guessed_costs,
    move_features,
)
from contact_mcts_ros.planning.search.contact_problem import ContactProblem
from contact_mcts_ros.planning.search.guide import Progress
from contact_mcts_ros.planning.stage import Stage

_MOVES = 36
_WITH_FLIPS = 0.15  # of the roadmaps
_PINCH, _THIRD = map(MoveFeatures._fields.index, ("pinch", "third"))


def sample_moves(task: Task, problem: ContactProblem, rng: np.random.Generator) -> dict[str, Any]:
    """`features` (M, MOVE_SIZE) and `seconds` (M, VALUED_MARGINS).

    Those are -1 where a move has no grasp, and 0 where it was not tried, as wider margins had one.
    """
    ends, flips = settled_ends(task), bool(rng.uniform() < _WITH_FLIPS)
    seed = int(rng.integers(2**31))
    roadmap = Roadmap(task.scene, *ends, task.ignore_orientation, seed % 2, seed, flips=flips)
    moves = guessed_costs(stops := roadmap.stops()).ends
    features = move_features(stops, moves)
    # Most of all those that a search would think of: from the start or to a goal, and in reach.
    weights = 0.02 + features[:, _PINCH].astype(float) * (0.3 + features[:, _THIRD])
    kinds = np.where(moves[:, 0] == 0, 0, np.where(moves[:, 1] <= stops.goals, 1, 2))
    weights /= np.bincount(kinds, weights)[kinds]
    chosen = rng.choice(len(moves), min(_MOVES, len(moves)), False, weights / weights.sum())
    seconds = np.zeros((len(chosen), VALUED_MARGINS), np.float32)
    for own, move in zip(seconds, moves[chosen].tolist(), strict=True):
        start, goal = map(roadmap.pose, move)
        for effort in range(VALUED_MARGINS):
            own[effort] = _least_cost(task.scene, start, goal, effort, problem)
            if own[effort] > 0:
                break
    return {
        "features": features[chosen].astype(np.float16),
        "seconds": seconds,
    }


def _least_cost(
    scene: Scene, start: Pose, goal: Pose, effort: int, problem: ContactProblem
) -> float:
    """Of the first kind of move that has a grasp with these margins, or -1."""
    for kind in (steady, carry):
        if segments := kind(scene, start, goal, problem.pace):
            stage = Stage(segments, effort)
            actions = problem.actions(stage, Progress(scene.robot.home)).tolist()
            grasps = filter(None, map(problem.solver(stage).solve, map(tuple, actions)))
            if costs := list(map(problem.cost, grasps)):
                return min(costs) / problem.pace.slowness
    return -1.0

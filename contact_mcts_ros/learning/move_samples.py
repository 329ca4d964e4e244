"""Tries moves of a task's roadmap, as examples for the value network."""

from __future__ import annotations

from typing import Any

import numpy as np

from contact_mcts_ros.mechanics.margins import NARROW, WIDE, Margins
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.grasps.grasp import Grasp
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.moves.kind import move_kinds
from contact_mcts_ros.planning.networks.move_features import MoveFeatures, move_features
from contact_mcts_ros.planning.networks.placements import VALUED_MARGINS, guessed_costs
from contact_mcts_ros.planning.roadmap.roadmap import Roadmap
from contact_mcts_ros.planning.roadmap.rounds import settled_ends

_MOVES = 36
_ENOUGH_GRASPS, _MOST_CANDIDATES = 16, 200  # for one move; a scan has thousands of actions
_WITH_FLIPS = 0.15  # of the roadmaps
_PINCH, _THIRD = map(MoveFeatures._fields.index, ("pinch", "third"))


def sample_moves(task: Task, problem: ContactProblem, rng: np.random.Generator) -> dict[str, Any]:
    """`features` (M, MOVE_SIZE) and `seconds` (M, VALUED_MARGINS).

    Those are -1 where a move has no grasp, and 0 where it was not tried, as wider margins had one.
    """
    ends, flips = settled_ends(task), bool(rng.uniform() < _WITH_FLIPS)
    seed = int(rng.integers(2**31))
    roadmap = Roadmap(task.scene, *ends, task.ignore_orientation, seed % 2)
    roadmap.add_placements(seed, flips=flips)
    moves = guessed_costs(placements := roadmap.placements()).ends
    features = move_features(placements, moves)
    # Most of all those that a search would think of: from the start or to a goal, and in reach.
    weights = 0.02 + features[:, _PINCH].astype(float) * (0.3 + features[:, _THIRD])
    kinds = np.where(moves[:, 0] == 0, 0, np.where(moves[:, 1] <= placements.goals, 1, 2))
    weights /= np.bincount(kinds, weights)[kinds]
    chosen = rng.choice(len(moves), min(_MOVES, len(moves)), False, weights / weights.sum())
    seconds = np.zeros((len(chosen), VALUED_MARGINS), np.float32)
    for own, move in zip(seconds, moves[chosen].tolist(), strict=True):
        start, goal = map(roadmap.pose, move)
        for margins in (WIDE, NARROW):
            own[margins.level] = _least_cost(task.scene, start, goal, margins, problem)
            if own[margins.level] > 0:
                break
    return {
        "features": features[chosen].astype(np.float16),
        "seconds": seconds,
    }


def _least_cost(
    scene: Scene, start: Pose, goal: Pose, margins: Margins, problem: ContactProblem
) -> float:
    """Of the first kind of move that has a grasp with these margins, or -1."""
    for kind in move_kinds():
        path = margins.level >= kind.first_level and kind.path(scene, start, goal, problem.pace)
        if path and (grasps := _some_grasps(Stage((path,), margins), problem)):
            return min(map(problem.cost, grasps)) / problem.pace.slowness
    return -1.0


def _some_grasps(stage: Stage, problem: ContactProblem) -> list[Grasp]:
    """Those among a random sample of its actions. They are shuffled already."""
    solver, grasps = problem.solver(stage), []
    for surfaces in problem.actions(stage, Progress(stage.scene.robot.home)).tolist():
        if grasp := solver.solve(tuple(surfaces)):
            grasps.append(grasp)
        if len(grasps) >= _ENOUGH_GRASPS or solver.candidates >= _MOST_CANDIDATES:
            break
    return grasps

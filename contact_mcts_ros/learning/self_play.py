"""Self-play: the untrained search explores one task, and what it finds becomes training data."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.motion.motion_search import search_motion
from contact_mcts_ros.planning.networks.features import stage_features
from contact_mcts_ros.planning.pace import pace_of
from contact_mcts_ros.planning.planner import waypoint_stages
from contact_mcts_ros.planning.search.contact_problem import (
    ContactProblem,
    ContactState,
    ImpossibleStageError,
    Uniform,
)
from contact_mcts_ros.planning.search.learned_guide import changes_of, next_goal_of
from contact_mcts_ros.planning.search.tree_search import Node, TreeSearch
from contact_mcts_ros.planning.stage import Stage

GAME_FORMAT = 1
SIMULATIONS = 200  # for each task, as in the paper
_MOST_STAGES = 2  # The networks learn from short motions only.
_REJECTED_STAGES = 2
_MOTION_ATTEMPTS = 60  # A count and not a time, so that a game is the same on any machine.

Game = dict[str, list[dict[str, Any]]]  # "stages" and "decisions", as arrays that a journal holds


def play(job: tuple[Task, int]) -> Game:
    """Search one task with one seed. A task that cannot be planned still shows what fails."""
    task, seed = job
    problem = ContactProblem(Uniform(), pace_of(task), seed, Deadline())
    record = _Record(problem)
    with contextlib.suppress(ContactMctsError):
        stages, rejected = _stages(task, seed)
        # Each later stage is also played alone, which costs little once its grasps are known.
        alone = [(stage,) for stage in stages[1:] + rejected if problem.has_grasp(stage)]
        for part in (stages, *alone):
            search = TreeSearch(problem, ContactState(part), try_all=True)
            with contextlib.suppress(ImpossibleStageError):
                for _ in range(SIMULATIONS):
                    search.simulate()
                record.add_decisions(search.root, [])
    for stage in problem.stages:
        record.add_stage(stage)
    return {"stages": record.stages, "decisions": record.decisions}


def _stages(task: Task, seed: int) -> tuple[tuple[Stage, ...], tuple[Stage, ...]]:
    """A short run of the task's stages, and a few that the motion search tried and left."""
    if not task.choose_motion:
        return waypoint_stages(task, Deadline()), ()
    deadline, rng = Deadline(), np.random.default_rng(seed)
    problem = ContactProblem(Uniform(), pace_of(task), seed, deadline)
    chosen: list[Stage] = []
    with contextlib.suppress(ContactMctsError):
        solution = search_motion(task, None, problem, deadline, _MOTION_ATTEMPTS)
        chosen = [state.grasp.stage for state in solution.history() if state.grasp]
    others = [stage for stage in problem.stages if stage not in chosen]
    rejected = tuple(others[index] for index in rng.permutation(len(others))[:_REJECTED_STAGES])
    first = rng.integers(max(len(chosen) - _MOST_STAGES, 0) + 1)
    return tuple(chosen[first : first + _MOST_STAGES]), rejected


class _Record:
    def __init__(self, problem: ContactProblem) -> None:
        self._problem = problem
        self._numbers: dict[Stage, int] = {}
        self.stages: list[dict[str, Any]] = []
        self.decisions: list[dict[str, Any]] = []

    def add_stage(self, stage: Stage) -> int:
        """Label each action of a stage with whether it has a grasp."""
        if stage not in self._numbers:
            actions, solver = (
                self._problem.actions(ContactState((stage,))),
                self._problem.solver(stage),
            )
            features = stage_features(stage)
            self._numbers[stage] = len(self.stages)
            self.stages.append(
                {name: array.astype(np.float16) for name, array in features._asdict().items()}
                | {
                    "actions": actions.astype(np.int16),
                    "feasible": np.array([bool(solver.solve(tuple(a))) for a in actions.tolist()]),
                }
            )
        return self._numbers[stage]

    def add_decisions(self, node: Node[ContactState], history: list[list[int]]) -> None:
        """Keep the states in which the search had tried every action and made up its mind."""
        settled = node.failed | (node.visits > 0)
        if node.terminal or not settled.all() or node.visits.sum() < 2 * len(node.children):
            return
        if not (visits := np.where(node.failed, 0, node.visits)).any():
            return
        stage = self.add_stage(node.state.stages[0])
        policy = visits / visits.sum()
        self.decisions.append(
            {
                "stage": stage,
                "history": history,
                "changes": changes_of(node.state, self._problem.actions(node.state)),
                "next_goal": next_goal_of(node.state),
                "policy": policy.astype(np.float32),
                "value": float(policy @ node.action_values),
            }
        )
        for action, (child, _) in node.children.items():
            self.add_decisions(child, [*history, [stage, action]])

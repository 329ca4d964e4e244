"""Self-play: the untrained search explores one task, and what it finds becomes training data."""

from __future__ import annotations

import contextlib
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from contact_mcts_ros.learning.move_samples import sample_moves
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.anytime import Budget, Found, Round, better_and_better
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.decisions.learned_guide import TEMPERATURE, WaryGuide
from contact_mcts_ros.planning.decisions.surface_choice import Solution
from contact_mcts_ros.planning.decisions.waypoints import through
from contact_mcts_ros.planning.diagnosis import reaches_a_support
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.moves.gait import Gait
from contact_mcts_ros.planning.moves.kind import Journey
from contact_mcts_ros.planning.networks.features import changes_of, stage_features
from contact_mcts_ros.planning.networks.gait_features import gait_features
from contact_mcts_ros.planning.networks.weights import Weights
from contact_mcts_ros.planning.planner import waypoint_stages
from contact_mcts_ros.planning.roadmap.rounds import roadmap_rounds, settled_ends
from contact_mcts_ros.planning.search.best_first import BestFirst
from contact_mcts_ros.planning.timing.pace import pace_of

GAME_FORMAT = 5
_MOST_STAGES = 2  # The networks learn from short motions only.
_REJECTED_STAGES = 2
_FOLLOWED = 5  # of a first stage's grasps, the cheapest, from which the second stage is played
# Counts and not times, so that a game is the same on any machine.
_BUDGET, _ROUNDS = Budget(expansions=30), 4

# "stages", "decisions", "moves" and "gaits", as a journal holds them
Game = dict[str, list[dict[str, Any]]]


def play(job: tuple[Task, int, Weights]) -> Game:
    """Search one task with one seed, and with the weights of the risk and tripod models.

    A task that cannot be planned still shows what fails.
    """
    task, seed, risks = job
    problem, rng = (
        ContactProblem(WaryGuide(risks), pace_of(task), seed, Deadline()),
        np.random.default_rng(seed),
    )
    record, moves, gaits = _Record(problem), [], []
    with contextlib.suppress(ContactMctsError):
        if gait := play_gait(task, problem):
            features = gait_features(task.scene, task.waypoints)
            gaits = [{"features": features, "seconds": gait.cost / problem.pace.slowness}]
        if task.choose_motion and reaches_a_support(task.scene):
            moves = [sample_moves(task, problem, rng)]
        stages, start = _stages(task, problem, rng, gait)
        others = [stage for stage in problem.stages if stage not in stages]
        if stages:
            record.add_decision(stages, start)
        for index in rng.permutation(len(others))[:_REJECTED_STAGES]:
            record.add_decision((others[index],), Progress(task.scene.robot.home))
    return {"stages": record.stages, "decisions": record.decisions, "moves": moves, "gaits": gaits}


def play_gait(task: Task, problem: ContactProblem) -> Found | None:
    """The first gait from a task's start to its goal, if that is a way to do it and there is one.

    Raises:
        ContactMctsError: if the object cannot be at one of them.
    """
    if not task.choose_motion or task.ignore_orientation:
        return None
    journey = Journey(task.scene, settled_ends(task), Progress(task.scene.robot.home), Solution)
    rounds = [Round(gait)] if (gait := Gait().decision(problem, journey)) else []
    return next(iter(better_and_better(problem, rounds, BestFirst, Budget())), None)


def _stages(
    task: Task, problem: ContactProblem, rng: np.random.Generator, gait: Found | None
) -> tuple[tuple[Stage, ...], Progress]:
    """A short run of the stages of the task's plan or its `gait`, and the fingers before it."""
    start = Progress(task.scene.robot.home)
    if not task.choose_motion:
        return waypoint_stages(task, problem.deadline), start
    # A gait that has just failed would only fail again.
    rounds = itertools.islice(
        roadmap_rounds(task, start, problem), _ROUNDS * reaches_a_support(task.scene)
    )
    found = [gait] if gait else better_and_better(problem, rounds, BestFirst, _BUDGET)
    if not found:
        return (), start
    links = found[-1].progress.history()
    first = rng.integers(max(len(links) - _MOST_STAGES, 0) + 1)
    stages = tuple(link.untimed.stage for link in links[first:][:_MOST_STAGES] if link.untimed)
    return stages, links[first].parent or start


class _Option(NamedTuple):
    cost: float  # s
    action: int
    progress: Progress


class _Record:
    def __init__(self, problem: ContactProblem) -> None:
        self._problem = problem
        self._numbers: dict[Stage, int] = {}
        self._postures: dict[Stage, Floats] = {}
        self.stages: list[dict[str, Any]] = []
        self.decisions: list[dict[str, Any]] = []

    def add_decision(self, stages: tuple[Stage, ...], progress: Progress) -> float:
        """Try every action of the first of `stages`. Returns the least cost of all of them."""
        problem, stage = self._problem, stages[0]
        actions, number = problem.actions(stage, progress), self._add_stage(stage, progress)
        options, costs = sorted(self._options(stage, progress)), np.full(len(actions), math.inf)
        for cost, action, after in options[: _FOLLOWED if stages[1:] else None]:
            later = self.add_decision(stages[1:], after) if stages[1:] else 0.0
            costs[action] = cost + later
        if (least := float(costs.min(initial=math.inf))) < math.inf:
            policy = np.exp((least - costs) / (TEMPERATURE * problem.pace.slowness))
            fingers = progress.joints, progress.hold
            self.decisions.append(
                {
                    "stage": number,
                    "changes": changes_of(
                        stage.scene.robot, self._postures[stage], actions, *fingers
                    ),
                    "policy": (policy / policy.sum()).astype(np.float32),
                }
            )
        return least

    def _options(self, stage: Stage, progress: Progress) -> list[_Option]:
        choice, options = through(self._problem, [stage], progress), []
        for action in range(len(self._problem.actions(stage, progress))):
            if isinstance(chosen := choice.take(action), tuple):
                arrival = chosen[0].take(0)
                if isinstance(arrival, tuple) and isinstance(arrival[0], Solution):
                    options.append(_Option(arrival[1], action, arrival[0].progress))
        return options

    def _add_stage(self, stage: Stage, progress: Progress) -> int:
        """Label each action of a stage with whether it has a grasp."""
        if stage not in self._numbers:
            actions, solver = self._problem.actions(stage, progress), self._problem.solver(stage)
            features, self._postures[stage] = stage_features(stage)
            self._numbers[stage] = len(self.stages)
            self.stages.append(
                {name: array.astype(np.float16) for name, array in features._asdict().items()}
                | {
                    "actions": actions.astype(np.int16),
                    "feasible": np.array([bool(solver.solve(tuple(a))) for a in actions.tolist()]),
                }
            )
        return self._numbers[stage]

"""How plans get better with the time that the search has, and what each of its parts adds."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from contact_mcts_ros.evaluation.experiment import (
    Experiment,
    Result,
    Results,
    ResultTable,
    share,
)
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.anytime import Budget, Found
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Guide
from contact_mcts_ros.planning.decisions.learned_guide import LearnedGuide
from contact_mcts_ros.planning.networks.inference import Networks
from contact_mcts_ros.planning.networks.weights import default_weights, load_weights
from contact_mcts_ros.planning.planner import Planner, search
from contact_mcts_ros.planning.search.best_first import BestFirst
from contact_mcts_ros.planning.search.puct import Puct
from contact_mcts_ros.planning.search.tree import Tree
from contact_mcts_ros.planning.settings import PlannerSettings
from contact_mcts_ros.planning.timing.pace import pace_of

# Each case's search, and the networks that it does without. None is the untrained guide.
_CASES: dict[str, tuple[type[Tree], tuple[str, ...] | None]] = {
    "mcts": (BestFirst, ()),
    "no value": (BestFirst, ("value",)),
    "no policy": (BestFirst, ("policy",)),
    "no classifier": (BestFirst, ("classifier",)),
    "no risk": (BestFirst, ("risk",)),
    "untrained": (BestFirst, None),
    "puct": (Puct, ()),
}
_IMPROVE_TIMES = (0.0, 0.1, 0.3)  # s
_TIME_LIMIT = 10.0  # s
_TIME, _DURATION, _COST = range(3)  # the columns of a trial's plans


@functools.cache
def _networks(scene: Scene) -> Networks:
    Planner.trained().warm_up(scene)
    return Networks(load_weights(default_weights()))


def trial(case: str, index: int, seed: int) -> Result:
    """`plans`: the time, the duration and the cost of each that was the best for a while, in s.

    Every case's costs are by the trained risk model, whichever it has searched with.
    """
    task, (new_search, without) = random_tasks("level4", index + 1, seed)[index], _CASES[case]
    judge = LearnedGuide(networks := _networks(task.scene))
    guide = Guide() if without is None else LearnedGuide(networks, without)
    problem = ContactProblem(guide, pace_of(task), 0, Deadline(_TIME_LIMIT))
    try:
        found = search(task, problem, Budget(_IMPROVE_TIMES[-1]), new_search)
    except ContactMctsError:
        found = []

    def figures(each: Found) -> tuple[float, float]:
        duration = each.plan.duration
        grasps = [link.untimed for link in each.progress.history() if link.untimed]
        return duration, duration + PlannerSettings.recovery_time * sum(
            map(judge.chance_of_failing, grasps)
        )

    return {"plans": [[each.time, *figures(each)] for each in found]}


def _best_after(results: Sequence[Result], improve_time: float) -> Floats:
    """(tasks, 3): the plan of each that this much time after its first would have returned."""
    plans = [np.array(result["plans"]) for result in results if result["plans"]]
    best = [own[own[:, _TIME] <= own[0, _TIME] + improve_time][-1] for own in plans]
    return np.array(best) if best else np.full((1, 3), np.nan)


def table(results: Results) -> ResultTable:
    later = [f"after {seconds:g} s" for seconds in _IMPROVE_TIMES[1:]]
    return ResultTable(
        "Better plans with more time, on level 4",
        ("Search", "Found", "First, ms", "Duration: first", *later, "Cost: first", *later),
        [
            [
                case,
                share([bool(result["plans"]) for result in found]),
                f"{1000 * np.median(_best_after(found, 0)[:, _TIME]):.1f}",
                *(
                    f"{_best_after(found, seconds)[:, column].mean():.2f}"
                    for column in (_DURATION, _COST)
                    for seconds in _IMPROVE_TIMES
                ),
            ]
            for case, found in results.items()
        ],
        "The time to the first plan is a median, and the rest are means in seconds. A plan's cost "
        f"is its duration, and {PlannerSettings.recovery_time:g} s for each failure that the risk "
        "model expects.",
    )


def plot(results: Results, axes: Any) -> None:
    """The mean cost against `improve_time`."""
    times = np.linspace(0, _IMPROVE_TIMES[-1], 61)
    for case, found in results.items():
        costs = [_best_after(found, seconds)[:, _COST].mean() for seconds in times]
        axes.plot(times, costs, label=case, linewidth=3 if case == "mcts" else 1.3)
    axes.set(xlabel="Search time after the first plan, s", ylabel="Mean cost of the best plan, s")


EXPERIMENTS = (Experiment("search", tuple(_CASES), 100, trial, table, plot=plot),)

"""Runs searches to a first plan, and then on for better ones."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.decisions.surface_choice import Solution
from contact_mcts_ros.planning.decisions.waypoints import ImpossibleStageError
from contact_mcts_ros.planning.search.decision import Decision
from contact_mcts_ros.planning.search.tree import Tree

_MOST_STEPS = 30_000  # after the first plan: each keeps about 7 kB, and gains end long before


class Round(NamedTuple):
    """One tree to search."""

    root: Decision
    is_spent: Callable[[], bool] = lambda: False  # whether the next round is the better bet by now


class Found(NamedTuple):
    """A plan that was better than all before it."""

    plan: Plan
    progress: Progress
    cost: float  # s: the expected time to the goal, if there is a budget to improve on it
    time: float  # s since planning began


class Budget(NamedTuple):
    """How long to go on after the first plan: until both of these are spent."""

    seconds: float = 0.0
    steps: float = 0.0  # of the search, for each second that the first plan costs


def better_and_better(
    problem: ContactProblem, rounds: Iterable[Round], new_search: type[Tree], budget: Budget
) -> list[Found]:
    """Every plan that was the best for a while, in order. Empty if the rounds hold none."""
    found: list[Found] = []
    problem.weighs = any(budget)
    deadline, simulations = problem.deadline, _simulations(rounds, new_search, found, problem)
    for _ in simulations:
        if found:
            break
    if not (found and problem.weighs):
        return found
    problem.has_plan, until = True, deadline.elapsed + budget.seconds
    steps, least_steps = 0.0, budget.steps * found[0].cost / problem.pace.slowness
    # Whatever stops the search from now on, there is a plan to return.
    with contextlib.suppress(ContactMctsError, ImpossibleStageError):
        while steps < min(least_steps, _MOST_STEPS):
            steps += next(simulations, math.inf)
        with deadline.brought_forward(until):
            while deadline.elapsed < until and steps < _MOST_STEPS:
                steps += next(simulations, math.inf)
    return found


def _simulations(
    rounds: Iterable[Round], new_search: type[Tree], found: list[Found], problem: ContactProblem
) -> Iterator[int]:
    """Yields the steps that each took, and adds what it finds to `found`."""
    for root, is_spent in rounds:
        search = None
        while not (is_spent() or (search and search.is_exhausted)):
            problem.deadline.check()
            to_beat = found[-1].cost if found else math.inf
            search = search or new_search(root, to_beat, problem.settings.search)
            before, solution = search.steps, search.simulate()
            steps = search.steps - before
            if isinstance(solution, Solution):
                if plan := problem.completion.plan(solution.progress):
                    found.append(
                        Found(plan, solution.progress, search.cost, problem.deadline.elapsed)
                    )
                else:  # The tree grows anew, without the grasps that real fingers cannot follow.
                    search = None
            yield steps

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

_MOST_EXPANSIONS = 30_000  # after the first plan: each keeps 7 kB, and gains end long before
_DOUBTFUL = 0.5  # the chance that a doubtful trajectory fails
_SECOND_THOUGHTS = 200  # expansions that are spent on avoiding one
_REPAIRS = 50  # expansions that take as long as placing a trajectory's tips anew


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
    is_doubtful: bool  # whether a tip in its trajectory does not roll, or cannot press


class Budget(NamedTuple):
    """How long to go on after the first plan: until both of these are spent."""

    seconds: float = 0.0
    expansions: float = 0.0  # of the tree, for each second that the first plan costs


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
    # Whatever stops the search from now on, there is a plan to return.
    with contextlib.suppress(ContactMctsError, ImpossibleStageError):
        left: float = _SECOND_THOUGHTS
        while found and found[-1].is_doubtful and left > 0:
            left -= next(simulations, math.inf)
    if not (found and problem.weighs):
        return found
    problem.has_plan, until = True, deadline.elapsed + budget.seconds
    spent, least = 0.0, budget.expansions * found[0].cost / problem.pace.slowness
    with contextlib.suppress(ContactMctsError, ImpossibleStageError):
        while spent < min(least, _MOST_EXPANSIONS):
            spent += next(simulations, math.inf)
        with deadline.brought_forward(until):
            while deadline.elapsed < until and spent < _MOST_EXPANSIONS:
                spent += next(simulations, math.inf)
    return found


def _simulations(
    rounds: Iterable[Round], new_search: type[Tree], found: list[Found], problem: ContactProblem
) -> Iterator[int]:
    """Yields the expansions that each took, and adds what it finds to `found`."""
    for root, is_spent in rounds:
        search = None
        while not (is_spent() or (search and search.is_exhausted)):
            problem.deadline.check()
            to_beat = found[-1].cost if found else math.inf
            search = search or new_search(root, to_beat, problem.settings.search)
            before, solution = search.expansions, search.simulate()
            work = search.expansions - before
            if isinstance(solution, Solution):
                plan, is_doubtful = problem.completion.plan(solution.progress) or (None, True)
                cost = search.cost + is_doubtful * _DOUBTFUL * problem.recovery
                if plan and cost < to_beat:
                    time = problem.deadline.elapsed
                    found.append(Found(plan, solution.progress, cost, time, is_doubtful))
                if is_doubtful:  # The tree grows anew, without the grasps at fault.
                    search, work = None, work + _REPAIRS
            yield work

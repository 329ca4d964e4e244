"""Runs searches to a first plan, and then on for better ones."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.decisions.surface_choice import Solution
from contact_mcts_ros.planning.decisions.waypoints import ImpossibleStageError
from contact_mcts_ros.planning.search.tree_search import Decision, Search

NewSearch = Callable[[Decision, float], Search]  # from a root, and the cost to beat
_MOST_STEPS = 30_000  # after the first plan: each keeps about 7 kB, and gains end long before


class Round(NamedTuple):
    """One tree to search."""

    root: Decision
    is_spent: Callable[[], bool] = lambda: False  # whether the next round is the better bet by now
    steps: int = 0  # of the search, that take as long as setting it up did


class Found(NamedTuple):
    """A plan that was better than all before it."""

    progress: Progress
    cost: float  # s: the expected time to the goal, if there is an effort to improve on it
    time: float  # s since planning began


class Effort(NamedTuple):
    """How long to go on after the first plan: until both of these are spent."""

    seconds: float = 0.0
    steps: float = 0.0  # of the search, for each second that the first plan costs


def better_and_better(
    problem: ContactProblem, rounds: Iterable[Round], new_search: NewSearch, effort: Effort
) -> list[Found]:
    """Every plan that was the best for a while, in order. Empty if the rounds hold none."""
    found: list[Found] = []
    problem.weighs = any(effort)
    deadline, simulations = problem.deadline, _simulations(rounds, new_search, found, problem)
    for _ in simulations:
        if found:
            break
    else:
        return found
    if not problem.weighs:
        return found
    problem.has_plan, until = True, deadline.elapsed + effort.seconds
    steps, least_steps = 0.0, effort.steps * found[0].cost / problem.pace.slowness
    # Whatever stops the search from now on, there is a plan to return.
    with contextlib.suppress(ContactMctsError, ImpossibleStageError):
        while steps < min(least_steps, _MOST_STEPS):
            steps += next(simulations, math.inf)
        with deadline.brought_forward(until):
            while deadline.elapsed < until and steps < _MOST_STEPS:
                steps += next(simulations, math.inf)
    return found


def _simulations(
    rounds: Iterable[Round], new_search: NewSearch, found: list[Found], problem: ContactProblem
) -> Iterator[int]:
    """Yields the steps that each took, and adds what it finds to `found`."""
    for root, is_spent, steps in rounds:
        search = new_search(root, found[-1].cost if found else math.inf)
        yield steps
        while not is_spent() and not search.is_exhausted:
            problem.deadline.check()
            before, solution = search.steps, search.simulate()
            if isinstance(solution, Solution):
                found.append(Found(solution.progress, search.cost, problem.deadline.elapsed))
            yield search.steps - before

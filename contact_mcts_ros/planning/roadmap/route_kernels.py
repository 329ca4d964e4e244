"""The compiled loops behind `routes`, for M moves between n placements."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, Index1, Index2, kernel
from contact_mcts_ros.model.arrays import Floats, Ints


@kernel
def with_either_margins(seconds: In2, unlikelihoods: In2) -> tuple[Floats, Floats]:
    """The seconds (M,) to expect of `MoveCosts`, and how much less unlikely than with wide ones."""
    expected, gains = np.empty(seconds.shape[1]), np.empty(seconds.shape[1])
    for move in range(len(gains)):
        wide = math.exp(-min(unlikelihoods[0, move], 30.0))
        narrow = (1 - wide) * math.exp(-unlikelihoods[1, move])
        expected[move] = (wide * seconds[0, move] + narrow * seconds[1, move]) / (wide + narrow)
        gains[move] = math.log1p(narrow / wide)
    return expected, gains


@kernel
def by_second_placement(ends: Index2, placements: int) -> tuple[Ints, Ints]:
    """The moves in the order of their second placements, and where each one's begin (n + 1,)."""
    order, firsts = np.empty(len(ends), np.int64), np.zeros(placements + 2, np.int64)
    for move in range(len(ends)):
        firsts[ends[move, 1] + 2] += 1
    for placement in range(2, placements + 2):
        firsts[placement] += firsts[placement - 1]
    for move in range(len(ends)):
        order[firsts[ends[move, 1] + 1]] = move
        firsts[ends[move, 1] + 1] += 1
    return order, firsts[:-1]


@kernel
def dijkstra(
    ends: Index2, costs: In1, order: Index1, firsts: Index1, goals: int
) -> tuple[Floats, Ints]:
    """From each placement to the goals 1 to `goals`: the least cost and its first move.

    It runs after every test of a move, and SciPy's would take longer than the test.
    """
    count = len(firsts) - 1
    totals, onward = np.full(count, math.inf), np.full(count, -1)
    is_done = np.zeros(count, np.bool_)
    for goal in range(1, goals + 1):
        totals[goal] = 0.0
    for _ in range(count):
        nearest, least = -1, math.inf
        for placement in range(count):
            if totals[placement] < least and not is_done[placement]:
                nearest, least = placement, totals[placement]
        if nearest < 0:
            break
        is_done[nearest] = True
        for move in order[firsts[nearest] : firsts[nearest + 1]]:
            start = ends[move, 0]
            if least + costs[move] < totals[start]:
                totals[start], onward[start] = least + costs[move], move
    return totals, onward

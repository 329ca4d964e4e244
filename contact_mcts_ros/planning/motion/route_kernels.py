"""The compiled loops behind `routes`, for M moves between n stops."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, Index1, Index2, kernel
from contact_mcts_ros.model.arrays import Floats, Ints


@kernel
def with_either_margins(seconds: In2, doubts: In2) -> tuple[Floats, Floats]:
    """The seconds (M,) to expect of `MoveCosts`, and how far their doubts are below the wide."""
    expected, hopes = np.empty(seconds.shape[1]), np.empty(seconds.shape[1])
    for move in range(len(hopes)):
        wide = math.exp(-min(doubts[0, move], 30.0))
        narrow = (1 - wide) * math.exp(-doubts[1, move])
        expected[move] = (wide * seconds[0, move] + narrow * seconds[1, move]) / (wide + narrow)
        hopes[move] = math.log1p(narrow / wide)
    return expected, hopes


@kernel
def by_second_stop(ends: Index2, stops: int) -> tuple[Ints, Ints]:
    """The moves in the order of their second stops, and where each stop's begin (n + 1,)."""
    order, firsts = np.empty(len(ends), np.int64), np.zeros(stops + 2, np.int64)
    for move in range(len(ends)):
        firsts[ends[move, 1] + 2] += 1
    for stop in range(2, stops + 2):
        firsts[stop] += firsts[stop - 1]
    for move in range(len(ends)):
        order[firsts[ends[move, 1] + 1]] = move
        firsts[ends[move, 1] + 1] += 1
    return order, firsts[:-1]


@kernel
def dijkstra(
    ends: Index2, costs: In1, doubts: In1, order: Index1, firsts: Index1, goals: int
) -> tuple[Floats, Floats, Ints]:
    """From each stop to the goals 1 to `goals`: the least cost, its doubt and its first move.

    It runs after every test of a move, and SciPy's would take longer than the test.
    """
    count = len(firsts) - 1
    totals, onward = np.full(count, math.inf), np.full(count, -1)
    is_done, sums = np.zeros(count, np.bool_), np.zeros(count)
    for goal in range(1, goals + 1):
        totals[goal] = 0.0
    for _ in range(count):
        nearest, least = -1, math.inf
        for stop in range(count):
            if totals[stop] < least and not is_done[stop]:
                nearest, least = stop, totals[stop]
        if nearest < 0:
            break
        is_done[nearest] = True
        for move in order[firsts[nearest] : firsts[nearest + 1]]:
            start = ends[move, 0]
            if least + costs[move] < totals[start]:
                totals[start], onward[start] = least + costs[move], move
                sums[start] = sums[nearest] + doubts[move]
    return totals, sums, onward

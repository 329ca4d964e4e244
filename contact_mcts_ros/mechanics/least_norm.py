"""The point of a polyhedron nearest to the origin, by Goldfarb and Idnani's dual method.

It starts at the origin and takes in the most broken row, one at a time. The rows taken in are
kept as A = R' Q, where Q has orthonormal rows.
"""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import helper
from contact_mcts_ros.model.arrays import Floats

_TOLERANCE = 1e-9  # by which a row may be broken
_DRIFT = 1e-6  # by which rounding may have broken a row that was taken in
_DEPENDENT = 1e-16  # of a row's square that must lie outside the span of the others


@helper
def _excess(rows: Floats, bounds: Floats, index: int, x: Floats) -> float:
    total = -bounds[index]
    for j in range(len(x)):
        total += rows[index, j] * x[j]
    return float(total)


@helper
def _split(rows: Floats, index: int, count: int, q: Floats, r: Floats) -> float:
    """Split a row along q[:count], into column `count` of `r`, and the rest, into q[count].

    Returns the rest's square, or 0 if the row depends on the others.
    """
    size, whole, rest = rows.shape[1], 0.0, 0.0
    for j in range(size):
        q[count, j] = rows[index, j]
        whole += rows[index, j] ** 2
    for sweep in range(2):  # The second removes what rounding left.
        for i in range(count):
            along = 0.0
            for j in range(size):
                along += q[i, j] * q[count, j]
            for j in range(size):
                q[count, j] -= along * q[i, j]
            r[i, count] = along + (r[i, count] if sweep else 0.0)
        before, rest = rest if sweep else whole, 0.0
        for j in range(size):
            rest += q[count, j] ** 2
        if rest > 0.01 * before:
            break
    return rest if rest > _DEPENDENT * whole else 0.0


@helper
def _normalise(count: int, square: float, q: Floats, r: Floats) -> None:
    r[count, count] = math.sqrt(square)
    for j in range(q.shape[1]):
        q[count, j] /= r[count, count]


@helper
def least_norm(rows: Floats, bounds: Floats, equalities: int, x: Floats) -> bool:
    """Fill `x` (n,) with the shortest vector for which rows @ x <= bounds; False if there is none.

    The first `equalities` rows hold with equality.
    """
    size = len(x)
    q, r = np.empty((size + 1, size)), np.empty((size + 1, size + 1))
    # The Lagrange multipliers of the active rows, and how fast they fall as a new row is met.
    multipliers, rates = np.empty(size + 1), np.empty(size + 1)
    active, count = np.empty(size + 1, np.int64), 0
    for j in range(size):
        x[j] = 0.0
    for turn in range(10 * (len(rows) + 1)):
        new, excess = turn, 0.0
        if turn < equalities:
            excess = _excess(rows, bounds, new, x)
        else:
            for index in range(equalities, len(rows)):
                broken = _excess(rows, bounds, index, x)
                if broken > excess:
                    new, excess = index, broken
            if excess < _TOLERANCE:
                for index in range(equalities):
                    excess = max(excess, abs(_excess(rows, bounds, index, x)))
                return excess < _DRIFT and math.isfinite(x[0])
        multiplier = 0.0
        while True:
            square = _split(rows, new, count, q, r)
            if square == 0 and turn < equalities and abs(excess) < _TOLERANCE:
                break
            step, blocking = excess / square if square else math.inf, -1
            for i in range(count - 1, -1, -1):
                rate = r[i, count]
                for j in range(i + 1, count):
                    rate -= r[i, j] * rates[j]
                rates[i] = rate = rate / r[i, i]
                if active[i] >= equalities and rate > _TOLERANCE and multipliers[i] < step * rate:
                    step, blocking = multipliers[i] / rate, i
            if step == math.inf:
                return False
            for i in range(count):
                multipliers[i] -= step * rates[i]
            for j in range(size if square else 0):
                x[j] -= step * q[count, j]
            multiplier, excess = multiplier + step, excess - step * square
            if blocking < 0:
                _normalise(count, square, q, r)
                active[count], multipliers[count], count = new, multiplier, count + 1
                break
            count -= 1  # The blocking row's multiplier has reached zero, so it leaves.
            for i in range(blocking, count):
                active[i], multipliers[i] = active[i + 1], multipliers[i + 1]
                _normalise(i, _split(rows, active[i], i, q, r), q, r)
    return False

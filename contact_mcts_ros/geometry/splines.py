"""Cubic splines that come to rest where they are told to, and stand still where their values do."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.compiled.kernels import Flags1, In1, In2, kernel
from contact_mcts_ros.model.arrays import Bools, Floats

STILL = 1e-9  # a change from one knot to the next that is only rounding


class Spline:
    """Through K knots: `values` (K, C) at rising `times` (K,).

    A column's rate is zero at both ends, at the knots that are `rests` (K,), and beside a piece in
    which it does not change. Everywhere else its acceleration is continuous.
    """

    def __init__(self, times: Floats, values: Floats, rests: Bools) -> None:
        self.times, self.values, self.rests = times, values, rests
        self.rates = _rates(times, values, rests)

    def at(self, places: Floats) -> Floats:
        """(3, N, C): the values and their two time derivatives at fractional knots (N,)."""
        return _sample(self.times, self.values, self.rates, places)


@kernel
def _rates(times: In1, values: In2, rests: Flags1) -> Floats:
    """(K, C), by Thomas's algorithm for each column's tridiagonal system."""
    rates, above = np.zeros(values.shape), np.zeros(len(times))
    for c in range(values.shape[1]):
        for k in range(1, len(times) - 1):
            before, after = values[k, c] - values[k - 1, c], values[k + 1, c] - values[k, c]
            above[k] = 0.0
            if not rests[k] and min(abs(before), abs(after)) > STILL:
                left, right = 1 / (times[k] - times[k - 1]), 1 / (times[k + 1] - times[k])
                pivot = 2 * (left + right) - left * above[k - 1]
                pull = 3 * (before * left**2 + after * right**2) - left * rates[k - 1, c]
                above[k], rates[k, c] = right / pivot, pull / pivot
        for k in range(len(times) - 2, 0, -1):
            rates[k, c] -= above[k] * rates[k + 1, c]
    return rates


@kernel
def _sample(times: In1, values: In2, rates: In2, places: In1) -> Floats:
    found = np.zeros((3, len(places), values.shape[1]))
    for n in range(len(places)):
        k = min(int(places[n]), len(times) - 1)
        later, u = min(k + 1, len(times) - 1), places[n] - k
        span = times[later] - times[k] if later > k else 1.0
        for c in range(values.shape[1]):
            way, first = values[later, c] - values[k, c], span * rates[k, c]
            cubic = first + span * rates[later, c] - 2 * way
            square = way - first - cubic
            found[0, n, c] = values[k, c] + u * (first + u * (square + u * cubic))
            found[1, n, c] = (first + u * (2 * square + 3 * u * cubic)) / span
            found[2, n, c] = (2 * square + 6 * u * cubic) / span**2
    return found

"""The quickest timing of a path from rest to rest: a smooth ramp up, a cruise, and a ramp down.

A path's progress s goes from 0 to 1. Each limit on it has the form

    lower <= a s'' + b s'^2 + c s' <= upper

TOPP-RA cannot express the term c s', a driver's damping, which is what limits a TriFinger most.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In3, helper, kernel
from contact_mcts_ros.model.arrays import Floats

# The columns of a limit.
S_DDOT, S_DOT_SQUARED, S_DOT, LOWER, UPPER, LIMIT_SIZE = range(6)  # a, b and c come first
_SHARES = (0.5, 0.35, 0.24, 0.16)  # of the duration, that a ramp may take
_TESTS = 4  # moments at which each of the three phases is tested
_LEAST_RAMP = 0.1  # s: a plan's steps could not describe a shorter one


class Ramps(NamedTuple):
    """A timing. The speed rises and falls as a cubic, so the acceleration never jumps."""

    duration: float  # s
    rise: float  # the share of it that the ramp up takes
    fall: float

    def at(self, times: Floats) -> Floats:
        """(3, N): s, s' and s'' at times (N,) in seconds. Before and after, the path is at rest."""
        return _sample(times, *self)


def quickest(limits: Floats, least_ramp: float = _LEAST_RAMP) -> Ramps:
    """For limits (N, R, LIMIT_SIZE) at N even steps along a path. Rest must be within each."""
    return Ramps(*_quickest(limits, least_ramp))


@helper
def _progress(time: float, rise: float, fall: float) -> tuple[float, float, float]:
    """s, s' and s'' for a duration of 1."""
    peak = 1 / (1 - (rise + fall) / 2)
    if rise <= time <= 1 - fall:
        return peak * (time - rise / 2), peak, 0.0
    span, u = (rise, max(time, 0) / rise) if time < rise else (fall, max(1 - time, 0) / fall)
    way, speed = peak * span * u**3 * (1 - u / 2), peak * u * u * (3 - 2 * u)
    push = peak / span * 6 * u * (1 - u)
    return (way, speed, push) if time < rise else (1 - way, speed, -push)


@kernel
def _sample(times: In1, duration: float, rise: float, fall: float) -> Floats:
    timing = np.empty((3, len(times)))
    for t in range(len(times)):
        way, speed, push = _progress(times[t] / duration, rise, fall)
        timing[0, t], timing[1, t], timing[2, t] = way, speed / duration, push / duration**2
    return timing


@helper
def _within(square: float, linear: float, bound: float, rate: float) -> float:
    """`rate`, lowered until square rate^2 + linear rate is no more than the positive `bound`."""
    if (square * rate + linear) * rate <= bound:
        return rate
    return 2 * bound / (linear + math.sqrt(max(linear * linear + 4 * square * bound, 0.0)))


@helper
def _top_rate(limits: Floats, time: float, rise: float, fall: float, rate: float) -> float:
    """`rate`, the inverse of the duration, lowered until all limits hold at one moment."""
    way, speed, push = _progress(time, rise, fall)
    place = way * (len(limits) - 1)
    before = max(min(int(place), len(limits) - 2), 0)
    after, share = min(before + 1, len(limits) - 1), place - before
    for r in range(limits.shape[1]):
        old, new = limits[before, r], limits[after, r]
        square = push * (old[S_DDOT] + share * (new[S_DDOT] - old[S_DDOT]))
        square += (
            speed * speed * (old[S_DOT_SQUARED] + share * (new[S_DOT_SQUARED] - old[S_DOT_SQUARED]))
        )
        linear = speed * (old[S_DOT] + share * (new[S_DOT] - old[S_DOT]))
        rate = _within(square, linear, old[UPPER] + share * (new[UPPER] - old[UPPER]), rate)
        rate = _within(-square, -linear, -old[LOWER] - share * (new[LOWER] - old[LOWER]), rate)
    return rate


@kernel
def _quickest(limits: In3, least_ramp: float) -> tuple[float, float, float]:
    best = 0.0, 0.5, 0.5
    for rise in _SHARES:
        for fall in _SHARES:
            rate = min(rise, fall) / least_ramp
            for test in range(1, _TESTS + 1):
                share = test / _TESTS
                for time in (
                    share * rise,
                    rise + (share - 0.1) * (1 - rise - fall),
                    1 - share * fall,
                ):
                    if rate > best[0]:
                        rate = _top_rate(limits, time, rise, fall, rate)
            if rate > best[0]:
                best = rate, rise, fall
    return 1 / best[0], best[1], best[2]

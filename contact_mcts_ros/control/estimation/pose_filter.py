"""A Kalman filter of the object's pose, which learns the tracker's noise and rejects outliers.

Arrays of two hold a figure for the position, in m, and one for the orientation, in rad. Variances
are the same on all three axes.
"""

from __future__ import annotations

import collections
import statistics
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from contact_mcts_ros.control.estimation.fingers import Feel, Reading
from contact_mcts_ros.control.estimation.placements import gap, orthonormal
from contact_mcts_ros.model.arrays import Floats

LEAST_NOISE, MOST_NOISE = np.array([2e-5, 2e-4]), np.array([0.006, 0.12])
FREE_DRIFT, TOUCHED_DRIFT = np.array([0.001, 0.02]), np.array([0.002, 0.06])  # in one second
SLIP = 0.2  # of the fingers' motion: how far the object may fail to go with it
GATE, GATE_FLOOR = 4.0, np.array([0.003, 0.08])  # standard deviations, and what is added to them
LONGEST_GLITCH = 0.08  # s: poses that disagree with the estimate for longer may be the truth
AGREEING = np.array([6e-4, 0.02])  # poses this near to the estimate need no more averaging
AVERAGED = 6  # poses that are enough, however noisy
_MEDIAN_GAP = 1.538 * 2**0.5  # between two noisy poses, in standard deviations


@dataclass(frozen=True, eq=False)
class Fix:
    """A pose of the object in the world, and the fingers at that moment."""

    placement: pin.SE3
    fingers: Reading

    def carried_to(self, later: Reading) -> pin.SE3:
        """Where it is after the fingers' motion since."""
        return later.carry * self.fingers.carry.actInv(self.placement)

    def travel_to(self, later: Reading) -> Floats:
        """(2,): how far that motion has taken it."""
        return gap(self.placement, self.carried_to(later))


class PoseFilter:
    """The fingers predict, and the tracker's poses correct."""

    def __init__(self, radius: float) -> None:
        """`radius` is the object's, in m."""
        self.fix: Fix | None = None
        self.noise: Floats = LEAST_NOISE  # the tracker's standard deviations
        self.gain = np.ones(2)  # the weight that the last pose had
        self._radius = radius
        self._spread = np.ones(2)  # the fix's variance, over the tracker's
        self._gaps: collections.deque[Floats] = collections.deque(maxlen=31)
        self._last: Fix | None = None
        self._doubted: list[Fix] = []
        self._calm = 0  # poses since the object last moved by itself
        self._agrees = False

    @property
    def is_doubted(self) -> bool:
        """Whether the newest pose was at odds with the estimate."""
        return bool(self._doubted)

    @property
    def is_steady(self) -> bool:
        """Whether the object seems not to move by itself, and enough poses have been averaged."""
        return not self._doubted and self._calm >= (2 if self._agrees else AVERAGED)

    def restart(self, fix: Fix) -> None:
        self.fix, self._doubted, self._calm = fix, [], 1
        self._spread, self.gain = np.ones(2), np.ones(2)

    def shift(self, by: Floats) -> None:
        """Move the estimate by (3,) in the world."""
        if self.fix is not None:
            self.fix = Fix(pin.SE3(np.eye(3), by) * self.fix.placement, self.fix.fingers)

    def update(self, seen: Fix, is_repeat: bool) -> bool:
        """Take in a pose of the tracker's. False if it is, for now, taken for an outlier."""
        if not is_repeat:
            self._learn_noise(seen)
        if self.fix is None:
            self.restart(seen)
            return True
        spread = self._spread + self._drift(self.fix, seen.fingers) / self.noise**2
        expected = self.fix.carried_to(seen.fingers)
        surprise = gap(expected, seen.placement)
        if not self._is_plausible(surprise, spread):
            return self._doubt(seen)
        self.gain = gain = spread / (spread + 1)
        turn = pin.log3(expected.rotation.T @ seen.placement.rotation)
        fused = pin.SE3(
            expected.rotation @ pin.exp3(gain[1] * turn),
            expected.translation + gain[0] * (seen.placement.translation - expected.translation),
        )
        self.fix, self._spread, self._doubted = Fix(orthonormal(fused), seen.fingers), gain, []
        self._calm, self._agrees = self._calm + 1, bool((surprise < AGREEING).all())
        return True

    def _doubt(self, seen: Fix) -> bool:
        """The object has really moved if two such poses in a row agree, or three come."""
        doubted = self._doubted
        doubted.append(seen)
        if seen.fingers.time - doubted[0].fingers.time < LONGEST_GLITCH:
            return False
        apart = gap(doubted[-2].carried_to(seen.fingers), seen.placement)
        if len(doubted) < 3 and not self._is_plausible(apart, np.ones(2)):
            return False
        self.restart(seen)
        return True

    def _is_plausible(self, surprise: Floats, spread: Floats) -> bool:
        return bool((surprise <= GATE_FLOOR + GATE * self.noise * np.sqrt(1 + spread)).all())

    def _drift(self, fix: Fix, now: Reading) -> Floats:
        """(2,): the variance that the prediction adds."""
        is_free = fix.fingers.feel is now.feel is Feel.FREE
        distance, angle = fix.travel_to(now)
        slip = SLIP * np.array([distance, angle + distance / self._radius])
        rate = FREE_DRIFT if is_free else TOUCHED_DRIFT
        return np.asarray(rate**2 * abs(now.time - fix.fingers.time) + slip**2)

    def _learn_noise(self, seen: Fix) -> None:
        """From one pose to the next while the fingers leave the object still."""
        last, self._last = self._last, seen
        if last is None or (last.travel_to(seen.fingers) > AGREEING).any():
            return
        between = gap(last.placement, seen.placement)
        if (between < GATE * MOST_NOISE).all():
            self._gaps.append(between)
            typical = [statistics.median_low(gaps) for gaps in zip(*self._gaps, strict=True)]
            self.noise = np.clip(np.array(typical) / _MEDIAN_GAP, LEAST_NOISE, MOST_NOISE)

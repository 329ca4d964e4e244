"""Notices a tracker whose pose stands still while the fingers move the object."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.control.estimation.fingers import Feel
from contact_mcts_ros.control.estimation.placements import gap
from contact_mcts_ros.control.estimation.pose_filter import GATE, Fix
from contact_mcts_ros.model.arrays import Floats

STILL = np.array([0.001, 0.02])  # m and rad, besides the noise
MOVED = np.array([0.008, 0.15])  # m and rad: the fingers' travel that a tracker must have seen


class Stillness:
    """The newest run of poses that are alike. `noise` (2,) is the tracker's, in m and rad."""

    def __init__(self, first: Fix, estimate: Fix) -> None:
        self.estimate = estimate  # from before the run's later poses, which may have misled it
        self.repeats = False  # whether it is frozen, with the same pose in every digit
        self.lingers = False  # whether it is frozen, with fresh noise on each pose
        self._first = self._repeated = first
        self._is_proven = False  # whether it `repeats` for a move in which they felt the object

    def holds(self, seen: Fix, noise: Floats) -> bool:
        """Whether a pose belongs to the run."""
        return bool((gap(self._first.placement, seen.placement) <= _width(noise)).all())

    def judge(self, seen: Fix, noise: Floats, is_repeat: bool, is_impossible: bool) -> None:
        """Take in a pose of the run.

        An object may also stay where it is because the tips slip. So the fingers' travel counts
        only against a repeat, or a pose that `is_impossible` for an object which has stayed there.
        """
        is_empty = seen.fingers.feel is Feel.EMPTY
        if is_empty:  # What they did so far, they may have done without the object.
            self._first = seen
        if not is_repeat or (is_empty and not self._is_proven):
            self._repeated, self.repeats = seen, False
        self.repeats |= bool((self._repeated.travel_to(seen.fingers) > MOVED).any())
        self._is_proven = self.repeats and (self._is_proven or seen.fingers.feel is Feel.HELD)
        has_left = bool((self._first.travel_to(seen.fingers) > MOVED + _width(noise)).any())
        self.lingers = has_left and (is_impossible or self.lingers)


def _width(noise: Floats) -> Floats:
    return np.asarray(STILL + 1.5 * GATE * noise)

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
    """The newest run of poses that are alike."""

    def __init__(self, first: Fix, estimate: Fix) -> None:
        self.first = first
        self.estimate = estimate  # from before the run's later poses, which may have misled it
        self.is_frozen = False

    def holds(self, seen: Fix, noise: Floats) -> bool:
        """Whether a pose belongs to the run. `noise` (2,) is the tracker's, in m and rad."""
        return bool((gap(self.first.placement, seen.placement) <= STILL + 1.5 * GATE * noise).all())

    def judge(self, seen: Fix, is_repeat: bool, is_impossible: bool) -> None:
        """Set `is_frozen` by a pose of the run.

        An object may also stay where it is because the tips slip. So the fingers' travel counts
        only against a pose that repeats the last in every digit, or `is_impossible` for an object
        which has stayed there.
        """
        if seen.fingers.feel is Feel.EMPTY:  # What they did, they may have done without the object.
            self.first, self.is_frozen = seen, False
        elif (self.first.travel_to(seen.fingers) > MOVED).any():
            self.is_frozen |= is_repeat or is_impossible
        else:
            self.is_frozen &= is_repeat

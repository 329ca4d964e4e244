"""The tracker's steady offset in height, learned from an object that lies on the table.

A sideways offset cannot be told from errors of the fingers' joints and shapes, so none is learned.
"""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.geometry.resting import TRACKING_ERROR
from contact_mcts_ros.model.arrays import Floats

SUPPORT_ERROR = 0.0015  # m: how well the table's height is known
_PRIOR = 0.003**2  # m^2
_FORGETTING = 1e-3  # for each measurement


class TrackerBias:
    """A Kalman filter of `height`: the tracker's less the true one, in m."""

    def __init__(self) -> None:
        self.height, self._variance = 0.0, _PRIOR

    @property
    def offset(self) -> Floats:
        """(3,), in the world."""
        return np.array([0.0, 0.0, self.height])

    def update(self, surprise: float, error: float) -> Floats:
        """Take in that a pose, with the offset taken off, is still `surprise` too high.

        `error` is that measurement's standard deviation. Returns the offset's change (3,).
        """
        before = self.offset
        if abs(self.height + surprise) <= TRACKING_ERROR + 2 * error:
            variance = self._variance + _FORGETTING * (_PRIOR - self._variance)
            gain = variance / (variance + error**2)
            self._variance = (1 - gain) * variance
            self.height = min(max(self.height + gain * surprise, -TRACKING_ERROR), TRACKING_ERROR)
        return self.offset - before

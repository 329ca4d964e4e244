"""The tracker's steady offset, learned from what the object is known to touch."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.model.arrays import Floats

LARGEST = 0.006  # m: a larger offset may as well be a wrong table or object, and is not learned
SUPPORT_ERROR, FINGER_ERROR = 0.0015, 0.004  # m: how well a support, or a tip, is known
_PRIOR = 0.003**2 * np.eye(3)  # m^2
_FORGETTING = 1e-3  # for each measurement


class TrackerBias:
    """A Kalman filter of `offset` (3,): the tracker's positions less the true ones, in m."""

    def __init__(self) -> None:
        self.offset: Floats = np.zeros(3)
        self._covariance = _PRIOR

    def update(self, direction: Floats, surprise: float, error: float) -> Floats:
        """Take in that a pose, with the offset taken off, is still `surprise` along `direction`.

        `error` is that measurement's standard deviation. Returns the offset's change (3,).
        """
        if abs(direction @ self.offset + surprise) > LARGEST + 2 * error:
            return np.zeros(3)
        covariance = self._covariance + _FORGETTING * (_PRIOR - self._covariance)
        along = covariance @ direction
        gain = along / (direction @ along + error**2)
        self._covariance = covariance - np.outer(gain, along)
        before, offset = self.offset, self.offset + gain * surprise
        self.offset = offset * LARGEST / max(float(np.linalg.norm(offset)), LARGEST)
        return self.offset - before

"""A simulated object tracker: slow, late and noisy to any degree."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable

import numpy as np
import pinocchio as pin

from contact_mcts_ros.control.observations import Sighting
from contact_mcts_ros.model.pose import Pose

_ROUNDING = 1e-9  # s


class Camera:
    """Sees the object every `period` seconds, and tells of it `delay` seconds later.

    The noise is Gaussian, with these standard deviations (m, rad) on each of the three axes.
    """

    def __init__(
        self,
        period: float = 0.1,
        delay: float = 0.0,
        position_noise: float = 0.0,
        angle_noise: float = 0.0,
        seed: int = 0,
    ) -> None:
        self._period, self._delay = period, delay
        self._position_noise, self._angle_noise = position_noise, angle_noise
        self._random = np.random.default_rng(seed)
        self._pending: collections.deque[Sighting] = collections.deque()
        self._newest: Sighting | None = None
        self._next_frame = -math.inf

    def expose(self, time: float, true_pose: Callable[[], Pose]) -> None:
        """Take a frame if one is due at `time`, in s on the robot's clock."""
        if time < self._next_frame - _ROUNDING:
            return
        self._next_frame = time + self._period
        self.newest(time)  # Keeps the queue short when nobody asks.
        self._pending.append(Sighting(time, self.blurred(true_pose())))

    def blurred(self, pose: Pose) -> Pose:
        """A pose with this camera's noise."""
        shift, turn = self._random.normal(size=(2, 3))
        return Pose.from_matrix(
            pose.position + self._position_noise * shift,
            pin.exp3(self._angle_noise * turn) @ pose.rotation,
        )

    def newest(self, time: float) -> Sighting | None:
        """The last frame that has arrived by `time`."""
        while self._pending and self._pending[0].time + self._delay <= time + _ROUNDING:
            self._newest = self._pending.popleft()
        return self._newest

    def clear(self) -> None:
        """Forget all frames: they show an object that is gone."""
        self._pending.clear()
        self._newest, self._next_frame = None, -math.inf

"""The rough rig's tracker: 10 Hz, 90 ms late, and with noise, bias, outliers and repeats."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from contact_mcts_ros.backends.backend import PERIOD
from contact_mcts_ros.backends.mujoco.flaws import Flaws
from contact_mcts_ros.control.observations import Sighting
from contact_mcts_ros.model.pose import Pose

_FRAME_STEPS, _DELAY_STEPS = 100, 90
_OUTLIER = (0.01, 0.2)  # m on each axis, and rad in all, at the most


class RoughTracker:
    """`newest` is the last pose that has arrived, and None before the first."""

    def __init__(self, flaws: Flaws, seed: int) -> None:
        self.newest: Sighting | None = None
        self._flaws, self._random = flaws, np.random.default_rng([seed, 2])
        self._pending: collections.deque[tuple[int, Pose]] = collections.deque()
        self._last: Pose | None = None

    def advance(self, step: int, true_pose: Callable[[], Pose]) -> None:
        """Call it after each of the robot's steps, which count from 1."""
        if step % _FRAME_STEPS == 1:
            if self._last is None or self._random.random() >= self._flaws.repeats:
                self._last = self._measured(true_pose())
            self._pending.append((step, self._last))
        if self._pending and self._pending[0][0] + _DELAY_STEPS <= step:
            taken, pose = self._pending.popleft()
            self.newest = Sighting(taken * PERIOD, pose)

    def _measured(self, pose: Pose) -> Pose:
        flaws, random = self._flaws, self._random
        shift, turn = random.normal(size=(2, 3)) * np.array(flaws.pose_noise)[:, None]
        if random.random() < flaws.outliers:
            shift = random.uniform(-_OUTLIER[0], _OUTLIER[0], 3)
            turn = random.uniform(-1, 1, 3) * _OUTLIER[1] / math.sqrt(3)
        turned = Rotation.from_rotvec(turn) * Rotation.from_quat(pose.orientation.copy())
        return Pose(pose.position + shift + flaws.pose_bias, turned.as_quat())

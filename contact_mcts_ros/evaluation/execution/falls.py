"""Tells a fall of the object from a planned descent."""

from __future__ import annotations

import math
from collections.abc import Callable

from contact_mcts_ros.backends.backend import PERIOD
from contact_mcts_ros.backends.simulation import LockstepLink
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose

FALLING = 0.25  # m/s downwards, which a free fall reaches in 3 mm


class FallWatch:
    """Notices whether the object ever drops."""

    def __init__(self, link: LockstepLink, true_pose: Callable[[], Pose]) -> None:
        self.has_fallen = False
        self._true_pose = true_pose
        self._last = (-math.inf, 0.0)  # s and m: a time, and the object's height then
        link.before_step.append(self._watch)

    def _watch(self, state: JointState, torques: Floats) -> None:
        if (span := state.time - self._last[0]) >= 5 * PERIOD:
            height = float(self._true_pose().position[2])
            self.has_fallen |= self._last[1] - height > FALLING * span
            self._last = state.time, height

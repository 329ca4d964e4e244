"""Tells a fall of the object from a planned descent."""

from __future__ import annotations

import collections
from collections.abc import Callable

import numpy as np

from contact_mcts_ros.backends.backend import PERIOD
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose

FALLING = 0.25  # m/s downwards, which a free fall reaches in 3 mm
PLUNGING = 6.0  # m/s^2 with which it must have got there: more than any plan asks for
_SPACING, _SAMPLES = 5 * PERIOD, 6


class FallWatch:
    """Notices whether the object ever drops."""

    def __init__(self, link: Lockstep, true_pose: Callable[[], Pose]) -> None:
        self.has_fallen = False
        self._true_pose = true_pose
        self._heights: collections.deque[tuple[float, float]] = collections.deque(maxlen=_SAMPLES)
        link.before_step.append(self.look)

    def look(self, state: JointState, command: Floats) -> None:
        heights = self._heights  # s and m
        if heights and state.time < heights[-1][0] + _SPACING - PERIOD / 2:
            return
        heights.append((state.time, float(self._true_pose().position[2])))
        if len(heights) == _SAMPLES:
            times, levels = np.array(heights).T
            descents = -np.diff(levels) / np.diff(times)
            gain = (descents[-1] - descents[0]) / (times[-1] - times[1])
            self.has_fallen |= bool(descents[-1] > FALLING and gain > PLUNGING)

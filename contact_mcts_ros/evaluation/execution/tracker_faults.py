"""What goes wrong with real trackers, done to the poses of a simulated one."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.backends.backend import Backend
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.control.observations import Sighting
from contact_mcts_ros.geometry.symmetry import Symmetry
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

# From a pose and its stamp, in s, to what the tracker reports under that stamp, if anything.
Fault = Callable[[Pose, float], Pose | None]


class FaultyLink(Lockstep):
    """Puts each of the backend's poses through these faults, once and in turn."""

    def __init__(self, backend: Backend, scene: Scene, *faults: Fault) -> None:
        super().__init__(backend, scene)
        self.faults = list(faults)
        self._stamp = math.nan
        self._reported: Sighting | None = None

    def sighting(self) -> Sighting | None:
        if (exact := super().sighting()) is not None and exact.time != self._stamp:
            self._stamp = exact.time
            pose: Pose | None = exact.pose
            for fault in self.faults:
                pose = pose and fault(pose, exact.time)
            if pose is not None:
                self._reported = Sighting(exact.time, pose)
        return self._reported


@dataclass
class Freeze:
    """From `start` on, the last pose comes again and again."""

    start: float = math.inf  # s
    _last: Pose | None = None

    def __call__(self, pose: Pose, stamp: float) -> Pose:
        if self._last is None or stamp < self.start:
            self._last = pose
        return self._last


@dataclass
class Silence:
    """From `start` on, no pose comes."""

    start: float = math.inf  # s

    def __call__(self, pose: Pose, stamp: float) -> Pose | None:
        return pose if stamp < self.start else None


@dataclass
class Confusion:
    """A `share` of the poses are each turned by a random symmetry, never the identity."""

    symmetry: Symmetry
    share: float
    random: np.random.Generator

    def __call__(self, pose: Pose, stamp: float) -> Pose:
        if self.random.random() >= self.share:
            return pose
        turn = self.symmetry.turn(int(self.random.integers(1, len(self.symmetry.sides))), 0.0)
        return Pose.from_matrix(pose.apply(turn.translation), pose.rotation @ turn.rotation)

"""Times a path of straight legs in joint space, so that each begins while the last one ends."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.planning.timing.limits import Ramps, finger_limits, free_stretches, quickest

_ALONG = np.linspace(0, 1, 3)[:, None]  # where a leg's limits are worked out
_LEAST_RAMP = 0.05  # s: a plan has no velocities of joints that could jump
_TESTS = np.linspace(0, 1, 41)[1:-1]  # shares of the duration at which a blend's torques are tested


class Samples(NamedTuple):
    """A path at T even times."""

    joints: Floats  # (T, J), from its first waypoint to its last
    progress: Floats  # (T, L): how much of each leg is done, from 0 to 1


def leg_timing(robot: Robot, start: Floats, goal: Floats) -> Ramps:
    """The quickest straight move of free fingers between two postures (J,)."""
    return quickest(finger_limits(robot, start + _ALONG * (goal - start)), _LEAST_RAMP)


class Legs:
    """The L legs between waypoints (L + 1, J), each with its quickest timing."""

    def __init__(self, robot: Robot, waypoints: Floats) -> None:
        self._robot, self._waypoints = robot, waypoints
        self._ramps = [leg_timing(robot, *ends) for ends in itertools.pairwise(waypoints)]

    def blended(self, period: float, share: float) -> Samples:
        """Cut the corners. Samples are `period` s apart, at this `share` of the top speed.

        Two legs run at once for the shorter of their ramps there.
        """
        starts = [0.0]
        for before, after in itertools.pairwise(self._ramps):
            both = min(before.fall * before.duration, after.rise * after.duration)
            starts.append(starts[-1] + before.duration - both)
        duration = starts[-1] + self._ramps[-1].duration
        stretch = self._excess(self._timings(duration * _TESTS, starts))
        count = math.ceil(duration * stretch / share / period - 1e-9)
        return self._samples(self._timings(np.arange(count + 1) * (duration / count), starts)[0])

    def stopping(self, period: float, share: float) -> Samples:
        """As `blended`, but with a sample at rest on each waypoint, so that no corner is cut."""
        counts = [math.ceil(ramps.duration / share / period) for ramps in self._ramps]
        steps, firsts = np.arange(sum(counts) + 1), np.cumsum([0, *counts])
        progress = [
            ramps.at((steps - first) * (ramps.duration / count))[0]
            for ramps, first, count in zip(self._ramps, firsts, counts, strict=False)
        ]
        return self._samples(np.stack(progress, axis=1))

    def _timings(self, times: Floats, starts: list[float]) -> Floats:
        """(3, T, L): each leg's s, s' and s''."""
        each = [ramps.at(times - start) for ramps, start in zip(self._ramps, starts, strict=True)]
        return np.stack(each, axis=2)

    def _samples(self, progress: Floats) -> Samples:
        joints = self._waypoints[0] + progress @ np.diff(self._waypoints, axis=0)
        joints[-1] = self._waypoints[-1]
        return Samples(joints, progress)

    def _excess(self, timings: Floats) -> float:
        """How many times longer it must take. Where the path doubles back, two ramps add up."""
        joints, rates, accelerations = timings @ np.diff(self._waypoints, axis=0)
        needs = free_stretches(self._robot, joints + self._waypoints[0], rates, accelerations)
        return max(1.0, float(needs.max()))

"""Finds the placements at which no grasp has some margins, such as those out of a finger's reach.

One such test stands for those of all the moves to and from the placement.
"""

from __future__ import annotations

import collections
import functools

import numpy as np

from contact_mcts_ros.geometry.screws import timed_screw
from contact_mcts_ros.mechanics.margins import Margins
from contact_mcts_ros.mechanics.segment import Curve, Segment
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.roadmap.roadmap import Roadmap

_SUSPICIOUS = 3  # failed moves at a placement, after which it is tested
_THOROUGHNESS = 4  # times as many candidates as a move gets, since much hangs on the answer


class PlacementGrasps:
    """For one roadmap. To be `in_air` is to do without the supports' help."""

    def __init__(self, problem: ContactProblem, roadmap: Roadmap, candidates: int) -> None:
        self._problem, self._roadmap, self._candidates = problem, roadmap, candidates
        self._failures: collections.Counter[tuple[int, Margins, bool]] = collections.Counter()
        self._without: set[tuple[int, Margins, bool]] = set()

    def has_none(self, placement: int, margins: Margins, in_air: bool) -> bool:
        """Whether a test has found no grasp there."""
        return (placement, margins, in_air) in self._without

    def suspect(self, placement: int, margins: Margins, in_air: bool) -> None:
        """A move to or from the placement has no grasp."""
        self._failures[key := (placement, margins, in_air)] += 1
        if self._failures[key] != _SUSPICIOUS:
            return
        pose, timing = self._roadmap.pose(placement), self._problem.pace.first_timing(0, 0)
        twin = Pose(pose.position, pose.orientation)  # To stay at the very pose takes no finger.
        curve = Curve(functools.partial(timed_screw, pose, np.zeros(6))) if in_air else None
        held = Segment(self._roadmap.scene, pose, twin, timing, curve)
        most = _THOROUGHNESS * self._candidates
        if self._problem.first_grasp(Stage((held,), margins), most_candidates=most) is None:
            self._without.add(key)

"""Stages: the stretches of a motion between rests at which the fingers may let go."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.mechanics.margins import WIDE, Margins
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.arrays import Ints
from contact_mcts_ros.model.motion import Motion, along_screw
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.grasps.awkward import can_be_awkward
from contact_mcts_ros.planning.obstacles import segment_fault

_LEAST_TURN = math.radians(40)  # Halving a move that turns less rarely brings a new grasp in reach.
_MOST_HALVINGS = 3


@dataclass(frozen=True, eq=False)
class Stage:
    """Segments that one grasp must carry through, because the object would fall between them."""

    segments: tuple[Segment, ...]
    margins: Margins = WIDE
    wholes: tuple[Stage, ...] = ()  # those that were cut in two to make this one, longest first

    @property
    def scene(self) -> Scene:
        return self.segments[0].scene

    @property
    def start(self) -> Pose:
        return self.segments[0].start

    @property
    def goal(self) -> Pose:
        return self.segments[-1].goal

    @functools.cached_property
    def avoids_awkward(self) -> bool:
        """Whether the fingers' postures need a test."""
        return not self.margins.allows_awkward and can_be_awkward(self.scene.robot)

    @property
    def is_airborne(self) -> bool:
        """Whether the object leaves the table at some point."""
        return any(not len(segment.contacts) for segment in self.segments)

    @functools.cached_property
    def motion(self) -> Motion:
        """The samples of all segments."""
        return Motion.joined([segment.motion for segment in self.segments])

    @functools.cached_property
    def slices(self) -> list[slice]:
        """Each segment's part of `motion`."""
        ends = list(itertools.accumulate(segment.steps + 1 for segment in self.segments))
        return list(map(slice, [0, *ends[:-1]], ends))

    @functools.cached_property
    def outline(self) -> Motion:
        """The start, middle and end of each segment: enough for a first test of reach."""
        return self.motion.at(_key_samples(*[segment.steps for segment in self.segments]))

    def halves(self) -> tuple[Stage, ...]:
        """A long turn on a support as two, with a regrasp between. Empty for any other stage."""
        first = self.segments[0]
        middle = along_screw(first.start, first.screw, 0.5)
        if (
            len(self.wholes) >= _MOST_HALVINGS
            or math.hypot(*first.screw[3:]) <= _LEAST_TURN
            or len(self.segments) > 1
            or self.is_airborne
            or not is_stable(self.scene, middle)
        ):
            return ()
        ends = (first.start, middle), (middle, first.goal)
        halves = [Segment(self.scene, start, goal, first.timing) for start, goal in ends]
        if any(map(segment_fault, halves)):  # Their samples lie between those of the whole.
            return ()
        return tuple(Stage((half,), self.margins, (*self.wholes, self)) for half in halves)


@functools.lru_cache(maxsize=64)
def _key_samples(*steps: int) -> Ints:
    """The first, middle and last sample of each of some segments in a row."""
    counts = np.array(steps) + 1
    ends = counts.cumsum()
    return np.column_stack([ends - counts, ends - counts + counts // 2, ends - 1]).ravel()


def stages_of(segments: Sequence[Segment], margins: Margins = WIDE) -> tuple[Stage, ...]:
    """Cut a motion wherever the object rests stably on the table."""
    groups: list[list[Segment]] = []
    for segment in segments:
        if not groups or is_stable(segment.scene, segment.start):
            groups.append([])
        groups[-1].append(segment)
    return tuple(Stage(tuple(group), margins) for group in groups)


def pause(scene: Scene, pose: Pose) -> Segment:
    """The shortest segment, in which the fingers only hold the object at `pose`."""
    return Segment(scene, pose, pose, np.zeros((3, 2)))

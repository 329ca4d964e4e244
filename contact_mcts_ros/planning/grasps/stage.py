"""Stages: the stretches of a motion between rests at which the fingers may let go."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.mechanics.margins import MARGINS, Margins
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.motion import Motion, along_screw
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.grasps.awkward import can_be_awkward
from contact_mcts_ros.planning.obstacles import segment_fault

_LEAST_TURN = math.radians(20)  # Halving a move that turns less rarely brings a new grasp in reach.
_LEAST_SLIDE = 0.02  # m
_MOST_HALVINGS = 3
_RESTARTS = 3
AWKWARD_LEVEL = 1  # indexes MARGINS: those that are tried again, with awkward postures allowed
_IN_MOTION = [margins.in_motion() for margins in MARGINS]


@dataclass(frozen=True, eq=False)
class Stage:
    """Segments that one grasp must carry through, because the object would fall between them."""

    segments: tuple[Segment, ...]
    margin_level: int = 0  # indexes MARGINS; past their end, ADMM restarts from random locations
    wholes: tuple[
        Stage, ...
    ] = ()  # the stages that were cut in two to make this one, longest first
    is_sped_up: bool = False  # whether it has been timed by the robot's limits
    allows_awkward: bool = False  # postures, whatever its margins

    @property
    def scene(self) -> Scene:
        return self.segments[0].scene

    @property
    def start(self) -> Pose:
        return self.segments[0].start

    @property
    def goal(self) -> Pose:
        return self.segments[-1].goal

    @property
    def margins(self) -> Margins:
        return (_IN_MOTION if self.is_sped_up else MARGINS)[
            min(self.margin_level, len(MARGINS) - 1)
        ]

    @functools.cached_property
    def avoids_awkward(self) -> bool:
        """Whether the fingers' postures need a test."""
        is_allowed = self.allows_awkward or self.margin_level > AWKWARD_LEVEL
        return not is_allowed and can_be_awkward(self.scene.robot)

    @property
    def is_restart(self) -> bool:
        return self.margin_level >= len(MARGINS)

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

    def eased(self) -> tuple[Stage, ...]:
        """What to try when no grasp works: a regrasp halfway, smaller margins, or nothing."""
        first = self.segments[0]
        turns = math.hypot(*first.screw[3:]) > 2 * _LEAST_TURN
        if turns and not self.margin_level and (halves := self._halves()):
            return halves
        if self.margin_level == AWKWARD_LEVEL and self.avoids_awkward:
            return (replace(self, allows_awkward=True),)
        if self.margin_level < len(MARGINS) - 1:
            return (replace(self, margin_level=self.margin_level + 1),)
        is_long = math.hypot(*first.screw[3:]) > _LEAST_TURN / 2
        is_long |= math.hypot(*first.screw[:3]) > 2 * _LEAST_SLIDE
        if is_long and (halves := self._halves()):
            return halves
        if self.margin_level < len(MARGINS) - 1 + _RESTARTS:
            return (replace(self, margin_level=self.margin_level + 1),)
        return ()

    def _halves(self) -> tuple[Stage, ...]:
        first = self.segments[0]
        middle = along_screw(first.start, first.screw, 0.5)
        if (
            len(self.wholes) >= _MOST_HALVINGS
            or len(self.segments) > 1
            or self.is_airborne
            or not is_stable(self.scene, middle)
        ):
            return ()
        ends = (first.start, middle), (middle, first.goal)
        halves = [Segment(self.scene, start, goal, first.timing) for start, goal in ends]
        if any(map(segment_fault, halves)):  # Their samples lie between those of the whole.
            return ()
        return tuple(Stage((half,), wholes=(*self.wholes, self)) for half in halves)


@functools.lru_cache(maxsize=64)
def _key_samples(*steps: int) -> Ints:
    """The first, middle and last sample of each of some segments in a row."""
    counts = np.array(steps) + 1
    ends = counts.cumsum()
    return np.column_stack([ends - counts, ends - counts + counts // 2, ends - 1]).ravel()


def stages_of(segments: Sequence[Segment]) -> tuple[Stage, ...]:
    """Cut a motion wherever the object rests stably on the table."""
    groups: list[list[Segment]] = []
    for segment in segments:
        if not groups or is_stable(segment.scene, segment.start):
            groups.append([])
        groups[-1].append(segment)
    return tuple(Stage(tuple(group)) for group in groups)


def pausing(scene: Scene, pose: Pose, margin_level: int = 0) -> Stage:
    """The shortest stage, in which the fingers only hold the object at `pose`."""
    return staying(scene, pose, np.zeros((3, 2)), margin_level)


def staying(scene: Scene, pose: Pose, timing: Floats, margin_level: int = 0) -> Stage:
    """The stage in which the object stays at `pose`, for the samples of a timing (3, N)."""
    return Stage((Segment(scene, pose, pose, timing),), margin_level)

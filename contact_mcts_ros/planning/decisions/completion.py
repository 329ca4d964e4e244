"""Completes chosen grasps: times each, and gets the fingers onto it and, at the end, off it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.fingers.free_space import FreeSpace
from contact_mcts_ros.planning.grasps.grasp import Grasp
from contact_mcts_ros.planning.timing.final_steps import is_sound_move, is_sound_regrasp
from contact_mcts_ros.planning.timing.handover import handover
from contact_mcts_ros.planning.timing.pace import Pace, Regrasp, steps_of

_PATH_TRIES = 60  # Another grasp is cheaper than a long search for a way to this one.
_MOST_PATH_TRIES = 1000


class Completed(NamedTuple):
    """What became of a draft: a link whose grasp is not timed yet."""

    progress: Progress | None  # None if it cannot be done
    delay: float  # s by which it takes longer than was guessed


class Completion:
    """For one task. It remembers every answer."""

    def __init__(self, pace: Pace, seed: int, deadline: Deadline) -> None:
        self._pace, self._seed, self._deadline = pace, seed, deadline
        self._completed: dict[Progress, Completed] = {}
        self._timed: dict[Grasp, Grasp | None] = {}
        self._free_ends: dict[tuple[Grasp, int], bool] = {}

    def guess(self, draft: Progress) -> float:
        """The seconds from the link before a draft to its end."""
        grasp, pace = draft.untimed, self._pace
        assert grasp is not None and draft.parent is not None
        robot = grasp.stage.scene.robot
        return pace.travel_time(robot, draft.parent.joints, grasp.joints[0]) + pace.duration(grasp)

    def seconds(self, link: Progress) -> float:
        """How long a completed link takes, with its regrasp."""
        assert link.grasp is not None
        steps = steps_of(link.grasp.stage, self._pace)
        return self._pace.period * (steps + (len(link.regrasp.joints) if link.regrasp else 0))

    def delay(self, progress: Progress) -> float:
        """The known delays of the drafts at the end of a chain. Infinite if one has failed."""
        known = map(self._completed.get, drafts_of(progress))
        return sum([completed.delay for completed in known if completed])

    def is_done(self, draft: Progress) -> bool:
        return draft in self._completed

    def complete(self, draft: Progress, *, is_last: bool, has_plan: bool) -> Completed:
        """Those before it must be done.

        With no plan yet it looks longer for a hard regrasp, and with one for a quick regrasp.
        """
        if draft not in self._completed:
            self._completed[draft] = self._complete(draft, is_last, has_plan)
        return self._completed[draft]

    def _complete(self, draft: Progress, is_last: bool, has_plan: bool) -> Completed:
        untimed, before, pace = draft.untimed, draft.parent, self._pace
        assert untimed is not None and before is not None
        if before in self._completed and (before := self._completed[before].progress) is None:
            return _FAILED
        if untimed not in self._timed:
            timed = pace.timed(untimed, self._deadline)
            is_sound = timed is not None and is_sound_move(timed, timed.joints, pace.period)
            self._timed[untimed] = timed if is_sound else None
        grasp, ends = self._timed[untimed], [0] * (before.hold is None) + [-1] * is_last
        if grasp is None or not all(self._can_let_go(grasp, end) for end in ends):
            return _FAILED
        regrasp, steps = None, steps_of(grasp.stage, pace)
        delay = pace.period * steps - pace.duration(untimed)
        if before.grasp is not None:
            tries = min(
                _PATH_TRIES * 4 ** (grasp.stage.margin_level * (not has_plan)), _MOST_PATH_TRIES
            )
            try:
                if is_stable(grasp.stage.scene, grasp.stage.start):
                    regrasp = pace.regrasp(before.grasp, grasp, self._seed, tries, refine=has_plan)
                else:
                    regrasp = handover(pace, before.grasp, grasp, self._seed, tries)
            except ContactMctsError:
                return _FAILED
            if not self._is_sound(before.grasp, regrasp, grasp):
                return _FAILED
            delay = pace.period * (steps + len(regrasp.joints)) - self.guess(draft)
        after = Progress(grasp.joints[-1], grasp.final_hold, before, untimed, grasp, regrasp)
        return Completed(after, delay)

    def _is_sound(self, before: Grasp, regrasp: Regrasp, after: Grasp) -> bool:
        period = self._pace.period
        joints = np.concatenate([regrasp.before[-1:], regrasp.joints, after.joints[:1]])
        return is_sound_regrasp(after, joints, period) and (
            regrasp.before is before.joints or is_sound_move(before, regrasp.before, period)
        )

    def _can_let_go(self, grasp: Grasp, end: int) -> bool:
        """Whether the fingers can let go at the start (0) or the end (-1), or need not."""
        if (grasp, end) not in self._free_ends:
            scene, pose = grasp.stage.scene, grasp.stage.goal if end else grasp.stage.start
            touching = [finger for finger, surface in enumerate(grasp.surfaces) if surface]
            space, joints = FreeSpace(scene, pose, touching), grasp.joints[end]
            self._free_ends[grasp, end] = not is_stable(scene, pose) or space.can_let_go(joints)
        return self._free_ends[grasp, end]


_FAILED = Completed(None, math.inf)


def drafts_of(progress: Progress) -> list[Progress]:
    """The links at the end of a chain whose grasps are not timed, in order."""
    drafts = []
    while progress.parent is not None and progress.grasp is None:
        drafts.append(progress)
        progress = progress.parent
    return drafts[::-1]

"""Watches the robot and the object during one goal, and reports its progress."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from contact_mcts_ros.control.estimation.estimator import Estimate
from contact_mcts_ros.control.estimation.fingers import Feel
from contact_mcts_ros.control.estimation.sides import Sides
from contact_mcts_ros.control.execution.link import Link, Value
from contact_mcts_ros.control.execution.settings import Progress, is_within
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose

TICK = 0.02  # s between looks at the link
REPORT_PERIOD = 0.1  # s
PATIENCE = 3.0  # s to wait for the object to lie still, and for its sides to be told apart
RECENT = 0.3  # s: the oldest picture that may bear an estimate out
_WATCH, _LONGEST_WATCH = 0.2, 1.5  # s between looks at an object that may roll, and for them all
_MOST_PAUSES = 3.0  # times as long between them, for a slow roll to stand out from noise
_OUTLOOK = 1.0  # s for which a held object must stay at its goal, if it goes on as it does
_STILL = (0.001, 0.02)  # m and rad by which one at rest may move in three looks


class Interrupted(ContactMctsError):
    """The goal was canceled, or another took its place."""

    def __init__(self, status: Status) -> None:
        reason = (
            "Another goal took over." if status is Status.PREEMPTED else "The goal was canceled."
        )
        super().__init__(status, reason)


class Unseen(ContactMctsError):
    """The tracker gives no usable pose."""

    def __init__(self, cause: str) -> None:
        super().__init__(Status.OBJECT_NOT_SEEN, cause)


class Disputed(Unseen):
    """Poses come, but they contradict what the fingers feel."""


class Caller(Protocol):
    """Whoever has set a goal."""

    pose: Pose | None  # where the object is to be
    ignore_orientation: bool
    on_progress: Callable[[Progress], None]  # is called about ten times a second

    def check_interruption(self) -> None:
        """Raise Interrupted, once the goal should end early."""

    def show(self, plan: Plan) -> None:
        """Take note of the plan that is about to be executed."""


class GoalMonitor:
    """Lets the robot's time pass, tick by tick. Errors are in m and rad, and poses in the world."""

    def __init__(self, link: Link, caller: Caller, timeout: float) -> None:
        self.link, self.caller = link, caller
        self.goal = caller.pose or Pose((0, 0, 0))  # A release chooses its own.
        self.ignore_orientation = caller.ignore_orientation
        self.attempt = 1
        self.pose: Pose | None = None  # as of the last look or report; None while it is unseen
        self.moved_at = -math.inf  # s: when the fingers last moved the object, or let it go
        self.unrest: Floats = np.zeros(2)  # how far it rolled in the last look, if it never stopped
        self._timeout, self._began = timeout, link.state.time
        self._reported_at = -math.inf
        link.estimator.recount()

    def estimate(self) -> Estimate:
        """What is known of the object, without waiting."""
        estimate = self.link.estimator.estimate()
        assert estimate is not None
        return estimate

    def is_lost(self, estimate: Estimate) -> bool:
        """Whether the tracker has given no usable pose for too long."""
        return estimate.time > max(estimate.heard_at, self._began) + self._timeout

    def evidence(self) -> tuple[Pose | None, Feel]:
        """The object's pose, if a recent picture bears it out, and what the fingers feel.

        This needs no look, and raises nothing if the robot has failed.
        """
        estimate, complaint = self.estimate(), self.link.estimator.tracker().complaint
        is_disputed = complaint is not None and complaint.is_dispute
        is_recent = estimate.time <= estimate.seen_at + self._timeout
        return estimate.pose if is_recent and not is_disputed else None, estimate.feel

    def as_planned(self, seen: Pose, planned: Pose) -> Pose:
        """`seen`, less any turn from `planned` that does not matter or may be the tracker's."""
        estimate = self.estimate()
        if estimate.sides is Sides.CLEAR and not self.ignore_orientation:
            return seen
        return estimate.symmetry.nearest(seen, planned)

    def errors(self) -> tuple[float, float]:
        """The distance and angle from `pose` to the goal; NaN if it is unseen."""
        if self.pose is None:
            return math.nan, math.nan
        distance, angle = self.pose.error_to(self.goal)
        return distance, 0.0 if self.ignore_orientation else angle

    def now(self) -> JointState:
        """The newest joint state, without waiting."""
        return self.link.state

    async def tick(self, phase: str, fraction: float) -> JointState:
        """Let one tick pass."""
        state = await self.link.wait(TICK)
        if state.time >= self._reported_at + REPORT_PERIOD:
            self._reported_at, estimate = state.time, self.estimate()
            self.pose = None if self.is_lost(estimate) else estimate.pose
            self.report(phase, fraction)
        return state

    async def compute(self, work: Callable[[], Value]) -> Value:
        """`Link.compute`, which an interruption ends."""
        return await self.link.compute(work, self.check_interruption)

    def report(self, phase: str, fraction: float) -> None:
        self.caller.on_progress(
            Progress(phase, min(max(fraction, 0.0), 1.0), self.attempt, *self.errors())
        )

    def check_interruption(self) -> None:
        self.caller.check_interruption()

    async def look(self, *, glance: bool = False) -> Pose:
        """The pose of the object at rest, borne out by a picture since the fingers last moved it.

        A `glance` is enough to plan from, since feedback follows. It waits for no more poses to
        average or to tell the sides apart, and takes a picture from just before the goal.

        Raises:
            Unseen: with the cause.
        """
        start = self.now().time
        oldest = max(start - RECENT, self.moved_at, self._began - glance * RECENT)
        while True:
            self.check_interruption()
            estimate = self.estimate()
            waited, is_fresh = estimate.time - start, estimate.seen_at >= oldest
            is_late = not is_fresh and waited > self._timeout + RECENT
            if is_late or (waited > self._timeout and self.is_lost(estimate)):
                self.pose = None
                raise self._unseen(estimate)
            is_sure = self._is_sure(estimate, glance=glance) or waited > PATIENCE
            if estimate.pose is not None and is_fresh and is_sure:
                self.pose, self.unrest = estimate.pose, np.zeros(2)
                return estimate.pose
            await self.tick("looking", waited / PATIENCE)

    async def look_until_still(self) -> Pose:
        """`look`, again and again while the object still moves. `unrest` is what is left."""
        start, poses = self.now().time, [await self.look()]
        while True:
            noise = self.link.estimator.tracker().noise
            pause = _WATCH * min(1 + noise[0] / _STILL[0], _MOST_PAUSES)
            until = self.now().time + pause
            while (time := (await self.tick("looking", 0.0)).time) < until:
                self.check_interruption()
            poses.append(seen := await self.look())
            moves = np.array([self.as_planned(pose, seen).error_to(seen) for pose in poses])
            moves = (moves - 2 * noise).clip(0)
            if len(poses) > 2 and (moves[-3:] <= _STILL).all():
                return seen
            if len(poses) > 2 and time > start + _LONGEST_WATCH:
                self.unrest = moves.max(axis=0)
                return seen

    async def await_stillness(self, tolerances: tuple[float, float]) -> None:
        """Watch a held object that is at the goal, for as long as it may be on its way out of it.

        `unrest` is then how far it would go in `_OUTLOOK`.
        """
        end = self.now().time + PATIENCE
        while self.pose is not None:
            self.unrest = np.zeros(2)
            if not self.is_within(tolerances):
                return
            unrest = _OUTLOOK * self.link.estimator.unrest()
            if self.is_within(tolerances, unrest):
                return
            if self.now().time > end:
                self.unrest = unrest
                return
            await self.tick("settling", 1.0)
            await self.look()

    def is_within(self, tolerances: tuple[float, float], unrest: Floats | None = None) -> bool:
        """Whether the object is surely so near to the goal, if it moves as far again as of late."""
        doubts = self.link.estimator.tracker().margins(tolerances) + self.unrest
        distance, angle = self.errors() + doubts + (0.0 if unrest is None else unrest)
        return is_within((distance, angle * (not self.ignore_orientation)), tolerances)

    def _is_sure(self, estimate: Estimate, *, glance: bool) -> bool:
        sides = Sides.CLEAR if self.ignore_orientation else estimate.sides
        if glance:
            return not estimate.is_doubted and sides is not Sides.CONFUSED
        return estimate.is_steady and sides in (Sides.CLEAR, Sides.OUTVOTED)

    def _unseen(self, estimate: Estimate) -> Unseen:
        tracker, recently = self.link.estimator.tracker(), estimate.time - self._timeout
        if (complaint := tracker.complaint) and tracker.complained_at >= recently:
            return (Disputed if complaint.is_dispute else Unseen)(
                f"No usable pose of the object has come for {self._timeout:g} s. {complaint.text}"
            )
        if estimate.heard_at >= recently and estimate.seen_at > -math.inf:
            return Unseen(
                f"The tracker's poses come {estimate.heard_at - estimate.seen_at:.1f} s late. "
                "Check that they are stamped on the joint states' clock, or raise pose_timeout."
            )
        return Unseen(
            f"No new pose of the object has come for {self._timeout:g} s. Check that the tracker "
            "runs and sees it."
        )

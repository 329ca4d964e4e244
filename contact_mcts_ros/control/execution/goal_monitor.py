"""Watches the robot and the object during one goal, and reports its progress."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.control.estimation.estimator import Estimate
from contact_mcts_ros.control.estimation.fingers import Feel
from contact_mcts_ros.control.estimation.sides import Sides
from contact_mcts_ros.control.execution.link import Link, Progress
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose

TICK = 0.02  # s between looks at the link
REPORT_PERIOD = 0.1  # s
PATIENCE = 3.0  # s to wait for the object to lie still, and for its sides to be told apart
RECENT = 0.3  # s: the oldest picture that may bear an estimate out
_WATCH, _LONGEST_WATCH = 0.2, 1.5  # s between looks at an object that may roll, and for them all
_MOST_PAUSES = 3.0  # times as long between them, for a slow roll to stand out from noise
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


class GoalMonitor:
    """Lets the robot's time pass, tick by tick. Errors are in m and rad, and poses in the world."""

    def __init__(self, link: Link, goal: Pose, ignore_orientation: bool, timeout: float) -> None:
        self.link, self.goal = link, goal
        self.ignore_orientation = ignore_orientation
        self.attempt = 1
        self.pose: Pose | None = None  # as of the last look or report; None while it is unseen
        self.moved_at = -math.inf  # s: when the fingers last moved the object, or let it go
        self.unrest: Floats = np.zeros(2)  # how far it rolled in the last look, if it never stopped
        self._timeout = timeout
        self._began: float | None = None
        self._reported_at = -math.inf
        link.estimator.recount()

    def estimate(self) -> Estimate:
        """What is known of the object, without waiting."""
        estimate = self.link.estimator.estimate()
        if estimate is None:
            self.now()
            estimate = self.link.estimator.estimate()
        assert estimate is not None
        return estimate

    def is_lost(self, estimate: Estimate) -> bool:
        """Whether the tracker has given no usable pose for too long."""
        return estimate.time > max(estimate.heard_at, self._start(estimate.time)) + self._timeout

    def evidence(self) -> tuple[Pose | None, Feel]:
        """The object's pose, if a recent picture bears it out, and what the fingers feel.

        This needs no look, and raises nothing if the robot has failed.
        """
        estimate = self.link.estimator.estimate()
        if estimate is None:
            return None, Feel.UNSURE
        complaint = self.link.estimator.tracker().complaint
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
        return self.link.wait(0.0)

    def tick(self, phase: str, fraction: float) -> JointState:
        """Let one tick pass."""
        state = self.link.wait(TICK)
        if state.time >= self._reported_at + REPORT_PERIOD:
            self._reported_at, estimate = state.time, self.estimate()
            self.pose = None if self.is_lost(estimate) else estimate.pose
            self.report(phase, fraction)
        return state

    def report(self, phase: str, fraction: float) -> None:
        self.link.report(
            Progress(phase, min(max(fraction, 0.0), 1.0), self.attempt, *self.errors())
        )

    def check_interruption(self) -> None:
        if (status := self.link.interruption()) is not None:
            raise Interrupted(status)

    def look(self, *, glance: bool = False) -> Pose:
        """The pose of the object at rest, borne out by a picture since the fingers last moved it.

        A `glance` is enough to plan from, since feedback follows. It waits for no more poses to
        average or to tell the sides apart, and takes a picture from just before the goal.

        Raises:
            Unseen: with the cause.
        """
        start = self.now().time
        oldest = max(start - RECENT, self.moved_at, self._start(start) - glance * RECENT)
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
            self.tick("looking", waited / PATIENCE)

    def look_until_still(self) -> Pose:
        """`look`, again and again while the object still moves. `unrest` is what is left."""
        start, poses = self.now().time, [self.look()]
        while True:
            noise = self.link.estimator.tracker().noise
            pause = _WATCH * min(1 + noise[0] / _STILL[0], _MOST_PAUSES)
            until = self.now().time + pause
            while (time := self.tick("looking", 0.0).time) < until:
                self.check_interruption()
            poses.append(seen := self.look())
            moves = np.array([self.as_planned(pose, seen).error_to(seen) for pose in poses])
            moves = (moves - 2 * noise).clip(0)
            if len(poses) > 2 and (moves[-3:] <= _STILL).all():
                return seen
            if len(poses) > 2 and time > start + _LONGEST_WATCH:
                self.unrest = moves.max(axis=0)
                return seen

    def _start(self, now: float) -> float:
        """When the goal began, on the robot's clock."""
        if self._began is None:
            self._began = now
        return self._began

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

"""Watches the robot and the object during one goal, and reports its progress."""

from __future__ import annotations

import collections
import math

from contact_mcts_ros.control.execution.link import Link, Progress
from contact_mcts_ros.control.execution.pose_estimator import PoseEstimator
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose

TICK = 0.02  # s between looks at the link
REPORT_PERIOD = 0.1  # s
PATIENCE = 3.0  # s to wait for the object to lie still


class Interrupted(ContactMctsError):
    """The goal was canceled, or another took its place."""

    def __init__(self, status: Status) -> None:
        reason = (
            "Another goal took over." if status is Status.PREEMPTED else "The goal was canceled."
        )
        super().__init__(status, reason)


class GoalMonitor:
    """Lets the robot's time pass, tick by tick. Errors are in m and rad, and poses in the world."""

    def __init__(self, link: Link, goal: Pose, ignore_orientation: bool, timeout: float) -> None:
        self.link = link
        self.ignore_orientation = ignore_orientation
        self.attempt = 1
        self.pose: Pose | None = None  # the best knowledge of the object
        self._goal, self._timeout = goal, timeout
        self._states: collections.deque[JointState] = collections.deque(maxlen=100)
        self._seen_at = self._reported_at = -math.inf

    def errors(self, target: Pose | None = None) -> tuple[float, float]:
        """The distance and angle from `pose` to `target` (default: the goal); NaN if unseen."""
        if self.pose is None:
            return math.nan, math.nan
        distance, angle = self.pose.error_to(target or self._goal)
        return distance, 0.0 if self.ignore_orientation else angle

    def now(self) -> JointState:
        """The newest joint state, without waiting."""
        return self.link.wait(0.0)

    def tick(self, phase: str, fraction: float) -> tuple[JointState, Sighting | None]:
        """Let one tick pass. Returns the joint state, and a sighting if a new one has arrived."""
        state, sighting = self.link.wait(TICK), self.link.sighting()
        self._states.append(state)
        if sighting is not None and sighting.time != self._seen_at:
            self._seen_at, self.pose = sighting.time, sighting.pose
        else:
            sighting = None
        if state.time >= self._reported_at + REPORT_PERIOD:
            self._reported_at = state.time
            self.report(phase, fraction)
        return state, sighting

    def report(self, phase: str, fraction: float) -> None:
        self.link.report(
            Progress(phase, min(max(fraction, 0.0), 1.0), self.attempt, *self.errors())
        )

    def check_interruption(self) -> None:
        if (status := self.link.interruption()) is not None:
            raise Interrupted(status)

    def joints_at(self, time: float) -> Floats | None:
        """The joints (J,) a moment ago, if a state from about then is at hand."""
        nearest = min(self._states, key=lambda state: abs(state.time - time), default=None)
        if nearest is None or abs(nearest.time - time) > TICK:
            return None
        return nearest.positions + (time - nearest.time) * nearest.velocities

    def look(self) -> Pose:
        """The pose of the object at rest, averaged over frames that are taken from now on."""
        start = arrived = self.now().time
        estimator = PoseEstimator()
        while True:
            self.check_interruption()
            state, sighting = self.tick("looking", estimator.progress)
            if sighting is not None and sighting.time >= start:
                arrived, estimate = state.time, estimator.add(sighting.pose)
                if estimate is not None or state.time > start + PATIENCE:
                    self.pose = estimate or sighting.pose
                    return self.pose
            elif state.time > arrived + self._timeout:
                self.pose = None
                raise ContactMctsError(
                    Status.OBJECT_NOT_SEEN,
                    f"No new pose of the object has come for {self._timeout:g} s. Check that the "
                    "tracker sees it, and stamps its poses on the clock of the joint states.",
                )

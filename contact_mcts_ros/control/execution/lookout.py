"""The passing of the robot's time, and what was seen meanwhile."""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence

import numpy as np

from contact_mcts_ros.control.execution.link import Link, Progress
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose

TICK = 0.02  # s between looks at the link
REPORT_PERIOD = 0.1  # s
FEWEST_FRAMES, MOST_FRAMES = 2, 6  # that make up one estimate of a pose
AGREEING = (3e-4, math.radians(0.5))  # frames this close to their mean need no more averaging
STILL = (0.008, math.radians(10))  # frames farther from their mean show a moving object
PATIENCE = 3.0  # s to wait for the object to lie still


class Interrupted(ContactMctsError):
    """The goal was canceled, or another took its place."""

    def __init__(self, status: Status) -> None:
        reason = (
            "Another goal took over." if status is Status.PREEMPTED else "The goal was canceled."
        )
        super().__init__(status, reason)


def mean_pose(poses: Sequence[Pose]) -> Pose:
    """The mean of poses that lie close together."""
    turns = np.array([pose.orientation for pose in poses])
    signs = np.where(turns @ turns[-1] < 0, -1, 1)
    return Pose(np.mean([pose.position for pose in poses], axis=0), signs @ turns)


def is_within(errors: tuple[float, float], tolerances: tuple[float, float]) -> bool:
    """Whether a distance and an angle are both small enough."""
    return errors[0] <= tolerances[0] and errors[1] <= tolerances[1]


class Lookout:
    """Watches the link during one goal."""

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
        frames: collections.deque[Pose] = collections.deque(maxlen=MOST_FRAMES)
        while True:
            self.check_interruption()
            state, sighting = self.tick("looking", len(frames) / MOST_FRAMES)
            if sighting is not None and sighting.time >= start:
                frames.append(sighting.pose)
                arrived, mean = state.time, mean_pose(frames)
                spread = AGREEING if len(frames) < MOST_FRAMES else STILL
                agreed = all(is_within(mean.error_to(frame), spread) for frame in frames)
                if (agreed and len(frames) >= FEWEST_FRAMES) or state.time > start + PATIENCE:
                    self.pose = mean if agreed else sighting.pose
                    return self.pose
            elif state.time > arrived + self._timeout:
                self.pose = None
                raise ContactMctsError(
                    Status.OBJECT_NOT_SEEN,
                    f"No new pose of the object has come for {self._timeout:g} s. Check that the "
                    "tracker sees it, and stamps its poses on the clock of the joint states.",
                )

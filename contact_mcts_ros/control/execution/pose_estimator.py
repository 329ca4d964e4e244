"""The pose of an object at rest, from a tracker's noisy frames."""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence

import numpy as np

from contact_mcts_ros.model.pose import Pose

FEWEST_FRAMES, MOST_FRAMES = 2, 6  # that make up one estimate of a pose
AGREEING = (3e-4, math.radians(0.5))  # frames this close to their mean need no more averaging
STILL = (0.008, math.radians(10))  # frames farther from their mean show a moving object


def mean_pose(poses: Sequence[Pose]) -> Pose:
    """The mean of poses that lie close together."""
    turns = np.array([pose.orientation for pose in poses])
    signs = np.where(turns @ turns[-1] < 0, -1, 1)
    return Pose(np.mean([pose.position for pose in poses], axis=0), signs @ turns)


def is_within(errors: tuple[float, float], tolerances: tuple[float, float]) -> bool:
    """Whether a distance and an angle are both small enough."""
    return errors[0] <= tolerances[0] and errors[1] <= tolerances[1]


class PoseEstimator:
    """Averages the latest frames, until they agree well enough to call the object still."""

    def __init__(self) -> None:
        self._frames: collections.deque[Pose] = collections.deque(maxlen=MOST_FRAMES)

    @property
    def progress(self) -> float:
        """The share that it has of the most frames that it may need."""
        return len(self._frames) / MOST_FRAMES

    def add(self, frame: Pose) -> Pose | None:
        """Take a pose in the world. Returns the estimate, or None if it needs more frames."""
        frames = self._frames
        frames.append(frame)
        mean, spread = mean_pose(frames), AGREEING if len(frames) < MOST_FRAMES else STILL
        agreed = all(is_within(mean.error_to(each), spread) for each in frames)
        return mean if agreed and len(frames) >= FEWEST_FRAMES else None

"""Whether a pose that was measured has the object lying on its support."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.geometry.bearing import LEVEL
from contact_mcts_ros.geometry.resting import (
    ALOFT,
    TRACKING_ERROR,
    height_of,
    is_stable,
    leans,
    nearest_resting_pose,
    support_under,
)
from contact_mcts_ros.geometry.rocking import KNOCK, stays
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

_AROUND = np.array([(0, 0), *((np.cos(a), np.sin(a)) for a in np.arange(8) * np.pi / 4)])


def resting_pose(scene: Scene, seen: Pose) -> Pose | None:
    """The pose in which a noisily seen object lies on its support; None if it does not."""
    nearest = nearest_resting_pose(scene, seen)
    distance, angle = nearest.error_to(seen)
    return nearest if distance < TRACKING_ERROR and angle < LEVEL else None


def can_be_left(scene: Scene, pose: Pose) -> bool:
    """Whether an object that is let go at a planned pose neither falls nor rolls away."""
    return is_well_borne(scene, pose) and not would_roll(scene, pose)


def is_well_borne(scene: Scene, pose: Pose, error: float = TRACKING_ERROR) -> bool:
    """Whether it is stable, and would be if it were `error` m from there along its support."""
    if (support := support_under(scene, pose)) == scene.environment.table:
        return is_stable(scene, pose)
    shifts = error * _AROUND @ support.pose.rotation[:, :2].T
    return all(is_stable(scene, Pose(pose.position + by, pose.orientation)) for by in shifts)


def would_roll(scene: Scene, pose: Pose) -> bool:
    """Whether it would leave the side on which it lies at a planned pose."""
    return not (leans(scene, pose) or stays(scene.object, _down(scene, pose)))


def may_roll(scene: Scene, seen: Pose) -> bool:
    """Whether it lies on a round side, on which a knock would keep it moving for a while."""
    lying = resting_pose(scene, seen)
    return lying is not None and not stays(scene.object, _down(scene, lying), KNOCK)


def is_down(scene: Scene, pose: Pose) -> bool:
    """Whether the object is so near its support that letting go does no harm."""
    return height_of(scene, pose) < ALOFT


def _down(scene: Scene, pose: Pose) -> Floats:
    """(3,): towards the support, in the object's frame."""
    return -support_under(scene, pose).normal @ pose.rotation

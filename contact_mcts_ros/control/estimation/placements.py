"""Poses as Pinocchio's SE3, which is quick to compose."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose


def placement_of(pose: Pose) -> pin.SE3:
    return pin.SE3(np.array(pose.rotation), np.array(pose.position))


def pose_of(placement: pin.SE3) -> Pose:
    return Pose.from_matrix(placement.translation, placement.rotation)


def orthonormal(placement: pin.SE3) -> pin.SE3:
    """Without the rounding errors that a long chain of products gathers."""
    return pin.SE3(pin.Quaternion(placement.rotation).normalized(), placement.translation)


def gap(first: pin.SE3, second: pin.SE3) -> Floats:
    """(2,): the distance in metres and the angle in radians between two placements."""
    between = first.actInv(second)
    return np.array([math.hypot(*between.translation), math.hypot(*pin.log3(between.rotation))])

"""Samples the screw motion between two poses."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, kernel
from contact_mcts_ros.compiled.vectors import (
    cross,
    dot,
    halves,
    norm,
    plus,
    times,
    turned,
)
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.motion import MOVING_STEPS, Motion, screw_between, screw_timing
from contact_mcts_ros.model.pose import Pose


def screw_motion(start: Pose, goal: Pose, steps: int = MOVING_STEPS) -> Motion:
    """`steps` + 1 samples with quintic timing, the first and the last at rest.

    Args:
        start: the object's first pose, in the world.
        goal: its last.
        steps: how many periods of `DT` the motion takes.
    """
    return timed_screw(start, screw_between(start, goal), screw_timing(steps))


def timed_screw(start: Pose, screw: Floats, timing: Floats) -> Motion:
    """Along a screw (6,), with any `timing` (3, N) of the form that `screw_timing` gives."""
    return Motion(*_sample_screw(start.position, start.orientation, screw, timing))


@kernel
def _sample_screw(
    position: In1, orientation: In1, screw: In1, timing: In2
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The fields of the `Motion` along a screw from a pose, with the `timing` of `screw_timing`."""
    count, (linear, angular) = timing.shape[1], halves(screw)
    positions, orientations = np.empty((count, 3)), np.empty((count, 4))
    twists, accelerations = np.empty((count, 6)), np.empty((count, 6))
    rotations = np.empty((count, 3, 3))
    first, first_w = (orientation[0], orientation[1], orientation[2]), orientation[3]
    for t in range(count):
        slide, spin = times(timing[0, t], linear), times(timing[0, t], angular)
        angle = norm(spin)
        sine = math.sin(angle / 2) / angle if angle > 1e-8 else 0.5
        turn, turn_w = times(sine, spin), math.cos(angle / 2)
        axis = plus(plus(cross(first, turn), first_w, turn), turn_w, first)
        w = first_w * turn_w - dot(first, turn)
        for i in range(3):
            for j in range(3):
                rotations[t, i, j] = 2 * axis[i] * axis[j] + (i == j) * (w * w - dot(axis, axis))
        for i in range(3):
            rotations[t, (i + 2) % 3, (i + 1) % 3] += 2 * w * axis[i]
            rotations[t, (i + 1) % 3, (i + 2) % 3] -= 2 * w * axis[i]
        bend = (angle - math.sin(angle)) / angle**3 if angle > 1e-3 else 1 / 6 - angle**2 / 120
        aside = cross(spin, slide)
        shift = turned(
            rotations, 0, plus(plus(slide, 2 * sine**2, aside), bend, cross(spin, aside))
        )
        for i in range(3):
            positions[t, i], orientations[t, i] = position[i] + shift[i], axis[i]
        orientations[t, 3] = w
        for i in range(6):
            twists[t, i], accelerations[t, i] = timing[1, t] * screw[i], timing[2, t] * screw[i]
    return positions, orientations, twists, accelerations, rotations

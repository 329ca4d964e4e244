"""Samples the object's paths between two poses: a screw motion, an arc, or any curve."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, In3, Out2, helper, kernel
from contact_mcts_ros.compiled.vectors import (
    Vector,
    cross,
    dot,
    halves,
    norm,
    plus,
    row,
    times,
    turned,
    unturned,
)
from contact_mcts_ros.model import arrays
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


@kernel
def poses_between(positions: In2, rotations: In3, places: In1) -> tuple[Floats, Floats]:
    """Those at `places` (K,) from 0 to N - 1, on the screws from each of N poses to the next."""
    found, frames = np.empty((len(places), 3)), np.empty((len(places), 3, 3))
    for k in range(len(places)):
        t, later = int(places[k]), math.ceil(places[k])
        share, axis, cosine = places[k] - t, (0.0, 0.0, 0.0), -0.5
        for i in range(3):
            before, after = row(rotations[t].T, i), row(rotations[later].T, i)
            axis, cosine = plus(axis, 0.5, cross(before, after)), cosine + dot(before, after) / 2
        angle, axis = math.atan2(norm(axis), cosine), times(1 / (norm(axis) + 1e-300), axis)
        way = plus(row(positions, later), -1.0, row(positions, t))
        across = plus(way, -dot(way, axis), axis)
        chord = math.sin(share * angle / 2) / math.sin(angle / 2) if angle > 1e-8 else share
        shift = plus(times(share, way), -share, across)
        shift = plus(shift, chord, _rotated(across, axis, (share - 1) * angle / 2))
        for i in range(3):
            found[k, i] = positions[t, i] + shift[i]
            column = _rotated(row(rotations[t].T, i), axis, share * angle)
            frames[k, 0, i], frames[k, 1, i], frames[k, 2, i] = column
    return found, frames


@helper
def _rotated(vector: Vector, axis: Vector, angle: float) -> Vector:
    aside = cross(axis, vector)
    return plus(plus(vector, math.sin(angle), aside), 1 - math.cos(angle), cross(axis, aside))


def motion_along(
    start: Pose, spin: Floats, turning: Floats, centre: Floats, path: Floats, timing: Floats
) -> Motion:
    """N samples in which a point of the object follows any path, while it turns about one axis.

    Args:
        start: the object's first pose.
        spin: (3,), the whole turn as a rotation vector, in the object's frame.
        turning: (3, N), the share of it that is done, with two derivatives by the path's parameter.
        centre: (3,), m: that point, in the object's frame.
        path: (3, N, 3), m: where it is in the world, with the same derivatives.
        timing: (3, N), the parameter and its first two time derivatives.
    """
    _, rate, push = timing
    turning, path = (
        np.array([at, slope * rate, bend * rate**2 + slope * push])
        for at, slope, bend in (turning, path.swapaxes(1, 2))
    )
    path = path.swapaxes(1, 2)
    motion = timed_screw(start, np.array([0.0, 0.0, 0.0, *spin]), turning)
    motion.positions[:] = path[0] - motion.rotations @ centre
    velocity, acceleration = (path[1:, :, None] @ motion.rotations)[:, :, 0]
    spins, spin_rates = motion.twists[:, 3:], motion.accelerations[:, 3:]
    motion.twists[:, :3] = velocity - arrays.cross(spins, centre)
    swing = arrays.cross(spins, velocity) + arrays.cross(spin_rates, centre)
    motion.accelerations[:, :3] = acceleration - swing
    return motion


def arc_motion(
    start: Pose, goal: Pose, spin: Floats, centre: Floats, rise: float, timing: Floats
) -> Motion:
    """N samples in which the centre of mass goes over a parabola while the object turns evenly.

    Args:
        start: the object's first pose.
        goal: its last.
        spin: (3,), the rotation vector between them, in the object's frame.
        centre: (3,), m: the point of the object that follows the parabola.
        rise: m by which that point is above the straight line, half way.
        timing: (3, N), the share of the arc that is done, and its first two time derivatives.
    """
    motion = timed_screw(start, np.array([0.0, 0.0, 0.0, *spin.tolist()]), timing)
    ends = np.array([start.apply(centre), goal.apply(centre), centre, spin])
    fields = motion.positions, motion.twists, motion.accelerations
    _place_on_arc(ends, rise, timing, motion.rotations, *fields)
    return motion


@kernel
def least_rise(
    corners: In2, shares: In1, positions: In2, rotations: In3, level: float, clearance: float
) -> float:
    """The `rise` that lifts a level arc's poses, at `shares` between its ends, clear of `level`.

    The lowest corner is then `clearance` above it half way, and less towards the ends.
    """
    rise = 0.0
    for t in range(len(shares)):
        for corner in range(len(corners)):
            gap = positions[t, 2] + dot(row(rotations[t], 2), row(corners, corner)) - level
            rise = max(rise, clearance - gap / (4 * shares[t] * (1 - shares[t])))
    return rise


@kernel
def _place_on_arc(
    ends: In2,
    rise: float,
    timing: In2,
    rotations: In3,
    positions: Out2,
    twists: Out2,
    accelerations: Out2,
) -> None:
    """Fill in the linear parts. `ends` has the centre's first and last place, itself, the spin."""
    first, centre, spin = row(ends, 0), row(ends, 2), row(ends, 3)
    way, swept, up = plus(row(ends, 1), -1.0, first), cross(spin, centre), (0.0, 0.0, 4 * rise)
    for t in range(len(positions)):
        share, rate, push = timing[0, t], timing[1, t], timing[2, t]
        place = plus(plus(first, share, way), share * (1 - share), up)
        place = plus(place, -1.0, turned(rotations, t, centre))
        slope = unturned(rotations, t, plus(way, 1 - 2 * share, up))
        bend = plus(times(-2.0, unturned(rotations, t, up)), -1.0, cross(spin, slope))
        for i in range(3):
            positions[t, i], twists[t, i] = place[i], rate * (slope[i] - swept[i])
            accelerations[t, i] = push * (slope[i] - swept[i]) + rate * rate * bend[i]

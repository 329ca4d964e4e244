"""Samples a carry: the centre of mass goes over a parabola while the object turns evenly."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, In3, Out2, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, plus, row, times, turned, unturned
from contact_mcts_ros.geometry.screws import timed_screw
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.pose import Pose


def arc_motion(
    start: Pose, goal: Pose, spin: Floats, centre: Floats, rise: float, timing: Floats
) -> Motion:
    """The N samples of an arc between two poses in the world.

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

"""A roadmap's n placements as a guide sees them, and a guess at the moves between them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import In2, In3, Index1, helper, kernel
from contact_mcts_ros.compiled.vectors import dot, norm, plus, row
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.mechanics.margins import NARROW
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.scene import Scene

LONGEST_TURN = math.radians(150)  # that one grasp is asked to make
VALUED_MARGINS = 2  # The value network knows two levels of margins: the wide and the narrow.
IN_THE_AIR = -1  # in place of the face that is down


class Placements(NamedTuple):
    """Poses of the object in the world. The first is the start, and the next `goals` are goals."""

    scene: Scene
    positions: Floats  # (n, 3)
    rotations: Floats  # (n, 3, 3)
    faces: Ints  # (n,): which is down, or IN_THE_AIR
    flips: Ints  # (n,): the other end of the flip that the placement is there for, or -1
    goals: int
    standing: Floats  # (n, 3, 3): the rotations in the frames of the supports under them
    heights: Floats  # (n,), m: of the centre of mass over those


class MoveCosts(NamedTuple):
    """The M moves that there are, ordered by their first placements and then by their second.

    Row 0 is for wide margins, and row 1 for narrow ones where the wide have no grasp.
    """

    ends: Ints  # (M, 2)
    seconds: Floats  # (2, M): what each takes if it works, with its chance of failing on a robot
    unlikelihoods: Floats  # (2, M): minus the log of the chance that it has a grasp


def guessed_costs(placements: Placements) -> MoveCosts:
    """By a rule of thumb: turning gets harder with the angle, and away from the middle."""
    layout = placements.rotations, placements.faces, placements.flips, placements.goals
    ends, seconds, unlikelihoods = _guess(places_of(placements), *layout)
    return MoveCosts(
        ends,
        np.array([seconds, seconds + NARROW.surcharge]),
        np.array([unlikelihoods, unlikelihoods]),
    )


def places_of(placements: Placements) -> Floats:
    """(n, 3): the positions from the middle of the workspace, in finger lengths."""
    hand = hand_of(placements.scene.robot)
    return (placements.positions - [*hand.middle, 0]) / min(chain.length for chain in hand.chains)


@helper
def cosines_between(rotations: Floats, a: int, b: int) -> tuple[float, float]:
    """Of the whole angle between two placements, and of that between their verticals."""
    upright = trace = dot(row(rotations[a], 2), row(rotations[b], 2))
    for i in range(2):
        trace += dot(row(rotations[a], i), row(rotations[b], i))
    return min((trace - 1) / 2, 1.0), min(upright, 1.0)


@helper
def is_flip(flips: Ints, a: int, b: int) -> bool:
    return bool(flips[a] == b or flips[b] == a)


@helper
def off_middle(places: Floats, placement: int) -> float:
    return norm((places[placement, 0], places[placement, 1], 0.0))


@kernel
def _guess(
    places: In2, rotations: In3, faces: Index1, flips: Index1, goals: int
) -> tuple[Ints, Floats, Floats]:
    most, count = len(faces) ** 2, 0
    ends, seconds, unlikelihoods = np.empty((most, 2), np.int64), np.empty(most), np.empty(most)
    for a in range(len(faces)):
        for b in range(len(faces) if 0 < a <= goals else 1, len(faces)):
            # The many placements of the flips are linked only to what lies on their own faces.
            near = faces[a] == faces[b] or min(faces[a], faces[b]) == IN_THE_AIR
            linked = near or is_flip(flips, a, b) or max(flips[a], flips[b]) < 0
            if a == b or not linked:
                continue
            cosine, upright = cosines_between(rotations, a, b)
            if cosine <= math.cos(LONGEST_TURN):
                continue
            turn, tilt = math.acos(cosine), math.acos(max(upright, -1.0))
            distance = norm(plus(row(places, a), -1.0, row(places, b)))
            if turn + distance < 1e-5 and not (b <= goals and (a == 0 or flips[a] >= 0)):
                continue
            outlying = max(off_middle(places, a), off_middle(places, b))
            unlikelihoods[count] = (0.3 * turn**2 + 0.5 * tilt**2) * (1 + 3 * outlying)
            unlikelihoods[count] += 3 * distance**2
            ends[count, 0], ends[count, 1] = a, b
            seconds[count] = 0.4 + norm((distance, 0.25 * turn, 0.0))
            count += 1
    return ends[:count], seconds[:count], unlikelihoods[:count]

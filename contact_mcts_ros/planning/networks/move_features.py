"""What the value network sees of the moves between a roadmap's n placements.

It is asked about thousands of moves at once. So each finger is tried on each surface once for each
placement, and a move is described by the best grasp that both of its ends allow.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import (
    Field1,
    Field2,
    Field3,
    In2,
    In3,
    Index2,
    IndexField1,
    helper,
    kernel,
)
from contact_mcts_ros.compiled.vectors import dot, norm, plus, row, turned
from contact_mcts_ros.geometry.resting import TOUCH
from contact_mcts_ros.mechanics.segment import base_width
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.planning.networks.features import scene_terms
from contact_mcts_ros.planning.networks.placements import (
    IN_THE_AIR,
    Placements,
    cosines_between,
    is_flip,
    off_middle,
    places_of,
)
from contact_mcts_ros.planning.networks.touches import (
    LEVER,
    MERIT,
    SHARPNESS,
    SLANT,
    Pinches,
    Touches,
    pinches_of,
    touches_at,
)

_RANKS = 2  # of each two fingers' best pinches, for which a third finger is sought
_INDEX_BITS, _LEVELS, _NO_LIMIT = 16, 2**14, 2**31 - 1  # of `_keys`
_INDICES = 2**_INDEX_BITS


class MoveFeatures(NamedTuple):
    """The value network's inputs, in order. Lengths are in finger lengths."""

    turn: float
    tilt: float
    distance: float
    rise: float
    outlying_at_start: float
    outlying_at_end: float
    stays_on_face: float
    ends_in_air: float
    is_flip: float
    pinch: float  # how easily the best two opposed fingers touch at both ends, from 0 to 1
    third: float  # the same for the best finger beside them
    weakest: float  # the same for the finger that is worst off
    strength: float  # of that pinch, beside the object's weight
    travel: float  # s that the grasp's farthest joint takes at its top speed
    turns_about_pinch: float
    pinch_is_upright: float
    friction: float
    table_friction: float
    finger_count: float
    pinch_slant: float  # as `Pinches` has them
    pinch_lever: float
    pinch_sharpness: float
    other_pinches: float  # how many more there are, each weighted by its ease and merit
    base: float  # the width of the narrower end's, beside the height of the centre of mass
    height: float  # of the centre of mass at the lower end, beside a fingertip's size
    wall_room: float  # for the object to turn in, at the end that has less


MOVE_SIZE = len(MoveFeatures._fields)


class _Layout(NamedTuple):
    """The placements, and what is the same for all."""

    places: Field2  # (n, 3), from `places_of`
    rotations: Field3
    faces: IndexField1
    flips: IndexField1
    bases: Field1  # (n,), like the next two: the feature of that name, for one end
    heights: Field1
    wall_rooms: Field1
    normals: Field2  # (S, 3)
    friction: float
    table_friction: float


class _Grasp(NamedTuple):
    """Three touches and a row of `Pinches`, each -1 if there is none."""

    first: int
    second: int
    third: int
    pinch: int
    third_ease: float
    others: float  # the summed scores of all other pinches


def move_features(placements: Placements, ends: Ints) -> Floats:
    """(M, MOVE_SIZE), in single precision, for the moves between `ends` (M, 2)."""
    scene, body, rotations = placements.scene, placements.scene.object, placements.rotations
    centres = placements.positions + rotations @ body.center_of_mass
    heights = np.maximum(placements.heights, TOUCH)
    rooms = (scene.robot.arena_radius or math.inf) - np.hypot(centres[:, 0], centres[:, 1])
    layout = _Layout(
        places_of(placements),
        rotations,
        placements.faces,
        placements.flips,
        bases=np.tanh(2 * _base_widths(body.shape.vertices, placements.standing) / heights),
        heights=np.tanh(heights / (3 * scene.robot.fingers[0].tip_radius)),
        wall_rooms=np.tanh(rooms / body.radius - 1),
        normals=scene_terms(scene).patches.normals,
        friction=min(float(body.friction), 2.0),
        table_friction=min(float(scene.table.friction), 2.0),
    )
    return _describe_moves(ends, layout, touches_at(placements), pinches_of(scene))


@kernel
def _base_widths(corners: In2, rotations: In3) -> Floats:
    """(n,), in m: the `base_width` of the lowest of the corners (V, 3) at each placement."""
    widths, heights = np.empty(len(rotations)), np.empty(len(corners))
    lowest = np.empty(len(corners), np.int64)
    for placement in range(len(rotations)):
        least, count = math.inf, 0
        for corner in range(len(corners)):
            heights[corner] = dot(row(rotations[placement], 2), row(corners, corner))
            least = min(least, heights[corner])
        for corner in range(len(corners)):
            lowest[count] = corner
            count += heights[corner] < least + TOUCH
        widths[placement] = base_width(corners, lowest[:count], rotations[placement])
    return widths


@helper
def _keys(touches: Touches, pinches: Pinches, fingers: int) -> tuple[Ints, Ints]:
    """At each placement, the ease of each touch (n, F, S) and the score of each pinch (n, F, F, K).

    A key has the value in its high bits and its last index in the low ones. So plain minima and
    maxima, which vectorise, find the best of what both ends of a move allow, and which it is.
    """
    (placements, count), (patches, qualities) = touches.ease.shape, pinches
    surfaces = count // fingers
    eases = np.empty((placements, fingers, surfaces), np.int32)
    scores = np.empty((placements, fingers, fingers, len(patches)), np.int32)
    for placement in range(placements):
        ease = touches.ease[placement]
        for f in range(fingers):
            for s in range(surfaces):
                eases[placement, f, s] = int(ease[f * surfaces + s] * _LEVELS) * _INDICES + s
            for g in range(f + 1, fingers):
                for k in range(len(patches)):
                    both = min(
                        ease[f * surfaces + patches[k, 0]], ease[g * surfaces + patches[k, 1]]
                    )
                    scores[placement, f, g, k] = (
                        int(both * qualities[k, MERIT] * _LEVELS) * _INDICES + k
                    )
    return eases, scores


@helper
def _best_of_both(first: Ints, second: Ints, below: int) -> tuple[int, int]:
    """Of the lesser of each two keys: the greatest one `below` a key, or 0, and all levels' sum."""
    best, total, limit = np.int32(0), np.int32(0), np.int32(below)
    for i in range(len(first)):
        key = min(first[i], second[i])
        best = max(best, key if key < limit else np.int32(0))
        total = np.int32(total + (key >> _INDEX_BITS))
    return int(best), int(total)


@helper
def _level(key: int) -> float:
    return (key >> _INDEX_BITS) / _LEVELS


@helper
def _third(start: Ints, end: Ints, f: int, g: int, s: int, t: int) -> tuple[int, float]:
    """The easiest touch beside fingers f and g on patches s and t, and its ease. -1 if none.

    `start` and `end` are two placements' keys (F, S).
    """
    touch, best = -1, 0
    for finger in range(len(start)):
        key = _NO_LIMIT
        for _ in range(3 * (finger != f and finger != g)):
            key = _best_of_both(start[finger], end[finger], key)[0]
            patch = key % _INDICES
            if patch != s and patch != t:
                if key > best:
                    touch, best = finger * start.shape[1] + patch, key
                break
    return touch, _level(best)


@helper
def _best_grasp(eases: Ints, scores: Ints, patches: Ints, a: int, b: int) -> _Grasp:
    """For the move from placement a to placement b, from the arrays of `_keys`."""
    fingers, surfaces = eases.shape[1:]
    first = second = third = pinch = -1
    highest = third_ease = own = total = 0.0
    for f in range(fingers):
        for g in range(f + 1, fingers):
            key = _NO_LIMIT
            for rank in range(_RANKS):
                key, levels = _best_of_both(scores[a, f, g], scores[b, f, g], key)
                total += levels / _LEVELS * (rank == 0)
                score, k = _level(key), key % _INDICES
                if score <= highest:
                    break
                s, t = patches[k, 0], patches[k, 1]
                touch, ease = _third(eases[a], eases[b], f, g, s, t)
                if score * (0.3 + 0.7 * ease) > highest:
                    first, second, third, pinch = f * surfaces + s, g * surfaces + t, touch, k
                    highest, third_ease, own = score * (0.3 + 0.7 * ease), ease, score
    return _Grasp(first, second, third, pinch, third_ease, total - own)


@helper
def _travel(joints: Floats, a: int, b: int, touch: int) -> float:
    longest = 0.0
    for j in range(joints.shape[2]):
        longest = max(longest, abs(joints[a, touch, j] - joints[b, touch, j]))
    return longest


@kernel
def _describe_moves(
    ends: Index2, placements: _Layout, touches: Touches, pinches: Pinches
) -> Floats:
    places, rotations, faces, flips, bases, heights, wall_rooms, normals = placements[:8]
    (ease, strengths, joints), (patches, qualities) = touches, pinches
    surfaces, out = len(normals), np.empty((len(ends), MOVE_SIZE), np.float32)
    fingers = ease.shape[1] // surfaces
    eases, scores = _keys(touches, pinches, fingers)
    for move in range(len(ends)):
        a, b, weakest = ends[move, 0], ends[move, 1], _NO_LIMIT
        for f in range(fingers):
            weakest = min(weakest, _best_of_both(eases[a, f], eases[b, f], _NO_LIMIT)[0])
        first, second, third, own, third_ease, others = _best_grasp(eases, scores, patches, a, b)
        pinch = strength = travel = along = upright = slant = lever = sharpness = 0.0
        if own >= 0:
            pinch = min(ease[a, first], ease[b, first], ease[a, second], ease[b, second])
            strength = min(
                strengths[a, first], strengths[b, first], strengths[a, second], strengths[b, second]
            )
            for touch in (first, second, third if third >= 0 else first):
                travel = max(travel, _travel(joints, a, b, touch))
            normal = row(normals, first % surfaces)
            before, after = turned(rotations, a, normal), turned(rotations, b, normal)
            along, upright = dot(before, after), max(abs(before[2]), abs(after[2]))
            slant, lever = qualities[own, SLANT], qualities[own, LEVER]
            sharpness = qualities[own, SHARPNESS]
        cosine, level = cosines_between(rotations, a, b)
        features = MoveFeatures(
            turn=math.sqrt(2 - 2 * cosine),
            tilt=math.sqrt(2 - 2 * level),
            distance=3 * norm(plus(row(places, a), -1.0, row(places, b))),
            rise=5 * (places[b, 2] - places[a, 2]),
            outlying_at_start=3 * off_middle(places, a),
            outlying_at_end=3 * off_middle(places, b),
            stays_on_face=1.0 * (faces[a] == faces[b]) * (faces[a] != IN_THE_AIR),
            ends_in_air=1.0 * (faces[b] == IN_THE_AIR),
            is_flip=1.0 * is_flip(flips, a, b),
            pinch=pinch,
            third=third_ease,
            weakest=_level(weakest),
            strength=2 * strength,
            travel=min(4 * travel, 3.0),
            turns_about_pinch=along,
            pinch_is_upright=upright,
            friction=placements.friction,
            table_friction=placements.table_friction,
            finger_count=min(fingers, 4) - 3.0,
            pinch_slant=slant,
            pinch_lever=2 * lever,
            pinch_sharpness=3 * sharpness,
            other_pinches=2 * others / (others + 2),
            base=min(bases[a], bases[b]),
            height=min(heights[a], heights[b]),
            wall_room=min(wall_rooms[a], wall_rooms[b]),
        )
        for i in range(MOVE_SIZE):
            out[move, i] = features[i]
    return out

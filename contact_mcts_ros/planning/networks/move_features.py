"""What the value network sees of the moves between a roadmap's n stops, and a guess without it.

It is asked about thousands of moves at once. So each finger is tried on each surface once a stop,
and a move is described by the best grasp that both of its ends allow.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import (
    In1,
    In2,
    In3,
    Index1,
    Index2,
    Out3,
    helper,
    kernel,
)
from contact_mcts_ros.compiled.vectors import dot, norm, plus, row, turned
from contact_mcts_ros.kinematics.hand import FingerState, hand_of
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.speed import top_joint_speeds
from contact_mcts_ros.planning.networks.contact_features import FingerLimits, Patches
from contact_mcts_ros.planning.networks.features import scene_terms

LONGEST_TURN = math.radians(150)  # that one grasp is asked to make
VALUED_MARGINS = 2  # The value network knows two of `MARGINS`: the wide and the narrow.
NARROW_COST = 0.5  # s: a guess at what narrow margins add to a move
IN_THE_AIR = -1  # in place of the face that is down
_OPPOSED = -0.45  # the cosine between the normals of a pinch
_EASE, _STRENGTH, _JOINTS = range(3)  # the columns of a touch; the joints are in s at top speed


class Stops(NamedTuple):
    """Poses of the object in the world. Stop 0 is the start, and the next `goals` are goals."""

    scene: Scene
    positions: Floats  # (n, 3)
    rotations: Floats  # (n, 3, 3)
    faces: Ints  # (n,): which is down, or IN_THE_AIR
    flips: Ints  # (n,): the other end of the flip that the stop is there for, or -1
    goals: int
    least_radius: float  # m; if not 0, the object stays on the start's face, and on no tighter arc


class MoveCosts(NamedTuple):
    """The M moves that there are, ordered by their first stops and then by their second.

    Row 0 is for wide margins, and row 1 for narrow ones where the wide have no grasp.
    """

    ends: Ints  # (M, 2)
    seconds: Floats  # (2, M): what each takes if it works, with its chance of failing on a robot
    doubts: Floats  # (2, M): minus the log of the chance that it has a grasp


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


MOVE_SIZE = len(MoveFeatures._fields)


def guessed_costs(stops: Stops) -> MoveCosts:
    """By a rule of thumb: turning gets harder with the angle, and away from the middle."""
    hand = hand_of(stops.scene.robot)
    span = min(chain.length for chain in hand.chains)
    layout = stops.rotations, stops.faces, stops.flips, stops.goals, stops.least_radius / span
    ends, seconds, doubts = _guess(_places(stops), *layout)
    return MoveCosts(ends, np.array([seconds, seconds + NARROW_COST]), np.array([doubts, doubts]))


def move_features(stops: Stops, ends: Ints) -> Floats:
    """(M, MOVE_SIZE), in single precision, for the moves between `ends` (M, 2)."""
    scene = stops.scene
    patches, _, fingers = scene_terms(scene)
    count, surfaces = len(stops.faces), len(patches.normals)
    most = max(len(chain.home) for chain, *_ in fingers)
    touches = np.zeros((count, len(fingers) * surfaces, _JOINTS + most))
    speeds = top_joint_speeds(scene.robot)
    for finger, (chain, tips, limits) in enumerate(fingers):
        targets = (tips @ stops.rotations.swapaxes(1, 2) + stops.positions[:, None]).reshape(-1, 3)
        joints, misses = chain.reach(targets)
        own = touches[:, finger * surfaces : (finger + 1) * surfaces]
        reached = targets, joints, misses, chain.state(joints), speeds[scene.robot.slices[finger]]
        _describe_touches(patches, limits, stops.rotations, *reached, own)
    constants = np.array(
        [min(scene.object.friction, 2), min(scene.table.friction, 2), min(len(fingers), 4) - 3]
    )
    pinches = np.argwhere(patches.normals @ patches.normals.T < _OPPOSED)
    layout = _places(stops), stops.rotations, stops.faces, stops.flips
    return _describe_moves(ends, *layout, touches, patches.normals, pinches, constants)


def _places(stops: Stops) -> Floats:
    """(n, 3): the positions from the middle of the workspace, in finger lengths."""
    hand = hand_of(stops.scene.robot)
    return (stops.positions - [*hand.middle, 0]) / min(chain.length for chain in hand.chains)


@helper
def _cosines(rotations: Floats, a: int, b: int) -> tuple[float, float]:
    """Of the whole angle between two stops, and of that between their verticals."""
    upright = trace = dot(row(rotations[a], 2), row(rotations[b], 2))
    for i in range(2):
        trace += dot(row(rotations[a], i), row(rotations[b], i))
    return min((trace - 1) / 2, 1.0), min(upright, 1.0)


@helper
def _outlying(places: Floats, stop: int) -> float:
    return norm((places[stop, 0], places[stop, 1], 0.0))


@kernel
def _guess(
    places: In2, rotations: In3, faces: Index1, flips: Index1, goals: int, least_radius: float
) -> tuple[Ints, Floats, Floats]:
    most, count = len(faces) ** 2, 0
    ends, seconds, doubts = np.empty((most, 2), np.int64), np.empty(most), np.empty(most)
    for a in range(len(faces)):
        for b in range(len(faces) if 0 < a <= goals else 1, len(faces)):
            # The many stops of the flips are linked only to what lies on their own faces.
            near = faces[a] == faces[b] or min(faces[a], faces[b]) == IN_THE_AIR or flips[a] == b
            linked = near or max(flips[a], flips[b]) < 0
            if a == b or not linked or (least_radius and faces[b] != faces[0]):
                continue
            cosine, upright = _cosines(rotations, a, b)
            if cosine <= math.cos(LONGEST_TURN):
                continue
            turn, tilt = math.acos(cosine), math.acos(max(upright, -1.0))
            distance = norm(plus(row(places, a), -1.0, row(places, b)))
            tightness = 2 * least_radius * math.sin(turn / 2) / (distance + 1e-5)
            if tightness > 1 or (turn + distance < 1e-5 and not (a == 0 and b <= goals)):
                continue
            outlying = max(_outlying(places, a), _outlying(places, b))
            doubts[count] = (0.3 * turn**2 + 0.5 * tilt**2) * (1 + 3 * outlying)
            doubts[count] += 3 * distance**2 + 2 * tightness**2
            ends[count, 0], ends[count, 1] = a, b
            seconds[count] = 0.4 + norm((distance, 0.25 * turn, 0.0))
            count += 1
    return ends[:count], seconds[:count], doubts[:count]


@helper
def _step(value: float) -> float:
    """A smooth step from 0 to 1, most of it between -1 and 1."""
    return 0.5 + value / (2 * math.sqrt(0.5 + value * value))


@kernel
def _describe_touches(
    patches: Patches,
    limits: FingerLimits,
    rotations: In3,
    targets: In2,
    joints: In2,
    misses: In1,
    state: FingerState,
    speeds: In1,
    out: Out3,
) -> None:
    """Fill `out` (n, S, :) for one finger, whose other arrays have a row for each of its n S."""
    for at in range(len(misses)):
        stop, s = at // len(patches.sizes), at % len(patches.sizes)
        normal, tip = turned(rotations, stop, row(patches.normals, s)), row(targets, at)
        link = plus(row(state.points[at], -2), -1.0, row(state.points[at], -1))
        slack = (0.1 + 0.4 * patches.sizes[s]) * patches.length  # m that it may touch off centre
        rooms = -misses[at], tip[2] - limits.floor, limits.wall - math.hypot(tip[0], tip[1])
        ease = _step(1 + 5 * dot(normal, link) / (norm(link) + 1e-9))
        for room in rooms:
            ease *= _step(2 + 3 * min(room / slack, 10))
        strength = math.inf
        for j in range(len(speeds)):
            load = -dot(normal, row(state.jacobians[at].T, j))
            spare = limits.max_torque[j] - state.gravity[at, j] * ((load > 0) - (load < 0))
            strength = min(strength, max(spare, 1e-6) / (abs(load) + 1e-6))
            out[stop, s, _JOINTS + j] = joints[at, j] / speeds[j]
        out[stop, s, _EASE] = ease
        out[stop, s, _STRENGTH] = strength / (strength + 2 * patches.weight)


@helper
def _travel(touches: Floats, a: int, b: int, touch: int) -> float:
    longest = 0.0
    for j in range(_JOINTS, touches.shape[2]):
        longest = max(longest, abs(touches[a, touch, j] - touches[b, touch, j]))
    return longest


@helper
def _best_grasp(ease: Floats, pinches: Ints, fingers: int) -> tuple[int, int, int]:
    """The touches of a pinch and of a third finger, or -1, for each touch's `ease` (F S,)."""
    surfaces, best, highest = len(ease) // fingers, (-1, -1, -1), 0.0
    for f in range(fingers):
        for g in range(f + 1, fingers):
            for pinch in range(len(pinches)):
                s, t = pinches[pinch, 0], pinches[pinch, 1]
                both = min(ease[f * surfaces + s], ease[g * surfaces + t])
                if both <= highest:
                    continue
                third, most = -1, 0.0
                for h in range(fingers):
                    for u in range(surfaces * (h != f and h != g)):
                        if u != s and u != t and ease[h * surfaces + u] > most:
                            third, most = h * surfaces + u, ease[h * surfaces + u]
                if both * (0.3 + 0.7 * most) > highest:
                    best = f * surfaces + s, g * surfaces + t, third
                    highest = both * (0.3 + 0.7 * most)
    return best


@kernel
def _describe_moves(
    ends: Index2,
    places: In2,
    rotations: In3,
    faces: Index1,
    flips: Index1,
    touches: In3,
    normals: In2,
    pinches: Index2,
    constants: In1,
) -> Floats:
    out, ease = np.empty((len(ends), MOVE_SIZE), np.float32), np.empty(touches.shape[1])
    surfaces = len(normals)
    for move in range(len(ends)):
        a, b, weakest = ends[move, 0], ends[move, 1], 1.0
        for finger in range(len(ease) // surfaces):
            best = 0.0
            for touch in range(finger * surfaces, (finger + 1) * surfaces):
                ease[touch] = min(touches[a, touch, _EASE], touches[b, touch, _EASE])
                best = max(best, ease[touch])
            weakest = min(weakest, best)
        first, second, third = _best_grasp(ease, pinches, len(ease) // surfaces)
        pinch = strength = travel = along = upright = 0.0
        if first >= 0:
            pinch = min(ease[first], ease[second])
            strength = min(
                min(touches[a, first, _STRENGTH], touches[b, first, _STRENGTH]),
                min(touches[a, second, _STRENGTH], touches[b, second, _STRENGTH]),
            )
            for touch in (first, second, third if third >= 0 else first):
                travel = max(travel, _travel(touches, a, b, touch))
            normal = row(normals, first % surfaces)
            before, after = turned(rotations, a, normal), turned(rotations, b, normal)
            along, upright = dot(before, after), max(abs(before[2]), abs(after[2]))
        cosine, level = _cosines(rotations, a, b)
        features = MoveFeatures(
            turn=math.sqrt(2 - 2 * cosine),
            tilt=math.sqrt(2 - 2 * level),
            distance=3 * norm(plus(row(places, a), -1.0, row(places, b))),
            rise=5 * (places[b, 2] - places[a, 2]),
            outlying_at_start=3 * _outlying(places, a),
            outlying_at_end=3 * _outlying(places, b),
            stays_on_face=1.0 * (faces[a] == faces[b]) * (faces[a] != IN_THE_AIR),
            ends_in_air=1.0 * (faces[b] == IN_THE_AIR),
            is_flip=1.0 * (flips[a] == b),
            pinch=pinch,
            third=ease[third] * (third >= 0),
            weakest=weakest,
            strength=2 * strength,
            travel=min(4 * travel, 3.0),
            turns_about_pinch=along,
            pinch_is_upright=upright,
            friction=constants[0],
            table_friction=constants[1],
            finger_count=constants[2],
        )
        for i in range(MOVE_SIZE):
            out[move, i] = features[i]
    return out

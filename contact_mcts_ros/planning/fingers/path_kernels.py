"""The compiled loops behind `paths`."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.collision.workspace import FREE_CLEARANCE
from contact_mcts_ros.compiled.kernels import In1, In2, In3, Packed2, Span, helper, kernel
from contact_mcts_ros.compiled.vectors import Vector, dot, norm, plus, row, times
from contact_mcts_ros.kinematics.inverse import WORK, descend
from contact_mcts_ros.kinematics.kernels import place_frames, placed_tip
from contact_mcts_ros.model.arrays import Floats

RESOLUTION = 1.5 * FREE_CLEARANCE  # m that any joint or tip moves between two tests
_TURN_RESOLUTION = 0.05  # rad, likewise: a small finger turns far while its tip hardly moves
_NEAR_HOME = 0.06  # m: a tip that is nearer than this goes less far homewards


@helper
def _nearest_normal(point: Vector, planes: Floats, position: Floats, rotation: Floats) -> Vector:
    """In the world: the normal of the object's face that `point` is farthest outside of."""
    normal, outside = (0.0, 0.0, 1.0), -math.inf
    from_object = plus(point, -1.0, (position[0], position[1], position[2]))
    for face in range(len(planes)):
        own = row(planes, face)
        world = dot(row(rotation, 0), own), dot(row(rotation, 1), own), dot(row(rotation, 2), own)
        distance = dot(world, from_object) - planes[face, 3]
        if distance > outside:
            normal, outside = world, distance
    return normal


@helper
def _straight_way(start: Floats, goal: Floats, count: int) -> Floats:
    way = np.empty((count, len(start)))
    for step in range(count):
        for j in range(len(start)):
            way[step, j] = start[j] + (step + 1) / count * (goal[j] - start[j])
    return way


@kernel
def straight_way(start: In1, goal: In1, count: int) -> Floats:
    """(count, J): even steps from `start`, which is left out, to `goal`."""
    return _straight_way(start, goal, count)


@kernel
def subdivided(samples: In2, pieces: int) -> Floats:
    """The samples (N, M) after the first, with each step cut into `pieces` even ones."""
    fine = np.empty(((len(samples) - 1) * pieces, samples.shape[1]))
    for t in range(len(samples) - 1):
        way = _straight_way(samples[t], samples[t + 1], pieces)
        for piece in range(pieces):
            for j in range(samples.shape[1]):
                fine[t * pieces + piece, j] = way[piece, j]
    return fine


@kernel
def escape_way(
    chain: Packed2,
    home: In1,
    joints: In1,
    part: Span,
    escape: In1,
    planes: In2,
    position: In1,
    rotation: In2,
) -> Floats:
    """(N, J): the `straight_way` on which one finger takes its tip off the object.

    Args:
        chain: the finger, as `kinematics.kernels` reads it.
        home: (3,), its tip at the home pose, in the world.
        joints: (J,), of the whole hand.
        part: where the finger's own begin and end among them.
        escape: (3,), m along the nearest face's normal, up, and towards `home`.
        planes: (K, 4), the object's faces in its frame.
        position: (3,), the object's in the world.
        rotation: (3, 3), likewise.
    """
    clear = np.empty(len(joints))
    for j in range(len(joints)):
        clear[j] = joints[j]
    own, frames = clear[part[0] : part[1]], np.empty((len(chain), 3, 4))
    place_frames(chain, len(chain) - 1, own, frames)
    tip = placed_tip(chain, frames)
    homeward = plus((home[0], home[1], home[2]), -1.0, tip)
    homeward = times(1 / max(norm(homeward), _NEAR_HOME), homeward)
    normal = _nearest_normal(tip, planes, position, rotation)
    offset = plus(plus((0.0, 0.0, escape[1]), escape[0], normal), escape[2], homeward)
    descend(chain, plus(tip, 1.0, offset), own, frames, np.empty((len(own), WORK)))
    count = max(norm(offset) / RESOLUTION, 1.0)
    for j in range(part[0], part[1]):
        count = max(count, abs(clear[j] - joints[j]) / _TURN_RESOLUTION)
    return _straight_way(joints, clear, math.ceil(count))


@kernel
def farthest_move(points: In3) -> float:
    """The longest way that any of P points (N, P, 3) goes from one sample to the next."""
    farthest = 0.0
    for t in range(1, len(points)):
        for p in range(points.shape[1]):
            farthest = max(farthest, norm(plus(row(points[t], p), -1.0, row(points[t - 1], p))))
    return farthest


@kernel
def largest_change(samples: In2) -> float:
    """The most that any column of (N, M) changes from one sample to the next."""
    largest = 0.0
    for t in range(1, len(samples)):
        for j in range(samples.shape[1]):
            largest = max(largest, abs(samples[t, j] - samples[t - 1, j]))
    return largest

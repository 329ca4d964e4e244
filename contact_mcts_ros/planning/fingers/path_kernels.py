"""The compiled loops behind `paths`."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, In3, kernel
from contact_mcts_ros.compiled.vectors import dot, norm, plus, row, times
from contact_mcts_ros.model.arrays import Floats

_NEAR_HOME = 0.06  # m: a tip that is nearer than this goes less far homewards


@kernel
def escape_targets(
    escapes: In2, tip: In1, home: In1, planes: In2, position: In1, rotation: In2
) -> tuple[Floats, Floats]:
    """Where each escape (E, 3) leads a tip that is on an object with `planes`, and how far (E,).

    An escape is in metres along the nearest face's normal, up, and towards the tip's `home`.
    """
    here, normal, outside = (tip[0], tip[1], tip[2]), (0.0, 0.0, 1.0), -math.inf
    from_object = plus(here, -1.0, (position[0], position[1], position[2]))
    for face in range(len(planes)):
        own = row(planes, face)
        world = dot(row(rotation, 0), own), dot(row(rotation, 1), own), dot(row(rotation, 2), own)
        distance = dot(world, from_object) - planes[face, 3]
        if distance > outside:
            normal, outside = world, distance
    homeward = plus((home[0], home[1], home[2]), -1.0, here)
    homeward = times(1 / max(norm(homeward), _NEAR_HOME), homeward)
    targets, lengths = np.empty((len(escapes), 3)), np.empty(len(escapes))
    for e in range(len(escapes)):
        offset = plus(
            plus((0.0, 0.0, escapes[e, 1]), escapes[e, 0], normal), escapes[e, 2], homeward
        )
        targets[e, 0], targets[e, 1], targets[e, 2] = plus(here, 1.0, offset)
        lengths[e] = norm(offset)
    return targets, lengths


@kernel
def straight_way(start: In1, goal: In1, count: int) -> Floats:
    """(count, J): even steps from `start`, which is left out, to `goal`."""
    way = np.empty((count, len(start)))
    for step in range(count):
        for j in range(len(start)):
            way[step, j] = start[j] + (step + 1) / count * (goal[j] - start[j])
    return way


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

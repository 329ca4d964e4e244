"""Lower bounds on the gaps between convex hulls, for many states in one call.

Each bound is the width of a slab that parts two hulls. The search only proposes its direction, so
a poor search costs time and never hides a collision.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import (
    Field1,
    Field2,
    In2,
    In3,
    Index1,
    Index2,
    IndexField1,
    helper,
    kernel,
)
from contact_mcts_ros.compiled.vectors import (
    Vector,
    cross,
    dot,
    norm,
    placed,
    plus,
    row,
    times,
    turned,
    unturned,
)
from contact_mcts_ros.model.arrays import Bools, Floats

PROOF = 1e-5  # m of clearance that no rounding explains
_CONVERGED, _MAX_ITERATIONS = 1e-9, 50  # m, and steps of one search


class Hulls(NamedTuple):
    """H convex hulls, each in the frame that carries it."""

    vertices: Field2  # (V, 3), hull by hull
    starts: IndexField1  # (H + 1,), into `vertices`
    margins: Field1  # (H,), m by which each is rounded out
    centres: Field2  # (H, 3), of a box around its vertices
    halves: Field2  # (H, 3): half that box's sides


def hulls_of(vertices: Sequence[Floats], margins: Sequence[float]) -> Hulls:
    low, high = (np.array([end(each, axis=0) for each in vertices]) for end in (np.min, np.max))
    starts, stacked = np.cumsum([0, *map(len, vertices)]), np.array(np.vstack(vertices), order="C")
    return Hulls(stacked, starts, np.array(margins, float), (low + high) / 2, (high - low) / 2)


@kernel
def unproved(hulls: Hulls, pairs: Index2, frames: In3, firsts: Index1, count: int) -> Bools:
    """(count, P): which pairs (P, 2) are not proved clear. Hull h is at frames[firsts[h] + state].

    A pair that was clear stays so until its hulls have travelled as far as their gap.
    """
    doubts = np.zeros((count, len(pairs)), np.bool_)
    travels, allowances, ways = (
        np.zeros(len(firsts)),
        np.zeros(len(pairs)),
        np.zeros((len(pairs), 3)),
    )
    for state in range(count):
        for h in range(len(firsts) if state else 0):
            travels[h] += _travel(hulls, h, frames, firsts[h] + state)
        for pair in range(len(pairs)):
            i, j = pairs[pair, 0], pairs[pair, 1]
            if travels[i] + travels[j] < allowances[pair]:
                continue
            a, b, least = firsts[i] + state, firsts[j] + state, hulls.margins[i] + hulls.margins[j]
            apart = plus(
                placed(frames, a, row(hulls.centres, i)),
                -1.0,
                placed(frames, b, row(hulls.centres, j)),
            )
            # The direction that last parted them mostly still does, and mostly parts their boxes.
            way = turned(frames, b, row(ways, pair)) if state else _unit(apart)
            gap = (
                dot(way, apart)
                - _width(hulls, i, frames, a, way)
                - _width(hulls, j, frames, b, way)
            )
            if not gap > least + PROOF:
                gap, way = _gap(hulls, i, j, frames, a, b, way, least + PROOF)
            ways[pair, 0], ways[pair, 1], ways[pair, 2] = unturned(frames, b, way)
            allowances[pair] = travels[i] + travels[j] + gap - least - PROOF
            doubts[state, pair] = not gap > least + PROOF
    return doubts


@kernel
def distances(hulls: Hulls, planes: In2, starts: Index1, points: In2) -> Floats:
    """(N,): from points (N, 3) to the nearest hull; 0 or less inside one.

    Hull h has the faces planes[starts[h]:starts[h + 1]]. One more hull, the last, is the origin.
    """
    last, frames, least = len(starts) - 1, np.zeros((2, 3, 4)), np.full(len(points), np.inf)
    for axis in range(3):
        frames[0, axis, axis] = frames[1, axis, axis] = 1.0
    nearest = 0
    for n in range(len(points)):
        point, first = row(points, n), nearest
        frames[0, 0, 3], frames[0, 1, 3], frames[0, 2, 3] = point
        for turn in range(last):
            h, beyond = (first + turn) % last, 0.0
            for axis in range(3):
                beyond += (
                    max(abs(point[axis] - hulls.centres[h, axis]) - hulls.halves[h, axis], 0.0) ** 2
                )
            if math.sqrt(beyond) > max(least[n], 0.0) + PROOF:
                continue
            gap, way = -np.inf, point
            for face in range(starts[h], starts[h + 1]):
                height = dot(row(planes, face), point) - planes[face, 3]
                if height > gap:
                    gap, way = height, row(planes, face)
            if _CONVERGED < gap < least[n]:
                gap = max(gap, _gap(hulls, last, h, frames, 0, 1, way, least[n])[0])
            if gap < least[n]:
                least[n], nearest = gap, h
    return least


@helper
def _gap(
    hulls: Hulls, i: int, j: int, frames: Floats, a: int, b: int, way: Vector, enough: float
) -> tuple[float, Vector]:
    """The widest slab found between hull i at frame a and hull j at b, and its normal towards i.

    It is Gilbert, Johnson and Keerthi's search, from `way`, and ends early at a gap of `enough`.
    """
    best, best_way, distance = -np.inf, way, np.inf
    p = q = r = way
    for iteration in range(_MAX_ITERATIONS):
        ends = _support(hulls, i, frames, a, times(-1.0, way)), _support(hulls, j, frames, b, way)
        new = plus(ends[0], -1.0, ends[1])
        if dot(new, way) > best:
            best, best_way = dot(new, way), way
        if best > min(enough, distance - _CONVERGED):
            break
        if iteration == 0:
            p = q = r = new
        nearest, kept = new, (p, q)
        for _ in range(3):
            point = _nearest(new, p, q)
            if dot(point, point) < dot(nearest, nearest):
                nearest, kept = point, (p, q)
            p, q, r = q, r, p
        if not _CONVERGED < norm(nearest) < distance:
            break
        p, q, r, distance, way = kept[0], kept[1], new, norm(nearest), _unit(nearest)
    return best, best_way


@helper
def _nearest(a: Vector, b: Vector, c: Vector) -> Vector:
    """The origin's foot on a triangle if that is inside it, or else the nearest point of ab."""
    edge, normal = plus(b, -1.0, a), cross(plus(b, -1.0, a), plus(c, -1.0, a))
    if min(dot(cross(a, b), normal), dot(cross(b, c), normal), dot(cross(c, a), normal)) > 1e-24:
        return times(dot(a, normal) / dot(normal, normal), normal)
    return plus(a, min(max(-dot(a, edge) / (dot(edge, edge) + 1e-300), 0.0), 1.0), edge)


@helper
def _support(hulls: Hulls, h: int, frames: Floats, a: int, way: Vector) -> Vector:
    """The vertex that lies farthest along `way`, in the world."""
    own, vertices = unturned(frames, a, way), hulls.vertices[hulls.starts[h] : hulls.starts[h + 1]]
    most, farthest = -np.inf, own
    for v in range(len(vertices)):
        height = dot(row(vertices, v), own)
        if height > most:
            most, farthest = height, row(vertices, v)
    return placed(frames, a, farthest)


@helper
def _width(hulls: Hulls, h: int, frames: Floats, a: int, way: Vector) -> float:
    """How far a hull's box reaches from its centre along `way`."""
    x, y, z = unturned(frames, a, way)
    return dot((abs(x), abs(y), abs(z)), row(hulls.halves, h))


@helper
def _travel(hulls: Hulls, h: int, frames: Floats, a: int) -> float:
    """No point of a hull moves farther from frame a - 1 to frame a."""
    centre, chord = row(hulls.centres, h), 0.0
    for entry in range(9):
        chord += (frames[a, entry // 3, entry % 3] - frames[a - 1, entry // 3, entry % 3]) ** 2 / 2
    shift = plus(placed(frames, a, centre), -1.0, placed(frames, a - 1, centre))
    return norm(shift) + math.sqrt(chord) * norm(row(hulls.halves, h))


@helper
def _unit(a: Vector) -> Vector:
    return times(1 / norm(a), a) if norm(a) > _CONVERGED else (0.0, 0.0, 1.0)

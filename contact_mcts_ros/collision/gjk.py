"""Whether two convex hulls are a given distance apart, by Gilbert, Johnson and Keerthi's method.

Each answer has a proof: a plane that separates the hulls by more, or two points that are nearer.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from contact_mcts_ros.compiled.kernels import helper
from contact_mcts_ros.compiled.vectors import (
    Vector,
    cross,
    dot,
    norm,
    placed,
    plus,
    row,
    times,
    unturned,
)
from contact_mcts_ros.model.arrays import Floats, Ints

CLEAR, HIT, UNSURE = 0, 1, 2
_ITERATIONS = 32
_LEVEL = 1e-14  # m, so that rounding cannot send a walk round in circles
_FLAT = 1e-15  # m^3: a tetrahedron this small encloses nothing

Hull = tuple[int, int]  # the frame that carries it, and its number
# All hulls' vertices (V, 3); where each one's neighbours start and end (V + 1,); those neighbours;
# and for each hull the vertex at which its last walk ended.
Graph = tuple[Floats, Ints, Ints, Ints]


def graph_of(
    hulls: Sequence[tuple[Floats, list[list[int]]]],
) -> tuple[Floats, Ints, Ints, Ints]:
    """The `Graph` of hulls that are given by their vertices (V, 3) and each one's neighbours."""
    firsts = np.cumsum([0, *(len(vertices) for vertices, _ in hulls)])[:-1]
    around = [
        [first + other for other in own]
        for first, (_, neighbours) in zip(firsts.tolist(), hulls, strict=True)
        for own in neighbours
    ]
    vertices, starts = np.vstack([each for each, _ in hulls]), np.cumsum([0, *map(len, around)])
    return vertices, starts, np.fromiter(itertools.chain.from_iterable(around), int), firsts


@helper
def lowest(frames: Floats, graph: Graph, hull: Hull, up: Vector) -> Vector:
    """The hull's lowest point along `up`, in the world.

    It walks down the edges: on a convex hull, a vertex with no lower neighbour is the lowest.
    """
    (vertices, starts, neighbours, latest), (frame, number) = graph, hull
    local, here, best = unturned(frames, frame, up), -1, latest[number]
    least = dot(local, row(vertices, best))
    while here != best:
        here = best
        for edge in range(starts[here], starts[here + 1]):
            height = dot(local, row(vertices, neighbours[edge]))
            if height < least - _LEVEL:
                best, least = neighbours[edge], height
    latest[number] = best
    return placed(frames, frame, row(vertices, best))


@helper
def _nearest_on_edge(a: Vector, b: Vector) -> Vector:
    along = plus(b, -1.0, a)
    return plus(a, min(max(-dot(a, along) / (dot(along, along) + 1e-300), 0.0), 1.0), along)


@helper
def _nearest_on_triangle(new: Vector, a: Vector, b: Vector) -> Vector:
    """The point nearest to the origin, given that it is not on the edge from a to b."""
    normal = cross(plus(a, -1.0, new), plus(b, -1.0, new))
    area = dot(normal, normal)
    inside = min(dot(normal, cross(new, a)), dot(normal, cross(a, b)), dot(normal, cross(b, new)))
    if area > 1e-24 and inside > 0:
        return plus((0.0, 0.0, 0.0), dot(normal, new) / area, normal)
    first, second = _nearest_on_edge(new, a), _nearest_on_edge(new, b)
    return first if dot(first, first) < dot(second, second) else second


@helper
def separate(
    frames: Floats, graph: Graph, first: Hull, second: Hull, clearance: float, way: Vector
) -> tuple[int, Vector]:
    """The verdict, and the way from the second hull to the first. `way` is a guess at that."""
    a = b = c = way  # The simplex: differences between a point of each hull.
    for iteration in range(_ITERATIONS):
        own = lowest(frames, graph, first, times(1 / norm(way), way))
        other = lowest(frames, graph, second, times(-1 / norm(way), way))
        new = plus(own, -1.0, other)
        if dot(way, new) > clearance * norm(way):
            return CLEAR, way
        if iteration == 0:
            a = b = c = new
        volume = dot(a, cross(b, c))
        sign = -1.0 if volume > 0 else 1.0
        sides = dot(new, cross(b, c)), dot(new, cross(c, a)), dot(new, cross(a, b))
        if min(abs(volume), sign * sides[0], sign * sides[1], sign * sides[2]) > _FLAT:
            return HIT, way
        least, kept = math.inf, (a, b)
        for edge in ((a, b), (b, c), (c, a)):
            point = _nearest_on_triangle(new, edge[0], edge[1])
            if dot(point, point) < least:
                least, kept, way = dot(point, point), edge, point
        if least < clearance * clearance:
            return HIT, way
        a, b, c = kept[0], kept[1], new
    return UNSURE, way

"""How far the object's hull is from each of the fixtures' solids."""

from __future__ import annotations

import functools
from typing import Annotated, Any, TypeAlias

import numpy as np

from contact_mcts_ros.collision.gjk import CLEAR, Graph, graph_of, separate
from contact_mcts_ros.collision.shapes import Wireframe, inset
from contact_mcts_ros.compiled.kernels import (
    Field2,
    In2,
    In3,
    IndexField1,
    helper,
    kernel,
    tuple_of,
)
from contact_mcts_ros.compiled.vectors import norm, placed, plus, row, set_frame
from contact_mcts_ros.geometry.resting import GRAZE
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.environment import Environment, Solid, sphere_around
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.shape import Shape

INSIDE = -2 * GRAZE  # m: the gap of all that overlaps by more than a graze
_HALVINGS = 9
_WORLD, _OBJECT = range(2)

# The first three of a `Graph`, where each hull begins in it, and each one's bounding sphere and
# inset (X + 1, 5). The object's comes last.
_Hulls: TypeAlias = Annotated[
    tuple[Any, ...], tuple_of(Field2, IndexField1, IndexField1, IndexField1, Field2)
]


def fixture_gaps(scene: Scene, poses: Motion, most: float) -> Floats:
    """(N, X), m: from the object at N poses to each of `Environment.solids`, up to `most`."""
    hulls = _hulls(scene.object.shape, scene.environment)
    return _gaps(hulls, poses.positions, poses.rotations, most)


def first_too_near(scene: Scene, poses: Motion, wanted: Floats) -> Solid | None:
    """A solid whose gap is less than `wanted` (N, X) at one of N poses. INSIDE forbids overlap."""
    hulls = _hulls(scene.object.shape, scene.environment)
    index = _first_too_near(hulls, poses.positions, poses.rotations, wanted)
    return None if index < 0 else scene.environment.solids[index]


@functools.lru_cache(maxsize=8)
def _hulls(shape: Shape, environment: Environment) -> tuple[Any, ...]:
    """GJK tells only of gaps, so each solid is drawn in by the overlap that is allowed."""
    cores = [*map(_core, environment.solids), (shape.vertices, 0.0)]
    bounds = np.array([(*sphere_around(corners), depth) for corners, depth in cores])
    return *graph_of([Wireframe.around(corners) for corners, _ in cores]), bounds


@functools.lru_cache(maxsize=1024)
def _core(solid: Solid) -> tuple[Floats, float]:
    """Its corners with all faces moved in, and by how many m. A sharp corner allows less."""
    centre = solid.vertices.mean(axis=0)
    depth = min(GRAZE, (solid.planes[:, 3] - solid.planes[:, :3] @ centre).min() / 4)
    corners = inset(solid.planes, centre, depth)
    retreat = max(np.linalg.norm(corners - each, axis=1).min() for each in solid.vertices)
    if retreat > 1.8 * GRAZE:
        corners = inset(solid.planes, centre, depth := depth * 1.8 * GRAZE / retreat)
    return corners, depth


@helper
def _is_apart(graph: Graph, bounds: Floats, frames: Floats, solid: int, gap: float) -> bool:
    own, gap = len(bounds) - 1, max(gap + bounds[solid, 4], 0.0)
    way = plus(placed(frames, _OBJECT, row(bounds, own)), -1.0, row(bounds, solid))
    if norm(way) > bounds[own, 3] + bounds[solid, 3] + gap:
        return True
    way = plus(way, 1e-9, (1.0, 1.0, 1.0))
    return separate(frames, graph, (_OBJECT, own), (_WORLD, solid), gap, way)[0] == CLEAR


@helper
def _blank_frames() -> Floats:
    frames = np.zeros((2, 3, 4))
    for i in range(3):
        frames[_WORLD, i, i] = 1.0
    return frames


@kernel
def _gaps(hulls: _Hulls, positions: In2, rotations: In3, most: float) -> Floats:
    graph, bounds = (hulls[0], hulls[1], hulls[2], hulls[3].copy()), hulls[4]
    gaps, frames = np.full((len(positions), len(bounds) - 1), most), _blank_frames()
    for t in range(len(positions)):
        set_frame(frames, _OBJECT, positions[t], rotations[t])
        for solid in range(len(bounds) - 1):
            if _is_apart(graph, bounds, frames, solid, most):
                continue
            low, high = -bounds[solid, 4], most
            if not _is_apart(graph, bounds, frames, solid, low):
                low = high = INSIDE
            for _ in range(_HALVINGS * (low < high)):
                middle = (low + high) / 2
                if _is_apart(graph, bounds, frames, solid, middle):
                    low = middle
                else:
                    high = middle
            gaps[t, solid] = low
    return gaps


@kernel
def _first_too_near(hulls: _Hulls, positions: In2, rotations: In3, wanted: In2) -> int:
    graph, frames = (hulls[0], hulls[1], hulls[2], hulls[3].copy()), _blank_frames()
    for t in range(len(positions)):
        set_frame(frames, _OBJECT, positions[t], rotations[t])
        for solid in range(wanted.shape[1]):
            if not _is_apart(graph, hulls[4], frames, solid, wanted[t, solid]):
                return solid
    return -1

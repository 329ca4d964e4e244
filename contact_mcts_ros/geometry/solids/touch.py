"""Where a fingertip fits on any surface: flat, curved or concave.

A patch is a rectangle on which a ball of FINGERTIP_RADIUS touches the convex parts, and is close to
the mesh as well. So it is large on a face, a strip along a can, and a spot on a ball, and a
contact's normal is right wherever on its patch it lies.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.solids.proximity import Skin, Union
from contact_mcts_ros.model.arrays import Bools, Floats, frozen
from contact_mcts_ros.model.shape import (
    FINGERTIP_RADIUS,
    PARALLEL,
    PATCH_SHARE,
    PATCH_TOLERANCE,
    Part,
    Surface,
    plane_axes,
    with_quarters,
)

OFF_MESH = 1.2e-3  # m that a fingertip on a patch may be from the mesh itself
MOST_PATCHES = 40  # Each one more widens the search.
_ON_PARTS = 0.7 * PATCH_TOLERANCE  # The rest is for what lies between the points that are tried.
_ON_FACE = 7e-5  # m, where a patch is of a flat face
_SAMPLES, _SPOTS = 24_000, 2_400
_SMOOTHING = 0.4 * FINGERTIP_RADIUS  # m over which normals are averaged
_CREASE = math.cos(math.radians(50))  # Triangles beyond a crease are left out of that average.
_LEVEL = math.cos(math.radians(8))  # spots that may share a patch
_TILT = math.cos(math.radians(15))  # a patch's normal, and the way that the parts push a tip
_ALIKE = math.cos(math.radians(22))  # a patch, and the spots that it stands for
_NEARBY = 0.3  # of the object's radius: how far from it those spots may be
_LEAST_SHARE = 0.008  # of all spots, for which a patch must stand
_NO_LEVER = 5e-4  # m
_FEWEST = 6  # patches, up to which smaller ones are welcome


class _Spots(NamedTuple):
    """Places where a fingertip fits, spread evenly over the surface."""

    points: Floats  # (N, 3), on the parts
    normals: Floats  # (N, 3), outward


class _Probe:
    """Tries a fingertip on the parts, and on the mesh if that is given."""

    def __init__(self, parts: Sequence[Part], mesh: Mesh | None) -> None:
        self.union, self._skin = Union(parts), mesh and Skin(mesh)

    def fits(self, points: Floats, normals: Floats) -> Bools:
        tips = points + FINGERTIP_RADIUS * normals
        distances, pushes = self.union.clearances(tips)
        fits = abs(distances - FINGERTIP_RADIUS) < _ON_PARTS
        fits &= (pushes * normals).sum(axis=1) > _TILT
        # The contact itself must be on the parts too, and not beyond an edge of theirs.
        gaps, outward = self.union.clearances(points[fits])
        is_flat = (outward * normals[fits]).sum(axis=1) > PARALLEL
        fits[fits] = abs(gaps) < np.where(is_flat, _ON_FACE, _ON_PARTS)
        if self._skin:
            fits[fits] = abs(self._skin.distances(tips[fits]) - FINGERTIP_RADIUS) < OFF_MESH
        return fits

    def lowered(self, points: Floats, normals: Floats) -> Floats:
        """The points, moved along their normals until a tip on each just touches the parts."""
        for _ in range(2):
            gaps = self.union.clearances(points + FINGERTIP_RADIUS * normals)[0] - FINGERTIP_RADIUS
            points = points - gaps[:, None] * normals
        return points


def fingertip_patches(mesh: Mesh, parts: Sequence[Part], centre: Floats) -> tuple[Surface, ...]:
    """Patches all around a mesh, large ones first. It may be open, and turn either way.

    Many come in pairs that pinch it through its `centre` (3,) of mass.
    """
    corners = np.vstack([part.vertices for part in parts])
    radius = float(np.linalg.norm(np.ptp(corners, axis=0))) / 2
    patches = _cover(mesh, _Probe(parts, mesh), centre, radius)
    if len(patches) < 2:  # It is all spikes or holes, which a tip would feel as the parts.
        outer = Mesh.joined([Mesh(part.vertices, part.triangles) for part in parts])
        patches = _cover(outer, _Probe(parts, None), centre, radius)
    patches.sort(key=lambda patch: (-float(f"{patch.area:.2g}"), *-patch.normal.round(3)))
    return with_quarters(patches, corners)


def _cover(mesh: Mesh, probe: _Probe, centre: Floats, radius: float) -> list[Surface]:
    """Greedily, the flattest place that no patch stands for yet, and then the one opposite it."""
    points, normals = spots = _spots(mesh, probe, radius)
    nearby = _NEARBY * radius
    cosines = (normals @ normals.T).astype(np.float32)
    heights = (normals @ points.T - (normals * points).sum(axis=1)[:, None]).astype(np.float32)
    level = (cosines > _LEVEL) & (abs(heights) < PATCH_TOLERANCE)  # row i: spots in i's plane
    alike = (cosines > _ALIKE) & (abs(heights) < nearby / 2)
    patches: list[Surface] = []
    is_open, is_tried = np.ones(len(points), bool), np.zeros(len(points), bool)

    def add(seed: int) -> Surface | None:
        is_tried[seed] = True
        if (patch := _patch(probe, spots, seed, level[seed] & is_open, radius)) is None:
            return None
        patches.append(patch)
        is_open[(normals @ patch.normal > _ALIKE) & (_distances(patch, points) < nearby)] = False
        return patch

    for _ in range(4 * MOST_PATCHES):
        gains = np.count_nonzero(alike & is_open, axis=1)
        least = _LEAST_SHARE * len(points) * (len(patches) >= _FEWEST)
        scores = np.sqrt(gains * np.count_nonzero(level & is_open, axis=1))
        scores *= is_open & ~is_tried & (gains >= least)
        if len(patches) >= MOST_PATCHES or not scores.any():
            break
        if (patch := add(int(scores.argmax()))) is None or len(patches) == MOST_PATCHES:
            continue
        # Two tips squeeze best if the line between them lies along both their normals.
        lines = points - patch.centre
        lines /= np.linalg.norm(lines, axis=1, keepdims=True) + 1e-12
        opposition = np.minimum(lines @ -patch.normal, (lines * normals).sum(axis=1))
        scores *= is_open & ~is_tried
        scores *= (opposition - _ALIKE).clip(0)
        # They can carry the object alone only if that line passes through its centre of mass.
        levers = np.linalg.norm(np.cross(centre - patch.centre, lines), axis=1)
        scores /= levers + _NO_LEVER
        if scores.any():
            add(int(scores.argmax()))
    return patches


def _spots(mesh: Mesh, probe: _Probe, radius: float) -> _Spots:
    from scipy.spatial import KDTree  # Slow to import, and boxes do without.

    samples, owners = mesh.samples(_SAMPLES)
    own = mesh.normals[owners]
    points, normals = samples[:: _SAMPLES // _SPOTS], own[:: _SAMPLES // _SPOTS]
    distances, around = KDTree(samples).query(points, 64)
    is_near = distances < min(_SMOOTHING, radius / 4)
    for _ in range(3):
        cosines = np.einsum("nki,ni->nk", own[around], normals)
        weights = np.sign(cosines) * (is_near & (abs(cosines) > _CREASE))
        normals = np.einsum("nk,nki->ni", weights, own[around]) + 1e-9 * normals
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    # Only the tip can tell which side is outside. On a sheet, both are.
    points, normals = np.vstack([points, points]), np.vstack([normals, -normals])
    gaps = probe.union.clearances(points + FINGERTIP_RADIUS * normals)[0] - FINGERTIP_RADIUS
    points, normals = (values[abs(gaps) < OFF_MESH] for values in (points, normals))
    points = probe.lowered(points, normals)
    fits = probe.fits(points, normals)
    return _Spots(points[fits], normals[fits])


def _patch(probe: _Probe, spots: _Spots, seed: int, level: Bools, radius: float) -> Surface | None:
    """The largest rectangle that grows from a few of the spots in the seed's plane."""
    points: Floats = spots.points[level]
    normal: Floats = np.median(spots.normals[level], axis=0)  # exact, if most are on a flat face
    normal /= np.linalg.norm(normal)
    axes = _snug_axes(points, normal)
    points = points + (np.median(points @ normal) - points @ normal)[:, None] * normal
    central = np.argsort(np.linalg.norm(points - np.median(points, axis=0), axis=1), kind="stable")
    starts: Floats = points[central[np.unique(np.arange(4) * len(points) // 5)]]
    starts = starts[probe.fits(starts, np.tile(normal, (len(starts), 1)))]
    if not len(starts):
        starts, normal = spots.points[seed : seed + 1], spots.normals[seed]
        axes = _snug_axes(points, normal)
    rectangles = [_grow(probe, start, normal, axes, radius) for start in starts]
    corners = max(rectangles, key=lambda c: np.prod(np.ptp(c @ axes.T, axis=0) + 1e-3))
    middle = corners.mean(axis=0)
    corners = (middle + PATCH_SHARE * (corners - middle)).round(9) + 0.0
    corners = corners[np.sort(np.unique(corners, axis=0, return_index=True)[1])]
    tried = np.vstack([corners, middle])
    if not probe.fits(tried, np.tile(normal, (len(tried), 1))).all():
        return None
    return Surface(frozen(corners), frozen(normal.round(12) + 0.0))


def _snug_axes(points: Floats, normal: Floats) -> Floats:
    """(2, 3): the sides of the smallest rectangle about points, as seen along a normal."""
    angles = np.radians(np.arange(0, 90, 2))[:, None]
    first, second = plane_axes(normal)
    cos, sin = np.cos(angles), np.sin(angles)
    frames = np.stack([cos * first + sin * second, cos * second - sin * first], axis=1)
    return np.asarray(frames[np.ptp(frames @ points.T, axis=2).prod(axis=1).argmin()])


def _grow(probe: _Probe, start: Floats, normal: Floats, axes: Floats, radius: float) -> Floats:
    """(4, 3): a rectangle about `start`, each side pushed out for as long as a tip fits on it."""
    longest = radius / 25  # m: a step, and the most between the points that are tried on a side
    bounds, steps = np.zeros((2, 2)), np.full((2, 2), longest)  # each axis: low and high
    while steps.any():
        for axis, end in np.argwhere(steps).tolist():
            side = np.empty((2 + int(np.ptp(bounds[1 - axis]) / longest), 2))
            side[:, 1 - axis] = np.linspace(bounds[1 - axis, 0], bounds[1 - axis, 1], len(side))
            side[:, axis] = bounds[axis, end] + (2 * end - 1) * steps[axis, end]
            if probe.fits(start + side @ axes, np.tile(normal, (len(side), 1))).all():
                bounds[axis, end] = side[0, axis]
            else:
                steps[axis, end] *= 0.5 * (steps[axis, end] > longest / 3)
    return np.asarray(start + np.c_[bounds[0, [0, 1, 1, 0]], bounds[1, [0, 0, 1, 1]]] @ axes)


def _distances(patch: Surface, points: Floats) -> Floats:
    """(N,): from points (N, 3) to a rectangle, a line or a point."""
    offsets = points - patch.vertices[0]
    for edge in patch.vertices[[1, -1][: len(patch.vertices) // 2]] - patch.vertices[0]:
        offsets = offsets - np.outer((offsets @ edge / (edge @ edge)).clip(0, 1), edge)
    return np.linalg.norm(offsets, axis=1)

"""Approximate convex decomposition, by CoACD (Wei, Liu, Ling and Su, SIGGRAPH 2022)."""

from __future__ import annotations

import json
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from contact_mcts_ros.geometry.hull import (
    FLAT,
    convex_hull,
    corners_within,
    farthest_planes,
    simplified_corners,
    thickened,
)
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.solids.proximity import Skin
from contact_mcts_ros.geometry.solids.repair import simplified
from contact_mcts_ros.host.extras import how_to_install, is_installed
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.limits import MAX_HULL_VERTICES, MAX_PART_VERTICES, MAX_PARTS
from contact_mcts_ros.model.shape import HULL_TOLERANCE

# A part may fill a hollow that is this deep: a share of the object's diagonal, or the least.
CONCAVITY_SHARE, LEAST_CONCAVITY = 0.023, 0.003  # m
TIME_LIMIT = 180  # s for one run, after which CoACD is taken to hang
_COARSENING = 0.4  # of the concavity: how far CoACD's input may stray, as its time grows with it
_SAMPLES = 4000
_NEIGHBOURS = 4  # of each part, with which it may be merged
_DIGITS = 6  # Corners are rounded to micrometres, which halves a plan file.
# A small share of the default search, which finds about as few parts. CoACD's own merging of the
# parts would take longer than all the rest.
_OPTIONS = {
    "mcts_nodes": 8,
    "mcts_iterations": 30,
    "mcts_max_depth": 2,
    "resolution": 500,
    "merge": False,
    "real_metric": True,
    "seed": 0,
}


class DecompositionError(Exception):
    """CoACD is missing or has failed. The message is a sentence for the user."""


def concavity(shell: Mesh) -> float:
    """In m: how far a surface and its hull lie apart at most, as far as samples show."""
    hull, planes = convex_hull(thickened(shell.vertices))
    depth = -farthest_planes(shell.samples(_SAMPLES)[0], planes)[1].min()
    if depth <= 2 * FLAT:
        return 0.0
    # A thin shape is near its hull everywhere, even if the hull spans a wide gap in it.
    return float(max(depth, Skin(shell).distances(hull.samples(_SAMPLES // 4)[0]).max()))


def convex_pieces(
    shells: Sequence[Mesh], deepest: float = np.inf, begin: Callable[[], None] = lambda: None
) -> list[Floats]:
    """The corners (V, 3) of convex parts that cover the shells. A nearly convex shell is one.

    They fill no hollow of over `deepest` m. `begin` is called before a shell is split.
    """
    diagonal = np.linalg.norm(np.ptp(np.vstack([shell.vertices for shell in shells]), axis=0))
    allowed = min(max(CONCAVITY_SHARE * float(diagonal), LEAST_CONCAVITY), deepest)
    if len(shells) > MAX_PARTS:
        shells = [Mesh.joined(shells)]
    pieces = []
    for shell in shells:
        if concavity(shell) <= allowed:
            pieces.append(shell.vertices)
        else:
            begin()
            pieces += _decompose(shell, allowed)
    while len(pieces) > MAX_PARTS:
        pieces = _merged(pieces, len(pieces) - MAX_PARTS)
    return pieces


def fitted(pieces: Sequence[Floats], points: Floats) -> list[Floats]:
    """Pieces with few corners, whose common hull is the simplified hull of `points` (P, 3).

    A simulator then stands the parts on the very corners that the planner stands the hull on.
    """
    points = thickened(points)
    corners = points[simplified_corners(convex_hull(points)[0], np.zeros(0, int))].round(_DIGITS)
    if len(pieces) == 1:
        return [corners]
    planes, middle = convex_hull(corners)[1], corners.mean(axis=0)
    room = planes[:, 3] - planes[:, :3] @ middle
    most = min((MAX_PART_VERTICES - MAX_HULL_VERTICES) // len(pieces), MAX_HULL_VERTICES)
    pieces = [corners_within(thickened(piece), HULL_TOLERANCE, most) for piece in pieces]
    skins = [Skin(convex_hull(piece)[0]) for piece in pieces]
    owners = np.argmin([skin.distances(corners) for skin in skins], axis=0)
    result = []
    for i, piece in enumerate(pieces):
        piece = piece.round(_DIGITS)
        for _ in range(3):  # Straight back under the plane that it is farthest out of.
            faces, heights = farthest_planes(piece, planes)
            piece = piece - np.where(heights > 1e-9, heights + FLAT, 0)[:, None] * planes[faces, :3]
        excess = ((piece - middle) @ planes[:, :3].T / room).max(axis=1, keepdims=True)
        piece = middle + (piece - middle) / np.where(excess > 1 + 1e-6, excess + 1e-4, 1)
        piece = thickened(np.vstack([piece, corners[owners == i]])).round(_DIGITS) + 0.0
        result.append(convex_hull(piece)[0].compact().vertices)
    return result


def _merged(pieces: Sequence[Floats], count: int) -> list[Floats]:
    """Join up to `count` pairs of neighbours: those whose common hull fills the least space."""
    from scipy.spatial import KDTree  # Slow to import, and boxes do without.

    def hull(points: Floats) -> Mesh:
        return convex_hull(thickened(points))[0].compact()

    hulls = list(map(hull, pieces))
    middles = np.array([each.vertices.mean(axis=0) for each in hulls])
    nearest = KDTree(middles).query(middles, 1 + _NEIGHBOURS)[1].tolist()
    pairs = sorted({(min(a, b), max(a, b)) for a, row in enumerate(nearest) for b in row if a != b})
    joined = {(a, b): hull(np.vstack([hulls[a].vertices, hulls[b].vertices])) for a, b in pairs}
    pairs.sort(key=lambda pair: joined[pair].volume - hulls[pair[0]].volume - hulls[pair[1]].volume)
    single, result = dict(enumerate(hulls)), list[Mesh]()
    for a, b in pairs:
        if len(result) < count and a in single and b in single:
            result.append(joined[a, b])
            del single[a], single[b]
    return [each.vertices for each in (*single.values(), *result)]


def _decompose(shell: Mesh, allowed: float) -> list[Floats]:
    if not (is_installed("coacd") and is_installed("manifold3d")):
        raise DecompositionError(f"Its true shape needs CoACD. {how_to_install('mesh')}")
    coarse = simplified(shell, _COARSENING * allowed) if shell.volume > 1e-15 else None
    # What is no manifold CoACD must first remesh, which thickens it.
    options = _OPTIONS | {"threshold": allowed, "preprocess_mode": "off" if coarse else "on"}
    mesh = coarse or shell
    program = Path(__file__).with_name("coacd_process.py")
    try:
        finished = subprocess.run(
            [sys.executable, str(program), str(TIME_LIMIT), str(os.getpid())],
            input=pickle.dumps((mesh.vertices, mesh.triangles, options)),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # With one thread its result is the same each time, and a control loop has room.
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            timeout=TIME_LIMIT + 5,
            check=True,
        )
        pieces = [np.array(piece) for piece in json.loads(finished.stdout) if len(piece) > 3]
    except (OSError, ValueError, subprocess.SubprocessError) as error:
        raise DecompositionError(
            f"CoACD crashed, or did not finish in {TIME_LIMIT} s. Repair or simplify the mesh."
        ) from error
    if not pieces or not all(np.isfinite(piece).all() for piece in pieces):
        raise DecompositionError("CoACD found no parts. Repair the mesh.")
    return pieces

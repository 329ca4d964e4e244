"""A plan's fixtures as the plan checker sees them, read with none of the package's code."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin
import yaml

from oracles.rigs import pose_of
from oracles.solids import Box, Cylinder, Hull, Json, solid_of

GAP = 0.002  # m: tolerated penetration
RIM = 5e-4  # m by which a contact may lie beyond an edge, or a plane cut into a solid
_GRID = sorted(itertools.product(np.linspace(-1.6e-3, 1.6e-3, 9), repeat=2), key=np.linalg.norm)


class Piece(NamedTuple):
    """A convex part of a fixture."""

    name: str
    pose: pin.SE3
    solid: Box | Cylinder | Hull
    friction: float | None  # None for an obstacle

    def height(self, point: np.ndarray) -> float:
        """Of a point of the world over the face that it is farthest out of."""
        return self.solid.face(self.pose.actInv(point))[0]

    def extent(self, direction: np.ndarray) -> float:
        return direction @ self.pose.translation + self.solid.extent(direction @ self.pose.rotation)


def pieces_of(document: Json, folder: Path = Path()) -> list[Piece]:
    """Those of a task or a plan. A mesh is taken as its hull."""
    pieces, entries = [], document.get("fixtures", [])
    if isinstance(entries, str):
        entries, folder = yaml.safe_load((folder / entries).read_text()), (folder / entries).parent
    for entry in entries["fixtures"] if isinstance(entries, dict) else entries:
        pose = pose_of({"orientation": [0, 0, 0, 1], **entry["pose"]})
        friction = entry.get("friction", 0.5) if entry.get("support") else None
        solids = map(Hull, entry["parts"]) if "parts" in entry else [solid_of(entry, folder)]
        pieces += [Piece(f"the fixture {entry['name']!r}", pose, each, friction) for each in solids]
    return pieces


def cores_of(pieces: list[Piece]) -> dict[str, list[tuple[Any, pin.SE3]]]:
    """By name, the Coal shapes that nothing may touch."""
    cores: dict[str, list[tuple[Any, pin.SE3]]] = {}
    for piece in pieces:
        cores.setdefault(piece.name, []).append((piece.solid.core(GAP), piece.pose))
    return cores


def differences(own: list[Piece], asked: list[Piece]) -> Iterator[str]:
    directions = np.random.default_rng(0).normal(size=(32, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def figures(pieces: list[Piece], name: str) -> list[float]:
        named = [piece for piece in pieces if piece.name == name]
        extents = [max((piece.extent(d) for piece in named), default=np.nan) for d in directions]
        return [*extents, next((p.friction for p in named if p.friction is not None), -1.0)]

    for name in sorted({piece.name for piece in own + asked}):
        if not np.allclose(figures(own, name), figures(asked, name), rtol=0, atol=RIM):
            yield f"{name} differs from the task"


def true_normals(
    piece: Piece, pieces: list[Piece], table: float, solid: Any, pose: pin.SE3, location: np.ndarray
) -> Iterator[np.ndarray]:
    """Those in the world with which a piece may push on the object's `solid`, at a `location`."""
    point = pose.act(location)
    if abs(height := piece.height(point)) > GAP or solid.face(location)[0] > GAP:
        return
    faces = [piece.pose.rotation @ n for n in _faces_at(piece.solid, piece.pose.actInv(point))]
    faces += [-pose.rotation @ n for n in _faces_at(solid, location)]
    lows = [n @ pose.translation - solid.extent(-n @ pose.rotation) for n in faces]
    gaps = [low - piece.extent(n) for low, n in zip(lows, faces, strict=True)]
    for normal, gap in zip(faces, gaps, strict=True):
        over = normal @ point - piece.extent(normal)
        is_parting = gap >= max(max(gaps) - RIM, -GAP) and height <= abs(over) + RIM
        if is_parting and _is_bare(piece, pieces, table, point - over * normal, normal):
            yield normal


def _faces_at(solid: Box | Cylinder | Hull, point: np.ndarray) -> list[np.ndarray]:
    """The outward normals of the faces whose planes pass near a point."""
    if isinstance(solid, Hull):
        return list(solid.equations[solid.equations @ [*point, 1] >= -GAP, :3])
    normals = [*np.eye(3), *-np.eye(3)]
    if isinstance(solid, Cylinder):
        outward = np.array([*point[:2], 0]) / max(np.hypot(*point[:2]), 1e-12)
        normals = [normals[2], normals[5], *([outward] if outward.any() else [])]
    return [normal for normal in normals if normal @ point - solid.extent(normal) >= -GAP]


def _is_bare(
    piece: Piece, pieces: list[Piece], table: float, foot: np.ndarray, normal: np.ndarray
) -> bool:
    """Whether somewhere near `foot` the piece is just behind the plane, and nothing just before."""
    across = np.linalg.svd(normal[None])[2][1:]
    for offset in _GRID:
        behind, before = (foot + offset @ across + side * RIM * normal for side in (-1, 1))
        is_free = before[2] > table and all(other.height(before) > 1e-6 for other in pieces)
        if is_free and piece.height(behind) < 0:
            return True
    return False

"""Vectors and rigid motions, many at a time. A frame is a homogeneous matrix (4, 4)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pinocchio as pin

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import rotation_matrices

# The matrices (4, 4) of the six unit twists, linear first.
UNIT_TWISTS = np.zeros((6, 4, 4))
UNIT_TWISTS[:3, :3, 3], UNIT_TWISTS[3:, :3, :3] = np.eye(3), np.cross(np.eye(3), np.eye(3)[:, None])


def blocks(count: int, size: int = 512) -> Iterator[slice]:
    """Parts of a long array, so that what is worked out for each entry does not fill the memory."""
    return (slice(start, start + size) for start in range(0, count, size))


def frames_of(positions: Floats, quaternions: Floats) -> Floats:
    frames = np.zeros((len(positions), 4, 4))
    frames[:, :3, :3], frames[:, :3, 3] = rotation_matrices(unit(quaternions)), positions
    frames[:, 3, 3] = 1
    return frames


def exponentials(twists: Floats) -> Floats:
    """(N, 4, 4): where twists (N, 6) lead in unit time."""
    first = (twists @ UNIT_TWISTS.reshape(6, 16)).reshape(-1, 4, 4)
    second, angles = first @ first, np.maximum(length(twists[:, 3:]), 1e-4)[:, None, None]
    bend, lag = (1 - np.cos(angles)) / angles**2, (angles - np.sin(angles)) / angles**3
    return np.asarray(np.eye(4) + first + bend * second + lag * (second @ first))


def screws(starts: Floats, ends: Floats) -> Floats:
    """(N, 6): the twists that lead from some frames to others in unit time."""
    twists, moved = np.zeros((len(starts), 6)), (starts != ends).any(axis=(1, 2))
    offsets = np.linalg.solve(starts[moved], ends[moved])
    twists[moved] = np.reshape([pin.log6(offset).vector for offset in offsets], (-1, 6))
    return twists


def in_world(frames: Floats, points: Floats) -> Floats:
    """Points (N, P, 3) of frames (N, 4, 4), in the world."""
    return points @ frames[:, :3, :3].mT + frames[:, None, :3, 3]


def homogeneous(points: Floats, last: float = 1.0) -> Floats:
    return np.column_stack([points, np.full(len(points), last)])


def largest_products(rows: Floats, others: Floats) -> Floats:
    """(N,): the largest scalar product of each of `rows` (N, K) with any of `others` (M, K)."""
    products = [(others @ rows[block].T).max(axis=0) for block in blocks(len(rows))]
    return np.concatenate([np.zeros(0), *products])


def longest_images(maps: Floats, points: Floats) -> Floats:
    """(N,): the greatest length that each affine map (N, K, 4) gives any of the points (P, 3)."""
    whole = homogeneous(points)
    squares = (maps.mT @ maps).reshape(-1, 16), (whole[:, None] * whole[..., None]).reshape(-1, 16)
    return np.sqrt(np.abs(largest_products(*squares)))


def changes(values: Floats) -> Floats:
    """Each entry less the one before; zero for the first."""
    return values - np.concatenate([values[:1], values[:-1]])


def split(vectors: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """The parts of `vectors` along `normals`, as numbers, and across them, as vectors."""
    along = np.einsum("...i,...i", vectors, normals)
    return along, vectors - along[..., None] * normals


def length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)))


def unit(vectors: Floats) -> Floats:
    return vectors / length(vectors)[..., None]

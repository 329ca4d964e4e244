"""Where another body touches the object."""

from __future__ import annotations

import enum
import functools
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.model.arrays import Floats, frozen
from contact_mcts_ros.model.environment import Face, Solid
from contact_mcts_ros.model.shape import Surface

# A contact as kernels read it: its point, its normal, and then these columns.
FRICTION, MODE, IS_EDGE = 6, 7, 8


class Mode(enum.IntEnum):
    STICKING = 0  # Its force is anywhere in the friction cone.
    SLIDING = 1  # Its force is on the cone's edge, against the slip.


@dataclass(frozen=True, eq=False)
class Contact:
    """A point contact with Coulomb friction.

    The normal is fixed to whichever has the face, and the point to the other. So a support's face
    has its normal in the world's frame and its point in the object's, and a support's edge the
    other way round. A fingertip sticks to a face of the object, and has both in the object's frame.
    """

    body: int | Face | Solid  # a finger by its index, a support's face, or one with an edge
    point: Floats  # (3,), m
    normal: Floats  # (3,), unit, into the object
    friction: float
    mode: Mode = Mode.STICKING


@functools.lru_cache(maxsize=1024)
def fingertip_on(finger: int, surface: Surface, friction: float) -> Contact:
    """A tip that sticks to the middle of a patch."""
    return Contact(finger, surface.centre, frozen(-surface.normal), friction)


@functools.lru_cache(maxsize=512)
def packed(contacts: tuple[Contact, ...]) -> Floats:
    """(C, 9): `contacts`, for kernels."""
    rows = [
        (*c.point.tolist(), *c.normal.tolist(), c.friction, c.mode, isinstance(c.body, Solid))
        for c in contacts
    ]
    return np.array(rows, dtype=float).reshape(-1, 9)

"""The sphere that stands for a fingertip, fitted to the collision shapes of its last rigid body.

A face that comes from a direction d meets the shapes at their support h(d), the most that any of
their points has along d. It would meet a sphere at c . d + r. So the sphere is fitted to h, and
its usable cap is where the two agree. What is left of their difference is the tip's relief.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.files.urdf.description import mesh_points, plain_urdf
from contact_mcts_ros.files.urdf.elements import numbers, origin_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Description, Pad

MISFIT = 0.002  # m between a sphere and the shapes, beyond which it does not stand for them
_USABLE = 0.0015  # m by which they may differ on the usable cap
_CLOSE = 2e-4  # m within which they are the same
# The cosines of two cones about the way that the finger points: its front, and all that may touch.
_FRONT, _SIDES = math.cos(math.radians(65)), math.cos(math.radians(95))
_RELIEF = 0.0019  # m: a sound plan has its tips within 2 mm of their spheres' places
_COUNT, _RELIEF_COUNT, _TRIES, _FITS = 2000, 300, 200, 16


class Ball(NamedTuple):
    """A fingertip, in the frame of its link."""

    radius: float  # m
    pad: Pad
    misfit: float  # m: the median distance between the sphere and the shapes, at the front


class LastBody:
    """The collision shapes that move as one with a link, in that link's frame."""

    def __init__(self, description: Description, model: pin.Model, link: str) -> None:
        """`model` is the description's, with every joint that moves the link free."""
        own = model.frames[model.getFrameId(link, pin.BODY)]
        self._joint = own.placement.inverse().translation
        self._spheres: list[tuple[Floats, float]] = []
        self._support = np.full(_COUNT, -math.inf)
        for element in plain_urdf(description).findall("link"):
            frame = model.frames[model.getFrameId(element.get("name"), pin.BODY)]
            for collision in element.findall("collision") * (frame.parentJoint == own.parentJoint):
                (shape,) = collision.findall("geometry/*")
                placement = own.placement.actInv(frame.placement * origin_of(collision))
                ways = _DIRECTIONS @ placement.rotation
                if shape.tag == "mesh":
                    points = mesh_points(description, shape)
                    support = np.concatenate(
                        [(w @ points.T).max(axis=1) for w in np.split(ways, 20)]
                    )
                elif shape.tag == "box":
                    support = abs(ways) @ numbers(shape, "size", 3) / 2
                elif shape.tag == "cylinder":
                    support = np.hypot(*ways.T[:2]) * numbers(shape, "radius", 1)
                    support += abs(ways[:, 2]) * numbers(shape, "length", 1) / 2
                else:
                    support = np.repeat(numbers(shape, "radius", 1), _COUNT)
                    self._spheres.append((placement.translation, float(support[0])))
                support += _DIRECTIONS @ placement.translation
                self._support = np.maximum(self._support, support)

    @property
    def has_shapes(self) -> bool:
        return bool(np.isfinite(self._support[0]))

    def given(self, radius: float) -> Ball:
        """A sphere at the link's origin."""
        return self._ball(np.zeros(3), radius, -self._joint)

    def fitted(self) -> Ball:
        """The sphere at the end that is farthest from the last joint. It needs shapes."""
        front = _DIRECTIONS[(self._support - _DIRECTIONS @ self._joint).argmax()]
        terms, ahead = np.column_stack([_DIRECTIONS, np.ones(_COUNT)]), _DIRECTIONS @ front
        for centre, radius in self._spheres:  # One of the URDF's own, if it is what sticks out.
            if (ball := self._ball(centre, radius, front)).misfit < _CLOSE:
                return ball
        # The rest of the link must drop out of the fit, so it is the best of many through four
        # directions each. Then ever nearer ones are tried.
        random, near = np.random.default_rng(0), np.flatnonzero(ahead > _FRONT)
        fours = random.choice(near, (_TRIES, 4))
        fits = (np.linalg.pinv(terms[fours]) @ self._support[fours][..., None])[..., 0]
        terms, support = terms[ahead > _SIDES], self._support[ahead > _SIDES]
        for step in _USABLE * 0.7 ** np.arange(_FITS):
            fit = fits[_merits(support - fits @ terms.T).argmax()]
            fits = fit + np.vstack([np.zeros(4), random.normal(0, step, (_TRIES, 4))])
        return self._ball(fit[:3], float(fit[3]), front)

    def _relief(
        self, centre: Floats, radius: float, ahead: Floats
    ) -> tuple[tuple[float, ...], ...]:
        """Empty for a tip that is a sphere as far round as it may touch."""
        beyond = self._support - _DIRECTIONS @ centre - radius
        if not self.has_shapes or abs(beyond[ahead > 0.1]).max() < _CLOSE:
            return ()
        ways = _even_directions(_RELIEF_COUNT)
        heights = beyond[(ways @ _DIRECTIONS.T).argmax(axis=1)].clip(-_RELIEF, _RELIEF)
        return tuple(map(tuple, np.column_stack([ways, heights]).round(6).tolist()))

    def _ball(self, centre: Floats, radius: float, front: Floats) -> Ball:
        front = front / length if (length := np.linalg.norm(front)) > 1e-6 else np.eye(3)[2]
        gaps = abs(self._support - _DIRECTIONS @ centre - radius)
        ahead, usable = _DIRECTIONS @ front, gaps < _USABLE
        if not usable[ahead > _FRONT].any():
            usable = ahead > 0
        axis = _DIRECTIONS[usable].sum(axis=0) + front
        axis, spread = axis / np.linalg.norm(axis), math.acos(1 - 2 * usable.mean())
        place, way = (tuple((each.round(6) + 0.0).tolist()) for each in (centre, axis))
        misfit = float(np.median(gaps[ahead > _FRONT])) if self.has_shapes else 0.0
        return Ball(
            round(radius, 6), Pad(place, way, spread, self._relief(centre, radius, ahead)), misfit
        )


def _merits(beyond: Floats) -> Floats:
    """(K,), for K spheres beyond which the shapes stick out by (K, D) metres in D directions.

    The collision tests see where they stick out. Nothing would see the reverse, so it costs more.
    """
    shares = beyond / _USABLE
    merits = 1 / (1 + np.square(np.square(np.square(shares)))) + 0.3 / (1 + abs(beyond) / _CLOSE)
    return np.asarray((merits - np.maximum(-shares - 0.7, 0)).sum(axis=1))


def _even_directions(count: int) -> Floats:
    """(count, 3), on a Fibonacci spiral."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles, radii = np.arange(count) * math.pi * (3 - math.sqrt(5)), np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


_DIRECTIONS = _even_directions(_COUNT)

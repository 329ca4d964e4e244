"""The points of an object on which a gait puts its fingers, and which three of them hold it."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, Index1, Out3, kernel
from contact_mcts_ros.geometry.footing import patch_middles, sharpness_of
from contact_mcts_ros.mechanics.margins import WIDE
from contact_mcts_ros.mechanics.strain import strain_of
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.hand_state import HandState
from contact_mcts_ros.model.scene import RigidObject

_SPREAD = 0.8  # of a patch's width, over which its points lie
_WIDE = 0.012  # m: a patch with a smaller radius has only its middle
_MOST_POINTS, _AROUND = 64, 8


class Footholds:
    """P points in the object's frame, counted from 1. Row 0 stands for a free finger."""

    def __init__(self, body: RigidObject, hold: HandState | None = None) -> None:
        """The contacts of a `hold` are among them."""
        patches, (centres, normals, radii) = body.shape.surfaces, patch_middles(body.shape)
        blunt = np.flatnonzero(sharpness_of(body.shape) <= WIDE.sharpness).tolist()
        blunt = [s for s in blunt if s + 1 not in body.shape.rims]
        points = [(s + 1, centres[s]) for s in blunt]
        for s in sorted(blunt, key=lambda s: -radii[s]):
            ring = patches[s].vertices
            if len(ring) > 2:
                ring = np.stack([(ring + np.roll(ring, 1, axis=0)) / 2, ring], axis=1).reshape(
                    -1, 3
                )
            ring = ring[np.unique(np.arange(_AROUND) * len(ring) // _AROUND)]
            if radii[s] > _WIDE and len(points) + len(ring) <= _MOST_POINTS:
                points += [(s + 1, centres[s] + _SPREAD * (point - centres[s])) for point in ring]
        self.held: list[int] = []  # for each finger of the hold, its point or 0
        for surface, location in zip(hold.surfaces, hold.locations, strict=True) if hold else ():
            same = (
                i for i, (s, at) in enumerate(points) if s == surface and (at == location).all()
            )
            if surface and (known := next(same, len(points))) == len(points):
                points.append((surface, location))
            self.held.append(known + 1 if surface else 0)
        self.surfaces: Ints = np.array([0, *(surface for surface, _ in points)])
        self.locations: Floats = np.array([np.zeros(3), *(point for _, point in points)])  # m
        self.normals: Floats = np.vstack([np.eye(3)[2], normals])[self.surfaces]  # outwards
        self._friction = body.friction
        self._levers = (self.locations - body.center_of_mass) / body.radius
        self._strains: dict[tuple[float, ...], Floats] = {}  # (P + 1,) * 3, by the way up

    def strains(self, up: Floats, first: Ints, second: Ints, third: Ints) -> Floats:
        """(A, B, C): the strain of each three of these points. It is infinite if too great.

        `up` (3,) is the world's z in the object's frame.
        """
        if (key := tuple(up.round(2).tolist())) not in self._strains:
            self._strains[key] = np.full((len(self.surfaces),) * 3, math.nan)
        points = self._levers, self.normals, np.array(key), self._friction
        return _strains(*points, first, second, third, self._strains[key])


@kernel
def _strains(
    levers: In2,
    normals: In2,
    up: In1,
    friction: float,
    first: Index1,
    second: Index1,
    third: Index1,
    known: Out3,
) -> Floats:
    """`known` is NaN for those that have not been worked out, and is filled in."""
    found, own = np.empty((len(first), len(second), len(third))), np.empty((2, 3, 3))
    for i, a in enumerate(first):
        for j, b in enumerate(second):
            for k, c in enumerate(third):
                least, most = min(a, b, c), max(a, b, c)
                points = least, a + b + c - least - most, most
                if math.isnan(known[points]):
                    for n, point in enumerate(points):
                        for axis in range(3):
                            own[0, n, axis], own[1, n, axis] = (
                                levers[point, axis],
                                normals[point, axis],
                            )
                    known[points] = math.inf
                    if least < points[1] < most:
                        known[points] = strain_of(own[0], own[1], (up[0], up[1], up[2]), friction)
                found[i, j, k] = known[points]
    return found

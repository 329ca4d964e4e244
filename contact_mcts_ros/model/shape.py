"""Shapes, and the patches of them that a fingertip may touch."""

from __future__ import annotations

import abc
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints, cross, frozen

# A patch covers this share of its face's width, so that no contact lies on an edge.
PATCH_SHARE = 0.8
# A shape is flat if it is thinner than this share of the root of a face's area.
_FLAT_SHARE = 0.25
# A tip on the table reaches the sides of a thicker shape, and would slip off a thinner one's rims.
_RIMMED = (0.009, 0.015)  # m
_LOWEST_TIP = 0.0111  # m from the table to the centre of a tip that is just clear of it
_UNDER_EDGE = 2e-5  # m, so that a rim is plainly of the side
# A hull stays this close to a curved or finely meshed solid.
HULL_TOLERANCE = 1.5e-4  # m
# The ball by which a curved or rough surface is felt, and its normals are defined.
FINGERTIP_RADIUS = 0.01  # m
# A flat patch stays this close to such a surface.
PATCH_TOLERANCE = 5e-4  # m
# The cosine between a patch's normal and a face's, above which the patch is of that very face.
PARALLEL = 1 - 1e-8


@dataclass(frozen=True, eq=False)
class Surface:
    """A flat contact patch in the object's frame: the convex span of its vertices."""

    vertices: Floats  # (V, 3), in order around the patch; two vertices make a line, one a point
    normal: Floats  # (3,), unit, outward

    @functools.cached_property
    def centre(self) -> Floats:
        """(3,): the mean of the vertices."""
        return frozen(self.vertices.mean(axis=0))

    @property
    def area(self) -> float:
        """In m^2."""
        doubled = cross(self.vertices, np.roll(self.vertices, -1, axis=0)).sum(axis=0)
        return abs(float(doubled @ self.normal)) / 2


@dataclass(frozen=True, eq=False)
class Part:
    """A convex piece of a shape, in the object's frame."""

    vertices: Floats  # (V, 3), m
    triangles: Ints  # (N, 3), anticlockwise from outside
    planes: Floats  # (P, 4): rows (n, d); inside is n . x <= d
    centre: Floats  # (3,), a point well inside


class MassProperties(NamedTuple):
    """Mass properties at uniform density."""

    volume: float  # m^3
    centroid: Floats  # (3,)
    unit_inertia: Floats  # (3, 3) about the centroid for one kilogram, m^2


class Shape(abc.ABC):
    """A solid in the object's frame. Shapes compare and hash by value.

    Its hull is what meets a flat support. Its `parts` are what a finger meets.
    """

    is_compound = False  # whether it has parts of its own, and patches that only follow them
    given_origin: tuple[float, ...] = (0.0, 0.0, 0.0)  # m: the user's, if it was centred since

    @property
    @abc.abstractmethod
    def vertices(self) -> Floats:
        """(V, 3): the corners of the hull, in metres."""

    @property
    @abc.abstractmethod
    def planes(self) -> Floats:
        """(P, 4): one row (n, d) for each face of the hull; inside is n . x <= d."""

    @property
    @abc.abstractmethod
    def surfaces(self) -> tuple[Surface, ...]:
        """The contact patches. A plan calls `surfaces[i]` surface i + 1; 0 is no contact."""

    @property
    @abc.abstractmethod
    def mass_properties(self) -> MassProperties:
        """Those of the whole solid."""

    @property
    def centroid(self) -> Floats:
        return self.mass_properties.centroid

    @property
    def unit_inertia(self) -> Floats:
        return self.mass_properties.unit_inertia

    @property
    def volume(self) -> float:
        return self.mass_properties.volume

    @functools.cached_property
    def faces(self) -> tuple[Ints, ...]:
        """For each of `planes`, its corners: indices of `vertices`, anticlockwise from outside."""
        faces = []
        for plane in self.planes:
            corners = np.flatnonzero(self.vertices @ plane[:3] > plane[3] - 1e-9)
            faces.append(corners[order_around(self.vertices[corners], plane[:3])])
        return tuple(faces)

    @functools.cached_property
    def triangles(self) -> Ints:
        """(N, 3): the hull as indices of `vertices`, anticlockwise from outside."""
        return np.array(
            [(face[0], *edge) for face in self.faces for edge in itertools.pairwise(face[1:])]
        )

    @functools.cached_property
    def parts(self) -> tuple[Part, ...]:
        """The convex pieces whose union it is."""
        return (Part(self.vertices, self.triangles, self.planes, self.centroid),)

    @functools.cached_property
    def rims(self) -> frozenset[int]:
        """The numbers of a convex shape's patches that lie on a sharp edge."""
        if self.is_compound:
            return frozenset()
        centres = np.array([[*patch.centre, -1, *patch.normal] for patch in self.surfaces])
        is_across = abs(centres[:, 4:] @ self.planes[:, :3].T) < 0.5
        is_on = abs(centres[:, :4] @ self.planes.T) < 2 * _UNDER_EDGE
        return frozenset((1 + np.flatnonzero((is_across & is_on).any(axis=1))).tolist())

    def clearances(self, points: Floats) -> tuple[Floats, Floats]:
        """About how far points (N, 3) lie outside (N,), and the outward normals there (N, 3)."""
        gaps, normals = self._over_faces(points)
        if not self.rims:  # Then no tip is meant to touch an edge.
            return gaps, normals
        beyond, others = self._over_faces(points - (gaps[:, None] + 1e-9) * normals)
        at_edge = (gaps > 0) & (beyond > 0)
        offsets = (gaps[:, None] * normals + beyond[:, None] * others)[at_edge]
        gaps[at_edge] = np.linalg.norm(offsets, axis=1)
        normals[at_edge] = offsets / gaps[at_edge, None]
        return gaps, normals

    def _over_faces(self, points: Floats) -> tuple[Floats, Floats]:
        """As `clearances`, from the plane of the face that each point is farthest over."""
        heights = points @ self.planes[:, :3].T - self.planes[:, 3]
        return heights.max(axis=1), self.planes[heights.argmax(axis=1), :3]

    @functools.cached_property
    def radius(self) -> float:
        """The distance from the frame's origin to the farthest corner."""
        return float(np.linalg.norm(self.vertices, axis=1).max())


@dataclass(frozen=True)
class Box(Shape):
    """A box centred on its frame. Its surfaces 1 to 6 face +x, -x, +y, -y, +z and -z.

    A flat one has more; see `with_quarters_and_rims`.
    """

    size: tuple[float, float, float]  # m, edge lengths

    @functools.cached_property
    def vertices(self) -> Floats:
        return frozen(np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * self.size)

    @functools.cached_property
    def planes(self) -> Floats:
        return frozen(
            [
                [*sign * np.eye(3)[axis], self.size[axis] / 2]
                for axis in range(3)
                for sign in (1, -1)
            ]
        )

    @functools.cached_property
    def surfaces(self) -> tuple[Surface, ...]:
        corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * PATCH_SHARE / 2
        patches = []
        for plane in self.planes:
            edges = np.diag(self.size)[plane[:3] == 0]
            patches.append(Surface(frozen(plane[:3] * plane[3] + corners @ edges), plane[:3]))
        return with_quarters_and_rims(patches, self.vertices)

    @functools.cached_property
    def mass_properties(self) -> MassProperties:
        squares = np.square(self.size)
        inertia = frozen(np.diag(squares.sum() - squares) / 12)
        return MassProperties(math.prod(self.size), frozen((0, 0, 0)), inertia)


@dataclass(frozen=True)
class Cylinder(Shape):
    """A cylinder centred on its frame, with its axis along z.

    Surfaces 1 and 2 are the caps at +z and -z. Surfaces 3 to 14 are lines along the side, every
    30 degrees from +x towards +y. The hull is a prism drawn around the cylinder, with a face on
    each of those lines, so contacts lie on both. A flat one has more; see `with_quarters_and_rims`.
    """

    diameter: float  # m
    length: float  # m

    LINES = 12

    @functools.cached_property
    def _sides(self) -> int:
        half_angle = math.acos(self.diameter / (self.diameter + 2 * HULL_TOLERANCE))
        return self.LINES * math.ceil(math.pi / half_angle / self.LINES)

    @functools.cached_property
    def vertices(self) -> Floats:
        ring = _ring(self._sides, 0.5) * self.diameter / 2 / math.cos(math.pi / self._sides)
        return frozen(np.vstack([ring + end for end in self._ends]))

    @functools.cached_property
    def planes(self) -> Floats:
        caps = [[0, 0, sign, self.length / 2] for sign in (1, -1)]
        return frozen(caps + [[*normal, self.diameter / 2] for normal in _ring(self._sides)])

    @functools.cached_property
    def surfaces(self) -> tuple[Surface, ...]:
        disc = _ring(8) * PATCH_SHARE * self.diameter / 2
        caps = [Surface(frozen(disc + end), frozen(np.sign(end))) for end in self._ends]
        lines = [
            Surface(frozen(normal * self.diameter / 2 + PATCH_SHARE * self._ends), frozen(normal))
            for normal in _ring(self.LINES)
        ]
        return with_quarters_and_rims(caps + lines, self.vertices)

    def _over_faces(self, points: Floats) -> tuple[Floats, Floats]:
        """Of the round side itself: the prism's normals are some degrees off."""
        across = np.maximum(np.hypot(points[:, 0], points[:, 1]), 1e-12)
        side, cap = across - self.diameter / 2, abs(points[:, 2]) - self.length / 2
        outwards = np.where((side > cap)[:, None], points * (1, 1, 0) / across[:, None], 0.0)
        outwards[:, 2] = np.copysign(side <= cap, points[:, 2])
        return np.maximum(side, cap), outwards

    @functools.cached_property
    def mass_properties(self) -> MassProperties:
        across = self.diameter**2 / 16 + self.length**2 / 12
        inertia = frozen(np.diag([across, across, self.diameter**2 / 8]))
        return MassProperties(
            math.pi * self.diameter**2 / 4 * self.length, frozen((0, 0, 0)), inertia
        )

    @property
    def _ends(self) -> Floats:
        return np.array([[0, 0, 0.5], [0, 0, -0.5]]) * self.length


def with_quarters(surfaces: Sequence[Surface], corners: Floats) -> tuple[Surface, ...]:
    """The patches, followed for a flat shape with these `corners` by quarters of its broad faces.

    A patch takes one finger, and turning a plate takes several that press on the same face.
    """
    quarters = []
    for surface in _broad_faces(surfaces, corners):
        count = len(surface.vertices)
        for corner in surface.vertices[np.unique(np.arange(4) * count // 4)]:
            quarters.append(Surface(frozen((surface.vertices + corner) / 2), surface.normal))
    return (*surfaces, *quarters)


def with_quarters_and_rims(surfaces: Sequence[Surface], corners: Floats) -> tuple[Surface, ...]:
    """For a convex shape. It has rims if it lies too flat for a tip to get to its sides."""
    faces = _broad_faces(surfaces, corners)
    rims = [rim for face in faces for rim in _rims(face, surfaces, corners)]
    return (*with_quarters(surfaces, corners), *rims)


def _broad_faces(surfaces: Sequence[Surface], corners: Floats) -> list[Surface]:
    return [
        surface
        for surface in surfaces
        if np.ptp(corners @ surface.normal) < _FLAT_SHARE * math.sqrt(surface.area) / PATCH_SHARE
    ][:2]


def _rims(face: Surface, surfaces: Sequence[Surface], corners: Floats) -> Iterator[Surface]:
    """A broad face's square edges, with the normals of a tip that is just clear of the table."""
    depths = (face.centre - corners) @ face.normal
    if not _RIMMED[0] <= depths.max() < _RIMMED[1]:
        return
    rise = max(_LOWEST_TIP - depths.max(), 0) / FINGERTIP_RADIUS
    for side in surfaces:
        edge = corners[np.maximum(depths, (side.centre - corners) @ side.normal) < 1e-5]
        if abs(side.normal @ face.normal) < 1e-3 and len(edge) > 1:
            ends = edge[(edge @ cross(side.normal, face.normal)).argsort()[[0, -1]]]
            ends = ends.mean(axis=0) + PATCH_SHARE * (ends - ends.mean(axis=0))
            normal = math.sqrt(1 - rise**2) * side.normal + rise * face.normal
            normal /= np.linalg.norm(normal)
            yield Surface(frozen(ends - _UNDER_EDGE * face.normal), frozen(normal))


def plane_axes(normal: Floats) -> Floats:
    """(2, 3): two unit vectors that make a right-handed frame with a unit `normal`."""
    first = np.cross(np.eye(3)[np.argmin(abs(normal))], normal)
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(normal, first)])


def order_around(corners: Floats, normal: Floats) -> Ints:
    """The order that takes a convex polygon's corners (V, 3) anticlockwise about `normal`."""
    x, y = plane_axes(normal) @ (corners - corners.mean(axis=0)).T
    return np.argsort(np.arctan2(y, x))


def _ring(count: int, phase: float = 0.0) -> Floats:
    """(count, 3): evenly spaced unit vectors in the x-y plane, `phase` spacings on from +x."""
    angles = 2 * np.pi * (np.arange(count) + phase) / count
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)]).round(15) + 0.0

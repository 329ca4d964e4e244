"""What stands still around the object and the fingers, in the forms that planning needs."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints, cross
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.shape import order_around

RADIUS = 6  # the column of `Environment.rows` that follows an axis and an origin
_IN_PLANE = 1e-7  # m


@dataclass(frozen=True)
class Face:
    """A flat side of a support: the xy plane of a pose, whose z axis points out of it.

    Faces compare and hash by value, since a cache answers for all scenes that are equal.
    """

    name: str  # as a message calls it
    pose: Pose = field(compare=False)  # in the world
    remedy: str = field(compare=False)  # for a message that the object is inside it
    friction: float  # of the object on it
    # (V, 3), m in the world, anticlockwise. The table has none.
    outline: Floats | None = field(default=None, compare=False)
    _place: tuple[float, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        corners = self.pose.position if self.outline is None else self.outline
        object.__setattr__(self, "_place", tuple(corners.ravel().tolist()))

    @functools.cached_property
    def normal(self) -> Floats:
        """(3,), in the world. It is up only if the face is level."""
        return self.pose.rotation[:, 2]

    @property
    def is_floor(self) -> bool:
        """Whether its friction cone holds the vertical, so that a weight would stay on it."""
        x, y, z = self.normal.tolist()
        return bool(z > 0 and np.hypot(x, y) <= self.friction * z)

    @property
    def radius(self) -> float:
        """In m, about the origin of its pose."""
        if self.outline is None:
            return np.inf
        return float(np.linalg.norm(self.outline - self.pose.position, axis=1).max())

    @functools.cached_property
    def sides(self) -> Floats:
        """(V, 4): rows (n, d) in the world. The face is where n . x <= d for all."""
        if self.outline is None:
            return np.zeros((0, 4))
        normals = cross(np.roll(self.outline, -1, axis=0) - self.outline, self.normal)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return np.column_stack([normals, (normals * self.outline).sum(axis=1)])

    def margins(self, points: Floats) -> Floats:
        """(...,), m: how far inside the outline points (..., 3) are, along the normal."""
        inside = self.sides[:, 3] - points @ self.sides[:, :3].T
        return np.asarray(inside.min(axis=-1, initial=np.inf))

    def beneath(self, points: Floats) -> Floats:
        """Points (..., 3), moved vertically into its plane."""
        drops = (points - self.pose.position) @ self.normal / self.normal[2]
        return np.asarray(points - drops[..., None] * (0, 0, 1))


@dataclass(frozen=True, eq=False)
class Solid:
    """A convex part of a fixture, in the world."""

    fixture: Fixture
    vertices: Floats  # (V, 3), m
    planes: Floats  # (P, 4): rows (n, d); inside is n . x <= d

    @functools.cached_property
    def faces(self) -> tuple[Face, ...]:
        fixture, faces = self.fixture, {}
        for plane in self.planes:
            own = np.flatnonzero(self.vertices @ plane[:3] > plane[3] - _IN_PLANE)
            if len(own) > 2 and own.tobytes() not in faces:
                x, y, z = plane[:3].tolist()
                turn = (-y, x, 0.0, 1 + z) if z > 1e-6 - 1 else (1.0, 0.0, 0.0, 0.0)
                outline = self.vertices[own[order_around(self.vertices[own], plane[:3])]]
                pose, remedy = Pose(outline.mean(axis=0), turn), "correct that fixture's pose"
                faces[own.tobytes()] = Face(fixture.title, pose, remedy, fixture.friction, outline)
        return tuple(faces.values())


@dataclass(frozen=True, eq=False)
class Environment:
    """The table and the arena's wall, which have no end, and the fixtures."""

    table: Face
    arena_radius: float | None = None  # m, about the table's z axis
    fixtures: tuple[Fixture, ...] = ()

    @functools.cached_property
    def rows(self) -> Floats:
        """The table and any wall, for kernels: an axis, an origin, and a `RADIUS` or 0."""
        radii = (0.0, self.arena_radius) if self.arena_radius else (0.0,)
        return np.array([(*self.table.normal, *self.table.pose.position, r) for r in radii])

    @functools.cached_property
    def solids(self) -> tuple[Solid, ...]:
        solids = []
        for fixture in self.fixtures:
            for part in fixture.shape.parts:
                normals = part.planes[:, :3] @ fixture.pose.rotation.T
                offsets = part.planes[:, 3] + normals @ fixture.pose.position
                planes = np.column_stack([normals, offsets])
                solids.append(Solid(fixture, fixture.pose.apply(part.vertices), planes))
        return tuple(solids)

    @functools.cached_property
    def solid_table(self) -> tuple[Floats, Ints, Floats]:
        """For kernels: the solids' bounding spheres (X, 4), where their planes start, and those."""
        spheres = np.array([sphere_around(each.vertices) for each in self.solids]).reshape(-1, 4)
        starts = np.cumsum([0, *(len(each.planes) for each in self.solids)])
        planes = np.vstack([np.zeros((0, 4)), *(each.planes for each in self.solids)])
        return spheres, starts, planes

    @functools.cached_property
    def faces(self) -> tuple[Face, ...]:
        """Those of the fixtures that are supports."""
        return tuple(face for each in self.solids if each.fixture.support for face in each.faces)

    @functools.cached_property
    def face_rows(self) -> Floats:
        """(K, 7): the `faces`, for kernels: a normal, an origin, and the radius about that."""
        rows = [(*face.normal, *face.pose.position, face.radius) for face in self.faces]
        return np.array(rows).reshape(-1, 7)


def sphere_around(points: Floats) -> Floats:
    """(4,): the centre and the radius of a ball that holds points (V, 3)."""
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    return np.append(centre, np.linalg.norm(points - centre, axis=1).max())

"""The keys that give a shape, which objects and fixtures share."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from contact_mcts_ros.files.documents import Document
from contact_mcts_ros.files.schema import (
    Entry,
    Integer,
    Number,
    Text,
    Vector,
    at_most,
    named_numbers,
)
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.polytope import Polytope
from contact_mcts_ros.geometry.solids.compound import Compound
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.shape import Box, Cylinder, Shape
from contact_mcts_ros.model.validation import check_range, check_shape

SHAPE_KEYS = ("box", "cylinder", "mesh", "urdf", "vertices", "parts")
_COMPANIONS = {"scale": ("mesh",), "triangles": ("vertices",), "surfaces": ("vertices", "parts")}
_MAX_INLINE = 50_000  # vertices or triangles

_Scale = Annotated[Vector, BeforeValidator(lambda s: s if isinstance(s, list | dict) else [s] * 3)]
_Part = Annotated[list[Vector], at_most(limits.MAX_PART_VERTICES)]
_Triangle = Annotated[tuple[Integer, ...], named_numbers("first", "second", "third")]


class _SurfaceEntry(Entry):
    normal: Vector
    vertices: Annotated[list[Vector], at_most(limits.MAX_SURFACE_VERTICES)]


class ShapeEntry(Entry):
    """Its methods report a fault under the name `field`."""

    box: Vector | None = None
    cylinder: Annotated[tuple[Number, Number], named_numbers("radius", "length")] | None = None
    mesh: Text | None = None
    urdf: Text | None = None
    vertices: Annotated[list[Vector], at_most(_MAX_INLINE)] | None = None
    parts: Annotated[list[_Part], at_most(limits.MAX_PARTS)] | None = None
    scale: _Scale | None = None
    triangles: Annotated[list[_Triangle], at_most(_MAX_INLINE)] | None = None
    surfaces: Annotated[list[_SurfaceEntry], at_most(limits.MAX_SURFACES)] | None = None
    source: Text = ""

    def shape_key(self, field: str) -> str | None:
        """The one of the SHAPE_KEYS that is given, if any is."""
        given = [key for key in SHAPE_KEYS if getattr(self, key) is not None]
        if len(given) > 1:
            raise InvalidInputError(f"{field}: it has the shapes {' and '.join(given)}. Keep one.")
        for key, needed in _COMPANIONS.items():
            if getattr(self, key) is not None and not set(needed) & set(given):
                shapes = "` or `".join(needed)
                raise InvalidInputError(f"{field}.{key} goes only with `{shapes}`. Remove it.")
        return given[0] if given else None

    def primitive(self, field: str, largest: float) -> Shape | None:
        """The box or the cylinder, if it is one. It may measure up to `largest` m."""
        if self.box is not None:
            shape: Shape = Box(self.box)
        elif self.cylinder is not None:
            shape = Cylinder(2 * self.cylinder[0], self.cylinder[1])
        else:
            return None
        check_shape(shape, field, largest)
        return shape

    @property
    def points(self) -> Floats:
        """(V, 3): the `vertices`."""
        return np.reshape(self.vertices or [], (-1, 3))

    def pieces(self, field: str) -> list[Floats]:
        """The points (V, 3) of each of the `parts`."""
        count = sum(map(len, self.parts or ()))
        check_range(f"{field}.parts: the number of points", count, 4, limits.MAX_PART_VERTICES)
        return [np.reshape(part, (-1, 3)) for part in self.parts or ()]

    def inline_mesh(self, field: str) -> Mesh:
        """The `vertices` and `triangles`."""
        triangles = np.array(self.triangles)
        for index in (triangles.min(), triangles.max()):
            check_range(f"{field}.triangles", index, 0, len(self.points) - 1)
        return Mesh(self.points, triangles)


def shape_document(shape: Shape) -> Document:
    """A shape's keys, but for its `surfaces`. They refer to no other file."""
    if isinstance(shape, Box):
        return {"box": [float(length) for length in shape.size]}
    if isinstance(shape, Cylinder):
        return {"cylinder": {"radius": float(shape.diameter) / 2, "length": float(shape.length)}}
    source = {"source": shape.source} if isinstance(shape, Polytope) and shape.source else {}
    if isinstance(shape, Compound):
        return {**source, "parts": [list(map(list, piece)) for piece in shape.pieces]}
    return {**source, "vertices": shape.vertices.tolist()}

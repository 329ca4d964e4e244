"""Shapes without contact patches, for what no finger touches."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np

from contact_mcts_ros.geometry.hull import convex_hull, corners_within
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.polytope import Polytope, as_points
from contact_mcts_ros.geometry.solids.compound import Compound
from contact_mcts_ros.geometry.solids.decomposition import DecompositionError, convex_pieces, fitted
from contact_mcts_ros.geometry.solids.repair import shells_of
from contact_mcts_ros.geometry.solids.solid import STEPS, Solid
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_HULL_VERTICES
from contact_mcts_ros.model.shape import HULL_TOLERANCE

# A hollow that a part may fill. It does not grow with the shape: a bench has a small object on it.
_DEEPEST = 0.005  # m


def bare_shape(pieces: Sequence[Floats], source: str = "") -> Polytope:
    """The union of the hulls of `pieces`, each (V, 3)."""
    if len(pieces) > 1:
        shape = Compound.of_parts(pieces, (), source)
        _ = shape.parts  # Refuses a flat one.
        return shape
    if len(hull := convex_hull(pieces[0])[0].compact().vertices) > MAX_HULL_VERTICES:
        hull = corners_within(hull, HULL_TOLERANCE, MAX_HULL_VERTICES)
    return Polytope(as_points(hull), (), source)


def bare_solid_of(meshes: list[Mesh], begin: Callable[[str], None]) -> Solid:
    """As `solid_of`. No shell is too small to count: a peg on a bench is no scanner's noise."""
    begin(STEPS[0])
    shells = [shell for mesh in meshes for shell in shells_of(mesh, debris=0).solids]
    if not shells:
        raise InvalidInputError("its triangles have no area. Give a solid with some thickness.")
    points, shortfall = np.vstack([shell.vertices for shell in shells]), ""
    try:
        pieces = convex_pieces(shells, _DEEPEST, functools.cache(lambda: begin(STEPS[1])))
    except DecompositionError as error:
        pieces, shortfall = [shell.vertices for shell in shells], str(error)
    shape = bare_shape(fitted(pieces, points))
    return Solid(shape, shape.mass_properties, True, shortfall)

"""The shape and the mass properties of whatever a mesh encloses."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.geometry.hull import convex_hull, thickened
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.polytope import Polytope
from contact_mcts_ros.geometry.solids.compound import Compound, convex_part
from contact_mcts_ros.geometry.solids.decomposition import (
    DecompositionError,
    concavity,
    convex_pieces,
    fitted,
)
from contact_mcts_ros.geometry.solids.repair import Shells, enclosed_mass, shells_of
from contact_mcts_ros.geometry.solids.touch import fingertip_patches
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.shape import MassProperties

STEPS = ("repairing", "splitting into convex parts", "finding contact patches")
_LEAST_FLAT = 0.02  # of a convex mesh's area, that the patches on its faces must cover
_LEAST_FILL = 1e-3  # of the parts' volume: a mesh that encloses less is only a skin


class Solid(NamedTuple):
    """What planning needs of a mesh."""

    shape: Polytope
    mass: MassProperties
    is_estimate: bool  # The mesh has holes, or its overlaps could not be resolved.
    shortfall: str = ""  # why the shape is only the hull, if it should have been more


def solid_of(meshes: list[Mesh], begin: Callable[[str], None] = lambda step: None) -> Solid:
    """The union of what some meshes enclose. `begin` is called with each of the STEPS."""
    begin(STEPS[0])
    convex_hull(np.vstack([mesh.compact().vertices for mesh in meshes]))  # Refuses a flat one.
    each = list(map(shells_of, meshes))
    shells = Shells(
        [solid for found in each for solid in found.solids],
        [cavity for found in each for cavity in found.cavities],
        any(found.had_holes for found in each),
    )
    if not shells.solids:
        raise InvalidInputError("its triangles have no area. Give a solid with some thickness.")
    surface, mass = Mesh.joined(shells.solids).welded(), enclosed_mass(shells)
    hull = convex_hull(thickened(surface.vertices))[0]
    fills_hull = mass is not None and abs(mass.volume / hull.volume - 1) < 1e-5
    is_convex = fills_hull or (len(shells.solids) == 1 and concavity(surface) == 0)
    shape, shortfall = _faceted(hull) if is_convex else None, ""
    if shape is None:
        begin(STEPS[1])
        try:
            pieces = convex_pieces(shells.solids)
        except DecompositionError as error:
            pieces, shortfall = [surface.vertices], str(error)
        pieces = fitted(pieces, surface.vertices)
        begin(STEPS[2])
        parts, whole = list(map(convex_part, pieces)), mass or hull.mass_properties()
        centre = whole.centroid if whole else surface.vertices.mean(axis=0)
        if len(patches := fingertip_patches(surface, parts, centre)) < 2:
            raise InvalidInputError("a fingertip fits nowhere on it. Check its `scale`.")
        shape = Compound.of_parts(pieces, patches)
    if mass is None or mass.volume < _LEAST_FILL * shape.volume:
        return Solid(shape, shape.mass_properties, True, shortfall)
    return Solid(shape, mass, shells.had_holes, shortfall)


def _faceted(hull: Mesh) -> Polytope | None:
    """A convex mesh with patches on its own faces, unless those only stand for a curved surface."""
    shape = Polytope.around(hull.welded())
    covered = sum(surface.area for surface in shape.surfaces)
    return shape if covered > _LEAST_FLAT * hull.areas.sum() else None

"""From a mesh or from points to a shape, with whatever they say about its mass."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from contact_mcts_ros.files.meshes.object_mesh import read_mesh
from contact_mcts_ros.files.solid_cache import cached_solid
from contact_mcts_ros.geometry.hull import convex_hull
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.polytope import Polytope
from contact_mcts_ros.geometry.solids.compound import Compound
from contact_mcts_ros.geometry.solids.repair import shells_of
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.shape import Shape, Surface
from contact_mcts_ros.model.text import naming, printable, warn_once
from contact_mcts_ros.model.validation import check_extents, check_range

_IN_METRES = "Give them in metres."
_ABSURD = 1e12  # m


@dataclass(frozen=True, eq=False)
class Body:
    """A shape, and mass properties that the shape alone would get wrong; else None."""

    shape: Shape
    volume: float  # m^3, of the true solid
    mass: float | None = None  # kg
    center_of_mass: Floats | None = None  # (3,)
    unit_inertia: Floats | None = None  # (3, 3), for one kilogram
    doubt: str = ""  # why that centre of mass is only an estimate, if it is


def mesh_body(meshes: list[Mesh], field: str, remedy: str = _IN_METRES, source: str = "") -> Body:
    """The body inside some meshes. `remedy` says how to rescale them if they are not in metres."""
    _check_meshes(meshes, field, remedy)
    with naming(field):
        solid = cached_solid(meshes, Path(source).name or field)
    shape, name = dataclasses.replace(solid.shape, source=source), printable(source or field)
    if solid.shortfall:
        warn_once(f"{name}: it is concave, but is taken as its convex hull. {solid.shortfall}")
    doubt = f"{name}: the mesh has holes or overlaps, or is truncated" * solid.is_estimate
    volume, centroid, unit_inertia = solid.mass
    if not shape.is_compound and abs(volume / shape.volume - 1) < 1e-5:
        return Body(shape, shape.volume, doubt=doubt)
    return Body(shape, volume, None, centroid, unit_inertia, doubt)


def points_body(points: Floats, surfaces: list[Surface] | None, source: str) -> Body:
    """The convex hull of points, with the patches given or else derived."""
    check_points(points, "object.vertices", _IN_METRES)
    with naming("object.vertices"):
        if surfaces is None:
            shape = Polytope.around(convex_hull(points)[0].welded(), source)
        else:
            check_range("their number", len(points), 4, limits.MAX_HULL_VERTICES)
            shape = Polytope.of(points, surfaces, source)
        return Body(shape, shape.volume)


def parts_body(pieces: list[Floats], surfaces: list[Surface] | None, source: str) -> Body:
    """The union of the hulls of `pieces`, each (V, 3), with the patches given or else derived."""
    check_points(np.vstack(pieces), "object.parts", _IN_METRES)
    with naming("object"):
        shape = Compound.of_parts(pieces, surfaces or (), source)
        hulls = [Mesh(part.vertices, part.triangles) for part in shape.parts]
        shape.check_patches()
    if not surfaces:
        return mesh_body(hulls, "object.parts", source=source)
    most = 2 * limits.MAX_HULL_VERTICES  # Rounding adds corners to a hull that was at the limit.
    check_range("object.parts: the corners of their hull", len(shape.corners), 4, most)
    return Body(shape, shape.volume)


def mesh_file_body(path: Path, scale: Floats) -> Body:
    """The body of a mesh file whose coordinates, times `scale` (3,), are metres."""
    with naming(path):
        remedy = "Give the object as a map with `mesh` and `scale: 0.001`, or export it in metres."
        return mesh_body([scaled_mesh(path, scale)], "object.mesh", remedy, str(path))


def scaled_mesh(path: Path, scale: Floats) -> Mesh:
    """A file's triangles, times `scale` (3,)."""
    mesh = read_mesh(path)
    with np.errstate(all="ignore"):  # What overflows is refused as not finite.
        return Mesh(mesh.vertices * scale, mesh.triangles)


def _check_meshes(meshes: list[Mesh], field: str, remedy: str) -> None:
    """Their size is that of their solids. Those are slow to find, and mostly fill the meshes."""
    points = np.vstack([mesh.corners.reshape(-1, 3) for mesh in meshes])
    try:
        check_points(points, field, remedy)
    except InvalidInputError:
        is_finite = (abs(points) < _ABSURD).all()
        solids = [solid for mesh in meshes if is_finite for solid in shells_of(mesh).solids]
        if not solids:
            raise
        check_points(np.vstack([solid.vertices for solid in solids]), field, remedy)


def check_points(
    points: Floats, field: str, remedy: str, largest: float = limits.MAX_OBJECT_SIZE
) -> None:
    """Refuse points (P, 3) that measure over `largest` m, or lie far from their origin."""
    if len(points) < 4 or not (abs(points) < _ABSURD).all():
        raise InvalidInputError(f"{field}: it needs four or more vertices, all finite. Repair it.")
    check_extents(field, np.ptp(points, axis=0), remedy, largest)
    if (distance := abs(points).max()) > 10 * largest:
        raise InvalidInputError(
            f"{field}: it lies {distance:.3g} m from its own origin. Move it to the origin."
        )

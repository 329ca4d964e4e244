"""Objects as the plan checker sees them: true shapes, read with none of the package's code."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import coal
import numpy as np
import pinocchio as pin
import yaml
from scipy.spatial import ConvexHull, HalfspaceIntersection

Json = dict[str, Any]

BUILT_IN = Path(__file__).parents[2] / "config" / "objects"
SHAPE_KEYS = {"box", "cylinder", "mesh", "parts", "urdf", "vertices"}
SCAN_ERROR = 1.5e-3  # m: between a fingertip's place on a curved or rough mesh, and that mesh


class Box:
    def __init__(self, size) -> None:
        self.half = np.array(size, float) / 2
        self.centroid = np.zeros(3)
        self.unit_inertia = np.diag(self.half @ self.half - self.half**2) / 3

    def extent(self, direction: np.ndarray) -> float:
        """How far the solid reaches along a unit vector."""
        return float(np.abs(direction) @ self.half)

    def face(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The height of a point above the face that it is farthest out of, and that normal."""
        axis = np.argmax(abs(point) - self.half)
        return abs(point[axis]) - self.half[axis], np.sign(point[axis]) * np.eye(3)[axis]

    def distance(self, point: np.ndarray) -> float:
        """From a point to the part of the surface that a finger may touch."""
        return abs(self.face(point)[0])

    def core(self, gap: float) -> Any:
        """A Coal shape with each face moved in by `gap`, or by less if the solid is thin."""
        return coal.Box(*2 * np.maximum(self.half - gap, self.half / 2))


class Cylinder:
    def __init__(self, radius: float, length: float) -> None:
        self.radius, self.half = radius, length / 2
        self.centroid = np.zeros(3)
        across = (3 * radius**2 + length**2) / 12
        self.unit_inertia = np.diag([across, across, radius**2 / 2])

    def extent(self, direction: np.ndarray) -> float:
        return float(np.hypot(*direction[:2]) * self.radius + abs(direction[2]) * self.half)

    def face(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        out = np.hypot(*point[:2])
        if abs(point[2]) - self.half >= out - self.radius or out == 0:
            return abs(point[2]) - self.half, np.array([0, 0, np.sign(point[2])])
        return out - self.radius, np.array([*point[:2], 0]) / out

    def distance(self, point: np.ndarray) -> float:
        return abs(self.face(point)[0])

    def core(self, gap: float) -> Any:
        radius, half = (max(size - gap, size / 2) for size in (self.radius, self.half))
        return coal.Cylinder(radius, 2 * half)


class Hull:
    """The convex hull of points or of a mesh. A finger must be on the hull and on the mesh."""

    def __init__(self, vertices, triangles=None) -> None:
        import trimesh

        self.vertices = np.array(vertices, float)
        self.equations = ConvexHull(self.vertices).equations
        self.mesh = trimesh.convex.convex_hull(self.vertices)
        solid = self.mesh
        if triangles is not None:
            self.mesh = trimesh.Trimesh(self.vertices, triangles)
            starts, ends = self.mesh.edges.T  # Doubled triangles leave a mesh closed.
            is_closed = sorted(zip(starts, ends, strict=True)) == sorted(
                zip(ends, starts, strict=True)
            )
            solid = self.mesh if self.mesh.is_watertight or is_closed else solid
        self.centroid, self.unit_inertia = solid.center_mass, solid.moment_inertia / solid.mass

    def extent(self, direction: np.ndarray) -> float:
        return float((self.vertices @ direction).max())

    def face(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        heights = self.equations @ [*point, 1]
        return heights.max(), self.equations[heights.argmax(), :3]

    def distance(self, point: np.ndarray) -> float:
        from trimesh.triangles import closest_point

        # In millimetres, because trimesh's tolerances are too coarse for small triangles.
        triangles, target = 1000 * self.mesh.triangles, 1000 * point
        nearest = closest_point(triangles, np.tile(target, (len(triangles), 1)))
        to_mesh = np.nanmin(np.linalg.norm(nearest - target, axis=1)) / 1000
        return max(abs(self.face(point)[0]), to_mesh)

    def core(self, gap: float) -> Any:
        inset = min(gap, -self.face(self.centroid)[0] / 2)
        halfspaces = self.equations + np.array([0, 0, 0, inset])
        corners = HalfspaceIntersection(halfspaces, self.centroid).intersections
        corners = corners[ConvexHull(corners).vertices]
        points, triangles = coal.StdVec_Vec3s(), coal.StdVec_Triangle()
        points.extend(list(corners))
        # Joggled, or a round face becomes one fan, with more neighbours than Coal allows.
        for triangle in ConvexHull(corners, qhull_options="QJ").simplices.tolist():
            triangles.append(coal.Triangle(*triangle))
        return coal.Convex(points, triangles)


class Scan(Hull):
    """A mesh of any form, which a finger may touch wherever it fits. Its hull meets the table."""

    def nearest(self, point: np.ndarray) -> tuple[np.ndarray, int]:
        """The mesh's nearest point, and the triangle that holds it."""
        from trimesh.triangles import closest_point

        triangles = 1000 * self.mesh.triangles
        found = closest_point(triangles, np.tile(1000 * point, (len(triangles), 1))) / 1000
        index = int(np.nanargmin(np.linalg.norm(found - point, axis=1)))
        return found[index], index

    def is_touched(self, location: np.ndarray, normal: np.ndarray, radius: float) -> bool:
        """Whether a ball touches the mesh at `location`: exactly, if the mesh is flat there."""
        on_mesh, triangle = self.nearest(location)
        is_flat = self.mesh.area_faces[triangle] > radius**2 and self.mesh.faces.size < 1000
        centre = location + radius * normal
        gap = np.linalg.norm(self.nearest(centre)[0] - centre) - radius
        if is_flat:
            return max(np.linalg.norm(on_mesh - location), abs(gap)) <= 1e-4
        return abs(gap) <= SCAN_ERROR and np.linalg.norm(on_mesh - location) <= 2 * SCAN_ERROR

    def core(self, gap: float) -> Any:
        """The mesh with its vertices moved inwards by `gap`, or to the middle of a thin wall."""
        inward = -np.sign(self.mesh.volume) * self.mesh.vertex_normals
        moved = self.mesh.vertices + min(gap, abs(self.mesh.volume) / self.mesh.area) * inward
        model = coal.BVHModelOBBRSS()
        model.beginModel(0, 0)
        model.addVertices(np.array(moved))
        model.addTriangles(np.array(self.mesh.faces))
        model.endModel()
        return model


@dataclass(frozen=True)
class Body:
    solid: Box | Cylinder | Hull
    centre: np.ndarray
    unit_inertia: np.ndarray  # for one kilogram


def description_of(entry: Json | str, folder: Path) -> tuple[Json, Path]:
    """A task's `object` as a map, and the folder that paths in it start from."""
    if not isinstance(entry, str):
        return entry, folder
    path = folder / entry if Path(entry).suffix else BUILT_IN / f"{entry.lower()}.yaml"
    key = {".obj": "mesh", ".stl": "mesh", ".urdf": "urdf"}.get(path.suffix.lower())
    return {key: path.name} if key else yaml.safe_load(path.read_text()), path.parent


def body_of(description: Json, folder: Path = Path()) -> Body:
    if "urdf" in description:
        body = urdf_body(folder / description["urdf"])
    else:
        solid = solid_of(description, folder)
        body = Body(solid, solid.centroid, solid.unit_inertia)
    unit_inertia = body.unit_inertia
    if "inertia" in description:
        given = np.array(description["inertia"], float) / description["mass"]
        unit_inertia = np.diag(given) if given.shape == (3,) else given.reshape(3, 3)
    return Body(body.solid, np.array(description.get("center_of_mass", body.centre)), unit_inertia)


def solid_of(description: Json, folder: Path) -> Box | Cylinder | Hull:
    if "box" in description:
        return Box(description["box"])
    if "cylinder" in description:
        return Cylinder(**description["cylinder"])
    if "mesh" in description:
        return Hull(*read_mesh(folder / description["mesh"], description.get("scale", 1)))
    if "parts" in description:
        import trimesh

        hulls = [trimesh.convex.convex_hull(np.array(part)) for part in description["parts"]]
        joined = trimesh.util.concatenate(hulls)
        return Scan(joined.vertices, joined.faces)
    return Hull(description["vertices"], description.get("triangles"))


def read_mesh(path: Path, scale) -> tuple[np.ndarray, np.ndarray]:
    import trimesh

    mesh = trimesh.load_mesh(path)
    return mesh.vertices * np.array(scale, float), mesh.faces


def urdf_body(path: Path) -> Body:
    """A single link with one box or mesh, or with one cylinder at its origin."""
    model = pin.buildModelFromUrdf(str(path), pin.JointModelFreeFlyer())
    (item,) = pin.buildGeomFromUrdf(
        model, str(path), pin.COLLISION, package_dirs=[str(path.parent)]
    ).geometryObjects
    shape, placement = item.geometry, item.placement
    if isinstance(shape, coal.Cylinder):
        assert placement.isIdentity(), "the checker covers only a cylinder at the link's origin"
        solid = Cylinder(shape.radius, 2 * shape.halfLength)
    else:
        if isinstance(shape, coal.Box):
            vertices, triangles = (
                (np.array(list(np.ndindex(2, 2, 2))) * 2 - 1) * shape.halfSide,
                None,
            )
        else:
            vertices, triangles = read_mesh(Path(item.meshPath), item.meshScale)
        solid = Hull(vertices @ placement.rotation.T + placement.translation, triangles)
    link = model.inertias[1]
    return Body(solid, link.lever.copy(), link.inertia / link.mass)

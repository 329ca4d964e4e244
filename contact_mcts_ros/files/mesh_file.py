"""OBJ, STL, PLY and GLB files."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from contact_mcts_ros.files.gltf import gltf_document
from contact_mcts_ros.files.ply_file import ply_polygons
from contact_mcts_ros.files.reading import decode, read_bytes
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.polygons import ear_triangles
from contact_mcts_ros.host.extras import how_to_install
from contact_mcts_ros.model.arrays import Floats, Ints, cross
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_MESH_BYTES, MAX_TRIANGLES
from contact_mcts_ros.model.text import brief

MESH_SUFFIXES = (".obj", ".stl", ".ply", ".glb", ".dae")
Y_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # from glTF's axes to ROS's

_STL_HEADER, _STL_TRIANGLE = 84, 50  # bytes
_STL_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_MOST_CORNERS = 2000  # of a concave face that is cut into ears, which takes their square
_PADDING = b"\0\t\n\r \x1a"  # what editors and transfers add to the end of a file
_OBJ_LINE = re.compile(r"^[ \t]*([vf])[ \t]+([^#\n]*)", re.MULTILINE)
_TOO_FINE = f"it has over {MAX_TRIANGLES:,} triangles. Simplify it."
_DAMAGED = "The file is truncated or damaged. Export it again."


def read_mesh(path: Path) -> Mesh:
    """A file's triangles, in its own units, and a GLB's with z up. Materials are never opened."""
    suffix = path.suffix.lower()
    if suffix not in _READERS:
        raise InvalidInputError(
            f"{brief(path.suffix)} is not a known mesh type. Use OBJ, STL, PLY, GLB or DAE."
        )
    with np.errstate(all="ignore"):
        mesh = _READERS[suffix](read_bytes(path, MAX_MESH_BYTES))
    if not len(mesh.triangles):
        advice = "If it is a point cloud, mesh it first. Otherwise: " * (suffix == ".ply")
        raise InvalidInputError(f"it holds no triangles. {advice}{_DAMAGED}")
    return mesh


def _stl(data: bytes) -> Mesh:
    if not (count := _binary_triangles(data)):
        return _parsed(_plain_stl(data), "stl")
    # Scans mostly come so, and trimesh takes longer to import than a cached shape to load.
    corners = np.frombuffer(data, _STL_RECORD, count, _STL_HEADER)["corners"].astype(float)
    return Mesh(corners.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3))


def _glb(data: bytes) -> Mesh:
    gltf_document(data, by_trimesh=True)
    mesh = _parsed(data, "glb")
    return Mesh(mesh.vertices @ Y_UP.T, mesh.triangles)


def _parsed(data: bytes, kind: str) -> Mesh:
    try:
        import trimesh
    except ImportError as error:
        raise InvalidInputError(
            f"reading a mesh needs trimesh. {how_to_install('mesh')}"
        ) from error
    try:
        scene = trimesh.load_scene(io.BytesIO(data), kind, process=False, skip_materials=True)
        parts, count = [Mesh(np.zeros((0, 3)), np.zeros((0, 3), int))], 0
        for node in scene.graph.nodes_geometry:
            transform, name = scene.graph[node]
            if isinstance(part := scene.geometry[name], trimesh.Trimesh) and len(part.faces):
                if (count := count + len(part.faces)) > MAX_TRIANGLES:
                    raise InvalidInputError(_TOO_FINE)
                if not 0 <= part.faces.min() <= part.faces.max() < len(part.vertices):
                    raise IndexError
                vertices = part.vertices @ transform[:3, :3].T + transform[:3, 3]
                # A node that mirrors its mesh turns it inside out, and it would pass for a cavity.
                faces = part.faces[:, :: -1 if np.linalg.det(transform) < 0 else 1]
                parts.append(Mesh(np.array(vertices), np.array(faces, dtype=int)))
        return Mesh.joined(parts)
    except InvalidInputError:
        raise
    except Exception as error:  # Its parsers raise whatever NumPy does.
        raise InvalidInputError(f"the mesh cannot be parsed. {_DAMAGED}") from error


def _obj(data: bytes) -> Mesh:
    """Vertices and faces alone. trimesh would cover a concave face's notch."""
    points, faces = list[tuple[float, float, float]](), dict[int, list[list[int]]]()
    for match in _OBJ_LINE.finditer(decode(data).replace("\\\n", " ")):
        words = match[2].split(maxsplit=MAX_TRIANGLES + 2)
        try:
            if match[1] == "v":
                x, y, z = map(float, words[:3])
                points.append((x, y, z))
                continue
            indices = [int(word.partition("/")[0]) for word in words]
            # A negative index counts back from the vertices so far.
            face = [index - 1 if index >= 0 else len(points) + index for index in indices]
            if len(face) < 3 or not 0 <= min(face) <= max(face) < MAX_MESH_BYTES:
                raise ValueError
            faces.setdefault(len(face), []).append(face)
        except ValueError:
            raise InvalidInputError(
                f"the line {brief(match[0])} is malformed. {_DAMAGED}"
            ) from None
    return _triangulated(np.reshape(points, (-1, 3)), list(map(np.array, faces.values())))


def _triangulated(points: Floats, faces: list[Ints]) -> Mesh:
    """`faces` are groups (N, K) of polygons with as many corners."""
    faces = [group for group in faces if group.ndim == 2 and group.shape[1] >= 3]
    if sum(group[:, 2:].size for group in faces) > MAX_TRIANGLES:
        raise InvalidInputError(_TOO_FINE)
    triangles = [np.zeros((0, 3), int)]
    for polygons in faces:
        if not 0 <= polygons.min() <= polygons.max() < len(points):
            raise InvalidInputError(f"a face names a vertex that is not there. {_DAMAGED}")
        if (size := polygons.shape[1]) == 3:
            triangles.append(polygons)
            continue
        is_concave = _are_concave(points[polygons])
        if size > _MOST_CORNERS and is_concave.any():
            raise InvalidInputError(f"a concave face has {size:,} corners. Export triangles.")
        fan = np.column_stack([np.zeros(size - 2, int), np.arange(1, size - 1), np.arange(2, size)])
        triangles.append(polygons[~is_concave][:, fan].reshape(-1, 3))
        triangles += [face[ear_triangles(points[face])] for face in polygons[is_concave]]
    return Mesh(points, np.vstack(triangles))


def _are_concave(polygons: Floats) -> NDArray[np.bool_]:
    """(N,), for the corners (N, K, 3) of flat faces. Rounding alone makes no face concave."""
    corners = polygons - polygons[:, :1]
    sides = np.roll(corners, -1, axis=1) - corners
    normals = cross(corners, sides).sum(axis=1, keepdims=True)
    turns = (cross(sides, np.roll(sides, -1, axis=1)) * normals).sum(axis=2)
    backward = np.minimum(turns, 0).sum(axis=1)
    return np.asarray(backward < -1e-9 * np.square(normals).sum(axis=(1, 2)))


def check_stl(data: bytes) -> None:
    """Refuse an STL file that is cut short. Parsers give the triangles up to the cut."""
    _plain_stl(data)


def _binary_triangles(data: bytes) -> int:
    """How many triangles a whole binary STL has; 0 for any other file."""
    count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    end = _STL_HEADER + _STL_TRIANGLE * count
    is_whole = len(data) >= end and (
        len(data) - end < _STL_TRIANGLE or not data[end:].strip(_PADDING)
    )
    return count * is_whole


def _plain_stl(data: bytes) -> bytes:
    if _binary_triangles(data):
        return data
    try:
        text = decode(data).lower()
    except InvalidInputError:
        text = ""
    if "endsolid" not in text.rpartition("endfacet")[2]:
        raise InvalidInputError(
            f"it is neither a whole binary STL nor a whole text one. {_DAMAGED}"
        )
    return text.encode("ascii", errors="replace")


_READERS: dict[str, Callable[[bytes], Mesh]] = {
    ".obj": _obj,
    ".stl": _stl,
    ".ply": lambda data: _triangulated(*ply_polygons(data)),
    ".glb": _glb,
}

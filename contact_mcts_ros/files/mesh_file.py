"""OBJ, STL, PLY and GLB files."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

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
    if suffix not in _PLAIN:
        raise InvalidInputError(
            f"{brief(path.suffix)} is not a known mesh type. Use OBJ, STL, PLY, GLB or DAE."
        )
    data = read_bytes(path, MAX_MESH_BYTES)
    if suffix == ".stl" and (count := _binary_triangles(data)):
        # Scans mostly come so, and trimesh takes longer to import than a cached shape to load.
        with np.errstate(all="ignore"):
            corners = np.frombuffer(data, _STL_RECORD, count, _STL_HEADER)["corners"].astype(float)
        return Mesh(corners.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3))
    mesh = _parsed(_PLAIN[suffix](data), suffix[1:])
    return Mesh(mesh.vertices @ Y_UP.T, mesh.triangles) if suffix == ".glb" else mesh


def _parsed(data: bytes, kind: str) -> Mesh:
    try:
        import trimesh
    except ImportError as error:
        raise InvalidInputError(
            f"reading a mesh needs trimesh. {how_to_install('mesh')}"
        ) from error
    try:
        with np.errstate(all="ignore"):
            scene = trimesh.load_scene(io.BytesIO(data), kind, process=False, skip_materials=True)
            parts, count = [], 0
            for node in scene.graph.nodes_geometry:
                transform, name = scene.graph[node]
                if isinstance(part := scene.geometry[name], trimesh.Trimesh) and len(part.faces):
                    if (count := count + len(part.faces)) > MAX_TRIANGLES:
                        raise InvalidInputError(_TOO_FINE)
                    if not 0 <= part.faces.min() <= part.faces.max() < len(part.vertices):
                        raise IndexError
                    vertices = part.vertices @ transform[:3, :3].T + transform[:3, 3]
                    parts.append(Mesh(np.array(vertices), np.array(part.faces, dtype=int)))
            mesh = Mesh.joined(parts) if parts else None
    except InvalidInputError:
        raise
    except Exception as error:  # Its parsers raise whatever NumPy does.
        raise InvalidInputError(f"the mesh cannot be parsed. {_DAMAGED}") from error
    if mesh is None:
        advice = "If it is a point cloud, mesh it first. Otherwise: " * (kind == "ply")
        raise InvalidInputError(f"it holds no triangles. {advice}{_DAMAGED}")
    return mesh


def _plain_obj(data: bytes) -> bytes:
    """Vertices and faces alone, without colours, normals, texture coordinates or groups."""
    lines, points, triangles = io.StringIO(), list[tuple[float, float, float]](), 0
    polygons: dict[int, list[list[int]]] = {}  # by their number of corners
    for match in _OBJ_LINE.finditer(decode(data).replace("\\\n", " ")):
        words = match[2].split(maxsplit=MAX_TRIANGLES + 2)
        try:
            if match[1] == "v":
                x, y, z = map(float, words[:3])
                lines.write(f"v {x!r} {y!r} {z!r}\n")
                points.append((x, y, z))
                continue
            indices = [int(word.partition("/")[0]) for word in words]
            # A negative index counts back from the vertices so far.
            indices = [index if index >= 0 else len(points) + 1 + index for index in indices]
            if len(indices) < 3 or min(indices) < 1:
                raise ValueError
        except ValueError:
            raise InvalidInputError(
                f"the line {brief(match[0])} is malformed. {_DAMAGED}"
            ) from None
        triangles += len(indices) - 2
        if triangles > MAX_TRIANGLES:
            raise InvalidInputError(_TOO_FINE)
        polygons.setdefault(len(indices), []).append(indices)
    for faces in polygons.values():
        if max(map(max, faces)) > len(points):
            raise InvalidInputError(f"a face names a vertex that is not there. {_DAMAGED}")
        for face in _convex_faces(np.array(points), np.array(faces) - 1):
            lines.write(f"f {' '.join(str(index + 1) for index in face)}\n")
    return lines.getvalue().encode()


def _convex_faces(points: Floats, faces: Ints) -> list[list[int]]:
    """Faces (N, K) with each concave one as triangles. trimesh's fan would cover its notch."""
    if not 3 < faces.shape[1] <= _MOST_CORNERS or not (abs(points) < 1e12).all():
        return list(faces.tolist())
    corners = points[faces] - points[faces[:, :1]]
    sides = np.roll(corners, -1, axis=1) - corners
    normals = cross(corners, sides).sum(axis=1, keepdims=True)
    turns = cross(sides, np.roll(sides, -1, axis=1))
    is_concave = ((turns * normals).sum(axis=2) < 0).any(axis=1)
    ears = [face[ear].tolist() for face in faces[is_concave] for ear in ear_triangles(points[face])]
    return [*faces[~is_concave].tolist(), *ears]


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


def _plain_ply(data: bytes) -> bytes:
    """A text file in ASCII, with as many lines as its header promises; a binary one as it is."""
    if re.search(rb"format\s+binary", data[:1000]):
        header, end, rest = data.partition(b"end_header")
        return header.decode("ascii", errors="ignore").encode() + end + rest
    lines = [" ".join(line.split()) for line in decode(data).splitlines() if line.strip()]
    text = "\n".join([*lines, ""])
    promised = sum(map(int, re.findall(r"^element \S+ (\d{1,12})$", text, re.MULTILINE)))
    if "end_header" not in lines or len(lines) - lines.index("end_header") <= promised:
        raise InvalidInputError(f"it has fewer lines than its header says. {_DAMAGED}")
    return text.encode("ascii", errors="replace")


_PLAIN: dict[str, Callable[[bytes], bytes]] = {
    ".obj": _plain_obj,
    ".stl": _plain_stl,
    ".ply": _plain_ply,
    ".glb": bytes,
}

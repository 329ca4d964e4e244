"""OBJ and STL files."""

from __future__ import annotations

import io
import re
from pathlib import Path

import numpy as np

from contact_mcts_ros.files.reading import decode, read_bytes
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.host.extras import how_to_install
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_MESH_BYTES, MAX_TRIANGLES
from contact_mcts_ros.model.text import brief

MESH_SUFFIXES = (".obj", ".stl")

_STL_HEADER, _STL_TRIANGLE = 84, 50  # bytes
_OBJ_LINE = re.compile(r"^[ \t]*([vf])[ \t]+([^#\n]*)", re.MULTILINE)
_DAMAGED = "The file is truncated or damaged. Export it again."


def read_mesh(path: Path) -> Mesh:
    """A file's triangles, in its own units. Materials and textures are never opened."""
    suffix = path.suffix.lower()
    if suffix not in MESH_SUFFIXES:
        raise InvalidInputError(f"{brief(path.suffix)} is not a known mesh type. Use OBJ or STL.")
    data = read_bytes(path, MAX_MESH_BYTES)
    data = _plain_obj(data) if suffix == ".obj" else _plain_stl(data)
    try:
        import trimesh
    except ImportError as error:
        raise InvalidInputError(
            f"reading a mesh needs trimesh. {how_to_install('mesh')}"
        ) from error
    try:
        with np.errstate(all="ignore"):
            loaded = trimesh.load_mesh(io.BytesIO(data), file_type=suffix[1:], process=False)
        mesh = Mesh(np.array(loaded.vertices, dtype=float), np.array(loaded.faces, dtype=int))
        is_whole = len(mesh.triangles) > 0 and mesh.corners.shape[1:] == (3, 3)
    except Exception as error:  # Its parsers raise whatever NumPy does.
        raise InvalidInputError(f"the mesh cannot be parsed. {_DAMAGED}") from error
    if not is_whole:
        raise InvalidInputError(f"it holds no triangles. {_DAMAGED}")
    return mesh


def _plain_obj(data: bytes) -> bytes:
    """Vertices and faces alone, without colours, normals, texture coordinates or groups."""
    lines, vertices, triangles = io.StringIO(), 0, 0
    for match in _OBJ_LINE.finditer(decode(data).replace("\\\n", " ")):
        words = match[2].split(maxsplit=MAX_TRIANGLES + 2)
        try:
            if match[1] == "v":
                x, y, z = map(float, words[:3])
                lines.write(f"v {x!r} {y!r} {z!r}\n")
                vertices += 1
                continue
            indices = [int(word.partition("/")[0]) for word in words]
            # A negative index counts back from the vertices so far.
            indices = [index if index >= 0 else vertices + 1 + index for index in indices]
            if len(indices) < 3 or min(indices) < 1:
                raise ValueError
        except ValueError:
            raise InvalidInputError(
                f"the line {brief(match[0])} is malformed. {_DAMAGED}"
            ) from None
        triangles += len(indices) - 2
        if triangles > MAX_TRIANGLES:
            raise InvalidInputError(f"it has over {MAX_TRIANGLES:,} triangles. Simplify it.")
        lines.write(f"f {' '.join(map(str, indices))}\n")
    return lines.getvalue().encode()


def check_stl(data: bytes) -> None:
    """Refuse an STL file that is cut short. Parsers give the triangles up to the cut."""
    _plain_stl(data)


def _plain_stl(data: bytes) -> bytes:
    count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    if len(data) == _STL_HEADER + _STL_TRIANGLE * count:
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

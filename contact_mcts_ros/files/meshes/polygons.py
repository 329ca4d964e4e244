"""OBJ and PLY files, whose faces are polygons.

trimesh covers a concave face's notch, misplaces an OBJ's negative indices, and cannot read a binary
PLY whose faces differ in size. Assimp rounds to 32 bits, and crashes on a PLY that is cut short.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contact_mcts_ros.files.meshes.checks import DAMAGED, check_count
from contact_mcts_ros.files.reading import decode
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.host.extras import how_to_install
from contact_mcts_ros.model.arrays import Floats, Ints, cross
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_MESH_BYTES, MAX_TRIANGLES
from contact_mcts_ros.model.text import brief

_MOST_CORNERS = 2000  # of a concave face, which may take their square to split
_OBJ_LINE = re.compile(r"^[ \t]*([vf])[ \t]+([^#\n]*)", re.MULTILINE)
_NAMES = "char int8 uchar uint8 short int16 ushort uint16 int int32 uint uint32 int64 uint64"
_CODES = dict(zip(_NAMES.split(), "bbBBhhHHiiIIqQ", strict=True))  # of the module struct
_CODES |= {"float": "f", "float32": "f", "double": "d", "float64": "d"}

# A property's name, the code of its length if it is a list, and that of its values.
_Property = tuple[str, str, str]


def triangulated(points: Floats, faces: list[Ints]) -> Mesh:
    """`faces` are groups (N, K) of flat polygons with as many corners, among `points` (V, 3)."""
    check_count(sum(group[:, 2:].size for group in faces))
    triangles = [np.zeros((0, 3), int)]
    for polygons in faces:
        if (size := polygons.shape[1]) == 3:
            triangles.append(polygons)
            continue
        corners = points[polygons] - points[polygons[:, :1]]
        sides = np.roll(corners, -1, axis=1) - corners
        normals = cross(corners, sides).sum(axis=1)
        turns = (cross(sides, np.roll(sides, -1, axis=1)) * normals[:, None]).sum(axis=2)
        # Rounding alone makes no face concave.
        is_concave = np.minimum(turns, 0).sum(axis=1) < -1e-9 * np.square(normals).sum(axis=1)
        fan = np.column_stack([np.zeros(size - 2, int), np.arange(1, size - 1), np.arange(2, size)])
        triangles.append(polygons[~is_concave][:, fan].reshape(-1, 3))
        triangles += [
            polygons[i, _split(corners[i], normals[i])] for i in np.flatnonzero(is_concave)
        ]
    return Mesh(points, np.vstack(triangles))


def _split(corners: Floats, normal: Floats) -> Ints:
    """The triangles (K - 2, 3) of a concave polygon (K, 3)."""
    if len(corners) > _MOST_CORNERS:
        raise InvalidInputError(f"a concave face has {len(corners):,} corners. Export triangles.")
    try:
        import manifold3d
    except ImportError as error:
        advice = how_to_install("mesh")
        raise InvalidInputError(f"a concave face needs manifold3d. {advice}") from error
    axis = int(abs(normal).argmax())
    outline = corners[:, [axis - 2, axis - 1]] * [1, np.sign(normal[axis])]
    return np.asarray(manifold3d.triangulate([np.ascontiguousarray(outline)]))


def obj_polygons(data: bytes) -> tuple[Floats, list[Ints]]:
    """The points and the faces, for `triangulated`."""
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
            raise InvalidInputError(f"the line {brief(match[0])} is malformed: {DAMAGED}") from None
    return _checked(np.reshape(points, (-1, 3)), list(map(np.array, faces.values())))


def ply_polygons(data: bytes) -> tuple[Floats, list[Ints]]:
    """The points and the faces, for `triangulated`."""
    try:
        if is_text := not re.search(rb"format\s+binary", data[:1000]):
            header, text = re.split(r"(?m)^[ \t]*end_header", decode(data), maxsplit=1)
            body = np.array(text.split(), "<d").tobytes()
        else:
            end = data.index(b"end_header")
            header, body = data[:end].decode("latin-1"), data[data.index(b"\n", end) + 1 :]
        order, tables, offset = ">" if "binary_big_endian" in header else "<", {}, 0
        for name, count, properties in _elements(header):
            if is_text:
                properties = [(key, length and "d", "d") for key, length, _ in properties]
            tables[name], offset = _rows(body, offset, count, properties, order)
        (vertices,) = tables["vertex"]
        key = "vertex_index" if re.search(r"\bvertex_index\b", header) else "vertex_indices"
        points = np.column_stack([vertices[axis] for axis in "xyz"]).astype(float)
        return _checked(points, [group[key].astype(int) for group in tables.get("face", ())])
    except InvalidInputError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, struct.error) as error:
        raise InvalidInputError(f"it does not hold what its header says: {DAMAGED}") from error


def _checked(points: Floats, faces: list[Ints]) -> tuple[Floats, list[Ints]]:
    if not all(((group >= 0) & (group < len(points))).all() for group in faces):
        raise InvalidInputError(f"a face names a vertex that is not there: {DAMAGED}")
    return points, [group for group in faces if group.ndim == 2 and group.shape[1] >= 3]


def _rows(
    body: bytes, offset: int, count: int, properties: list[_Property], order: str
) -> tuple[list[NDArray[Any]], int]:
    """An element's rows, in a table for each set of list lengths, and the offset after them."""
    found: dict[tuple[int, ...], list[bytes]] = {}
    for row in range(count if properties else 0):
        start, lengths = offset, []
        for _, length, code in properties:
            if length:
                lengths.append(int(struct.unpack_from(order + length, body, offset)[0]))
                offset += struct.calcsize(order + length)
            offset += struct.calcsize(order + code) * (lengths[-1] if length else 1)
            if not start <= offset <= len(body) or min(lengths, default=0) < 0:
                raise ValueError
        if row == 0 and (end := start + count * (offset - start)) <= len(body):  # Mostly all alike.
            table = np.frombuffer(body, _layout(properties, lengths, order), count, start)
            if all((table[f"{k} n"] == table[f"{k} n"][0]).all() for k, n, _ in properties if n):
                return [table], end
        found.setdefault(tuple(lengths), []).append(body[start:offset])
    layouts = ((rows, _layout(properties, lengths, order)) for lengths, rows in found.items())
    return [np.frombuffer(b"".join(rows), layout) for rows, layout in layouts], offset


def _layout(properties: list[_Property], lengths: Sequence[int], order: str) -> np.dtype[Any]:
    fields, left = list[Any](), iter(lengths)
    for key, length, code in properties:
        if length:
            fields += [(f"{key} n", order + length), (key, order + code, (next(left),))]
        else:
            fields.append((key, order + code))
    return np.dtype(fields)


def _elements(header: str) -> list[tuple[str, int, list[_Property]]]:
    elements: list[tuple[str, int, list[_Property]]] = []
    for line in header.lower().splitlines():
        match line.split():
            case ["element", name, count]:
                elements.append((name, int(count), []))
            case ["property", "list", length, kind, name]:
                elements[-1][2].append((name, _CODES[length], _CODES[kind]))
            case ["property", kind, name]:
                elements[-1][2].append((name, "", _CODES[kind]))
            case ["element" | "property", *_]:
                raise InvalidInputError(f"the line {brief(line)} is malformed. Correct it.")
    return elements

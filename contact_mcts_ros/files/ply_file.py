"""The points and polygons of a PLY file.

trimesh cannot read a binary one whose faces differ in size, and covers a concave face's notch.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contact_mcts_ros.files.reading import decode
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.text import brief

_NAMES = "char int8 uchar uint8 short int16 ushort uint16 int int32 uint uint32 int64 uint64"
_CODES = dict(zip(_NAMES.split(), "bbBBhhHHiiIIqQ", strict=True))  # of the module struct
_CODES |= {"float": "f", "float32": "f", "double": "d", "float64": "d"}

# A property's name, the code of its length if it is a list, and that of its values.
_Property = tuple[str, str, str]


def ply_polygons(data: bytes) -> tuple[Floats, list[Ints]]:
    """Points (V, 3), and faces as groups (N, K) of their indices."""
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
        return points, [group[key].astype(int) for group in tables.get("face", ())]
    except InvalidInputError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, struct.error) as error:
        raise InvalidInputError(
            "it does not hold what its header says, so it is truncated or damaged. Export it again."
        ) from error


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

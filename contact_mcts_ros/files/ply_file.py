"""The points and polygons of a PLY file.

trimesh cannot read a binary one whose faces differ in size, and covers a concave face's notch.
"""

from __future__ import annotations

import itertools
import re
import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from contact_mcts_ros.files.reading import decode
from contact_mcts_ros.model.arrays import Floats

_NAMES = "char int8 uchar uint8 short int16 ushort uint16 int int32 uint uint32 int64 uint64"
_CODES = dict(zip(_NAMES.split(), "bbBBhhHHiiIIqQ", strict=True))  # of the module struct
_CODES |= {"float": "f", "float32": "f", "double": "d", "float64": "d"}

# A property's name, the code of its length if it is a list, and that of its values.
_Property = tuple[str, str, str]
_Take = Callable[[str, int], Sequence[Any]]  # gives the next values of a code


def ply_polygons(data: bytes) -> tuple[Floats, list[Sequence[int]]]:
    """Points (V, 3), and each face's indices of them. Raises ValueError if the file is damaged."""
    try:
        header, take = _binary(data) if re.search(rb"format\s+binary", data[:1000]) else _text(data)
        tables = {}
        for name, count, properties in _elements(header):
            if count > len(data):
                raise ValueError
            tables[name] = columns = {key: list[Any]() for key, _, _ in properties}
            for _, (key, length, code) in itertools.product(range(count), properties):
                values = take(code, take(length, 1)[0] if length else 1)
                columns[key].append(values if length else values[0])
        faces = tables.get("face", {})
        points = np.column_stack([np.array(tables["vertex"][axis], float) for axis in "xyz"])
        polygons = faces.get("vertex_indices") or faces.get("vertex_index") or []
        return points.reshape(-1, 3), [list(map(int, face)) for face in polygons]
    except (LookupError, TypeError, OverflowError, struct.error) as error:
        raise ValueError from error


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
                raise ValueError
    return elements


def _binary(data: bytes) -> tuple[str, _Take]:
    offset = data.index(b"\n", end := data.index(b"end_header")) + 1
    order = ">" if b"binary_big_endian" in data[:end] else "<"

    def take(code: str, count: int) -> Sequence[Any]:
        nonlocal offset
        values = struct.unpack_from(layout := f"{order}{count}{code}", data, offset)
        offset += struct.calcsize(layout)
        return values

    return data[:end].decode("ascii", errors="ignore"), take


def _text(data: bytes) -> tuple[str, _Take]:
    header, body = re.split(r"^[ \t]*end_header", decode(data), maxsplit=1, flags=re.MULTILINE)
    words = iter(body.split())

    def take(code: str, count: int) -> Sequence[Any]:
        values = list(map(float, itertools.islice(words, int(count))))
        if len(values) != count:
            raise ValueError
        return values

    return header, take

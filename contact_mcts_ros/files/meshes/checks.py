"""What a mesh file must be. Libraries skip what is cut off or unknown, and give another shape."""

from __future__ import annotations

import contextlib
import json
from typing import Any

from contact_mcts_ros.files.reading import decode
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_TRIANGLES
from contact_mcts_ros.model.text import printable

DAMAGED = "the mesh is truncated or damaged. Export it again."
_STL_HEADER, _STL_TRIANGLE = 84, 50  # bytes
_PADDING = b"\0\t\n\r \x1a"  # what editors and transfers add to the end of a file
_GLB_HEADER = 20  # bytes, of which the last eight give the length and the type of the JSON
_FLOAT, _FAN = 5126, 6
_ONLY_LOOKS = ("material", "texture", "light", "technique", "xmp")  # in an extension's name
# These change the shape even where a file does not call them required.
_SHAPING = {"EXT_mesh_gpu_instancing", "KHR_node_visibility"}


def check_count(triangles: int) -> None:
    if triangles > MAX_TRIANGLES:
        raise InvalidInputError(f"it has over {MAX_TRIANGLES:,} triangles. Simplify it.")


def whole_stl(data: bytes) -> bytes:
    """An STL that is not cut short, without padding if it is binary, and else in plain ASCII."""
    count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    end = _STL_HEADER + _STL_TRIANGLE * count
    if count and len(data) >= end and len(data[end:].rstrip(_PADDING)) < _STL_TRIANGLE:
        return data[:end]
    with contextlib.suppress(InvalidInputError):
        if "endsolid" in (text := decode(data).lower()).rpartition("endfacet")[2]:
            return text.encode("ascii", errors="replace")
    raise InvalidInputError(f"it is neither a whole binary STL nor a whole text one: {DAMAGED}")


def gltf_document(data: bytes, *, by_trimesh: bool = False) -> dict[str, Any]:
    """The JSON of a .gltf or a .glb. Assimp reads more of it than trimesh does."""
    if data.startswith(b"glTF"):
        data = data[_GLB_HEADER:][: int.from_bytes(data[12:16], "little")]
    try:
        document: dict[str, Any] = json.loads(data)
        unread = _unread(document, by_trimesh)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InvalidInputError(DAMAGED) from error
    if unread:
        raise InvalidInputError(
            f"it uses {printable(' and '.join(sorted(unread)), 300)}, without which its shape "
            "would be wrong, and that cannot be read. Export plain triangles, or an STL."
        )
    return document


def _unread(document: dict[str, Any], by_trimesh: bool) -> set[str]:
    required = document.get("extensionsRequired", ())
    unread = {name for name in required if not any(word in name.lower() for word in _ONLY_LOOKS)}
    nodes, meshes = document.get("nodes", []), document.get("meshes", [])
    unread |= _SHAPING & {name for node in nodes for name in node.get("extensions", ())}
    if any(any(each.get("weights", ())) for each in (*nodes, *meshes)):
        unread.add("morph targets")
    if any("skin" in node for node in nodes):
        unread.add("a skin")
    for part in (part for mesh in meshes for part in mesh["primitives"]):
        indices = [points := part["attributes"]["POSITION"], part.get("indices", points)]
        accessors = [document["accessors"][index] for index in indices]
        if accessors[0]["componentType"] != _FLOAT:
            unread.add("KHR_mesh_quantization")
        if by_trimesh and any("sparse" in accessor for accessor in accessors):
            unread.add("sparse accessors")
        if by_trimesh and part.get("mode") == _FAN:
            unread.add("triangle fans")
    return unread

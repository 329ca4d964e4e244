"""A link's mesh file, in metres and on the axes on which RViz draws it."""

from __future__ import annotations

import codecs
import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from contact_mcts_ros.files.meshes.checks import DAMAGED, gltf_document, whole_stl
from contact_mcts_ros.files.meshes.polygons import ply_polygons
from contact_mcts_ros.files.reading import read_bytes
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_MESH_BYTES
from contact_mcts_ros.model.text import brief

Y_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # from glTF's axes to ROS's
_WITHOUT_UNITS = (".stl", ".stlb", ".obj", ".ply", ".off")


def read_link_mesh(path: Path) -> tuple[Floats, Any]:
    """The vertices (V, 3) in m, and Coal's model, whose triangles index them.

    Coal places a file's nodes, all but the top one. That one holds COLLADA's unit, which RViz
    applies, and its `up_axis`, which RViz ignores.
    """
    import coal

    data, suffix = read_bytes(path, MAX_MESH_BYTES), path.suffix.lower()
    if suffix == ".stl":
        whole_stl(data)
    elif suffix == ".ply":
        ply_polygons(data)
    elif suffix in (".glb", ".gltf"):
        _check_top_node(gltf_document(data))
    try:
        model = coal.MeshLoader().load(str(path))
    except (ValueError, RuntimeError) as error:
        raise InvalidInputError(DAMAGED) from error
    if not model.num_tris or not (abs(vertices := np.array(model.vertices())) < 1e12).all():
        raise InvalidInputError(DAMAGED)
    if suffix == ".dae":
        return vertices * _collada_unit(data), model
    if suffix in (".glb", ".gltf"):
        return vertices @ Y_UP.T, model
    if suffix not in _WITHOUT_UNITS:
        raise InvalidInputError(
            f"the units and axes of a {brief(suffix)} mesh are not known. "
            "Export it as STL, OBJ, PLY, DAE or GLB."
        )
    return vertices, model


def triangles_of(model: Any) -> Ints:
    """(N, 3): those of a model from `read_link_mesh`."""
    triangles = map(model.tri_indices, range(model.num_tris))
    return np.array([(each[0], each[1], each[2]) for each in triangles])


def _collada_unit(data: bytes) -> float:
    """The file's unit in m. Also refuses a file of which Coal would skip a part."""
    try:
        # Only ASCII matters here, and Assimp puts up with any encoding of the rest.
        parser = ElementTree.XMLParser(encoding="latin-1")
        root = ElementTree.fromstring(data.removeprefix(codecs.BOM_UTF8).lstrip(), parser)
    except ElementTree.ParseError as error:
        raise InvalidInputError(DAMAGED) from error
    known = {f"#{part.get(key)}" for part in root.iter() for key in ("id", "name")}
    for kind in ("geometry", "node", "controller"):
        for instance in root.iterfind(f".//{{*}}instance_{kind}"):
            if instance.get("url") not in known:
                raise InvalidInputError(
                    f"its part {brief(instance.get('url'))} is not in the file. Export it again."
                )
    unit = root.find("{*}asset/{*}unit")
    text = "1" if unit is None else unit.get("meter", "1")
    try:
        metres = float(text)
    except ValueError:
        metres = math.nan
    if not 1e-9 <= metres <= 1e9:
        raise InvalidInputError(f"<unit meter>: {brief(text)} must be a positive number.")
    return metres


def _check_top_node(document: dict[str, Any]) -> None:
    """Refuse a transform of the top node that Coal would drop, or RViz apply on other axes."""
    try:
        tops = document["scenes"][document.get("scene", 0)]["nodes"]
        node = document["nodes"][tops[0]] if len(tops) == 1 else {}
        matrix = np.reshape(node.get("matrix", np.eye(4)), (4, 4))
        scale = np.diag(matrix)[:3] * node.get("scale", 1)
        moves = [*node.get("translation", ()), *node.get("rotation", ())[:3]]
        moves += list((matrix - np.diag(np.diag(matrix))).flat)
        is_plain = np.allclose(moves, 0, atol=1e-6) and np.allclose(
            scale, 1 if node.get("children") else scale[0]
        )
    except (ValueError, LookupError, TypeError) as error:
        raise InvalidInputError(DAMAGED) from error
    if not is_plain:
        raise InvalidInputError(
            "its top node is moved, turned or scaled, which programs read in different ways. "
            "Apply the transform to the mesh, and export it again."
        )

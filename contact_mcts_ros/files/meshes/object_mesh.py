"""An object's mesh file."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np

from contact_mcts_ros.files.meshes import MESH_SUFFIXES
from contact_mcts_ros.files.meshes.checks import DAMAGED, check_count, gltf_document, whole_stl
from contact_mcts_ros.files.meshes.link_mesh import Y_UP, read_link_mesh, triangles_of
from contact_mcts_ros.files.meshes.polygons import obj_polygons, ply_polygons, triangulated
from contact_mcts_ros.files.reading import read_bytes
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_MESH_BYTES
from contact_mcts_ros.model.text import brief


def read_mesh(path: Path) -> Mesh:
    """A file's triangles with z up, in its own units or a DAE's metres. No material is opened."""
    if (suffix := path.suffix.lower()) not in MESH_SUFFIXES:
        raise InvalidInputError(
            f"{brief(path.suffix)} is not a known mesh type. Use OBJ, STL, PLY, GLB or DAE."
        )
    data = read_bytes(path, MAX_MESH_BYTES)
    with np.errstate(all="ignore"):
        if suffix == ".stl":
            mesh = _parsed(whole_stl(data), "stl", np.eye(3))
        elif suffix == ".glb":
            gltf_document(data, by_trimesh=True)
            mesh = _parsed(data, "glb", Y_UP)
        elif suffix == ".dae":
            vertices, model = read_link_mesh(path)
            check_count(model.num_tris)
            mesh = Mesh(vertices, triangles_of(model))
        else:
            mesh = triangulated(*(obj_polygons if suffix == ".obj" else ply_polygons)(data))
    if not len(mesh.triangles):
        cloud = "if it is a point cloud, mesh it first. Otherwise " * (suffix == ".ply")
        raise InvalidInputError(f"it holds no triangles: {cloud}{DAMAGED}")
    return mesh


def _parsed(data: bytes, kind: str, rotation: Floats) -> Mesh:
    import trimesh  # Slow to import, and boxes do without.

    try:
        scene = trimesh.load_scene(io.BytesIO(data), kind, process=False, skip_materials=True)
        parts, count = [Mesh(np.zeros((0, 3)), np.zeros((0, 3), int))], 0
        for node in scene.graph.nodes_geometry:
            transform, name = scene.graph[node]
            if isinstance(part := scene.geometry[name], trimesh.Trimesh) and len(part.faces):
                check_count(count := count + len(part.faces))
                if not 0 <= part.faces.min() <= part.faces.max() < len(part.vertices):
                    raise IndexError
                vertices = (part.vertices @ transform[:3, :3].T + transform[:3, 3]) @ rotation.T
                # A node that mirrors its mesh turns it inside out, and it would pass for a cavity.
                faces = part.faces[:, :: -1 if np.linalg.det(transform) < 0 else 1]
                parts.append(Mesh(np.array(vertices), np.array(faces, dtype=int)))
        return Mesh.joined(parts)
    except InvalidInputError:
        raise
    except Exception as error:  # Its parsers raise whatever NumPy does.
        raise InvalidInputError(DAMAGED) from error

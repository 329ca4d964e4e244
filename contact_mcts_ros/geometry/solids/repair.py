"""Closed shells from triangles that may be doubled, turned either way, or missing."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.model.arrays import Bools, Ints
from contact_mcts_ros.model.shape import MassProperties

_MOST_SHELLS = 256  # More are loose triangles, and not an object's components.
_DEBRIS = 1e-3  # of the area: a scrap or a speck that is smaller is a scanner's noise
_FLATNESS = 1e-3  # volume over area to the power of 1.5; a cube has 0.07


class Shells(NamedTuple):
    """The closed surfaces of a mesh. All triangles turn anticlockwise from outside their shell."""

    solids: list[Mesh]
    cavities: list[Mesh]  # each lies inside a solid
    had_holes: bool


def shells_of(mesh: Mesh, debris: float = _DEBRIS) -> Shells:
    """Weld a mesh, split it into its connected surfaces, and cap their holes."""
    welded = _tidied(mesh)
    if not welded.areas.any():
        return Shells([], [], False)
    labels, is_turned = _connect(welded)
    if labels.max() >= _MOST_SHELLS:
        return Shells([welded.compact()], [], True)
    triangles = np.where(is_turned[:, None], welded.triangles[:, ::-1], welded.triangles)
    pieces = [Mesh(welded.vertices, triangles[labels == i]) for i in range(labels.max() + 1)]
    closed = [piece for piece in pieces if piece.is_closed]
    rest = [piece for piece in pieces if not piece.is_closed]
    if rest and (together := Mesh.joined(rest).welded()).is_closed:
        closed, rest = [*closed, together], []  # They meet along edges of four triangles.
    least = debris * welded.areas.sum()
    closed, rest = ([p for p in each if p.areas.sum() > least] for each in (closed, rest))
    capped = [_capped(piece).compact() for piece in rest]
    if len(rest) > 1 and not closed and all(map(_is_flat, capped)):  # Seams part its faces.
        return Shells([Mesh.joined(rest).compact()], [], True)
    shells = [*(shell.compact() for shell in closed), *capped]
    shells.sort(key=lambda shell: -abs(shell.volume))
    solids, cavities = list[Mesh](), list[Mesh]()
    for shell in shells:
        # A whole file may be inside out, so the largest shell says which way is outward.
        is_cavity = shell.volume * shells[0].volume < 0 and any(
            solid.encloses(shell.vertices[:: 1 + len(shell.vertices) // 16]) for solid in solids
        )
        outward = shell if shell.volume >= 0 else Mesh(shell.vertices, shell.triangles[:, ::-1])
        (cavities if is_cavity else solids).append(outward)
    return Shells(solids, cavities, bool(rest))


def enclosed_mass(shells: Shells) -> MassProperties | None:
    """That of the solids' union less the cavities. None if they enclose nothing that is known."""
    solids = [solid for solid in shells.solids if solid.is_closed]
    if len(solids) < len(shells.solids):
        return None
    low, high = (np.array([end(s.vertices, axis=0) for s in solids]) for end in (np.min, np.max))
    may_overlap = (np.maximum(low[:, None], low) < np.minimum(high[:, None], high)).all(axis=2)
    if np.triu(may_overlap, 1).any():
        if (union := _union(solids)) is None:
            return None
        solids = [union]
    hollows = [Mesh(cavity.vertices, cavity.triangles[:, ::-1]) for cavity in shells.cavities]
    return Mesh.joined([*solids, *hollows]).mass_properties()


def simplified(shell: Mesh, tolerance: float) -> Mesh | None:
    """A manifold within `tolerance` m of a shell. None if it is none, or manifold3d is missing."""
    solid = _manifold(shell)
    if solid is None or (coarse := solid.simplify(tolerance)).is_empty():
        return None
    return _mesh(coarse)


def _tidied(mesh: Mesh) -> Mesh:
    """Welded, unless the file's own numbering already tells apart solids that touch."""
    if mesh.is_closed and len(np.unique(mesh.edges, axis=0)) == len(mesh.edges):
        return mesh
    bare = mesh.without_fins()
    return bare if len(bare.triangles) and bare.is_closed else mesh.welded()


def _connect(mesh: Mesh) -> tuple[Ints, Bools]:
    """Each triangle's surface (N,), and whether it turns against most of that surface (N,).

    Each triangle is two nodes of a graph, its front and its back. Across an edge of two triangles,
    the sides that face the same way are joined.
    """
    from scipy.sparse import coo_array  # Slow to import, and boxes do without.
    from scipy.sparse.csgraph import connected_components

    edges, count = mesh.edges.astype(np.int64), len(mesh.triangles)
    keys = edges.min(axis=1) * len(mesh.vertices) + edges.max(axis=1)
    order = np.argsort(keys, kind="stable")
    _, starts, uses = np.unique(keys[order], return_index=True, return_counts=True)
    first, second = order[starts[uses == 2]], order[starts[uses == 2] + 1]
    disagree = edges[first, 0] == edges[second, 0]
    rows = np.concatenate([first // 3, first // 3 + count])
    columns = np.concatenate([second // 3 + count * disagree, second // 3 + count * ~disagree])
    graph = coo_array((np.ones(len(rows)), (rows, columns)), shape=(2 * count, 2 * count))
    front, back = connected_components(graph, directed=False)[1].reshape(2, -1)
    areas = np.bincount(front, mesh.areas, 2 * count)
    is_turned = (areas[front] < areas[back]) | ((areas[front] == areas[back]) & (front > back))
    return np.unique(np.minimum(front, back), return_inverse=True)[1], is_turned


def _capped(piece: Mesh) -> Mesh:
    """A surface with each hole closed by a fan about the middle of its rim."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(piece.vertices)
    uses = coo_array((np.ones(len(piece.edges), int), tuple(piece.edges.T)), shape=(count, count))
    unmatched = (uses - uses.T).tocoo()
    rim = np.repeat(np.column_stack([unmatched.row, unmatched.col]), unmatched.data.clip(0), axis=0)
    holes = connected_components(abs(unmatched), directed=False)[1][rim[:, 0]]
    holes = np.unique(holes, return_inverse=True)[1]
    sums = np.column_stack([np.bincount(holes, axis) for axis in piece.vertices[rim[:, 0]].T])
    vertices = np.vstack([piece.vertices, sums / np.bincount(holes)[:, None]])
    return Mesh(vertices, np.vstack([piece.triangles, np.c_[rim[:, ::-1], count + holes]]))


def _is_flat(shell: Mesh) -> bool:
    return bool(abs(shell.volume) < _FLATNESS * shell.areas.sum() ** 1.5)


def _union(shells: list[Mesh]) -> Mesh | None:
    solids = list(map(_manifold, shells))
    if any(solid is None for solid in solids):
        return None
    return _mesh(sum(solids[1:], solids[0]))


def _manifold(shell: Mesh) -> Any:
    try:
        import manifold3d
    except ImportError:
        return None
    arrays = np.array(shell.vertices, order="C"), np.array(shell.triangles, np.uint64, order="C")
    solid = manifold3d.Manifold(manifold3d.Mesh64(*arrays))
    return None if solid.is_empty() else solid


def _mesh(solid: Any) -> Mesh:
    mesh = solid.to_mesh64()
    return Mesh(np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts, dtype=int))

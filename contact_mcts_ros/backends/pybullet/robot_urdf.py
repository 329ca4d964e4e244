"""The robot as a URDF that PyBullet reads as the planner does.

PyBullet turns COLLADA meshes by their `up_axis`, unlike RViz, and knows no glTF. So it is given
meshes that are written here.
"""

from __future__ import annotations

import functools
import logging
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from scipy.spatial import ConvexHull, HalfspaceIntersection, QhullError

from contact_mcts_ros.files.urdf import urdf_text
from contact_mcts_ros.files.urdf.description import mesh_points, plain_urdf
from contact_mcts_ros.files.urdf.meshes import read_link_mesh
from contact_mcts_ros.geometry.hull import thickened
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Description, Robot
from contact_mcts_ros.model.text import printable

LINK_MARGIN = 1e-3  # m by which PyBullet inflates the hull of a link; it cannot be changed

_LOG = logging.getLogger(__name__)
_NO_INERTIA = (
    '<inertial><mass value="0"/>'
    '<inertia ixx="0" ixy="0" ixz="0" iyy="0" iyz="0" izz="0"/></inertial>'
)
_SPHERE = '<collision><geometry><sphere radius="{}"/></geometry></collision>'


def write_urdf(robot: Robot, folder: Path, *, drawn: bool) -> Path:
    """The URDF with spherical tips and only the fingers' joints free; with visuals if `drawn`."""
    tree = plain_urdf(robot.description)
    tree[:] = [element for element in tree if element.tag in ("link", "joint")]
    for number, mesh in enumerate(tree.findall("link/collision/geometry/mesh")):
        hull = _shrunken_hull(robot.description, mesh.attrib["filename"], mesh.attrib["scale"])
        (path := folder / f"hull_{number}.obj").write_text(hull)
        mesh.attrib = {"filename": str(path)}
    for joint in tree.findall("joint"):
        if joint.get("name") not in robot.joint_names:
            joint.set("type", "fixed")
    radii = {finger.tip: finger.tip_radius for finger in robot.fingers}
    for number, link in enumerate(tree.findall("link")):
        for index, visual in enumerate(link.findall("visual")):
            if not (drawn and _make_drawable(visual, folder / f"visual_{number}_{index}.obj")):
                link.remove(visual)
        if link.find("inertial") is None:  # PyBullet would give it a kilogram.
            link.append(ElementTree.fromstring(_NO_INERTIA))
        if (radius := radii.get(link.get("name", ""))) and link.find("collision") is None:
            link.append(ElementTree.fromstring(_SPHERE.format(radius)))
    (path := folder / "robot.urdf").write_text(urdf_text(tree), encoding="utf-8")
    return path


def _make_drawable(visual: ElementTree.Element, copy: Path) -> bool:
    """Whether a visual can be drawn. A mesh that needs it is converted into the file `copy`."""
    for mesh in visual.iter("mesh"):
        path = Path(mesh.attrib["filename"])
        try:
            vertices, model = read_link_mesh(path)
        except InvalidInputError as error:
            _LOG.warning("The visual %s is not drawn: %s", printable(path), error)
            return False
        if path.suffix.lower() != ".obj":  # An OBJ keeps its textures.
            corners = map(model.tri_indices, range(model.num_tris))
            copy.write_text(_obj(vertices, np.array([(c[0], c[1], c[2]) for c in corners])))
            mesh.set("filename", str(copy))
    return True


@functools.lru_cache(maxsize=64)
def _shrunken_hull(description: Description, filename: str, scale: str) -> str:
    """OBJ text of a mesh's hull less the margin, or of the hull itself if it is too thin."""
    mesh = ElementTree.Element("mesh", filename=filename, scale=scale)
    hull = ConvexHull(points := thickened(mesh_points(description, mesh)))
    try:
        inner = HalfspaceIntersection(
            hull.equations + np.array([0, 0, 0, LINK_MARGIN]), points[hull.vertices].mean(axis=0)
        ).intersections
        hull = ConvexHull(np.unique(inner.round(5), axis=0))
    except (QhullError, ValueError):
        hull = ConvexHull(points[hull.vertices])
    return _obj(hull.points, hull.simplices)


def _obj(vertices: Floats, triangles: Ints) -> str:
    lines = [f"v {x} {y} {z}" for x, y, z in vertices.tolist()]
    return "\n".join(lines + [f"f {a} {b} {c}" for a, b, c in (triangles + 1).tolist()]) + "\n"

"""The robot as a URDF that simulators read as the planner does.

PyBullet turns COLLADA meshes by their `up_axis`, unlike RViz, and neither it nor MuJoCo knows
glTF. So they are given meshes that are written here.
"""

from __future__ import annotations

import functools
import logging
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from scipy.spatial import ConvexHull, HalfspaceIntersection, QhullError

from contact_mcts_ros.backends.backend import PERIOD
from contact_mcts_ros.files.meshes.link_mesh import read_link_mesh, triangles_of
from contact_mcts_ros.files.urdf import urdf_text
from contact_mcts_ros.files.urdf.description import MAX_KEPT_MESHES, mesh_points, plain_urdf
from contact_mcts_ros.files.urdf.joints import free_only, movable_joints
from contact_mcts_ros.geometry.hull import thickened
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Description, Robot
from contact_mcts_ros.model.text import printable

_LOG = logging.getLogger(__name__)
_NO_INERTIA = (
    '<inertial><mass value="0"/>'
    '<inertia ixx="0" ixy="0" ixz="0" iyy="0" iyz="0" izz="0"/></inertial>'
)
_ROTOR = 3  # A link is damped against both of its neighbours, which may swing the other way.
_SPHERE = '<collision><geometry><sphere radius="{}"/></geometry></collision>'


def write_urdf(robot: Robot, folder: Path, margin: float = 0.0, *, drawn: bool = False) -> Path:
    """The URDF with only the fingers' drives free, and a sphere on a tip that has no shape.

    Its hulls lack the `margin` in m that the simulator adds. It has visuals if it is `drawn`.
    """
    tree = plain_urdf(robot.description)
    tree[:] = [element for element in tree if element.tag in ("link", "joint")]
    for number, mesh in enumerate(tree.findall("link/collision/geometry/mesh")):
        hull = _hull(robot.description, mesh.attrib["filename"], mesh.attrib["scale"], margin)
        (path := folder / f"hull_{number}.obj").write_text(hull)
        mesh.attrib = {"filename": str(path)}
    free_only(tree, [drive.joint for drive in robot.drives])
    for joint in tree.findall("joint"):  # Blank limits of a mimic joint would fight its gear.
        if joint.get("name") not in robot.joint_names:
            for limit in joint.findall("limit"):
                limit.attrib.update(lower="-1000", upper="1000")
    radii = {
        finger.tip: finger.tip_radius for finger in robot.fingers if not any(finger.pad.center)
    }
    for number, link in enumerate(tree.findall("link")):
        for index, visual in enumerate(link.findall("visual")):
            if not (drawn and _make_drawable(visual, folder / f"visual_{number}_{index}.obj")):
                link.remove(visual)
        if link.find("inertial") is None:  # PyBullet would give it a kilogram.
            link.append(ElementTree.fromstring(_NO_INERTIA))
        if (radius := radii.get(link.get("name", ""))) and link.find("collision") is None:
            link.append(ElementTree.fromstring(_SPHERE.format(radius)))
    _add_rotors(tree, robot)
    ElementTree.indent(tree)  # PyBullet breaks a line after 8,191 characters, even within a word.
    (path := folder / "robot.urdf").write_text(urdf_text(tree), encoding="utf-8")
    return path


def _add_rotors(tree: ElementTree.Element, robot: Robot) -> None:
    """Where links are so light that their motors' gains would be unstable at the simulator's step.

    A real motor with such gains is geared, and has far more inertia than this.
    """
    body, joints = rigid_body_model(robot), movable_joints(tree)
    springs = robot.servo_stiffness if robot.command == "position" else 0 * robot.damping
    needed = PERIOD * (robot.damping + PERIOD * springs)  # kg m^2, or kg
    inertia = body.inertia(body.model.createData(), robot.home)
    if np.linalg.eigvalsh(inertia - np.diag(needed))[0] >= 0:
        return
    inertias = {link.get("name"): link.find("inertial/inertia") for link in tree.findall("link")}
    for name, lacking in zip(robot.joint_names, needed, strict=True):
        if (tag := inertias[joints[name].child]) is not None:
            for key in ("ixx", "iyy", "izz"):
                tag.set(key, repr(float(tag.attrib[key]) + _ROTOR * float(lacking)))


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
            copy.write_text(_obj(vertices, triangles_of(model)))
            mesh.set("filename", str(copy))
    return True


@functools.lru_cache(maxsize=MAX_KEPT_MESHES)
def _hull(description: Description, filename: str, scale: str, margin: float) -> str:
    """OBJ text of a mesh's hull less the margin, or of the hull itself if it is too thin."""
    mesh = ElementTree.Element("mesh", filename=filename, scale=scale)
    hull = ConvexHull(points := thickened(mesh_points(description, mesh)))
    try:
        inner = HalfspaceIntersection(
            hull.equations + np.array([0, 0, 0, margin]), points[hull.vertices].mean(axis=0)
        ).intersections
        hull = ConvexHull(np.unique(inner.round(5), axis=0))
    except (QhullError, ValueError):
        hull = ConvexHull(points[hull.vertices])
    return _obj(hull.points, hull.simplices)


def _obj(vertices: Floats, triangles: Ints) -> str:
    lines = [f"v {x} {y} {z}" for x, y, z in vertices.tolist()]
    return "\n".join(lines + [f"f {a} {b} {c}" for a, b, c in (triangles + 1).tolist()]) + "\n"

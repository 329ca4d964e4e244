"""The bodies of a scene, built in PyBullet so that they match the model.

PyBullet multiplies the friction of two bodies. The object therefore has friction 1, and the
fingers, the table and the fixtures carry their coefficients against it.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from contact_mcts_ros.backends.pybullet.library import Client, silenced
from contact_mcts_ros.backends.robot_urdf import write_urdf
from contact_mcts_ros.files.atomic import scratch_folder
from contact_mcts_ros.files.urdf import urdf_text
from contact_mcts_ros.files.urdf.description import plain_urdf
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import NO_TABLE, RigidObject, Robot, Scene
from contact_mcts_ros.model.shape import Box, Cylinder, Shape

LINK_MARGIN = 1e-3  # m by which PyBullet inflates the hull of a link; it cannot be changed
OBJECT_MARGIN = 1e-4  # m, in place of the millimetre by which PyBullet inflates a hull
ROLLING_RESISTANCE = 3e-4  # m: without any, a cylinder on its side never comes to rest
_LEAST_TABLE = 0.6  # m from its centre to its edges
WALL_HEIGHT = 0.03  # m: above this the TriFinger's wall leans outward
WALL_PANELS = 16  # the most that PyBullet puts in one shape
_OBJECT_COLOUR = (0.9, 0.55, 0.15, 1)
_SUPPORT_COLOUR, _OBSTACLE_COLOUR = (0.55, 0.66, 0.78, 1), (0.78, 0.42, 0.40, 1)


def add_robot(bullet: Client, robot: Robot, *, drawn: bool = False) -> tuple[int, list[int]]:
    """The robot's body, and its joints' indices in the order of `Robot.drives`.

    Only a robot that is `drawn` gets its visuals.
    """
    flags = bullet.URDF_USE_INERTIA_FROM_FILE | bullet.URDF_USE_SELF_COLLISION
    try:
        with scratch_folder() as folder:
            path = write_urdf(
                _with_visuals(robot) if drawn else robot, folder, LINK_MARGIN, drawn=drawn
            )
            with silenced():
                body = bullet.loadURDF(str(path), useFixedBase=True, flags=flags)
    except bullet.error as error:
        if drawn:  # PyBullet then draws the collision shapes.
            return add_robot(bullet, robot)
        raise InvalidInputError(
            f"urdf: PyBullet cannot load {robot.urdf}. Check its <contact> and <dynamics> tags."
        ) from error
    joints = [bullet.getJointInfo(body, i) for i in range(bullet.getNumJoints(body))]
    index = {joint[1].decode(): joint[0] for joint in joints}
    owner = fingers_of_links(bullet, body, robot)
    for link in range(-1, len(joints)):
        bullet.changeDynamics(body, link, linearDamping=0, angularDamping=0, jointDamping=0)
    # Only links of different fingers collide: the hulls of neighbouring links overlap.
    roots = {index[finger.drives[0].joint] for finger in robot.fingers}
    for a, b in itertools.combinations(range(-1, len(joints)), 2):
        if a not in owner or b not in owner or owner[a] == owner[b] or {a, b} <= roots:
            bullet.setCollisionFilterPair(body, body, a, b, False)
    driven = [index[drive.joint] for drive in robot.drives]
    for name, motor, multiplier, offset in robot.drives:
        if (leader := robot.joint_names[motor]) != name:
            ends, unused = (body, index[name], body, index[leader]), [(1, 0, 0)] * 3
            gear = bullet.createConstraint(*ends, bullet.JOINT_GEAR, *unused)
            bullet.changeConstraint(
                gear, gearRatio=-multiplier, relativePositionTarget=offset, erp=0.2, maxForce=1e6
            )
    # Each joint starts with a motor that brakes it.
    bullet.setJointMotorControlArray(
        body, driven, bullet.VELOCITY_CONTROL, forces=[0] * len(driven)
    )
    return body, driven


def _with_visuals(robot: Robot) -> Robot:
    """A link with no visual shows its collision shapes. PyBullet would draw hulls full of holes."""
    tree = plain_urdf(robot.description)
    for link in tree.findall("link"):
        if link.find("visual") is None:
            for collision in link.findall("collision"):
                ElementTree.SubElement(link, "visual").extend(copy.deepcopy(collision))
    return replace(robot, description=replace(robot.description, plain=urdf_text(tree)))


def fingers_of_links(bullet: Client, body: int, robot: Robot) -> dict[int, int]:
    """For the index of each link that moves, that of its finger."""
    fingers = {d.joint: i for i, finger in enumerate(robot.fingers) for d in finger.drives}
    owner: dict[int, int] = {}
    for link in range(bullet.getNumJoints(body)):
        _, joint, *_, parent = bullet.getJointInfo(body, link)
        if (finger := fingers.get(joint.decode(), owner.get(parent))) is not None:
            owner[link] = finger
    return owner


def place_robot(bullet: Client, body: int, drives: list[int], robot: Robot, joints: Floats) -> None:
    """Put a body and its `drives` from `add_robot` at rest in a posture (J,)."""
    for index, (_, motor, multiplier, offset) in zip(drives, robot.drives, strict=True):
        bullet.resetJointState(body, index, multiplier * joints[motor] + offset)


def replace_scenery(bullet: Client, scene: Scene, old: list[int]) -> tuple[list[int], Pose]:
    """Remove the `old` bodies. Returns the new ones, the object first, and its inertial frame."""
    with silenced():
        for body in old:
            bullet.removeBody(body)
        item, frame = add_object(bullet, scene.object)
        return [item, *add_table(bullet, scene)], frame


def replace_fixtures(
    bullet: Client, fixtures: Sequence[Fixture], old: dict[Fixture, int]
) -> dict[Fixture, int]:
    """Each fixture's body. Of the `old` ones, those that have not changed are kept."""
    with silenced():
        for fixture in old.keys() - set(fixtures):
            bullet.removeBody(old[fixture])
        return {each: old[each] if each in old else _add_fixture(bullet, each) for each in fixtures}


def _add_fixture(bullet: Client, fixture: Fixture) -> int:
    colour = _SUPPORT_COLOUR if fixture.support else _OBSTACLE_COLOUR
    place = fixture.pose.position.tolist(), fixture.pose.orientation.tolist()
    body: int = bullet.createMultiBody(0, *_shapes(bullet, fixture.shape, colour), *place)
    bullet.changeDynamics(body, -1, lateralFriction=fixture.friction)
    if not isinstance(fixture.shape, Box | Cylinder):
        bullet.changeDynamics(body, -1, collisionMargin=OBJECT_MARGIN)
    return body


def home_tips(robot: Robot) -> Floats:
    """(F, 3): the fingertips at home."""
    return np.asarray(ForwardKinematics(robot).tips(robot.home[None])[0])


def middle_of(robot: Robot) -> Floats:
    """(2,): where on the table an object goes if nobody says, in m."""
    if robot.middle or robot.arena_radius:
        return np.array(robot.middle or (0.0, 0.0))
    return np.asarray(home_tips(robot)[:, :2].mean(axis=0).round(2) + 0.0)


def add_table(bullet: Client, scene: Scene) -> list[int]:
    """The table, under all that the fingers reach, and the arena's wall if there is one."""
    if (table := scene.table) == NO_TABLE:
        return []
    arena_radius, tips = scene.robot.arena_radius, home_tips(scene.robot)[:, :2]
    centre = tips.mean(axis=0).round(1)
    reach = abs(tips - centre).max() + 2 * (scene.robot.size + scene.object.radius)
    half = (max(reach, _LEAST_TABLE), max(reach, _LEAST_TABLE), 0.05)
    top = bullet.createMultiBody(
        0,
        bullet.createCollisionShape(bullet.GEOM_BOX, halfExtents=half),
        bullet.createVisualShape(bullet.GEOM_BOX, halfExtents=half, rgbaColor=(0.8, 0.8, 0.8, 1)),
        (*centre, table.height - half[2]),
    )
    bullet.changeDynamics(top, -1, lateralFriction=table.friction)
    if arena_radius is None:
        return [top]
    thickness, angles = 0.01, np.arange(WALL_PANELS) * 2 * math.pi / WALL_PANELS
    middle = arena_radius + thickness / 2
    panel = [thickness / 2, middle * math.tan(math.pi / WALL_PANELS), WALL_HEIGHT / 2]
    ring = bullet.createCollisionShapeArray(
        [bullet.GEOM_BOX] * WALL_PANELS,
        halfExtents=[panel] * WALL_PANELS,
        collisionFramePositions=[[middle * math.cos(a), middle * math.sin(a), 0] for a in angles],
        collisionFrameOrientations=[[0, 0, math.sin(a / 2), math.cos(a / 2)] for a in angles],
    )
    wall = bullet.createMultiBody(0, ring, -1, (0, 0, table.height + WALL_HEIGHT / 2))
    bullet.changeVisualShape(wall, -1, rgbaColor=(0.5, 0.5, 0.55, 1))
    return [top, wall]


def add_object(bullet: Client, item: RigidObject) -> tuple[int, Pose]:
    """The object's body, and the frame that PyBullet tracks, as a pose in the object's frame.

    That frame lies at the centre of mass, along the principal axes of inertia.
    """
    moments: Floats = np.diag(item.inertia)
    axes: Floats = np.eye(3)
    if not np.allclose(item.inertia, np.diag(moments), atol=1e-9 * moments.max()):
        moments, axes = np.linalg.eigh(item.inertia)
        axes = axes * np.sign(np.linalg.det(axes))
    frame = Pose.from_matrix(item.center_of_mass, axes)
    body = bullet.createMultiBody(
        item.mass,
        *_shapes(bullet, item.shape, _OBJECT_COLOUR),
        baseInertialFramePosition=frame.position.tolist(),
        baseInertialFrameOrientation=frame.orientation.tolist(),
    )
    bullet.changeDynamics(
        body,
        -1,
        lateralFriction=1.0,
        linearDamping=0,
        angularDamping=0,
        localInertiaDiagonal=moments.tolist(),
    )
    if isinstance(item.shape, Cylinder):
        bullet.changeDynamics(body, -1, rollingFriction=ROLLING_RESISTANCE)
    elif not isinstance(item.shape, Box):
        bullet.changeDynamics(body, -1, collisionMargin=OBJECT_MARGIN)
    return body, frame


def _shapes(bullet: Client, shape: Shape, colour: tuple[float, ...]) -> tuple[int, int]:
    """A collision shape and a visual one."""
    if isinstance(shape, Box):
        half = [length / 2 for length in shape.size]
        solid = bullet.createCollisionShape(bullet.GEOM_BOX, halfExtents=half)
        look = bullet.createVisualShape(bullet.GEOM_BOX, halfExtents=half, rgbaColor=colour)
    elif isinstance(shape, Cylinder):  # Truly round, unlike the planner's prism.
        radius, length = shape.diameter / 2, shape.length
        solid = bullet.createCollisionShape(bullet.GEOM_CYLINDER, radius=radius, height=length)
        look = bullet.createVisualShape(
            bullet.GEOM_CYLINDER, radius=radius, length=length, rgbaColor=colour
        )
    else:
        solid = _convex_parts(bullet, shape)
        triangles = np.vstack([part.vertices[part.triangles] for part in shape.parts])
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
        look = bullet.createVisualShape(
            bullet.GEOM_MESH,
            vertices=triangles.reshape(-1, 3).tolist(),
            normals=np.repeat(normals, 3, axis=0).tolist(),
            indices=list(range(3 * len(triangles))),
            rgbaColor=colour,
        )
    return solid, look


def _convex_parts(bullet: Client, shape: Shape) -> int:
    """A collision shape. PyBullet takes more than 16 hulls only as the objects of an OBJ file."""
    if len(shape.parts) == 1:
        return int(bullet.createCollisionShape(bullet.GEOM_MESH, vertices=shape.vertices.tolist()))
    lines, count = [], 1
    for index, part in enumerate(shape.parts):
        lines += [f"o part{index}", *(f"v {x:.9f} {y:.9f} {z:.9f}" for x, y, z in part.vertices)]
        lines += [f"f {a} {b} {c}" for a, b, c in part.triangles + count]
        count += len(part.vertices)
    with scratch_folder() as folder:
        path = folder / "parts.obj"
        path.write_text("\n".join([*lines, ""]))
        return int(bullet.createCollisionShape(bullet.GEOM_MESH, fileName=str(path)))

"""MuJoCo's model of the robot, its arena and the cube.

It reads the makers' URDF and has numbers of its own, so that it shares no error with the planner.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import robot_properties_fingers

from contact_mcts_ros.backends.backend import PERIOD
from contact_mcts_ros.backends.mujoco.flaws import JOINT_COUNT, Flaws
from contact_mcts_ros.host.extras import how_to_install
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.scene import NO_TABLE, RigidObject, Table
from contact_mcts_ros.model.shape import Box, Shape

JOINTS = tuple(
    f"finger_{joint}_joint_{angle}"
    for angle in (0, 120, 240)
    for joint in ("base_to_upper", "upper_to_middle", "middle_to_lower")
)
CUBE_WIDTH, CUBE_MASS = 0.065, 0.094  # m and kg
_ARENA_RADIUS = 0.195  # m
_ROTOR_INERTIA = 3.6e-4  # kg m^2, at the joint
_WALL_PIECES = 36
_STRIKE = 0.5  # N at one contact with an obstacle
_FIRM = (0.005, 1)  # a contact's time constant in s, and its damping ratio
# Next to no friction, since a pair has the larger of its two.
_OBJECT_CONTACT = {"friction": (0.01, 0, 0), "solref": _FIRM}
_COMPILER = '<compiler strippath="false" balanceinertia="true" fusestatic="false"/>'


def import_mujoco() -> ModuleType:
    try:
        import mujoco
    except ImportError as error:
        raise InvalidInputError(
            f"This needs MuJoCo ({error}). {how_to_install('mujoco')}"
        ) from error
    return mujoco


def build_model(
    flaws: Flaws, item: RigidObject | None = None, fixtures: Sequence[Fixture] = ()
) -> Any:
    """An MjModel with the `JOINTS`, and a free joint named cube: the usual one, or `item`."""
    mujoco, spec = import_mujoco(), robot_spec(_urdf(), flaws.tip_friction)
    frictions = np.broadcast_to(flaws.joint_friction, JOINT_COUNT)
    for name, friction in zip(JOINTS, frictions, strict=True):
        add_motor(spec.joint(name), _ROTOR_INERTIA, friction)
    add_table(spec, Table(0.0, flaws.table_friction))
    _add_wall(spec.worldbody, mujoco.mjtGeom)
    cube = RigidObject(Box((CUBE_WIDTH,) * 3), CUBE_MASS, flaws.tip_friction)
    add_object(spec, item or cube, flaws.mass_scale, flaws.size_scale)
    add_fixtures(spec, fixtures)
    return spec.compile()


def robot_spec(urdf: str, friction: float) -> Any:
    """An MjSpec of a URDF's text, with this `friction` on all its links."""
    mujoco = import_mujoco()
    urdf = re.sub(r"(<robot [^>]*>)", rf"\1<mujoco>{_COMPILER}</mujoco>", urdf, count=1)
    spec = mujoco.MjSpec.from_string(urdf)
    spec.option.timestep, spec.option.impratio = PERIOD, 10
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    spec.option.noslip_iterations = 2  # Without it, soft contacts creep under a steady load.
    for geom in spec.geoms:
        geom.friction[0], geom.solref = friction, _FIRM
    return spec


def add_motor(joint: Any, inertia: float, friction: float) -> None:
    """Give a spec's joint a rotor, in kg m^2, and dry friction, in N m."""
    joint.armature, joint.frictionloss = inertia, friction
    joint.solref_friction, joint.solimp_friction[:2] = (0.002, 1), (0.99, 0.999)


def add_table(spec: Any, table: Table, rougher: float = 1.0) -> None:
    """Its friction is so many times the `table`'s."""
    if table == NO_TABLE:
        return
    plane, place = import_mujoco().mjtGeom.mjGEOM_PLANE, (0, 0, table.height)
    contact = {"friction": (rougher * table.friction, 0, 0), "solref": _FIRM}
    spec.worldbody.add_geom(type=plane, size=(1, 1, 1), pos=place, **contact)


def add_object(spec: Any, item: RigidObject, heavier: float = 1.0, larger: float = 1.0) -> None:
    """A body with a free joint named cube. Its mass and size are so many times the `item`'s."""
    cube = spec.worldbody.add_body(name="cube")
    cube.add_freejoint(name="cube")
    _add_shape(spec, cube, item.shape, _OBJECT_CONTACT, larger)
    inertia = item.inertia * heavier * larger**2
    cube.explicitinertial, cube.mass = True, item.mass * heavier
    cube.ipos = larger * item.center_of_mass
    cube.fullinertia = inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]


def add_fixtures(spec: Any, fixtures: Sequence[Fixture], rougher: float = 1.0) -> None:
    """A fixed body for each. Their frictions are so many times the `fixtures`'."""
    for index, fixture in enumerate(fixtures):
        place = {"pos": fixture.pose.position, "quat": np.roll(fixture.pose.orientation, 1)}
        body = spec.worldbody.add_body(name=f"fixture {index}", **place)
        contact = {"friction": (rougher * fixture.friction, 0, 0), "solref": _FIRM}
        _add_shape(spec, body, fixture.shape, contact)


class Strikes:
    """Notes which obstacles are hit, in a model that `add_fixtures` gave these fixtures."""

    def __init__(self, model: Any, fixtures: Sequence[Fixture]) -> None:
        self.names: set[str] = set()
        self._model, self._force = model, import_mujoco().mj_contactForce
        self._obstacles = {
            geom: fixture.name
            for index, fixture in enumerate(fixtures)
            for geom in np.flatnonzero(model.geom_bodyid == model.body(f"fixture {index}").id)
            if not fixture.support
        }

    def note(self, data: Any) -> None:
        """Call this after each step."""
        if not self._obstacles:
            return
        for index, geom in enumerate(data.contact.geom.ravel().tolist()):
            if geom in self._obstacles:
                self._force(self._model, data, index // 2, wrench := np.zeros(6))
                if wrench[0] > _STRIKE:
                    self.names.add(self._obstacles[geom])


def _add_shape(
    spec: Any, body: Any, shape: Shape, contact: dict[str, Any], larger: float = 1.0
) -> None:
    mujoco = import_mujoco()
    if isinstance(shape, Box):
        size = larger * np.array(shape.size) / 2
        body.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, size=size, **contact)
        return
    for index, part in enumerate(shape.parts):
        mesh = spec.add_mesh(
            name=f"{body.name} part {index}", inertia=mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL
        )
        mesh.uservert = (larger * part.vertices).ravel().tolist()
        body.add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname=mesh.name, **contact)


def _urdf() -> str:
    folder = Path(robot_properties_fingers.__file__).parent
    urdf = (folder / "urdf/pro/trifingerpro.urdf").read_text()
    return urdf.replace("package://robot_properties_fingers", str(folder))


def _add_wall(world: Any, kinds: Any) -> None:
    """Its lowest 3 cm."""
    radius = _ARENA_RADIUS + 0.005
    for angle in np.linspace(0, 2 * math.pi, _WALL_PIECES, endpoint=False):
        world.add_geom(
            type=kinds.mjGEOM_BOX,
            size=(0.005, 0.018, 0.015),
            friction=(0.3, 0, 0),
            solref=_FIRM,
            pos=(radius * math.cos(angle), radius * math.sin(angle), 0.015),
            quat=(math.cos(angle / 2), 0, 0, math.sin(angle / 2)),
        )

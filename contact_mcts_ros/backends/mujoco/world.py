"""MuJoCo's model of the robot, its arena and the cube.

It reads the makers' URDF and has numbers of its own, so that it shares no error with the planner.
"""

from __future__ import annotations

import math
import re
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import robot_properties_fingers

from contact_mcts_ros.backends.backend import PERIOD
from contact_mcts_ros.backends.mujoco.flaws import JOINT_COUNT, Flaws
from contact_mcts_ros.host.extras import how_to_install
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import RigidObject

JOINTS = tuple(
    f"finger_{joint}_joint_{angle}"
    for angle in (0, 120, 240)
    for joint in ("base_to_upper", "upper_to_middle", "middle_to_lower")
)
CUBE_WIDTH, CUBE_MASS = 0.065, 0.094  # m and kg
_ARENA_RADIUS = 0.195  # m
_ROTOR_INERTIA = 3.6e-4  # kg m^2, at the joint
_WALL_PIECES = 36
_FIRM = (0.005, 1)  # a contact's time constant in s, and its damping ratio
# Next to no friction, since a pair has the larger of its two.
_OBJECT_CONTACT = {"friction": (0.01, 0, 0), "solref": _FIRM}
_COMPILER = '<compiler strippath="false" balanceinertia="true" fusestatic="false"/>'


def import_mujoco() -> ModuleType:
    try:
        import mujoco
    except ImportError as error:
        raise InvalidInputError(
            f"The rough rig needs MuJoCo ({error}). {how_to_install('mujoco')}"
        ) from error
    return mujoco


def build_model(flaws: Flaws, item: RigidObject | None = None) -> Any:
    """An MjModel with the `JOINTS`, and a free joint named cube: the usual one, or `item`."""
    mujoco = import_mujoco()
    spec = mujoco.MjSpec.from_string(_urdf())
    spec.option.timestep, spec.option.impratio = PERIOD, 10
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    spec.option.noslip_iterations = 2  # Without it, soft contacts creep under a steady load.
    for geom in spec.geoms:
        geom.friction[0], geom.solref = flaws.tip_friction, _FIRM
    frictions = np.broadcast_to(flaws.joint_friction, JOINT_COUNT)
    for name, friction in zip(JOINTS, frictions, strict=True):
        joint = spec.joint(name)
        joint.armature, joint.frictionloss = _ROTOR_INERTIA, friction
        joint.solref_friction, joint.solimp_friction[:2] = (0.002, 1), (0.99, 0.999)
    _add_arena(spec.worldbody, mujoco.mjtGeom, flaws.table_friction)
    cube = spec.worldbody.add_body(name="cube")
    cube.add_freejoint(name="cube")
    if item is None:
        size, mass = [CUBE_WIDTH / 2 * flaws.size_scale] * 3, CUBE_MASS * flaws.mass_scale
        cube.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, size=size, mass=mass, **_OBJECT_CONTACT)
        return spec.compile()
    for index, part in enumerate(item.shape.parts):
        mesh = spec.add_mesh(
            name=f"part{index}", inertia=mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL
        )
        mesh.uservert = (flaws.size_scale * part.vertices).ravel().tolist()
        cube.add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname=mesh.name, **_OBJECT_CONTACT)
    inertia = item.inertia * flaws.mass_scale * flaws.size_scale**2
    cube.explicitinertial, cube.mass = True, item.mass * flaws.mass_scale
    cube.ipos = flaws.size_scale * item.center_of_mass
    cube.fullinertia = inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    return spec.compile()


def _urdf() -> str:
    folder = Path(robot_properties_fingers.__file__).parent
    urdf = (folder / "urdf/pro/trifingerpro.urdf").read_text()
    urdf = urdf.replace("package://robot_properties_fingers", str(folder))
    return re.sub(r"(<robot [^>]*>)", rf"\1<mujoco>{_COMPILER}</mujoco>", urdf, count=1)


def _add_arena(world: Any, kinds: Any, table_friction: float) -> None:
    """The table, and the lowest 3 cm of the wall."""
    world.add_geom(
        type=kinds.mjGEOM_PLANE, size=(1, 1, 1), friction=(table_friction, 0, 0), solref=_FIRM
    )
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

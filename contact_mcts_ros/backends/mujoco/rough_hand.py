"""An Allegro as its makers' driver runs it, with the flaws of hardware. docs/rough_rig.md has more.

It reads the published URDF and has numbers of its own, so that it shares no error with the planner.
"""

from __future__ import annotations

import collections
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from contact_mcts_ros.backends.backend import PERIOD, Backend
from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.mujoco import world
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.files.resources import resolve_path
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

URDF = "package://example-robot-data/robots/allegro_hand_description/urdf/allegro_right_hand.urdf"
JOINTS = tuple(f"joint_{i}.0" for i in range(16))  # index, middle, ring, thumb
STIFFNESS = np.array([0.4167, 0.6667, 0.75, 0.4167] * 3 + [0.8333, 0.5833, 0.5, 0.5])  # N m/rad
DAMPING = np.array([0.0208, 0.0417, 0.0458, 0.0333] * 3 + [0.0417, 0.0417, 0.0417, 0.0333])
MAX_TORQUE = np.array([0.312, 0.562, 0.375, 0.237] * 3 + [0.438, 0.338, 0.225, 0.225])  # N m
_VELOCITY_CUTOFF = 30.0  # Hz
_TRACKER = 0.03, 0.05  # s between its pictures, and by which they come late
_HELD_OUT = 100.0, 0.1  # N s/m and N m s/rad, of a hand that holds the cube out
_ON_THE_PALM = ("link_0.0", "link_4.0", "link_8.0", "link_12.0", "link_13.0")


@dataclass(frozen=True, eq=False)
class HandFlaws:
    """The defaults are a perfect hand. An array has one number for each joint, or each axis."""

    rotor: float = 0.003  # kg m^2 at each joint
    joint_friction: float | Floats = 0.0  # N m
    torque_gain: float | Floats = 1.0
    zero_offset: float | Floats = 0.0  # rad that the encoders are off
    friction_scale: float = 1.0  # of every contact
    mass_scale: float = 1.0
    pose_noise: tuple[float, float] = (0.0, 0.0)  # m and rad, on each axis
    pose_bias: float | Floats = 0.0  # m, in the world

    @classmethod
    def drawn(cls, seed: int) -> HandFlaws:
        """One hand out of the range that a lab might own."""
        random = np.random.default_rng([seed, 1])
        return cls(
            rotor=random.uniform(0.002, 0.005),
            joint_friction=random.uniform(0.005, 0.015) * random.uniform(0.8, 1.2, 16),
            torque_gain=random.uniform(0.85, 1.15) * random.uniform(0.97, 1.03, 16),
            zero_offset=random.uniform(-0.015, 0.015, 16),
            friction_scale=random.uniform(0.85, 1.15),
            mass_scale=random.uniform(0.9, 1.1),
            pose_noise=(0.001, 0.02),
            pose_bias=random.uniform(-0.002, 0.002, 3),
        )


class RoughHand(Backend):
    """Its servos run at 100 Hz on a filtered velocity, and a target acts one period late."""

    period = 0.01

    def __init__(self, scene: Scene, mount: Pose, pose: Pose, flaws: HandFlaws, seed: int) -> None:
        """The scene's robot has the `JOINTS` in their order. `seed` draws the tracker's noise."""
        self.flaws, self._mujoco = flaws, world.import_mujoco()
        self.model = _model(scene, mount, flaws)
        self._strikes = world.Strikes(self.model, scene.fixtures)
        self.struck = self._strikes.names  # of the obstacles that have been hit
        self.data = self._mujoco.MjData(self.model)
        joints = map(self.model.joint, JOINTS)
        self._angles, self._rates = np.array([(j.qposadr[0], j.dofadr[0]) for j in joints]).T
        self.data.qpos[self._angles] = scene.robot.home - flaws.zero_offset
        self._cube = self.data.joint("cube")
        self._cube.qpos[:] = [*pose.position, *np.roll(pose.orientation, 1)]
        self._targets = collections.deque([np.array(scene.robot.home)])
        self._camera, self._steps = Camera(*_TRACKER, *flaws.pose_noise, seed), 0
        self._state = JointState(0.0, np.array(scene.robot.home), np.zeros(len(JOINTS)))

    def joint_state(self) -> JointState:
        return self._state

    def step(self, targets: Floats) -> JointState:
        before, flaws = self._state, self.flaws
        self._camera.expose(before.time, self._biased_pose)
        self._targets.append(targets)
        duty = STIFFNESS * (self._targets.popleft() - before.positions)
        duty = (duty - DAMPING * before.velocities).clip(-MAX_TORQUE, MAX_TORQUE)
        self.data.qfrc_applied[self._rates] = flaws.torque_gain * duty
        self._mujoco.mj_step(self.model, self.data, round(self.period / PERIOD))
        self._strikes.note(self.data)
        self._steps += 1
        positions = self.data.qpos[self._angles] + flaws.zero_offset
        share = 1 - math.exp(-math.tau * _VELOCITY_CUTOFF * self.period)
        rates = (positions - before.positions) / self.period
        velocities = before.velocities + share * (rates - before.velocities)
        self._state = JointState(self._steps * self.period, positions, velocities)
        return self._state

    def sighting(self) -> Sighting | None:
        return self._camera.newest(self._state.time)

    def object_pose(self) -> Pose:
        """Where the cube truly is, now."""
        return Pose(self._cube.qpos[:3].copy(), np.roll(self._cube.qpos[3:], -1))

    def hold_out(self, *, holding: bool) -> None:
        """Someone bears the cube where it is, so that it hardly gives way; or lets go of it."""
        body, first = self.model.body("cube"), self.model.joint("cube").dofadr[0]
        self.model.dof_damping[first : first + 6] = holding * np.repeat(_HELD_OUT, 3)
        self.data.xfrc_applied[body.id, :3] = -(holding * body.mass) * self.model.opt.gravity

    def close(self) -> None:
        """MuJoCo holds nothing but memory."""

    def _biased_pose(self) -> Pose:
        pose = self.object_pose()
        return Pose(pose.position + self.flaws.pose_bias, pose.orientation)


def _model(scene: Scene, mount: Pose, flaws: HandFlaws) -> Any:
    root = ElementTree.parse(resolve_path(URDF, Path())).getroot()
    for parent in root.iter():
        parent[:] = [child for child in parent if child.tag not in ("visual", "dynamics")]
    for mesh in root.iter("mesh"):
        mesh.set("filename", str(resolve_path(mesh.attrib["filename"], Path())))
    rough = flaws.friction_scale
    spec = world.robot_spec(ElementTree.tostring(root, "unicode"), rough * scene.object.friction)
    palm = spec.worldbody.first_body()
    palm.pos, palm.quat = mount.position, np.roll(mount.orientation, 1)
    for name, friction in zip(JOINTS, np.broadcast_to(flaws.joint_friction, 16), strict=True):
        world.add_motor(spec.joint(name), flaws.rotor, friction)
    for link in _ON_THE_PALM:
        spec.add_exclude(bodyname1="palm_link", bodyname2=link)
    world.add_table(spec, scene.table, rough)
    world.add_object(spec, scene.object, flaws.mass_scale)
    world.add_fixtures(spec, scene.fixtures, rough)
    return spec.compile()

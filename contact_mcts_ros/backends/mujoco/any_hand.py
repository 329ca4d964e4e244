"""Any robot in MuJoCo, to judge execution in a simulator that it was not tuned in."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from contact_mcts_ros.backends.backend import PERIOD, Simulator
from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.motors import motor_torques
from contact_mcts_ros.backends.mujoco import world
from contact_mcts_ros.backends.robot_urdf import write_urdf
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.files.atomic import scratch_folder
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import RigidObject, Scene, Table


class MujocoHand(Simulator):
    """It advances by one period at each `step`. There is no arena's wall."""

    def __init__(
        self,
        scene: Scene,
        pose: Pose,
        joints: Floats | None = None,
        camera: Camera | None = None,
        rotor: float = 0.0,
        friction: float = 0.0,
    ) -> None:
        """Build the world, with everything at rest.

        Args:
            scene: the robot, the table, the fixtures and the object.
            pose: the object's, in the world.
            joints: (J,), rad; by default the robot's home.
            camera: what `sighting` sees through; by default an exact one at 10 Hz.
            rotor: kg m^2 at each motor, of which the URDF and the controller know nothing.
            friction: N m at each motor, likewise.
        """
        self._robot, self._camera, self._steps = scene.robot, camera or Camera(), 0
        self._mujoco, self._motor = world.import_mujoco(), (rotor, friction)
        self._build(scene, pose, scene.robot.home if joints is None else joints)

    def replace_object(self, item: RigidObject, pose: Pose, table: Table) -> None:
        scene = replace(self.scene, object=item, table=table)
        self._build(scene, pose, self._state.positions)
        self._camera.clear()

    def set_fixtures(self, fixtures: tuple[Fixture, ...]) -> None:
        before, scene = self.data, replace(self.scene, fixtures=fixtures)
        self._build(scene, self.object_pose(), self._state.positions)
        self.data.qpos[:], self.data.qvel[:] = before.qpos, before.qvel
        self._state: JointState = self._read_joints()

    def _build(self, scene: Scene, pose: Pose, joints: Floats) -> None:
        self.scene, self.model = scene, _model(scene, *self._motor)
        self.data = _posed(self.model, scene, joints)
        motors = list(map(self.model.joint, scene.robot.joint_names))
        self._angles, self._rates = np.array([(j.qposadr[0], j.dofadr[0]) for j in motors]).T
        self._cube = self.data.joint("cube")
        self._cube.qpos[:] = [*pose.position, *np.roll(pose.orientation, 1)]
        self._state = self._read_joints()

    def joint_state(self) -> JointState:
        return self._state

    def step(self, command: Floats) -> JointState:
        self._camera.expose(self._state.time, self.object_pose)
        self.data.qfrc_applied[self._rates] = motor_torques(self._robot, command, self._state)
        self._mujoco.mj_step(self.model, self.data)
        self._steps += 1
        self._state = self._read_joints()
        return self._state

    def sighting(self) -> Sighting | None:
        return self._camera.newest(self._state.time)

    def object_pose(self) -> Pose:
        """Where the object truly is, now."""
        return Pose(self._cube.qpos[:3].copy(), np.roll(self._cube.qpos[3:], -1))

    def close(self) -> None:
        """MuJoCo holds nothing but memory."""

    def _read_joints(self) -> JointState:
        data = self.data
        return JointState(self._steps * PERIOD, data.qpos[self._angles], data.qvel[self._rates])


def _model(scene: Scene, rotor: float, friction: float) -> Any:
    mujoco, robot = world.import_mujoco(), scene.robot
    with scratch_folder() as folder:
        urdf = write_urdf(robot, Path(folder)).read_text(encoding="utf-8")
        spec = world.robot_spec(urdf, scene.object.friction)
        for name, motor, multiplier, offset in robot.drives:
            if (leader := robot.joint_names[motor]) == name:
                world.add_motor(spec.joint(name), rotor, friction)
            else:
                gear = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=name, name2=leader)
                gear.data[:5], gear.solref = (offset, multiplier, 0, 0, 0), (2 * PERIOD, 1)
        # Hulls that touch at home are those of neighbours, whose real links do not.
        model = spec.compile()
        mujoco.mj_forward(model, at_home := _posed(model, scene, robot.home))
        pairs = {tuple(model.geom_bodyid[contact.geom]) for contact in at_home.contact}
        firsts = [model.joint(finger.drives[0].joint).bodyid[0] for finger in robot.fingers]
        pairs |= {
            (base, first) for base in np.flatnonzero(model.body_weldid == 0) for first in firsts
        }
        # So are those of links two joints apart, where a bracket's hull takes in the next link's.
        for finger in robot.fingers:
            links = [model.joint(drive.joint).bodyid[0] for drive in finger.drives]
            pairs |= set(zip(links, links[2:], strict=False))
        for a, b in {tuple(sorted(pair)) for pair in pairs}:
            spec.add_exclude(bodyname1=model.body(a).name, bodyname2=model.body(b).name)
        world.add_table(spec, scene.table)
        world.add_object(spec, scene.object)
        world.add_fixtures(spec, scene.fixtures)
        return spec.compile()


def _posed(model: Any, scene: Scene, joints: Floats) -> Any:
    """An MjData with the robot in a posture (J,)."""
    data = world.import_mujoco().MjData(model)
    for name, motor, multiplier, offset in scene.robot.drives:
        data.joint(name).qpos[0] = multiplier * joints[motor] + offset
    return data

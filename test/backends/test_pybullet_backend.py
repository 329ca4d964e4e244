"""The simulated world against the physics that the model states."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.files.robot_file import built_in_robots, load_robot
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, RigidObject, Scene, Table
from contact_mcts_ros.model.shape import Box, Cylinder

PRO = Scene.usual(load_robot("trifinger_pro"))
TILE = RigidObject(Box((0.04, 0.04, 0.01)), 0.1, 0.5)


def push(backend, force, duration):
    link = Lockstep(backend, backend.scene)
    link.before_step.append(lambda *_: backend.push_object(np.array(force, dtype=float)))
    link.run(duration)


@pytest.mark.parametrize("name", built_in_robots())
def test_with_no_plan_nothing_moves(name):
    scene = Scene.usual(load_robot(name))
    with PyBulletBackend(scene) as backend:
        start = backend.object_pose()
        state = Lockstep(backend, scene).run(0.3)
        assert state.time == pytest.approx(0.3)
        assert state.positions == pytest.approx(scene.robot.home, abs=1e-6)
        assert backend.object_pose().error_to(start)[0] < 1e-4


@pytest.mark.parametrize("name", built_in_robots())
def test_a_tip_touches_at_its_radius(name):
    scene = Scene.usual(load_robot(name))
    tip = hand_of(scene.robot).tips(scene.robot.home)[0]
    below = Pose(tip - (0, 0, scene.robot.fingers[0].tip_radius + 0.005))
    with PyBulletBackend(dataclasses.replace(scene, object=TILE), below) as backend:
        points = backend.bullet.getClosestPoints(backend._robot, backend._object, 0.01)
        assert min(point[8] for point in points) == pytest.approx(0, abs=2e-4)


def test_a_joint_reaches_the_speed_at_which_the_drivers_damping_takes_its_torque():
    hand = ForwardKinematics(PRO.robot)
    with PyBulletBackend(dataclasses.replace(PRO, object=TILE)) as backend:
        state = backend.joint_state()
        for _ in range(400):
            hand.place(state.positions)
            state = backend.step(hand.gravity + 0.01 * np.eye(9)[2])
        assert state.velocities[2] == pytest.approx(0.01 / 0.05, rel=0.03)


@pytest.mark.parametrize(("share", "distance"), [(0.9, 0.0), (1.5, 0.5 * 0.15 * GRAVITY * 0.01)])
def test_the_table_has_the_stated_friction(share, distance):
    with PyBulletBackend(Scene(PRO.robot, TILE, Table(0.0, 0.3))) as backend:
        push(backend, (0, 0, 0), 0.05)
        push(backend, (share * 0.3 * TILE.mass * GRAVITY, 0, 0), 0.1)
        assert backend.object_pose().position[0] == pytest.approx(distance, abs=3e-4)


def test_the_wall_keeps_the_object_in():
    with PyBulletBackend(
        Scene(PRO.robot, TILE, Table(0.0, 0.1)), Pose((0.16, 0, 0.005))
    ) as backend:
        push(backend, (0.3, 0, 0), 0.5)
        assert backend.object_pose().position[0] == pytest.approx(0.195 - 0.02, abs=0.002)


def test_a_new_object_rests_where_it_is_put_whatever_its_mass_distribution():
    inertia = ((3e-5, 5e-6, 0), (5e-6, 2e-5, 2e-6), (0, 2e-6, 3e-5))
    item = RigidObject(Cylinder(0.04, 0.03), 0.1, 0.5, (0.004, -0.003, 0.002), inertia)
    pose = Pose((0.01, -0.02, 0.025), (0, 0, 0.3, 1))
    with PyBulletBackend(PRO) as backend:
        push(backend, (0, 0, 0), 0.01)
        backend.replace_object(item, pose, Table(0.01, 0.5))
        assert backend.sighting() is None
        push(backend, (0, 0, 0), 0.3)
        distance, angle = backend.sighting().pose.error_to(pose)
        assert distance < 5e-4
        assert angle < 0.01


def test_the_camera_is_slow_late_and_noisy_as_asked():
    camera, frames = Camera(0.1, 0.09, position_noise=0.002, angle_noise=0.03), {}
    for step in range(20_000):
        camera.expose(time := step * 0.01, lambda: Pose((0, 0, 0)))
        if (seen := camera.newest(time)) is not None:
            assert 0.09 - 1e-6 < time - seen.time < 0.19
            frames[seen.time] = seen.pose.error_to(Pose((0, 0, 0)))
    assert len(frames) == 2000
    spread = np.sqrt(np.mean(np.square(list(frames.values())), axis=0) / 3)
    assert spread == pytest.approx([0.002, 0.03], rel=0.05)


def test_closing_one_world_twice_spares_the_next():
    first = PyBulletBackend(PRO)
    first.close()
    with PyBulletBackend(PRO) as second:
        first.close()
        assert second.step(np.zeros(9)).time == pytest.approx(0.001)


def test_the_gui_without_a_screen_is_refused(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(InvalidInputError, match="no screen"):
        PyBulletBackend(PRO, gui=True)


def test_pybullet_prints_nothing():
    code = (
        "from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend, Scene\n"
        "from contact_mcts_ros.files.robot_file import load_robot\n"
        "PyBulletBackend(Scene.usual(load_robot('trifinger_edu'))).close(); print('done')"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert (run.stdout, run.stderr) == ("done\n", "")

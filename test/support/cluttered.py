"""Seeded tasks among fixtures of every kind, many of them impossible."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from contact_mcts_ros.files.object_file import load_object, parse_object
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.geometry.resting import laid_on, resting_planes, turn_down
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import NO_TABLE, Scene
from contact_mcts_ros.model.shape import Box, Cylinder
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.obstacles import is_in_a_fixture

OBJECTS = ("", "", "brick", "cylinder", "wedge", "frustum")


def cluttered_task(seed):
    rng, robot = np.random.default_rng([seed, 30]), load_robot("trifinger_pro")
    fixtures = [_fixture(rng, f"fixture {n}") for n in range(rng.integers(1, 4))]
    scene = Scene(robot, load_object(rng.choice(OBJECTS), robot), robot.usual_table)
    if rng.random() < 0.25:  # A bench of two boards, in place of the table.
        boards = [
            Fixture(f"board {y}", Pose((0, y, -0.01)), Box((0.4, 0.2, 0.02)), True, 0.7)
            for y in (-0.1, 0.1)
        ]
        scene, fixtures = replace(scene, table=NO_TABLE), fixtures + boards
    scene = replace(scene, fixtures=tuple(fixtures))
    start, goal = _resting(rng, scene), _resting(rng, scene)
    if rng.random() < 0.25:
        goal = Pose(goal.position + np.array([0, 0, 0.03]), goal.orientation)
    return Task(scene, (start, goal), choose_motion=True, ignore_orientation=rng.random() < 0.4)


def thin_task(seed):
    """A tile, a coin or a bevelled prism, which may have rims, beside a wall."""
    rng, task = np.random.default_rng([seed, 31]), cluttered_task(seed)
    width, thickness = rng.uniform(0.06, 0.09), rng.uniform(0.008, 0.017)
    ring = np.exp(1j * (np.arange(5) + rng.uniform(-0.2, 0.2, 5)) * 2 * np.pi / 5) * width / 1.7
    levels = [(1, -0.5), (1, 0.45), (rng.choice([0.95, 1]), 0.5)]
    prism = [[s * p.real, s * p.imag, z * thickness] for p in ring for s, z in levels]
    entry = rng.choice(
        [
            {"box": [width, 0.07, thickness]},
            {"cylinder": {"radius": width / 2, "length": thickness}},
            {"vertices": prism},
        ]
    )
    body = parse_object(entry | {"mass": 0.04, "friction": 0.9}, task.scene.object)
    wall = Fixture("wall", Pose((0.1, 0, 0.015)), Box((0.02, 0.2, 0.03)), True)
    scene = Scene(task.scene.robot, body, task.scene.robot.usual_table, (wall,))
    return Task(scene, (_resting(rng, scene), _resting(rng, scene)), choose_motion=True)


def _fixture(rng, name):
    is_support, tilt = rng.random() < 0.5, rng.uniform(0, 0.3) * (rng.random() < 0.3)
    width, height = rng.uniform(0.04, 0.12) if is_support else 0.02, rng.uniform(0.01, 0.06)
    shape = Box((width, rng.uniform(0.02, 0.12), height))
    if rng.random() < 0.3:
        shape = Cylinder(width, height)
    turn = Rotation.from_euler("ZY", (rng.uniform(0, 6.3), tilt)).as_quat()
    pose = Pose((*rng.uniform(-0.09, 0.09, 2), 0.0), turn)
    return Fixture(name, pose, shape, is_support, rng.uniform(0.4, 1.0))


def _resting(rng, scene):
    """On the highest floor at a random place, and mostly clear of what else is there."""
    planes, environment = resting_planes(scene.object), scene.environment
    for _ in range(10):
        spot = np.append(rng.uniform(-0.07, 0.07, 2), 0.0)
        floors = [f for f in environment.faces if f.is_floor and f.margins(f.beneath(spot)) > 0]
        floor = max([environment.table, *floors], key=lambda face: face.beneath(spot)[2])
        yaw = Rotation.from_euler("z", rng.uniform(0, 6.3)).as_matrix()
        lying = Pose.from_matrix(floor.beneath(spot), yaw @ turn_down(rng.choice(planes)[:3]))
        pose = laid_on(scene.object, floor, lying)
        if not is_in_a_fixture(scene, pose):
            break
    return pose

"""Seeded starts and goals for the TriFingerPro's cube."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.transform import Rotation

from contact_mcts_ros.backends.trifinger.simulator import import_simulator
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task

HALF_WIDTH = 0.0325  # m, of the cube
_ARENA_RADIUS = 0.195  # m
_FACES_UP = ((0, 0), (1, 0), (2, 0), (3, 0), (0, 1), (0, 3))  # quarter turns about x and y


def move_cube_task(level: int, index: int, seed: int) -> Task:
    """A start and a goal of levels 1 to 4, from trifinger_simulation's own samplers."""
    move_cube = import_simulator("trifinger_simulation.tasks.move_cube")
    move_cube.seed(int(np.random.default_rng([seed, index, level]).integers(2**31)))
    poses = (move_cube.sample_goal(-1), move_cube.sample_goal(level))
    return _task(level, *(Pose(pose.position, pose.orientation) for pose in poses))


def anywhere_task(level: int, index: int, seed: int) -> Task:
    """The same goal, from a start as the TriFinger RL benchmark draws it."""
    start = _anywhere(np.random.default_rng([seed, index, level, 1]))
    return _task(level, start, move_cube_task(level, index, seed).waypoints[-1])


def _task(level: int, start: Pose, goal: Pose) -> Task:
    scene = Scene.usual(load_robot("trifinger_pro"))
    return Task(scene, (start, goal), choose_motion=True, ignore_orientation=level < 4)


def _anywhere(random: np.random.Generator) -> Pose:
    """On any face and at any heading, as far out as to touch the wall."""
    roll, pitch = np.multiply(_FACES_UP[random.integers(len(_FACES_UP))], math.pi / 2)
    heading, bearing = random.uniform(0, 2 * math.pi, 2)
    # The benchmark takes the wall for flat here, so a corner may begin up to 3 mm inside it.
    reach = HALF_WIDTH * (abs(math.cos(heading - bearing)) + abs(math.sin(heading - bearing)))
    radius = (_ARENA_RADIUS - reach) * math.sqrt(random.random())
    return Pose(
        (radius * math.cos(bearing), radius * math.sin(bearing), HALF_WIDTH),
        Rotation.from_euler("xyz", (roll, pitch, heading)).as_quat(),
    )

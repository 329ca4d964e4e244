"""The tasks that self-play runs on. Every motion given here has at most two primitives."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.geometry.hull import convex_hull
from contact_mcts_ros.geometry.polytope import Polytope
from contact_mcts_ros.learning.random_tasks import (
    LEVELS,
    random_table_tasks,
    random_tasks,
    random_turn_in_the_air,
)
from contact_mcts_ros.learning.scans import scan_scene, training_scans
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import RigidObject, Scene
from contact_mcts_ros.model.shape import Box, Cylinder, Shape
from contact_mcts_ros.model.task import Task

_PAPER_MIX = {"SC+SC": 200, "SC+L": 50, "SC+P": 50}
_EACH_LEVEL = {"trifinger_pro": 40, "trifinger_edu": 15}
_LEVEL_4 = 5  # times as many, since only that level needs regrasps
_RANDOM_OBJECTS = {"trifinger_pro": 240, "trifinger_edu": 60, "nyu_double_finger": 80}
_EACH_SCAN, _OWN_SCENE = 12, 400
_FLAT = 0.02  # m: a thinner object has to be pressed from above
# Training draws from seeds that no benchmark reaches with a seed of its own.
SEED_OFFSET = 2**40


def default_tasks(share: float, seed: int) -> dict[str, Task]:
    """The paper's 300 tasks, move_cube tasks, and random objects on every built-in robot.

    `share` scales each count. A task's key is its group and its number there.
    """
    seeds = itertools.count(SEED_OFFSET + 1000 * seed)
    groups = {
        suite: random_tasks(suite, _scaled(count, share), next(seeds))
        for suite, count in _PAPER_MIX.items()
    }
    for (name, count), level in itertools.product(_EACH_LEVEL.items(), LEVELS):
        scene, tasks = (
            Scene.usual(load_robot(name)),
            random_tasks(
                level, _scaled(count * _LEVEL_4 ** (level == "level4"), share), next(seeds)
            ),
        )
        groups[f"{name} {level}"] = [replace(task, scene=scene) for task in tasks]
    for name, count in _RANDOM_OBJECTS.items():
        robot, rng = load_robot(name), np.random.default_rng(next(seeds))
        scenes = [_random_scene(Scene.usual(robot), rng) for _ in range(_scaled(count, share))]
        groups[f"{name} objects"] = [_random_goal(scene, rng) for scene in scenes]
    return {f"{name}/{i}": task for name, tasks in groups.items() for i, task in enumerate(tasks)}


def scan_tasks(share: float, seed: int) -> dict[str, Task]:
    """Random starts and goals for the `training_scans`, of random weight and friction."""
    files, rng = training_scans(), np.random.default_rng([SEED_OFFSET, seed])
    count, tasks = _scaled(_EACH_SCAN * len(files), share), {}
    for first, path in enumerate(files):
        for index in range(first, count, len(files)):
            usual, heavier = scan_scene(path), rng.uniform(0.3, 2)
            body = replace(
                usual.object,
                mass=heavier * usual.object.mass,
                friction=rng.uniform(0.5, 1.0),
                given_inertia=tuple(map(tuple, heavier * usual.object.inertia)),
            )
            table = replace(usual.table, friction=rng.uniform(0.3, 0.8))
            tasks[f"scans/{index}"] = _random_goal(Scene(usual.robot, body, table), rng)
    return tasks


def scene_tasks(scene: Scene, share: float, seed: int) -> dict[str, Task]:
    """Random starts and goals for one robot and object.

    If its fingers can take steps, every other task is a turn in the air.
    """
    rng = np.random.default_rng(SEED_OFFSET + seed)
    kinds = _random_goal, random_turn_in_the_air if scene.robot.has_spare_finger else _random_goal
    return {f"own/{i}": kinds[i % 2](scene, rng) for i in range(_scaled(_OWN_SCENE, share))}


def _scaled(count: int, share: float) -> int:
    return max(round(count * share), 1)


def _random_goal(scene: Scene, rng: np.random.Generator) -> Task:
    """A goal on the same face, on any face, or in the air."""
    is_flat = np.ptp(scene.object.shape.vertices, axis=0).min() < _FLAT
    same_face = bool(is_flat or rng.uniform() < 0.4)
    task = random_table_tasks(scene, 1, int(rng.integers(2**32)), same_face=same_face)[0]
    if is_flat or rng.uniform() < 0.8:
        return task
    start, goal = task.waypoints
    height = scene.object.shape.radius * rng.uniform(0.2, 1)
    raised = Pose(goal.position + np.array([0, 0, height]), goal.orientation)
    return replace(task, waypoints=(start, raised))


def _random_scene(usual: Scene, rng: np.random.Generator) -> Scene:
    """The usual scene with another object of about the same size and weight."""
    size = float(np.ptp(usual.object.shape.vertices, axis=0).max())
    extents = size * rng.uniform(0.35, 1.3, 3)
    friction = rng.uniform(0.4, 1.0)
    if rng.uniform() < 0.08:
        extents, friction = (
            size * rng.uniform([0.9, 0.9, 0.05], [1.5, 1.5, 0.2]),
            rng.uniform(1.2, 2),
        )
    shape = _random_shape(extents, rng)
    centre = shape.centroid + extents * rng.uniform(-0.1, 0.1, 3) * (rng.uniform() < 0.25)
    body = RigidObject(shape, usual.object.mass * rng.uniform(0.2, 1.3), friction, tuple(centre))
    return Scene(usual.robot, body, replace(usual.table, friction=rng.uniform(0.4, 1.0)))


def _random_shape(extents: np.ndarray, rng: np.random.Generator) -> Shape:
    """A box, a cylinder, or a prism that may taper and lean."""
    width, depth, height = extents.tolist()
    kind = rng.uniform()
    if kind < 0.4:
        return Box((width, depth, height))
    if kind < 0.6:
        return Cylinder(width, height)
    sides = int(rng.integers(3, 8))
    angles = (np.arange(sides) + rng.uniform(-0.15, 0.15, sides)) * 2 * np.pi / sides
    base = 0.65 * np.column_stack([np.cos(angles), np.sin(angles)])
    top = base * rng.choice([1, rng.uniform(0.5, 1)]) + rng.choice([0, 0.1]) * rng.normal(size=2)
    corners = np.block([[base, np.full((sides, 1), -0.5)], [top, np.full((sides, 1), 0.5)]])
    return Polytope.around(convex_hull(corners * extents)[0])

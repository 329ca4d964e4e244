"""Single seeded trials of execution. Each is judged by the simulator's true pose of the object."""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.mujoco.backend import RoughRig
from contact_mcts_ros.backends.mujoco.flaws import Flaws
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.backends.simulation import simulate
from contact_mcts_ros.backends.trifinger.simulator import TriFingerSimulator
from contact_mcts_ros.control.execution.settings import Outcome
from contact_mcts_ros.control.execution.varied_planner import PlanSource
from contact_mcts_ros.evaluation.execution.cube_tasks import move_cube_task
from contact_mcts_ros.evaluation.execution.falls import FallWatch
from contact_mcts_ros.evaluation.execution.knock import Knock
from contact_mcts_ros.evaluation.execution.moving import move, verdict, warm_planner
from contact_mcts_ros.evaluation.execution.tracker_faults import (
    Confusion,
    Fault,
    FaultyLink,
    Freeze,
    Silence,
)
from contact_mcts_ros.evaluation.experiment import Result
from contact_mcts_ros.evaluation.suites import suite_tasks
from contact_mcts_ros.geometry.symmetry import symmetry_of
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task

OPEN_LOOP = ", open loop"  # ends the name of a case without feedback
FINE = (0.01, math.radians(10))
CAMERA_DELAY = 0.09  # s
NOISE = (0.002, math.radians(2))  # standard deviations on each axis
ROUGH_LIMIT = 30.0  # s on the rough rig, at every level
IMPROVE_TIMES = {"first plans": 0.0, "improved for 0.1 s": 0.1}
FAULT_WINDOW = 2.0  # s in which a tracker's fault begins: about as long as a lift takes


def primitive_trial(case: str, index: int, seed: int) -> Result:
    """A task of the paper's suites, executed once in a world that is as planned."""
    suite = case.removesuffix(OPEN_LOOP)
    task = random_tasks(suite, index + 1, seed)[index]
    return _execute_once(task, task.scene, feedback=suite == case)


def pivot_trial(case: str, index: int, seed: int) -> Result:
    """A pivot, with the friction of the fingers and of the table each wrong by up to 20%."""
    task = random_tasks("P", index + 1, seed)[index]
    fingers, table = np.random.default_rng([seed, index]).uniform(0.8, 1.2, 2)
    scene = task.scene
    world = Scene(
        scene.robot,
        dataclasses.replace(scene.object, friction=scene.object.friction * fingers),
        dataclasses.replace(scene.table, friction=scene.table.friction * table),
    )
    return _execute_once(task, world, feedback=not case.endswith(OPEN_LOOP))


def move_cube_trial(case: str, index: int, seed: int) -> Result:
    """move_object in trifinger_simulation, between poses from its own samplers."""
    task = move_cube_task(_level(case), index, seed)
    with TriFingerSimulator(task.waypoints[0]) as backend:
        return move(task, Lockstep(backend, task.scene), backend.object_pose)


def rough_trial(case: str, index: int, seed: int, planner: PlanSource | None = None) -> Result:
    """The same on the rough rig, with another robot each time: `Flaws.drawn(result["robot"])`."""
    task = move_cube_task(_level(case), index, seed)
    robot = int(np.random.default_rng([seed, index, _level(case), 2]).integers(2**31))
    with RoughRig(task.waypoints[0], Flaws.drawn(robot), robot) as backend:
        link = Lockstep(backend, task.scene)
        result = move(task, link, backend.object_pose, limit=ROUGH_LIMIT, planner=planner)
    return {**result, "robot": robot}


def improved_trial(case: str, index: int, seed: int) -> Result:
    """Level 4 on the rough rig, with this case's `improve_time` for every plan."""
    planner = warm_planner(move_cube_task(4, index, seed).scene)
    return rough_trial(
        "level4", index, seed, functools.partial(planner.plan, improve_time=IMPROVE_TIMES[case])
    )


def disturbed_trial(case: str, index: int, seed: int) -> Result:
    """In trifinger_simulation, with mass and friction wrong by up to 30%, noise and a knock."""
    task = move_cube_task(_level(case), index, seed)
    random = np.random.default_rng([seed, index, _level(case)])
    mass, friction = random.uniform(0.7, 1.3, 2)
    heading = random.uniform(0, 2 * math.pi)
    camera = Camera(position_noise=NOISE[0], angle_noise=NOISE[1], seed=int(random.integers(2**31)))
    with TriFingerSimulator(task.waypoints[0], mass_scale=mass, friction_scale=friction) as backend:
        link = FaultyLink(backend, task.scene, lambda pose, _: camera.blurred(pose))
        knock = Knock(link, backend, heading)
        result = move(task, link, backend.object_pose, feedback=not case.endswith(OPEN_LOOP))
    return {**result, "mass_scale": mass, "friction_scale": friction, "knocked": knock.has_struck}


def tracker_trial(case: str, index: int, seed: int) -> Result:
    """A goal of level 3 in trifinger_simulation, with a tracker that has this case's fault."""
    task, random = move_cube_task(3, index, seed), np.random.default_rng([seed, index])
    start = random.uniform(0, FAULT_WINDOW)
    faults: dict[str, Fault] = {
        "frozen": Freeze(start),
        "silent": Silence(start),
        "confused": Confusion(symmetry_of(task.scene.object.shape), 1 / 3, random),
    }
    with TriFingerSimulator(task.waypoints[0]) as backend:
        link = FaultyLink(backend, task.scene, faults[case])
        watch = FallWatch(link, backend.object_pose)
        result = move(task, link, backend.object_pose)
    return {**result, "fell": watch.has_fallen, "fault_start": start}


def object_trial(case: str, index: int, seed: int) -> Result:
    """move_object in PyBullet, between random resting poses of an object."""
    task = suite_tasks(case, index + 1, seed)[index]
    with PyBulletBackend(
        task.scene, task.waypoints[0], camera=Camera(delay=CAMERA_DELAY)
    ) as backend:
        return move(task, Lockstep(backend, task.scene), backend.object_pose)


def _execute_once(task: Task, world: Scene, *, feedback: bool) -> Result:
    plan = warm_planner(task.scene).plan(task)
    try:
        run = simulate(plan, feedback=feedback, world=world, camera=Camera(delay=CAMERA_DELAY))
    except ContactMctsError as error:
        outcome, pose, duration = Outcome(error.status, str(error)), task.waypoints[0], 0.0
    else:
        outcome, pose, duration = Outcome(run.status, run.message), run.final_pose, run.duration
    errors = pose.error_to(task.waypoints[-1])
    return verdict(errors, FINE, outcome, duration + plan.planning_time) | {"attempts": 1}


def _level(case: str) -> int:
    return int(case.removesuffix(OPEN_LOOP).removeprefix("level"))

"""Single seeded trials of execution. Each is judged by the simulator's true pose of the object."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from contact_mcts_ros.backends.backend import PERIOD
from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.backends.simulation import LockstepLink, simulate
from contact_mcts_ros.backends.trifinger.simulator import TriFingerSimulator, import_simulator
from contact_mcts_ros.control.execution.executor import Executor
from contact_mcts_ros.control.execution.settings import ExecutionSettings, is_within
from contact_mcts_ros.control.execution.varied_planner import VariedPlanner
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.evaluation.experiment import Result
from contact_mcts_ros.evaluation.tracker_faults import Confusion, Fault, FaultyLink, Freeze, Silence
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.geometry.symmetry import symmetry_of
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.planner import Planner

OPEN_LOOP = ", open loop"  # ends the name of a case without feedback
FINE = (0.01, math.radians(10))
COARSE = (0.02, math.radians(22))
CAMERA_DELAY = 0.09  # s
NOISE = (0.002, math.radians(2))  # standard deviations on each axis
# The knock is a hand's, which is heavier and stronger than the fingers: a set impulse that breaks
# a grasp would throw a free cube across the arena. It sweeps through the cube's own width.
KNOCK_SPEED, KNOCK_TRAVEL, KNOCK_FORCE = 0.5, 0.065, 20.0  # m/s, m, and N at the most
_PAD = (2000.0, 25.0)  # N/m and N s/m of the hand's contact: too damped for the cube to bounce
FALLING = 0.25  # m/s downwards, which a free fall reaches in 3 mm
FAULT_WINDOW = 7.0  # s in which a tracker's fault begins: about as long as a lift takes
AFTERMATH = 1.0  # s between the report and the verdict, so that a slipping object shows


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
    task = _move_cube_task(case, index, seed)
    with TriFingerSimulator(task.waypoints[0]) as backend:
        return _move(case, task, LockstepLink(backend, task.scene.robot), backend.object_pose)


def disturbed_trial(case: str, index: int, seed: int) -> Result:
    """The same with mass and friction each wrong by up to 30%, noisy poses and one knock."""
    task = _move_cube_task(case, index, seed)
    random = np.random.default_rng([seed, index, _level(case)])
    mass, friction = random.uniform(0.7, 1.3, 2)
    heading = random.uniform(0, 2 * math.pi)
    camera = Camera(position_noise=NOISE[0], angle_noise=NOISE[1], seed=int(random.integers(2**31)))
    with TriFingerSimulator(task.waypoints[0], mass_scale=mass, friction_scale=friction) as backend:
        link = FaultyLink(backend, task.scene.robot, lambda pose, _: camera.blurred(pose))
        knock = _Knock(link, backend, heading)
        result = _move(case, task, link, backend.object_pose)
    return {**result, "mass_scale": mass, "friction_scale": friction, "knocked": knock.has_struck}


def tracker_trial(case: str, index: int, seed: int) -> Result:
    """A goal of level 3 in trifinger_simulation, with a tracker that has this case's fault."""
    task, random = _move_cube_task("level3", index, seed), np.random.default_rng([seed, index])
    start = random.uniform(0, FAULT_WINDOW)
    faults: dict[str, Fault] = {
        "frozen": Freeze(start),
        "silent": Silence(start),
        "confused": Confusion(symmetry_of(task.scene.object.shape), 1 / 3, random),
    }
    with TriFingerSimulator(task.waypoints[0]) as backend:
        link = FaultyLink(backend, task.scene.robot, faults[case])
        watch = FallWatch(link, backend.object_pose)
        result = _move(case, task, link, backend.object_pose)
    return {**result, "fell": watch.has_fallen, "fault_start": start}


def object_trial(case: str, index: int, seed: int) -> Result:
    """move_object in PyBullet, between random resting poses of an object."""
    from contact_mcts_ros.evaluation.suites import suite_tasks

    task = suite_tasks(case, index + 1, seed)[index]
    with PyBulletBackend(
        task.scene, task.waypoints[0], camera=Camera(delay=CAMERA_DELAY)
    ) as backend:
        return _move(case, task, LockstepLink(backend, task.scene.robot), backend.object_pose)


@functools.lru_cache(maxsize=4)
def _planner(scene: Scene) -> Planner:
    planner = Planner.trained()
    planner.warm_up(scene)
    return planner


def _execute_once(task: Task, world: Scene, *, feedback: bool) -> Result:
    plan = _planner(task.scene).plan(task)
    try:
        run = simulate(plan, feedback=feedback, world=world, camera=Camera(delay=CAMERA_DELAY))
    except ContactMctsError as error:
        status, message, duration = error.status, str(error), 0.0
        errors = task.waypoints[0].error_to(task.waypoints[-1])
        reached = False
    else:
        status, message, duration = run.status, run.message, run.duration
        errors = run.final_pose.error_to(task.waypoints[-1])
        reached = is_within(errors, FINE)
    return {
        "success": reached,
        "false_success": status.label == "success" and not reached,
        "status": status.label,
        "message": message,
        "position_error": errors[0],
        "angle_error": errors[1],
        "duration": duration + plan.planning_time,
        "attempts": 1,
    }


def _move(case: str, task: Task, link: LockstepLink, true_pose: Callable[[], Pose]) -> Result:
    """Run move_object. The simulator waits for the planner, whose time is added to its own."""
    goal, planning_times = task.waypoints[-1], []
    limit = 30.0 if task.ignore_orientation else 60.0
    planner = VariedPlanner(_planner(task.scene).plan)

    def plan(
        task: Task, *, seed: int = 0, time_limit: float = 60.0, holding: Plan | None = None
    ) -> Plan:
        made = planner(task, seed=seed, time_limit=time_limit, holding=holding)
        planning_times.append(made.planning_time)
        return made

    settings = ExecutionSettings(
        feedback=not case.endswith(OPEN_LOOP), angle_tolerance=COARSE[1] * 0.8, time_budget=limit
    )
    executor = Executor(task.scene.robot, link, settings)
    outcome = executor.move_object(task.scene, goal, plan, task.ignore_orientation)
    duration = link.backend.joint_state().time + sum(planning_times)
    link.wait(AFTERMATH)
    distance, angle = true_pose().error_to(goal)
    errors = (distance, 0.0 if task.ignore_orientation else angle)
    return {
        "success": is_within(errors, COARSE) and duration <= limit,
        "false_success": outcome.succeeded and not is_within(errors, COARSE),
        "status": outcome.status.label,
        "message": outcome.message,
        "position_error": distance,
        "angle_error": None if task.ignore_orientation else angle,
        "duration": duration,
        "attempts": outcome.attempts,
        "setbacks": list(outcome.setbacks),
    }


def _level(case: str) -> int:
    return int(case.removesuffix(OPEN_LOOP).removeprefix("level"))


def _move_cube_task(case: str, index: int, seed: int) -> Task:
    move_cube, level = import_simulator("trifinger_simulation.tasks.move_cube"), _level(case)
    move_cube.seed(int(np.random.default_rng([seed, index, level]).integers(2**31)))
    poses = (move_cube.sample_goal(-1), move_cube.sample_goal(level))
    return Task(
        Scene.usual(load_robot("trifinger_pro")),
        tuple(Pose(pose.position, pose.orientation) for pose in poses),
        choose_motion=True,
        ignore_orientation=level < 4,
    )


class FallWatch:
    """Notices whether the object ever drops."""

    def __init__(self, link: LockstepLink, true_pose: Callable[[], Pose]) -> None:
        self.has_fallen = False
        self._true_pose = true_pose
        self._last = (-math.inf, 0.0)  # s and m: a time, and the object's height then
        link.before_step.append(self._watch)

    def _watch(self, state: JointState, torques: Floats) -> None:
        if (span := state.time - self._last[0]) >= 5 * PERIOD:
            height = float(self._true_pose().position[2])
            self.has_fallen |= self._last[1] - height > FALLING * span
            self._last = state.time, height


class _Knock:
    """A hand sweeps the object sideways once, half way through the first plan."""

    def __init__(self, link: LockstepLink, backend: TriFingerSimulator, heading: float) -> None:
        self._link, self._backend = link, backend
        self._direction = np.array([math.cos(heading), math.sin(heading), 0])
        self._countdown = math.inf  # steps of motion until the knock begins
        self._start = self._depth = 0.0  # m: where the hand began, and how far it is dented
        self.has_struck = False
        link.before_plan.append(self._aim)
        link.before_step.append(self._strike)

    def _aim(self, plan: Plan, time: float) -> None:
        if not self.has_struck:
            self._countdown = round(plan.duration / 2 / PERIOD)

    def _strike(self, state: JointState, torques: Floats) -> None:
        progress = self._link.progress
        if self.has_struck or (progress is not None and progress.phase in ("moving", "settling")):
            self._countdown -= 1
            if 0 < (travel := -self._countdown * PERIOD * KNOCK_SPEED) <= KNOCK_TRAVEL:
                self._push(travel)

    def _push(self, travel: float) -> None:
        place = float(self._backend.object_pose().position @ self._direction)
        if not self.has_struck:
            self.has_struck, self._start = True, place
        before, self._depth = self._depth, self._start + travel - place
        if self._depth > 0:
            force = _PAD[0] * self._depth + _PAD[1] * (self._depth - before) / PERIOD
            self._backend.push_object(min(max(force, 0), KNOCK_FORCE) * self._direction)

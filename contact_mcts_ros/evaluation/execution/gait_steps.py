"""Executes gaits on a hand with flaws, so that the tripod model can learn which hold steady."""

from __future__ import annotations

import contextlib
import dataclasses
import math

import numpy as np

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.mujoco.any_hand import MujocoHand
from contact_mcts_ros.backends.mujoco.rough_hand import RoughHand
from contact_mcts_ros.control.estimation.estimator import PoseEstimator
from contact_mcts_ros.control.execution.goals import ExecutePlan
from contact_mcts_ros.control.execution.handling import first_grip
from contact_mcts_ros.control.execution.settings import ExecutionSettings
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.track import SAMPLE, Track
from contact_mcts_ros.evaluation.execution.hand_trials import link_to
from contact_mcts_ros.evaluation.execution.rough_hands import (
    drawn_hand,
    link_to_rough,
    makers_allegro,
)
from contact_mcts_ros.evaluation.execution.trials import CAMERA_DELAY
from contact_mcts_ros.evaluation.experiment import Result
from contact_mcts_ros.geometry.footing import patch_middles
from contact_mcts_ros.learning.curriculum import SEED_OFFSET
from contact_mcts_ros.learning.random_tasks import random_turn_in_the_air
from contact_mcts_ros.learning.self_play import play_gait
from contact_mcts_ros.mechanics.strain import strains
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.model.text import without_warnings
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.learned_guide import WaryGuide
from contact_mcts_ros.planning.networks.gait_features import (
    RISKED_TURN,
    TRIPOD_SIZE,
    touch_features,
    tripod_features,
)
from contact_mcts_ros.planning.settings import GaitSettings, PlannerSettings
from contact_mcts_ros.planning.timing.pace import TopPace
from contact_mcts_ros.planning.trajectory.phases import runs

# A poor route teaches as much as a good one.
_SETTINGS = PlannerSettings(gait=GaitSettings(most_columns=6, retries=0))
_WHIM = 1.5  # the mean of the weights that a trial draws for its own tripod model
_FRICTIONS, _MASSES = (0.85, 1.1), (0.85, 1.15)  # the true ones, as shares of the task's
_JOINT_FRICTION = 0.01  # of the weakest motor's torque, at the most
_LOOK_STEPS = 40  # ms between two looks at the object
# The object's error is its turn in rad, and its shift in radii. A tripod is upset if that grows by
# the first of these. One that takes over at more than the second is not to blame for what follows.
_UPSET, _ASTRAY = math.radians(8), math.radians(14)


def try_gait(job: tuple[Scene, int, int]) -> Result:
    """The `features` of each tripod that was put to the test, and whether it `failed`.

    Empty if the task has no gait.
    """
    scene, rng = job[0], np.random.default_rng([SEED_OFFSET, *job[1:]])
    task, pace = random_turn_in_the_air(scene, rng), TopPace()
    whims = {
        "tripod.out.weight": rng.exponential(_WHIM, (1, TRIPOD_SIZE)),
        "tripod.out.bias": np.array([-6.0]),
    }
    with without_warnings():
        found, problem = None, ContactProblem(WaryGuide(whims), pace, 0, Deadline(), _SETTINGS)
        with contextlib.suppress(ContactMctsError):
            found = play_gait(task, problem)
        if found is None:
            return {}
        plan = found.plan
        spells = _spells(plan)
        failed = upsets(spells, *_executed(plan, rng))
    ends = [own[[0, -1]] for own in spells[: len(failed)]]
    features = [np.max([_features_at(plan, step) for step in own], axis=0) for own in ends]
    return {"features": [own.tolist() for own in features], "failed": failed}


def upsets(spells: list[Ints], steps: Floats, errors: Floats, has_stopped: bool) -> list[bool]:
    """Whether the object got upset in each of the first `spells` of a plan's steps.

    It had the `errors` (N,) at the places `steps` (N,). If execution `has_stopped` early, the
    last spell that was begun is to blame.
    """
    failed, first = list[bool](), 0
    for own in spells:
        if not (later := steps >= first).any():
            break
        before, seen = errors[later][0], errors[later & (steps <= own[-1])]
        if before > _ASTRAY:
            return failed
        failed.append(bool(seen.max(initial=0) > before + _UPSET))
        first = own[-1]
    return [*failed[:-1], True] if failed and has_stopped else failed


def _spells(plan: Plan) -> list[Ints]:
    """The runs of steps in which the same three fingers bear the load, cut at each RISKED_TURN."""
    loaded, spells = np.asarray(plan.forces.any(axis=2)), []
    turns = plan.dt * np.linalg.norm(plan.twists[:, 3:], axis=1)
    for run in runs(loaded.astype(int)):
        if loaded[run.start].sum() == 3:
            parts = (turns[run].cumsum() / RISKED_TURN).round().astype(int)
            spells += [np.arange(run.start, run.stop)[part] for part in runs(parts)]
    return spells


class _Expecting(PoseEstimator):
    """It shows the track that the fingers follow, and when that began."""

    due: tuple[Track, float] | None = None

    def expect(self, track: Track | None, start: float = 0.0) -> None:
        super().expect(track, start)
        self.due = None if track is None else (track, start)


def _flawed(plan: Plan, rng: np.random.Generator) -> tuple[MujocoHand | RoughHand, Lockstep]:
    """The rough hand, if the plan is for it. Any other has the object in its fingers already."""
    robot, body, task = plan.scene.robot, plan.scene.object, Task(plan.scene, (plan.pose(0),))
    if robot == makers_allegro():
        rough = drawn_hand(task, int(rng.integers(2**31)))
        return rough, link_to_rough(rough, task)
    friction, mass = body.friction * rng.uniform(*_FRICTIONS), body.mass * rng.uniform(*_MASSES)
    truth = dataclasses.replace(body, friction=friction, mass=mass)
    grip = first_grip(plan)
    start = plan.pose(0), grip.trail.joints[0], Camera(delay=CAMERA_DELAY)
    drag = rng.uniform(0, _JOINT_FRICTION) * robot.max_torque.min()
    world = MujocoHand(dataclasses.replace(plan.scene, object=truth), *start, friction=drag)
    return world, link_to(world, plan.scene, grip)


def _executed(plan: Plan, rng: np.random.Generator) -> tuple[Floats, Floats, bool]:
    """The last three arguments of `upsets`."""
    (world, link), looks = _flawed(plan, rng), []
    link.supervisor.link.estimator = estimator = _Expecting(plan.scene)
    if isinstance(world, MujocoHand):
        estimator.expect(first_grip(plan).sample)

    def look(state: JointState, _: Floats) -> None:
        if estimator.due and not round(1000 * state.time) % _LOOK_STEPS:
            track, began = estimator.due
            due = track.at(np.array([(state.time - began) / SAMPLE]))
            distance, angle = world.object_pose().error_to(due.pose(0))
            looks.append((due.steps[0], angle + distance / plan.scene.object.radius))

    link.before_step.append(look)
    outcome = link.carry_out(ExecutePlan(plan.scene.robot, plan, ExecutionSettings()))
    steps, errors = np.reshape(looks, (-1, 2)).T
    return steps, errors, bool(outcome.setbacks)


def _features_at(plan: Plan, step: int) -> Floats:
    """(TRIPOD_SIZE,), of the three fingers that bear the load."""
    scene, pose, fingers = (
        plan.scene,
        plan.pose(step),
        np.flatnonzero(plan.forces[step].any(axis=1)),
    )
    body, up, joints = scene.object, pose.rotation[2], plan.joints[step : step + 1]
    surfaces, locations = plan.surfaces[step], plan.locations[step]
    touches = [
        touch_features(
            scene, pose, f, surfaces[[f]], locations[[f]], joints[:, scene.robot.slices[f]]
        )
        for f in fingers.tolist()
    ]
    levers = (locations[fingers] - body.center_of_mass) / body.radius
    strain = strains(
        levers[None], patch_middles(body.shape)[1][surfaces[fingers] - 1], up, body.friction
    )
    true_levers, features = map(np.vstack, zip(*touches, strict=True))
    return tripod_features(true_levers, features, up, np.arange(3)[None], strain)[0]

"""Judge a plan against physics, with none of the code that searched for it.

The benchmark counts sound plans with this, and nothing is executed that fails it.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator

import numpy as np
import pinocchio as pin

from contact_mcts_ros.checking.batches import frames_of, length
from contact_mcts_ros.checking.link_meshes import PlacedRobot
from contact_mcts_ros.checking.object_parts import GAP, cores
from contact_mcts_ros.checking.rules import LARGEST_NUMBER, anchor_of, are_near, array_faults
from contact_mcts_ros.checking.samples import sample_faults
from contact_mcts_ros.checking.steps import step_faults, step_wrench_errors
from contact_mcts_ros.compiled.kernels import load_kernels
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.plan import Plan, step_shapes
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task

SHORTEST_DT, LONGEST_DT = 1e-3, 10.0  # s
_DIRECTIONS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))


def plan_faults(plan: Plan, task: Task | None = None, *, free_fingers: bool = True) -> list[str]:
    """Every rule that `plan` or its trajectory breaks; empty for a sound plan.

    With a task, the plan must also be for its scene and pass through its waypoints. With
    `free_fingers` off, the joints of fingers that touch nothing are not judged: that suits the
    paper's methods, which do not plan them, and never a plan that a robot is to execute.
    """
    if malformed := list(_format_faults(plan)) or _unreadable(plan.scene):
        return malformed
    poses = frames_of(plan.positions, plan.orientations)
    found = list(_task_faults(plan, task, poses)) if task else []
    found += step_faults(plan, poses, free_fingers)
    return found if plan.trajectory is None else [*found, *sample_faults(plan, plan.trajectory)]


def trajectory_faults(plan: Plan) -> list[str]:
    """Every rule that the plan's trajectory breaks. Its steps need only be well formed."""
    if plan.trajectory is None:
        return ["the plan has no trajectory"]
    malformed = list(_format_faults(plan)) or _unreadable(plan.scene)
    return malformed or list(sample_faults(plan, plan.trajectory))


def wrench_errors(plan: Plan) -> tuple[float, float]:
    """Mean force error over mass and mean torque error over inertia, as in the paper."""
    errors = step_wrench_errors(plan, frames_of(plan.positions, plan.orientations)).mean(axis=0)
    return float(errors[0]), float(errors[1])


def warm_up(scene: Scene) -> None:
    """Load the scene's meshes and the kernels now, so that its first plan does not wait."""
    PlacedRobot(scene)
    load_kernels()


def _unreadable(scene: Scene) -> list[str]:
    try:
        PlacedRobot(scene)
    except InvalidInputError as error:
        return [str(error)]
    return []


def _format_faults(plan: Plan) -> Iterator[str]:
    """What would make the other rules meaningless."""
    if not plan.succeeded or np.size(plan.positions) == 0:
        yield "the plan has no steps" if plan.succeeded else f"the plan failed: {plan.status.label}"
        return
    if not SHORTEST_DT <= plan.dt <= LONGEST_DT:
        yield f"dt: {plan.dt} must be between {SHORTEST_DT} and {LONGEST_DT} s"
    robot, steps = plan.scene.robot, plan.step_count
    shapes = step_shapes(robot)
    arrays = [(name, getattr(plan, name), (steps, *shape)) for name, shape in shapes.items()]
    for t, contacts in enumerate(plan.environment):
        arrays.append((f"environment[{t}]", contacts, (len(contacts), 6)))
    if len(plan.environment) != steps:
        yield f"environment: {len(plan.environment)} entries for {steps} steps"
    if unreadable := list(array_faults(robot, arrays)):
        yield from unreadable
        return
    if (np.abs(length(plan.orientations) - 1) > 0.01).any():
        yield "orientations: a quaternion does not have unit length"
    count = len(plan.scene.object.shape.surfaces)
    if plan.surfaces.dtype.kind not in "iu" or not np.isin(plan.surfaces, range(count + 1)).all():
        yield f"surfaces: each must be a whole number from 0 to {count}"
    body, table = plan.scene.object, plan.scene.table
    numbers = [body.mass, body.friction, table.friction, table.height, *body.center_of_mass]
    if not (
        np.isfinite([*numbers, *body.inertia.flat]).all() and body.inertia[0, 0] > 0 < body.mass
    ):
        yield "the object and the table need finite figures, and a positive mass and inertia"
    for i, fixture in enumerate(plan.scene.fixtures):
        if not _is_well_formed(fixture):
            name = fixture.title if isinstance(fixture, Fixture) else f"fixtures[{i}]"
            yield f"{name} needs a solid shape, finite figures, and a friction of 0 or more"


def _is_well_formed(fixture: Fixture) -> bool:
    try:
        with np.errstate(all="raise", under="ignore"):
            return _has_sound_figures(fixture)
    except (
        InvalidInputError,
        ArithmeticError,
        AttributeError,
        RuntimeError,
        TypeError,
        ValueError,
    ):
        return False  # Shapes work out their parts when asked, and fail in many ways.


@functools.lru_cache(maxsize=1024)
def _has_sound_figures(fixture: Fixture) -> bool:
    numbers = [fixture.friction, fixture.shape.radius, *fixture.pose.position]
    if not (fixture.friction >= 0 and (np.abs(numbers) < LARGEST_NUMBER).all()):
        return False
    parts = fixture.shape.parts
    is_solid = all((part.planes[:, :3] @ part.centre < part.planes[:, 3]).all() for part in parts)
    return is_solid and bool(cores(fixture.shape, 0.0) and cores(fixture.shape, GAP))


def _task_faults(plan: Plan, task: Task, poses: Floats) -> Iterator[str]:
    own, asked = plan.scene.robot, task.scene.robot
    if (own.name, own.description.digest) != (asked.name, asked.description.digest):
        yield "the robot differs from the task's"
    if not np.allclose(_figures(plan.scene), _figures(task.scene), atol=1e-12):
        yield "the object or the table differs from the task's"
    yield from _other_fixtures(plan.scene.fixtures, task.scene.fixtures)
    anchor = anchor_of(plan.scene.object.shape)
    places = zip(*((each.position, each.orientation) for each in task.waypoints), strict=True)
    poses, waypoints = poses @ anchor, frames_of(*map(np.array, places)) @ anchor
    if task.ignore_orientation:
        waypoints[-1, :3, :3] = poses[-1, :3, :3]
    if not are_near(poses[[0, -1]], waypoints[[0, -1]]).all():
        yield "the plan does not start and end where the task does"
    for i, waypoint in enumerate(waypoints):
        if i > 0 and pin.SE3(waypoint).isApprox(pin.SE3(waypoints[i - 1])):
            continue
        if not (reached := are_near(poses, waypoint)).any():
            yield f"waypoint {i} is never reached"
            return
        poses = poses[reached.argmax() + 1 :]


def _other_fixtures(own: tuple[Fixture, ...], asked: tuple[Fixture, ...]) -> Iterator[str]:
    if own == asked:
        return
    for these, those, words in ((own, asked, "task"), (asked, own, "plan")):
        for fixture in these:
            namesakes = [other for other in those if other.name == fixture.name]
            if not namesakes:
                yield f"{fixture.title} is not in the {words}"
            elif these is asked and not all(_are_alike(fixture, other) for other in namesakes):
                yield f"{fixture.title} differs from the task's"


def _are_alike(a: Fixture, b: Fixture) -> bool:
    """However each came to be described."""

    def figures(fixture: Fixture) -> Floats:
        corners = (fixture.pose.apply(part.vertices) for part in fixture.shape.parts)
        extents = np.sort([(each @ _DIRECTIONS.T).max(axis=0) for each in corners], axis=0)
        return np.r_[fixture.support, fixture.support * fixture.friction, extents.ravel()]

    if not (_is_well_formed(a) and len(a.shape.parts) == len(b.shape.parts)):
        return False
    return np.allclose(figures(a), figures(b), rtol=0, atol=1e-6)


def _figures(scene: Scene) -> Floats:
    """Numbers that tell scenes apart, however each came to be described."""
    body, table = scene.object, scene.table
    extents = (body.shape.vertices @ _DIRECTIONS.T).max(axis=0)
    scalars = [body.mass, body.friction, table.height, table.friction, len(body.shape.parts)]
    scalars += [body.shape.volume if body.shape.is_compound else 0.0]
    return np.concatenate([scalars, body.center_of_mass, body.inertia.ravel(), extents])

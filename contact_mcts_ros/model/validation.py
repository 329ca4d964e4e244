"""The rules on values. Files, parameters, requests and Python callers all go through these.

Each check raises InvalidInputError, naming the field as a file spells it. Whether a task is
possible (above the table, in reach, light enough) is the planner's to say.
"""

from __future__ import annotations

import functools
import numbers
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from contact_mcts_ros.model import limits
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import RigidObject, Robot, Scene, Table
from contact_mcts_ros.model.shape import Box, Cylinder, Shape
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.model.text import brief, naming
from contact_mcts_ros.model.trajectory import Trajectory

WORLD = "world"
_STEPS_PER_PRIMITIVE = 10
# A message of ROS would end a name at a NUL, and cannot hold half a surrogate pair.
_NAME = re.compile(rf"[^\x00-\x1f\ud800-\udfff]{{1,{limits.MAX_FIXTURE_NAME}}}")
# The abstract types are slow to test for, so the usual ones go first.
_REAL, _WHOLE = (int, float, numbers.Real), (int, numbers.Integral)


def check_range(field: str, value: float, low: float, high: float, unit: str = "") -> None:
    """Refuse a value that is NaN or outside [low, high]."""
    if not (isinstance(value, _REAL) and low <= value <= high):
        shown = value.item() if isinstance(value, np.generic) else value
        raise InvalidInputError(
            f"{field}: {brief(shown)} is out of range. "
            f"Give a number from {low:.10g} to {high:.10g}{f' {unit}' if unit else ''}."
        )


def check_time_limit(seconds: float, field: str = "time_limit") -> None:
    """Refuse a time limit that is not positive. A request's 0 must first become the default."""
    if not (isinstance(seconds, _REAL) and 0 < seconds <= limits.MAX_TIME_LIMIT):
        raise InvalidInputError(
            f"{field}: {brief(seconds)} is out of range. "
            f"Give a positive number of seconds, at most {limits.MAX_TIME_LIMIT:.0f}."
        )


def check_improve_time(seconds: float, field: str = "improve_time") -> None:
    """0 asks for the first plan. More than the time limit is allowed, and ends at that limit."""
    check_range(field, seconds, 0, limits.MAX_TIME_LIMIT, "seconds")


def check_speed(speed: float, field: str = "speed") -> None:
    """Refuse what is no share of the top speed. A goal's 0 must first become the default."""
    check_range(field, speed, limits.MIN_SPEED, 1, "(a share of the robot's top speed)")


def check_seed(seed: int, field: str = "seed") -> None:
    check_count(field, seed, 0, limits.MAX_SEED)


def check_frame(frame_id: str, field: str = "header.frame_id") -> None:
    """Refuse a frame other than `world`; empty means `world`."""
    if frame_id not in ("", WORLD, f"/{WORLD}"):
        raise InvalidInputError(
            f"{field}: {brief(frame_id)} is not supported. "
            f"Transform the pose into the frame {WORLD!r}."
        )


def checked_pose(field: str, position: ArrayLike, orientation: ArrayLike) -> Pose:
    """The pose with these numbers; a fault is reported under the name `field`."""
    with naming(field, "."):
        pose = Pose(position, orientation)
    _check_position(field, pose)
    return pose


def check_task(task: Task) -> None:
    """Refuse a task that no file could hold."""
    check_scene(task.scene)
    count = len(task.waypoints)
    check_waypoint_count(count)
    if task.choose_motion and count != 2:
        raise InvalidInputError(
            f"waypoints: there are {count}. For the planner to choose the motion, "
            "give two poses: the start and the goal."
        )
    if task.ignore_orientation and not task.choose_motion:
        raise InvalidInputError(
            "ignore_orientation: true needs the planner to choose the motion. "
            "Give a start and a goal in place of waypoints."
        )
    check_count("steps_per_contact", task.steps_per_contact, 1, limits.MAX_STEPS_PER_CONTACT)
    steps = (count - 1) * _STEPS_PER_PRIMITIVE * task.steps_per_contact
    if steps > limits.MAX_STEPS // 2:  # The other half is left for regrasps.
        raise InvalidInputError(
            f"steps_per_contact: {task.steps_per_contact} with {count} waypoints makes {steps:,} "
            f"steps, over the limit of {limits.MAX_STEPS // 2:,}. Lower it, or split the task."
        )
    for i, pose in enumerate(task.waypoints):
        _check_position(("start", "goal")[i] if task.choose_motion else f"waypoints[{i}]", pose)


def check_waypoint_count(count: int) -> None:
    """Call this before converting a request's poses, so that a huge one is refused at once."""
    if count == 0:
        raise InvalidInputError(
            "waypoints: there are none. List the poses that the object passes through, "
            "its start first, or give a start and a goal."
        )
    if count > limits.MAX_WAYPOINTS:
        raise InvalidInputError(
            f"waypoints: {count:,} are over the limit of {limits.MAX_WAYPOINTS:,}. Split the task."
        )


@functools.lru_cache(maxsize=16)
def check_scene(scene: Scene) -> None:
    check_object(scene.object)
    check_table(scene.table)
    checked_fixtures(scene.fixtures)


def checked_fixtures(fixtures: Iterable[Fixture]) -> tuple[Fixture, ...]:
    """The fixtures. They are taken one by one, so none is read once a limit has been passed."""
    named, parts, corners = dict[str, Fixture](), 0, 0
    for i, fixture in enumerate(fixtures):
        _check_fixture(fixture, f"fixtures[{i}]")
        if fixture.name in named:
            raise InvalidInputError(
                f"fixtures[{i}].name: {brief(fixture.name)} is that of an earlier fixture too. "
                "Give each a name of its own."
            )
        named[fixture.name] = fixture
        parts += len(fixture.shape.parts)
        corners += sum(len(part.vertices) for part in fixture.shape.parts)
        for count, limit, what in (
            (len(named), limits.MAX_FIXTURES, "fixtures"),
            (parts, limits.MAX_FIXTURE_PARTS, "convex parts in all"),
            (corners, limits.MAX_FIXTURE_VERTICES, "corners in all"),
        ):
            if count > limit:
                raise InvalidInputError(
                    f"fixtures: {brief(fixture.name)} takes them over the limit of {limit:,} "
                    f"{what}. Leave out those that are beyond the robot's reach, or simplify them."
                )
    return tuple(named.values())


def _check_fixture(fixture: Fixture, field: str) -> None:
    if not (isinstance(fixture.name, str) and _NAME.fullmatch(fixture.name)):
        raise InvalidInputError(
            f"{field}.name: {brief(fixture.name)} must be text of 1 to "
            f"{limits.MAX_FIXTURE_NAME} characters, without control characters."
        )
    _check_position(f"{field}.pose", fixture.pose)
    check_shape(fixture.shape, field, limits.MAX_FIXTURE_SIZE)
    check_range(f"{field}.friction", fixture.friction, 0, limits.MAX_FRICTION)


def check_table(table: Table) -> None:
    check_range("table.height", table.height, -limits.MAX_DISTANCE, limits.MAX_DISTANCE, "m")
    check_range("table.friction", table.friction, 0, limits.MAX_FRICTION)


def check_object(body: RigidObject, *, trusts_centre: bool = False) -> None:
    """To test the centre of mass takes a mesh's hull, which is most of the time to load one."""
    check_shape(body.shape)
    check_range("object.mass", body.mass, limits.MIN_MASS, limits.MAX_MASS, "kg")
    check_range("object.friction", body.friction, 0, limits.MAX_FRICTION)
    if not (trusts_centre or _is_inside(body.center_of_mass, body.shape.planes)):
        raise InvalidInputError(
            f"object.center_of_mass: {body.center_of_mass.tolist()} is not inside the object. "
            "Give it in metres, in the object's frame."
        )
    if body.given_inertia is not None:
        _check_inertia(body)


def _is_inside(point: Floats, planes: Floats) -> bool:
    return point.shape == (3,) and bool((planes[:, :3] @ point < planes[:, 3]).all())


def is_possible_inertia(unit_inertia: Floats, corners: Floats) -> bool:
    """Whether one kilogram within `corners` (V, 3) of its centre of mass can have this inertia."""
    least, middle, greatest = np.linalg.eigvalsh(unit_inertia)
    bound = min(least + middle, np.square(corners).sum(axis=1).max())
    # A thin plate meets the triangle inequality exactly, so leave room for rounding.
    return bool(least > 0 and greatest <= 1.05 * bound)


def check_shape(
    shape: Shape, field: str = "object", largest: float = limits.MAX_OBJECT_SIZE
) -> None:
    if isinstance(shape, Box):
        check_extents(f"{field}.box", shape.size, largest=largest)
    elif isinstance(shape, Cylinder):
        check_extents(f"{field}.cylinder", (shape.diameter, shape.length), largest=largest)
    else:
        check_extents(f"{field}.vertices", np.ptp(shape.vertices, axis=0), largest=largest)


def check_extents(
    field: str,
    extents: ArrayLike,
    remedy: str = "Give it in metres.",
    largest: float = limits.MAX_OBJECT_SIZE,
) -> None:
    """Refuse a shape's measures that cannot be in metres."""
    sizes = np.asarray(extents, dtype=float)
    shown = " x ".join(f"{size:.4g}" for size in sizes)
    if largest < sizes.max() <= 1000 * largest and sizes.min() > 0:
        raise InvalidInputError(
            f"{field}: the size {shown} is over {largest:g} m, "
            f"so it seems to be in millimetres. {remedy}"
        )
    if not (sizes.min() >= limits.MIN_OBJECT_SIZE and sizes.max() <= largest):
        raise InvalidInputError(
            f"{field}: the size {shown} is out of range. Make each measure "
            f"{limits.MIN_OBJECT_SIZE:g} to {largest:g} m."
        )


def check_plan(plan: Plan) -> None:
    """Refuse a plan that is malformed. Whether it obeys physics is `checking.soundness`'s job."""
    check_scene(plan.scene)
    steps, robot = plan.step_count, plan.scene.robot
    if plan.succeeded != (steps > 0):
        raise InvalidInputError(
            f"steps: there are {steps} with the status {plan.status.label!r}. "
            "A plan has steps exactly when it succeeded. Plan again."
        )
    check_count("the number of steps", steps, 0, limits.MAX_STEPS)
    if steps:
        check_range("dt", plan.dt, 1e-4, 60, "s")
    fingers = len(robot.fingers)
    for field, values, shape in (
        ("pose.position", plan.positions, (3,)),
        ("pose.orientation", plan.orientations, (4,)),
        ("twist", plan.twists, (6,)),
        ("acceleration", plan.accelerations, (6,)),
        ("fingers[].surface", plan.surfaces, (fingers,)),
        ("fingers[].location", plan.locations, (fingers, 3)),
        ("fingers[].force", plan.forces, (fingers, 3)),
        ("fingers[].joints", plan.joints, (len(robot.joint_names),)),
    ):
        if values.shape != (steps, *shape):
            raise InvalidInputError(
                f"steps[].{field}: the shape {values.shape} should be {(steps, *shape)} "
                f"for {robot.name}. Plan again for this robot."
            )
        _check_rows(f"steps[].{field}", values, abs(values) < 1e12, "must be finite")
    count = len(plan.scene.object.shape.surfaces)
    valid = (plan.surfaces >= 0) & (plan.surfaces <= count)
    _check_rows("steps[].fingers[].surface", plan.surfaces, valid, f"must each be 0 to {count}")
    valid = abs(np.linalg.norm(plan.orientations, axis=1) - 1) < 1e-3
    _check_rows("steps[].pose.orientation", plan.orientations, valid, "must be a unit quaternion")
    if len(plan.environment) != steps:
        raise InvalidInputError("steps[].environment: each step needs a list. Plan again.")
    for t, contacts in enumerate(plan.environment):
        if contacts.shape[1:] != (6,) or not (abs(contacts) < 1e12).all():
            raise InvalidInputError(
                f"steps[{t}].environment: {brief(contacts.tolist())} must be finite locations "
                "and forces. Plan again."
            )
    if plan.trajectory is not None:
        check_trajectory(plan.trajectory, robot)


def sample_shapes(robot: Robot) -> dict[str, tuple[int, ...]]:
    """The shape of one sample in each array of a trajectory."""
    return {
        **dict.fromkeys(("times", "steps"), ()),
        **dict.fromkeys(("positions", "velocities", "torques"), (len(robot.joint_names),)),
        "object_positions": (3,),
        "object_orientations": (4,),
        **dict.fromkeys(("points", "normals", "forces"), (len(robot.fingers), 3)),
    }


def check_trajectory(trajectory: Trajectory, robot: Robot) -> None:
    """Refuse one that is malformed, whatever steps it goes with."""
    if tuple(trajectory.joint_names) != robot.joint_names:
        raise InvalidInputError(
            f"trajectory.joint_names: {brief(trajectory.joint_names)} are not those of "
            f"{robot.name}, in their order. Plan again for this robot."
        )
    for name, shape in sample_shapes(robot).items():
        values, wanted = getattr(trajectory, name), (max(len(trajectory), 1), *shape)
        if values.shape != wanted:
            raise InvalidInputError(
                f"trajectory.{name}: the shape {values.shape} should be {wanted}, "
                f"for its times and {robot.name}. Plan again."
            )
        _check_rows(f"trajectory.{name}[]", values, abs(values) < 1e12, "must be finite")
    times, turns = trajectory.times, trajectory.object_orientations
    valid = np.append(times[0] == 0, np.diff(times) > 0)
    _check_rows("trajectory.times[]", times, valid, "must rise from 0")
    valid = abs(np.linalg.norm(turns, axis=1) - 1) < 1e-3
    _check_rows("trajectory.object_orientations[]", turns, valid, "must be a unit quaternion")


def surface_normals(plan: Plan) -> Floats:
    """(T, F, 3): those of the surfaces that the fingers touch, and zero for a free finger."""
    normals = [np.zeros(3), *(surface.normal for surface in plan.scene.object.shape.surfaces)]
    return np.array(normals)[plan.surfaces]


def own_trajectory(plan: Plan) -> Trajectory | None:
    """A well-formed plan's trajectory, unless its steps have since been moved, cut or slowed.

    Its own has a sample at each step, with that step's pose and surfaces, and is nowhere quicker.
    """
    if not (trajectory := plan.trajectory) or not plan.step_count:
        return None
    steps, normals = np.arange(plan.step_count), surface_normals(plan)
    at = np.searchsorted(trajectory.steps, steps).clip(max=len(trajectory) - 1)
    turns = (trajectory.object_orientations[at] * plan.orientations).sum(axis=1)
    is_own = (
        np.array_equal(trajectory.steps[at], steps)
        and not (trajectory.steps[trajectory.steps > steps[-1]] != len(steps)).any()
        and np.diff(trajectory.times[at]).min(initial=plan.dt) > 0.99 * plan.dt
        and abs(trajectory.object_positions[at] - plan.positions).max() < 1e-4  # m
        and abs(turns).min() > 1 - 1e-5
        and np.linalg.norm(trajectory.normals[at] - normals, axis=2).max() < 0.99  # within 60°
    )
    return trajectory if is_own else None


def _check_rows(field: str, values: np.ndarray, valid: np.ndarray, rule: str) -> None:
    if not valid.all():
        t = np.argwhere(~valid)[0, 0]
        raise InvalidInputError(
            f"{field.replace('[]', f'[{t}]', 1)}: {brief(values[t].tolist())} {rule}. Plan again."
        )


def check_count(field: str, value: int, low: float, high: float) -> None:
    if not isinstance(value, _WHOLE):
        raise InvalidInputError(f"{field}: {brief(value)} must be a whole number.")
    check_range(field, value, low, high)


def _check_position(field: str, pose: Pose) -> None:
    if max(map(abs, pose.position.tolist())) > limits.MAX_DISTANCE:
        raise InvalidInputError(
            f"{field}.position: {pose.position.tolist()} is out of reach, over "
            f"{limits.MAX_DISTANCE:g} m away. Give it in metres, in the frame {WORLD!r}."
        )


def _check_inertia(body: RigidObject) -> None:
    inertia: Floats = body.inertia
    if inertia.shape != (3, 3) or not (abs(inertia) < 1e12).all():
        problem = "must be a finite 3 x 3 matrix"
    elif abs(inertia - inertia.T).max() > 1e-6 * abs(inertia).max():
        problem = "must be symmetric"
    elif is_possible_inertia(inertia / body.mass, body.shape.vertices - body.center_of_mass):
        return
    else:
        problem = "is impossible for a body of this size and mass"
    raise InvalidInputError(
        f"object.inertia: {brief(inertia.tolist())} {problem}. Give it in kg m^2 about the "
        "centre of mass, or leave it out to derive it from the shape."
    )

"""Between the model's plain data and ROS messages. What comes in is checked as files are."""

from __future__ import annotations

import array
import dataclasses
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np
from geometry_msgs import msg as geometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header

from contact_mcts_ros import msg
from contact_mcts_ros.files.documents import Document
from contact_mcts_ros.files.fixture_file import parse_fixtures
from contact_mcts_ros.files.schema import pose_document
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.fixture import Fixture, merged
from contact_mcts_ros.model.limits import MAX_FIXTURES
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.model.text import brief, naming
from contact_mcts_ros.model.trajectory import Trajectory
from contact_mcts_ros.model.validation import (
    WORLD,
    check_count,
    check_frame,
    check_plan,
    check_task,
    check_waypoint_count,
    checked_fixtures,
    checked_pose,
    sample_shapes,
)
from contact_mcts_ros.nodes.conversions.scenes import (
    fixture_entry,
    fixture_to_message,
    object_to_message,
    scene_from_messages,
    table_to_message,
    xyz,
)
from contact_mcts_ros.srv import PlanContacts

PLAN_TOPIC = "contact_plan"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# From a header, and the name of the field that holds it, to the pose of its frame in `world`, or to
# None for `world` itself. A node passes its `Frames.locate`.
Locate = Callable[[Header, str], Pose | None]


def only_world(header: Header, field: str) -> None:
    """The `Locate` of a program that does not listen to TF."""
    check_frame(header.frame_id, f"{field}{'.' * bool(field)}header.frame_id")


def status_to_message(status: Status, message: str = "") -> msg.Status:
    return msg.Status(code=int(status), message=message)


def raise_for_status(message: msg.Status) -> None:
    """Raise the failure that a response or a result reports, if any."""
    if message.code != Status.SUCCESS:
        raise ContactMctsError(Status(message.code), message.message)


def pose_to_message(pose: Pose) -> geometry.Pose:
    return _fill_pose(geometry.Pose(), pose.position, pose.orientation)


def placed(pose: Pose, frame: Pose | None, field: str) -> Pose:
    """`pose` in `world`, from a frame that lies at `frame` there. It must come out within reach."""
    if frame is not None:
        pose = Pose.from_matrix(frame.apply(pose.position), frame.rotation @ pose.rotation)
    return checked_pose(field, pose.position, pose.orientation)


def pose_from_message(
    message: geometry.Pose, field: str = "pose", frame: Pose | None = None
) -> Pose:
    """The pose in `world`, as for `placed`. A fault in it is reported under the name `field`."""
    position, turn = xyz(message.position), [*xyz(message.orientation), message.orientation.w]
    if frame is None:
        return checked_pose(field, position, turn)
    with naming(field, "."):
        pose = Pose(position, turn)
    return placed(pose, frame, field)


def stamped_pose_from_message(
    message: geometry.PoseStamped | msg.Fixture, field: str = "pose", locate: Locate = only_world
) -> Pose:
    """The pose in `world`."""
    return pose_from_message(message.pose, f"{field}.pose", locate(message.header, field))


def fixtures_to_messages(fixtures: Iterable[Fixture]) -> list[msg.Fixture]:
    return [fixture_to_message(fixture, pose_to_message(fixture.pose)) for fixture in fixtures]


def fixtures_from_messages(
    messages: Sequence[msg.Fixture], locate: Locate = only_world
) -> tuple[Fixture, ...]:
    """The fixtures, in `world`."""

    def entry(message: msg.Fixture, field: str) -> Document:
        pose = pose_document(stamped_pose_from_message(message, field, locate))
        return fixture_entry(message, field) | {"pose": pose}

    check_count("the number of fixtures", len(messages), 0, MAX_FIXTURES)
    return parse_fixtures([entry(message, f"fixtures[{i}]") for i, message in enumerate(messages)])


def scene_from_request(request: Any, own: Scene, locate: Locate = only_world) -> Scene:
    """The node's `own` scene with the `object`, any `table` and the `fixtures` of a message."""
    scene = scene_from_messages(own, request.object, getattr(request, "table", None))
    fixtures = merged(own.fixtures, fixtures_from_messages(request.fixtures, locate))
    return dataclasses.replace(scene, fixtures=checked_fixtures(fixtures))


def task_to_request(task: Task, *, seed: int = 0, time_limit: float = 0.0) -> PlanContacts.Request:
    """The request for a task. The robot is the node's."""
    return PlanContacts.Request(
        waypoints=[pose_to_message(pose) for pose in task.waypoints],
        time_limit=float(time_limit),
        choose_motion=task.choose_motion,
        ignore_orientation=task.ignore_orientation,
        steps_per_contact=task.steps_per_contact,
        seed=seed,
        object=object_to_message(task.scene.object),
        table=table_to_message(task.scene.table),
        fixtures=fixtures_to_messages(task.scene.fixtures),
    )


def task_from_request(
    request: PlanContacts.Request, own: Scene, locate: Locate = only_world
) -> Task:
    """The task of a request. Fields left at zero take their values from the node's `own` scene."""
    check_waypoint_count(len(request.waypoints))
    frame = locate(request.header, "")
    task = Task(
        scene_from_request(request, own, locate),
        tuple(
            pose_from_message(p, f"waypoints[{i}]", frame) for i, p in enumerate(request.waypoints)
        ),
        request.steps_per_contact or 1,
        request.choose_motion,
        request.ignore_orientation,
    )
    check_task(task)
    return task


def plan_to_message(
    plan: Plan, stamp: Any = None, own: Collection[str] | None = None
) -> msg.ContactPlan:
    """The plan with its scene. `stamp` is a builtin_interfaces/Time.

    Given the names of a request's `own` fixtures, it leaves out the standing ones. A copy of one
    would hide a later change of it.
    """
    fixtures = [each for each in plan.scene.fixtures if own is None or each.name in own]
    message = msg.ContactPlan(
        header=Header(frame_id=WORLD, **({} if stamp is None else {"stamp": stamp})),
        robot=plan.scene.robot.name,
        object=object_to_message(plan.scene.object),
        table=table_to_message(plan.scene.table),
        fixtures=fixtures_to_messages(fixtures),
        dt=float(plan.dt),
        steps=[_step(plan, t) for t in range(plan.step_count)],
    )
    if plan.trajectory:
        message.trajectory.joint_names = list(plan.trajectory.joint_names)
        for name in sample_shapes(plan.scene.robot):
            values = np.asarray(getattr(plan.trajectory, name), float)
            setattr(message.trajectory, name, array.array("d", values.tobytes()))
    return message


def plan_from_message(message: msg.ContactPlan, own: Scene, locate: Locate = only_world) -> Plan:
    """The plan, checked for form but not for physics. It must have steps.

    Fields left at zero take their values from the node's `own` scene. Raises WRONG_ROBOT for a plan
    that names another robot or has other joints. Only the object's poses are in the header's frame,
    which is taken where it was at the stamp: all other vectors are in the object's.
    """
    frame = locate(message.header, "plan")
    steps = message.steps
    if not steps:
        raise InvalidInputError("plan.steps: there are none. Send a plan whose status was SUCCESS.")
    _check_robot(message, own.robot)
    poses = [
        pose_from_message(step.pose, f"plan.steps[{t}].pose", frame) for t, step in enumerate(steps)
    ]
    scene = scene_from_request(message, own, locate)
    plan = dataclasses.replace(
        Plan.failed(scene, Status.SUCCESS, ""),
        dt=message.dt,
        positions=np.array([pose.position for pose in poses]),
        orientations=np.array([pose.orientation for pose in poses]),
        twists=np.array([_six(step.twist) for step in steps]),
        accelerations=np.array([_six(step.acceleration) for step in steps]),
        surfaces=np.array([[finger.surface for finger in step.fingers] for step in steps]),
        locations=np.array([[xyz(finger.location) for finger in step.fingers] for step in steps]),
        forces=np.array([[xyz(finger.force) for finger in step.fingers] for step in steps]),
        joints=np.array([[q for finger in step.fingers for q in finger.joints] for step in steps]),
        environment=tuple(
            np.reshape([xyz(c.location) + xyz(c.force) for c in step.environment], (-1, 6))
            for step in steps
        ),
        trajectory=_trajectory(message.trajectory, own.robot),
    )
    check_plan(plan)
    if frame is None or not (given := plan.trajectory):
        return plan
    turns = Rotation.from_quat(frame.orientation.copy()) * Rotation(given.object_orientations)
    in_world = dataclasses.replace(
        given,
        object_positions=frame.apply(given.object_positions),
        object_orientations=turns.as_quat(),
    )
    return dataclasses.replace(plan, trajectory=in_world)


def _trajectory(message: msg.Trajectory, robot: Robot) -> Trajectory | None:
    """An array of the wrong size stays flat, for `check_plan` to name."""
    arrays, count = {}, len(message.times)
    for name, shape in sample_shapes(robot).items():
        flat = np.array(getattr(message, name))
        arrays[name] = flat.reshape(count, *shape) if flat.size == count * np.prod(shape) else flat
    is_given = any(values.size for values in arrays.values())
    return Trajectory(tuple(message.joint_names), **arrays) if is_given else None


def _check_robot(message: msg.ContactPlan, robot: Robot) -> None:
    if message.robot.lower() not in ("", robot.name.lower(), robot.source.lower()):
        raise ContactMctsError(
            Status.WRONG_ROBOT,
            f"plan.robot: {brief(message.robot)} is not this robot. Plan again for {robot.name}.",
        )
    expected = [len(finger.joints) for finger in robot.fingers]
    for t, step in enumerate(message.steps):
        if (found := [len(finger.joints) for finger in step.fingers]) != expected:
            raise ContactMctsError(
                Status.WRONG_ROBOT,
                f"plan.steps[{t}].fingers: they have {brief(found)} joints, but those of "
                f"{robot.name} have {expected}. Plan again for this robot.",
            )


def _step(plan: Plan, t: int) -> msg.PlanStep:
    # A constructor makes every part's default even when the part is given, so fill those in.
    step = msg.PlanStep()
    _fill_pose(step.pose, plan.positions[t], plan.orientations[t])
    _fill(step.twist.linear, step.twist.angular, plan.twists[t].tolist())
    _fill(step.acceleration.linear, step.acceleration.angular, plan.accelerations[t].tolist())
    for i, joints in enumerate(plan.scene.robot.slices):
        finger = msg.FingerContact(
            surface=int(plan.surfaces[t, i]), joints=plan.joints[t, joints].tolist()
        )
        values = plan.locations[t, i].tolist() + plan.forces[t, i].tolist()
        _fill(finger.location, finger.force, values)
        step.fingers.append(finger)
    for values in plan.environment[t].tolist():
        contact = msg.EnvironmentContact()
        _fill(contact.location, contact.force, values)
        step.environment.append(contact)
    return step


def _fill(first: Any, second: Any, values: list[float]) -> None:
    """Put six numbers into two points or vectors."""
    first.x, first.y, first.z, second.x, second.y, second.z = values


def _fill_pose(message: geometry.Pose, position: Floats, orientation: Floats) -> geometry.Pose:
    place, turn = message.position, message.orientation
    place.x, place.y, place.z = position.tolist()
    turn.x, turn.y, turn.z, turn.w = orientation.tolist()
    return message


def _six(message: geometry.Twist | geometry.Accel) -> list[float]:
    return xyz(message.linear) + xyz(message.angular)

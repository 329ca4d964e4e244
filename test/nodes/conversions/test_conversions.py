import dataclasses
import json
import math

import numpy as np
import pytest
from geometry_msgs.msg import Point, Quaternion
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header

from contact_mcts_ros import msg
from contact_mcts_ros.files.object_file import built_in_objects, load_object, parse_object
from contact_mcts_ros.files.plan_file import load_plan, plan_document
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.files.task_file import task_document
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene, Table
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.nodes.conversions import plans as conversions
from contact_mcts_ros.nodes.conversions.scenes import object_from_message, object_to_message
from contact_mcts_ros.srv import PlanContacts
from paths import SAMPLES
from ros_requests import pose, slide

OWN = Scene.usual(load_robot("trifinger_pro"))
OTHER = Scene(OWN.robot, load_object("wedge", OWN.robot), Table(0.01, 0.7))


def over_the_wire(message):
    return deserialize_message(serialize_message(message), type(message))


def random_plan(scene, steps=3):
    """Every number differs, so that a swap of two fields shows."""
    rng = np.random.default_rng(0)
    poses = [Pose(rng.normal(size=3), rng.normal(size=4)) for _ in range(steps)]
    return dataclasses.replace(
        Plan.failed(scene, Status.SUCCESS, ""),
        dt=0.1,
        positions=np.array([each.position for each in poses]),
        orientations=np.array([each.orientation for each in poses]),
        twists=rng.normal(size=(steps, 6)),
        accelerations=rng.normal(size=(steps, 6)),
        surfaces=rng.integers(0, 5, (steps, 3)),
        locations=rng.normal(size=(steps, 3, 3)),
        forces=rng.normal(size=(steps, 3, 3)),
        joints=rng.normal(size=(steps, 9)),
        environment=tuple(rng.normal(size=(count, 6)) for count in range(steps)),
    )


def test_the_message_has_every_status_under_its_number():
    constants = {name: getattr(msg.Status, name) for name in vars(msg.Status) if name.isupper()}
    del constants["SLOT_TYPES"]
    assert constants == {status.name: status.value for status in Status}


def test_a_plan_arrives_unchanged_at_a_node_with_another_object():
    plan = random_plan(OTHER)
    arrived = conversions.plan_from_message(over_the_wire(conversions.plan_to_message(plan)), OWN)
    assert plan_document(arrived) == plan_document(plan)


def test_a_trajectory_arrives_unchanged_and_its_poses_follow_the_headers_frame():
    plan, frame = load_plan(SAMPLES / "plan_format_3.json"), Pose([1, 2, 3], [0.1, 0.5, -0.3, 0.2])
    message = over_the_wire(conversions.plan_to_message(plan))
    assert message.trajectory.torques[6 * 5 + 2] == plan.trajectory.torques[5, 2]
    arrived = conversions.plan_from_message(message, plan.scene)
    assert plan_document(arrived)["trajectory"] == plan_document(plan)["trajectory"]
    moved = conversions.plan_from_message(message, plan.scene, lambda *_: frame)
    assert moved.trajectory.pose(-1).error_to(moved.pose(-1)) == pytest.approx((0, 0), abs=1e-7)
    assert moved.positions[-1] == pytest.approx(frame.apply(plan.positions[-1]))
    assert np.array_equal(moved.trajectory.points, plan.trajectory.points)


@pytest.mark.parametrize("name", ["joint_names", "positions", "object_orientations", "forces"])
def test_a_trajectorys_array_of_the_wrong_size_is_named(name):
    plan = load_plan(SAMPLES / "plan_format_3.json")
    message = conversions.plan_to_message(plan)
    getattr(message.trajectory, name).pop()
    with pytest.raises(ContactMctsError, match=f"trajectory.{name}: "):
        conversions.plan_from_message(message, plan.scene)


def test_a_plan_of_only_dt_and_steps_is_for_the_nodes_own_scene():
    steps = conversions.plan_to_message(random_plan(OWN)).steps
    assert conversions.plan_from_message(msg.ContactPlan(dt=0.1, steps=steps), OTHER).scene == OTHER


@pytest.mark.parametrize(
    ("spoil", "status", "words"),
    [
        (lambda m: setattr(m, "robot", "trifinger_edu"), Status.WRONG_ROBOT, "trifinger_edu"),
        (lambda m: m.steps[1].fingers.pop(), Status.WRONG_ROBOT, r"steps\[1\].fingers"),
        (lambda m: m.steps[2].fingers[0].joints.pop(), Status.WRONG_ROBOT, r"\[2, 3, 3\]"),
        (lambda m: m.steps.clear(), Status.INVALID_INPUT, "steps: there are none"),
        (lambda m: setattr(m, "dt", 0.0), Status.INVALID_INPUT, "dt: 0.0"),
        (lambda m: setattr(m.header, "frame_id", "map"), Status.INVALID_INPUT, "'map'"),
        (lambda m: setattr(m.steps[1].twist.linear, "x", math.nan), Status.INVALID_INPUT, "twist"),
        (lambda m: setattr(m.steps[0].fingers[0], "surface", 7), Status.INVALID_INPUT, "surface"),
    ],
)
def test_a_malformed_plan_is_refused(spoil, status, words):
    message = conversions.plan_to_message(random_plan(OWN))
    spoil(message)
    with pytest.raises(ContactMctsError, match=words) as refusal:
        conversions.plan_from_message(message, OWN)
    assert refusal.value.status is status


@pytest.mark.parametrize("name", built_in_objects())
def test_every_kind_of_object_arrives_unchanged(name):
    body = load_object(name, OWN.robot)
    assert object_from_message(over_the_wire(object_to_message(body)), OWN.object) == body
    assert object_from_message(msg.RigidObject(file=name.upper()), OWN.object) == body


def test_object_fields_left_at_zero_come_from_the_node():
    assert object_from_message(msg.RigidObject(), OTHER.object) == OTHER.object
    heavier = object_from_message(msg.RigidObject(mass=0.2), OWN.object)
    assert heavier == dataclasses.replace(OWN.object, mass=0.2)
    half = object_from_message(msg.RigidObject(box=[0.065, 0.065, 0.0325]), OWN.object)
    assert (half.mass, half.friction) == pytest.approx((0.047, 0.5))


def test_a_mesh_in_a_request_gives_its_solid():
    corners = [Point(), Point(x=0.06), Point(y=0.06), Point(z=0.06)]
    message = msg.RigidObject(vertices=corners, triangles=[0, 2, 1, 0, 1, 3, 0, 3, 2, 1, 2, 3])
    assert object_from_message(message, OWN.object).center_of_mass == pytest.approx([0.015] * 3)


def test_an_object_of_convex_parts_arrives_unchanged():
    entry = json.loads((SAMPLES / "plan_format_2.json").read_text())["object"]
    entry["parts"][1].insert(0, np.mean(entry["parts"][1], axis=0).tolist())  # no corner
    body = parse_object(entry, OWN.object)
    arrived = object_from_message(over_the_wire(object_to_message(body)), OWN.object)
    assert arrived == body and len(arrived.shape.parts) == 2


def test_a_task_arrives_unchanged():
    task = Task(OTHER, (Pose((0, 0, 0.1)), Pose((0.1, 0, 0.2), (1, 2, 3, 4))), 3, True, True)
    request = over_the_wire(conversions.task_to_request(task))
    assert task_document(conversions.task_from_request(request, OWN)) == task_document(task)


def turned(**quaternion):
    second = pose()
    second.orientation = Quaternion(**quaternion)
    return PlanContacts.Request(waypoints=[pose(), second])


def test_a_quaternion_and_its_negative_are_the_same_request():
    requests = turned(z=0.38, w=0.92), turned(z=-0.38, w=-0.92)
    first, second = (task_document(conversions.task_from_request(r, OWN)) for r in requests)
    assert first == second


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (PlanContacts.Request(), "waypoints: there are none"),
        (PlanContacts.Request(waypoints=[pose()] * 1001), "over the limit"),
        (turned(w=0.0), r"waypoints\[1\].orientation"),
        (slide(math.nan), r"waypoints\[1\].position: \[nan"),
        (slide(header=Header(frame_id="base_link")), "frame_id: 'base_link'"),
        (slide(steps_per_contact=101), "steps_per_contact: 101"),
        (slide(ignore_orientation=True), "ignore_orientation"),
        (slide(object=msg.RigidObject(mass=-1.0)), "object.mass: -1.0"),
        (slide(object=msg.RigidObject(friction=math.nan)), "object.friction"),
        (slide(object=msg.RigidObject(box=[0.1, 0.1])), "object.box"),
        (slide(object=msg.RigidObject(box=[65.0] * 3)), "millimetres"),
        (slide(object=msg.RigidObject(box=[0.1] * 3, cylinder=[0.1, 0.1])), "Keep one"),
        (slide(object=msg.RigidObject(box=[0.1] * 3, file="wedge")), "Keep one"),
        (slide(object=msg.RigidObject(file="wegde")), "Did you mean 'wedge'"),
        (slide(object=msg.RigidObject(vertices=[Point()] * 4, triangles=[0, 1])), "triangles"),
        (slide(table=msg.Table(friction=-1.0)), "table.friction: -1.0"),
    ],
)
def test_a_malformed_request_names_its_fault(request_, words):
    with pytest.raises(ContactMctsError, match=words) as refusal:
        conversions.task_from_request(request_, OWN)
    assert refusal.value.status is Status.INVALID_INPUT

"""Poses in other frames than world: without tf2_ros, and with it wherever it is installed."""

import math
import sys
import threading
from types import SimpleNamespace

import pytest
from geometry_msgs.msg import PoseStamped, TransformStamped
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.msg import ContactPlan, ContactQuery, Status
from contact_mcts_ros.nodes.conversions import plans
from contact_mcts_ros.nodes.conversions.scenes import vector, xyz
from contact_mcts_ros.nodes.parts import object_poses
from contact_mcts_ros.nodes.parts.frames import Frames, NoTransformError
from contact_mcts_ros.nodes.parts.robot_topics import stamp_of
from contact_mcts_ros.srv import CheckKinematics, PlanContacts
from ros_requests import ask
from sketched_plans import sketched_plan

CAMERA = Pose((0.3, -0.2, 12.0), (0.8, 0.2, -0.1, 0.3))  # farther than a pose in world may be
START, END = Pose((0, 0, 0.0325)), Pose((0.03, 0, 0.0325), (0, 0, 0.1, 1))


def seen_from(frame, pose):
    inverse = frame.rotation.T
    seen = Pose.from_matrix(inverse @ (pose.position - frame.position), inverse @ pose.rotation)
    return plans.pose_to_message(seen)


def header(frame="camera", time=0.0):
    return Header(frame_id=frame, stamp=stamp_of(time))


def sighted(frame="camera", time=0.0, at=CAMERA):
    return PoseStamped(header=header(frame, time), pose=seen_from(at, END))


def transform(child, pose, time=0.0, parent="world"):
    message = TransformStamped(header=header(parent, time), child_frame_id=child)
    message.transform.translation = vector(pose.position.tolist())
    message.transform.rotation = plans.pose_to_message(pose).orientation
    return message


def in_camera(plan):
    message = plans.plan_to_message(plan)
    message.header = header()
    for t, step in enumerate(message.steps):
        step.pose = seen_from(CAMERA, plan.pose(t))
    return message


def is_at(pose, wanted):
    return pose.error_to(wanted) == pytest.approx((0, 0), abs=1e-6)


class Tracker:
    """Publishes poses to an ObjectPoses, and keeps what comes of each."""

    def __init__(self, ros, frames):
        self._ros, self.outcomes = ros, []
        object_poses.ObjectPoses(ros.node, frames, self.outcomes.append, self.outcomes.append)
        self._taken = ros.collect(PoseStamped, "object_pose")
        self._poses = ros.node.create_publisher(PoseStamped, "object_pose", 10)
        ros.wait_for("Subscribers", lambda: self._poses.get_subscription_count() == 2)

    def send(self, message):
        self._taken.clear()
        self._poses.publish(message)
        self._ros.wait_for("The pose", lambda: self._taken)

    def next(self):
        return self._ros.wait_for("An outcome", lambda: self.outcomes, 60).pop(0)


def test_goals_requests_and_plans_are_brought_into_world():
    plan, locate = sketched_plan(), lambda header, field: {"camera": CAMERA}[header.frame_id]
    assert is_at(plans.stamped_pose_from_message(sighted(), "goal", locate), END)
    waypoints = [seen_from(CAMERA, pose) for pose in (START, END)]
    request = PlanContacts.Request(header=header(), waypoints=waypoints)
    assert is_at(plans.task_from_request(request, plan.scene, locate).waypoints[1], END)
    read = plans.plan_from_message(in_camera(plan), plan.scene, locate)
    assert all(is_at(read.pose(t), plan.pose(t)) for t in range(len(plan.positions)))


def test_without_tf2_world_works_and_any_other_frame_is_named(ros, monkeypatch):
    monkeypatch.setitem(sys.modules, "tf2_ros", None)
    frames = Frames(ros.node)
    for name in ("", "world", "/world"):
        assert is_at(frames.to_world(END, header(name), "goal"), END)
    with pytest.raises(InvalidInputError, match=r"goal.header.frame_id: 'map' .*Install tf2_ros"):
        frames.to_world(END, header("map"), "goal")
    frames.publish("object", END, 1.0)
    assert not frames.publishes("object")
    tracker = Tracker(ros, frames)
    tracker.send(sighted())
    assert "'camera' needs TF" in tracker.next()
    tracker.send(sighted("world", 2.5, Pose((0, 0, 0))))
    assert tracker.next().time == 2.5


def test_a_pose_waits_for_its_transform_but_not_for_ever(ros, monkeypatch):
    known = {"camera": 1.0}  # the newest stamp of each frame

    def locate(header, field, wait):
        if header.stamp.sec > known.get(header.frame_id, -1):
            raise NoTransformError(f"{header.frame_id} is unknown.")
        return CAMERA

    monkeypatch.setattr(object_poses, "_PATIENCE", math.inf)
    frames = SimpleNamespace(available=True, locate=locate, publishes=lambda name: name == "object")
    tracker = Tracker(ros, frames)
    for time in (1.0, 2.0, 3.0):
        tracker.send(sighted(time=time))
    assert (tracker.next().time, tracker.outcomes) == (1.0, [])
    known["camera"] = 3.0
    assert [tracker.next().time, tracker.next().time] == [2.0, 3.0]
    monkeypatch.setattr(object_poses, "_PATIENCE", 0.0)
    tracker.send(sighted("other"))
    assert "other is unknown" in tracker.next()
    monkeypatch.setattr(object_poses, "_PATIENCE", math.inf)
    for name in ("other", "camera", "object"):  # The lost frame holds up no other.
        tracker.send(sighted(name))
    assert "other is unknown" in tracker.next()
    assert is_at(tracker.next().pose, END)
    assert "object_frame" in tracker.next()


@pytest.fixture
def tf2():
    return pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a system ROS 2")


def test_a_moving_frame_is_taken_at_the_stamp_and_each_refusal_says_why(tf2, ros):
    frames, moving = Frames(ros.node), tf2.TransformBroadcaster(ros.node)
    fixed = tf2.StaticTransformBroadcaster(ros.node)
    fixed.sendTransform([transform("lens", CAMERA, parent="arm"), transform("cup", END, 0, "moon")])
    ros.wait_for("The listener", moving.pub_tf.get_subscription_count)
    moving.sendTransform(transform("nan", Pose((0, 0, 0)), 1.0, "nan"))  # TF must outlive this.
    path = [transform("arm", Pose((x, 0, 0)), time) for x, time in ((0, 10.0), (0.2, 12.0))]
    threading.Timer(0.2, moving.sendTransform, [path]).start()  # It comes during the wait.
    for time, x in ((11.0, 0.1), (0.0, 0.2)):
        found = frames.to_world(Pose((0, 0, 0)), header("/arm", time), "goal", wait=60)
        assert found.position == pytest.approx([x, 0, 0])
    lens = frames.locate(header("lens", 10.5), wait=60)
    assert is_at(lens, Pose((0.35, -0.2, 12.0), CAMERA.orientation))
    for name, time, words in (
        ("nowhere", 0.0, "'nowhere' .* Publish a transform"),
        ("cup", 0.0, "'cup' .* Publish a transform"),
        ("lens", 13.0, "'lens' .*future.* Stamp the pose"),
        ("lens", 9.0, "'lens' .*past.* Stamp the pose"),
        ("lens", -1.0, "negative stamp"),
        ("//arm", 0.0, "goal.header.frame_id"),
    ):
        with pytest.raises(InvalidInputError, match=words):
            frames.locate(header(name, time), "goal", wait=0)

    frames.publish("object", END, 11.0)
    assert is_at(frames.locate(header("object", 11.0), wait=60), END)
    tracker = Tracker(ros, frames)
    tracker.send(sighted("arm", 13.0, Pose((0.3, 0, 0))))
    moving.sendTransform(transform("arm", Pose((0.4, 0, 0)), 14.0))
    assert is_at(tracker.next().pose, END)


def test_the_nodes_take_a_frame_of_tf(tf2, ros):
    tf2.StaticTransformBroadcaster(ros.node).sendTransform(transform("camera", CAMERA))
    nodes = [ros.start(name) for name in ("planner", "kinematics_checker")]
    nodes.append(ros.start("plan_visualizer", loop=False))
    ros.wait_until_ready(*nodes)

    def listeners():
        found = ros.node.get_subscriptions_info_by_topic("/tf_static")
        return [each for each in found if each.node_namespace == f"/{ros.namespace}"]

    ros.wait_for("The listeners", lambda: len(listeners()) == 3, 60)

    waypoints = [seen_from(CAMERA, pose) for pose in (START, END)]
    response = ask(ros, PlanContacts.Request(header=header(time=5.0), waypoints=waypoints))
    assert response.plan.header.frame_id == "world", response.status.message
    assert is_at(plans.pose_from_message(response.plan.steps[-1].pose), END)
    status = ask(ros, PlanContacts.Request(header=header("map"), waypoints=waypoints)).status
    assert status.code == Status.INVALID_INPUT and "'map'" in status.message

    def joints(frame, pose):
        queries = [ContactQuery(pose=pose, surfaces=[3, 4, 0])]
        request = CheckKinematics.Request(header=header(frame), queries=queries)
        return list(ros.call(CheckKinematics, "check_kinematics", request).results[0].joints)

    assert joints("camera", waypoints[0]) == pytest.approx(
        joints("world", plans.pose_to_message(START)), abs=1e-5
    )

    plan, arrays = sketched_plan(), ros.collect(MarkerArray, "plan_markers", plans.LATCHED)
    ros.node.create_publisher(ContactPlan, "contact_plan", plans.LATCHED).publish(in_camera(plan))
    poses = ros.node.create_publisher(PoseStamped, "object_pose", 1)
    ros.node.create_timer(0.1, lambda: poses.publish(sighted()))

    def shown(namespace, position):
        markers = (m for array in arrays for m in array.markers if m.ns == namespace)
        return any(xyz(m.pose.position) == pytest.approx(list(position), abs=1e-6) for m in markers)

    ros.wait_for("The plan's end", lambda: shown("object", plan.positions[-1]), 60)
    ros.wait_for("The observed object", lambda: shown("observed_object", END.position), 60)

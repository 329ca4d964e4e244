"""plan_visualizer as a process, the RViz config, and recording from topics."""

import signal

import numpy as np
import pytest
import rclpy
import yaml
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message
from rosbags.rosbag2 import Reader
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import Marker, MarkerArray

from contact_mcts_ros.display import recording
from contact_mcts_ros.display.run_log import RunLog
from contact_mcts_ros.files.resources import share_folder
from contact_mcts_ros.model.shape import Cylinder
from contact_mcts_ros.msg import ContactPlan
from contact_mcts_ros.nodes.conversions.plans import LATCHED, plan_to_message, pose_to_message
from contact_mcts_ros.nodes.conversions.scenes import xyz
from contact_mcts_ros.nodes.launching.client import Client
from contact_mcts_ros.nodes.launching.topic_capture import _Listener, listen
from contact_mcts_ros.nodes.parts.robot_topics import stamp_of
from ros_helpers import Ros
from sketched_plans import sketched_plan, sketched_run

CONFIG = share_folder() / "config" / "plan.rviz"
RVIZ = yaml.safe_load(CONFIG.read_text())["Visualization Manager"]


@pytest.fixture(scope="module")
def plan():
    return sketched_plan()


class Viewer:
    """Subscribes as the RViz config says, and keeps markers by RViz's rules."""

    def __init__(self, ros: Ros):
        self.ros, self.markers, self.history = ros, {}, []
        topic = RVIZ["Displays"][0]["Topic"]
        qos = rclpy.qos.QoSProfile(
            depth=topic["Depth"],
            reliability=rclpy.qos.ReliabilityPolicy[topic["Reliability Policy"].upper()],
            durability=rclpy.qos.DurabilityPolicy[
                topic["Durability Policy"].upper().replace(" ", "_")
            ],
        )
        ros.node.create_subscription(MarkerArray, topic["Value"], self.receive, qos)

    def receive(self, message):
        assert len({(m.ns, m.id) for m in message.markers}) == len(message.markers)
        for marker in message.markers:
            assert marker.header.frame_id == RVIZ["Global Options"]["Fixed Frame"]
            if marker.action == Marker.DELETEALL:
                self.markers.clear()
            elif marker.action == Marker.DELETE:
                self.markers.pop((marker.ns, marker.id), None)
            else:
                self.markers[marker.ns, marker.id] = marker
        self.history.append(self.place("object"))

    def place(self, namespace):
        marker = self.markers.get((namespace, 0))
        return marker and xyz(marker.pose.position)

    def wait_for_place(self, namespace, position):
        wanted = pytest.approx(list(position))
        self.ros.wait_for(f"{namespace} at {position}", lambda: self.place(namespace) == wanted)

    def wait_for_bare_table(self):
        self.ros.wait_for("A bare table", lambda: {ns for ns, _ in self.markers} == {"table"})


def test_a_plan_is_played_reaches_a_late_viewer_and_vanishes_when_replaced(ros, plan):
    node = ros.start("plan_visualizer", loop=False)
    viewer = Viewer(ros)
    viewer.wait_for_bare_table()
    plans = ros.node.create_publisher(ContactPlan, "contact_plan", LATCHED)

    plans.publish(plan_to_message(plan))
    viewer.wait_for_place("object", plan.positions[-1])
    assert {("forces", 0), ("friction_cones", 1), ("fingertip_paths", 2)} <= set(viewer.markers)
    assert ("contacts", 2) not in viewer.markers

    late = Viewer(ros)  # The picture is still, so only the latch can bring it.
    ros.wait_for("The latched markers", lambda: late.markers)
    assert late.markers == viewer.markers

    plans.publish(ContactPlan())
    viewer.wait_for_bare_table()

    puck = sketched_plan(shape=Cylinder(0.08, 0.03))
    plans.publish(plan_to_message(puck))
    viewer.wait_for_place("object", puck.positions[-1])
    corners = np.array([xyz(point) for point in viewer.markers["object", 0].points])
    assert np.ptp(corners, axis=0) == pytest.approx([0.08, 0.08, 0.03], abs=1e-3)

    plans.publish(plan_to_message(sketched_plan("nyu_double_finger")))
    viewer.wait_for_bare_table()
    ros.wait_for("A warning", lambda: "Plan again for trifinger_pro" in node.log)

    node.signal(signal.SIGINT)
    assert node.wait() == 0


def test_an_earlier_plan_loops_beside_the_observed_object_while_the_clock_stands(ros, plan):
    ros.node.create_publisher(ContactPlan, "contact_plan", LATCHED).publish(plan_to_message(plan))
    poses = ros.node.create_publisher(PoseStamped, "object_pose", 1)
    ros.start("plan_visualizer", use_sim_time=True)
    viewer = Viewer(ros)
    viewer.wait_for_place("object", plan.positions[-1])
    viewer.history.clear()
    ros.wait_for("A replay", lambda: any(x < plan.positions[-2, 0] for x, _, _ in viewer.history))

    def is_seen():
        poses.publish(PoseStamped(pose=pose_to_message(plan.pose(2))))
        return viewer.place("observed_object") == pytest.approx(list(plan.positions[2]))

    ros.wait_for("The observed object", is_seen)


def test_the_listener_matches_joints_by_name_and_leaves_out_nonsense(plan):
    log, names = RunLog(plan.scene), list(plan.scene.robot.joint_names)[::-1]
    values = plan.joints[0, ::-1].tolist()
    good = JointState(name=names, position=values, velocity=values, effort=values)
    short = JointState(name=names[1:], position=values[1:], velocity=values[1:], effort=values[1:])
    seen, unseen = PoseStamped(pose=pose_to_message(plan.pose(1))), PoseStamped()
    good.header.stamp, seen.header.stamp = stamp_of(12.5), stamp_of(12.25)
    unseen.pose.orientation.w = 0.0

    with Client("rig", context=rclpy.get_default_context()) as robot, listen(log, "rig"):
        topics = {"joint_states": (short, good), "joint_torques": (short, good)}
        topics["joint_commands"] = tuple(Float64MultiArray(data=v) for v in (values[1:], values))
        senders = [
            (robot.node.create_publisher(type(messages[0]), topic, 10), messages)
            for topic, messages in (topics | {"object_pose": (unseen, seen)}).items()
        ]

        def is_heard():
            for publisher, messages in senders:
                for message in messages:
                    publisher.publish(message)
            return all(map(len, (log.states, log.torques, log.targets, log.poses)))

        robot.wait_for("The four topics", is_heard)
        plans = robot.node.create_publisher(ContactPlan, "contact_plan", LATCHED)
        plans.publish(plan_to_message(plan))
        robot.wait_for("The plan", lambda: log.plans)

    for series, time, row in (
        (log.states, 12.5, np.tile(plan.joints[0], 2)),
        (log.torques, 12.5, plan.joints[0]),
        (log.poses, 12.25, [*plan.positions[1], *plan.orientations[1]]),
    ):
        times, rows = series.table()
        assert set(times) == {time}
        assert np.allclose(rows, row)
    assert np.allclose(log.targets.table()[1], values)
    assert log.plans[0][0] == 12.5


def test_ros_itself_decodes_every_message_of_a_recording(plan, tmp_path):
    recording.write_recording(sketched_run(plan), tmp_path / "run.mcap")
    kinds = {kind.__name__: kind for kind in (JointState, PoseStamped, MarkerArray)}
    with Reader(tmp_path / "run.mcap") as bag:
        last = {
            connection.topic: deserialize_message(
                bytes(data), kinds[connection.msgtype.rpartition("/")[2]]
            )
            for connection, _, data in bag.messages()
        }
    assert np.array_equal(last["/joint_states"].position, plan.joints[-1])
    assert np.array_equal(last["/joint_torques"].effort, -0.1 * plan.joints[-1])
    assert last["/object_pose"].pose == pose_to_message(plan.pose(-1))
    kinds_drawn = {marker.ns: marker.type for marker in last["/plan_markers"].markers}
    assert kinds_drawn["forces"] == Marker.ARROW
    assert kinds_drawn["contacts"] == Marker.SPHERE
    assert kinds_drawn["friction_cones"] == Marker.TRIANGLE_LIST
    assert kinds_drawn["fingertip_paths"] == Marker.LINE_STRIP
    assert kinds_drawn["object"] == Marker.LINE_LIST


def test_targets_that_are_heard_before_any_state_are_kept_on_the_robots_clock(plan):
    log, names, rows = RunLog(plan.scene), list(plan.scene.robot.joint_names), plan.joints.tolist()
    state = JointState(name=names, position=rows[0], velocity=rows[0])
    state.header.stamp = stamp_of(1e9)
    with Client("early", context=rclpy.get_default_context()):
        listener = _Listener(log, "early")
        listener._on_targets(Float64MultiArray(data=rows[0]))
        listener._on_state(state)
        listener._on_targets(Float64MultiArray(data=rows[1]))
        listener.destroy_node()
    times, targets = log.targets.table()
    assert targets.tolist() == rows[:2]
    assert 1e9 - 600 < times[0] <= times[1] == 1e9

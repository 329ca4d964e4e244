"""manipulation_server and the controller, with the test as a robot that does something wrong."""

import signal

import pytest
from geometry_msgs.msg import PoseStamped, TransformStamped
from rclpy.time import Time
from sensor_msgs.msg import JointState

from contact_mcts_ros.action import MoveObject
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.msg import FingertipReference
from contact_mcts_ros.nodes.conversions.plans import pose_to_message
from contact_mcts_ros.nodes.parts.robot_topics import stamp_of
from watching import ends, move, pass_time

pytestmark = pytest.mark.loops

PRO = load_robot("trifinger_pro")
START, ASIDE = Pose((0, 0, 0.0325)), Pose((0.03, 0, 0.0325))


class Statue:
    """Fingers and a cube that never move, in lockstep, on a clock that starts at zero."""

    def __init__(self, ros, tick=0.01):
        """There are no poses until `camera_lead`, which is added to their stamps, is set."""
        self.tick, self.camera_lead, self._time = tick, None, 0.0
        self.frame, self.pose, self.joints = "", START, slice(None)
        self._states = ros.node.create_publisher(JointState, "joint_states", 10)
        self._poses = ros.node.create_publisher(PoseStamped, "object_pose", 10)
        ros.node.create_subscription(JointState, "joint_torques", self._step, 10)
        ros.node.create_timer(0.01, self._publish)

    def _step(self, answer):
        if answer.header.stamp == stamp_of(self._time):
            self._time += self.tick

    def _publish(self):
        names, positions = PRO.joint_names[self.joints], PRO.home[self.joints].tolist()
        state = JointState(name=names, position=positions, velocity=[0.0] * len(names))
        state.header.stamp = stamp_of(self._time)
        self._states.publish(state)
        if self.camera_lead is not None:
            pose = PoseStamped(pose=pose_to_message(self.pose))
            pose.header.frame_id = self.frame
            pose.header.stamp = stamp_of(self._time + self.camera_lead)
            self._poses.publish(pose)


def start_nodes(ros, **parameters):
    controller = ros.start("impedance_controller", realtime_priority=0)
    server = ros.start("manipulation_server", speed=1.0, **parameters)
    ros.wait_until_ready(controller, server)
    return server


@pytest.mark.slow
def test_no_controller_no_clock_and_no_pose_each_end_the_goal(ros):
    server = ros.start("manipulation_server", robot_timeout=0.1, pose_timeout=0.1)
    assert "impedance_controller" in ends(ros, move(ros, ASIDE), Status.ROBOT_FAULT).status.message

    robot = Statue(ros, tick=0.0)
    ros.start("impedance_controller", realtime_priority=0)
    ros.wait_for(
        "A word on the stamps",
        lambda: "stamps" in ends(ros, move(ros, ASIDE), Status.ROBOT_FAULT).status.message,
    )
    robot.tick, robot.joints = 0.01, slice(1, None)
    ros.wait_for(
        "The controller's word on a missing joint",
        lambda: PRO.joint_names[0] in ros.outcome(move(ros, ASIDE)).status.message,
    )
    robot.joints = slice(None)
    ros.wait_for(  # A busy machine may cause a ROBOT_FAULT first.
        "A word on the poses",
        lambda: ros.outcome(move(ros, ASIDE)).status.code == Status.OBJECT_NOT_SEEN,
    )
    server.signal(signal.SIGINT)
    assert server.wait() == 0


def test_useless_poses_move_nothing_and_a_server_that_ends_answers_its_goal(ros):
    server = start_nodes(ros, robot_timeout=30, pose_timeout=0.2)
    references = ros.collect(FingertipReference, "fingertip_reference")
    robot = Statue(ros)
    ends(ros, move(ros, ASIDE, time_limit=-1.0), Status.INVALID_INPUT)  # The next begins sooner.
    early = move(ros, ASIDE)
    result = early.get_result_async()
    pass_time(ros, 1.5)
    assert not result.done()  # A lockstep robot may outrun the discovery of its first pose.
    robot.camera_lead = 1.7e9  # on the system's clock
    assert "clock" in ends(ros, early, Status.OBJECT_NOT_SEEN).status.message
    robot.camera_lead, robot.frame = 0.0, "camera"
    ros.wait_for(  # With tf2_ros, the first poses wait a while for their transform.
        "A word on the frame",
        lambda: "'camera'" in ends(ros, move(ros, ASIDE), Status.OBJECT_NOT_SEEN).status.message,
    )
    assert not references

    robot.frame = "world"
    running = move(ros, ASIDE)
    result = running.get_result_async()
    ros.wait_for("A reference", lambda: references)
    robot.tick = 0.001  # The goal must not end by itself.
    server.signal(signal.SIGTERM)
    status = ros.result("The result", result).result.status
    assert (status.code, "shutting down" in status.message) == (Status.STOPPED, True)
    ros.wait_for("The halt", lambda: not references[-1].tips)
    assert server.wait() == 0


def test_poses_and_goals_may_be_in_any_frame_and_the_object_has_its_own(ros):
    tf2 = pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a system ROS 2")
    camera = TransformStamped(child_frame_id="camera")
    camera.header.frame_id, camera.transform.translation.z = "world", 0.5
    tf2.StaticTransformBroadcaster(ros.node).sendTransform(camera)
    buffer = tf2.Buffer()
    listener = tf2.TransformListener(buffer, ros.node)
    start_nodes(ros, robot_timeout=30)
    robot = Statue(ros)
    robot.camera_lead, robot.frame, robot.pose = 0.0, "camera", Pose((0.02, 0, -0.4675))
    ros.wait_for("The object's frame", lambda: buffer.can_transform("world", "object", Time()))
    found = listener.buffer.lookup_transform("world", "object", Time()).transform.translation
    assert (found.x, found.y, found.z) == pytest.approx((0.02, 0, 0.0325))

    for frame, position in (("camera", (0.023, 0, -0.4675)), ("object", (0.003, 0, 0))):
        goal = PoseStamped(pose=pose_to_message(Pose(position)))
        goal.header.frame_id = frame
        handle = ros.send(MoveObject, "move_object", MoveObject.Goal(goal=goal))
        assert ends(ros, handle, Status.SUCCESS).position_error == pytest.approx(0.003)

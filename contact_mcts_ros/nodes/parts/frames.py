"""Poses between TF's frames and `world`. Without tf2_ros, `world` is the only frame."""

from __future__ import annotations

import importlib
import threading
import time
from typing import Any

from builtin_interfaces.msg import Time as Stamp
from geometry_msgs.msg import TransformStamped
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.time import Time
from std_msgs.msg import Header

from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.text import brief, printable
from contact_mcts_ros.model.validation import WORLD
from contact_mcts_ros.nodes.conversions.plans import placed
from contact_mcts_ros.nodes.conversions.scenes import vector, xyz
from contact_mcts_ros.nodes.parts.robot_topics import stamp_of

WAIT = 1.0  # s of wall time for which a request waits for its transform
_POLL = 0.005  # s
_MEMORY = 60.0  # s of a moving frame's past: a request may queue for that long behind a plan
_IN_FLIGHT = 0.5  # s of wall time for which transforms from before a restart may still come
_LAST_STAMP = 2**31 - 1  # s
_TOPICS = ("/tf", "/tf_static")


class NoTransformError(InvalidInputError):
    """TF does not connect a frame to `world` at a stamp. It may a moment later."""


class Frames:
    """TF for one node. Any thread may call it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._published: set[str] = set()
        self._tf2: Any = None
        try:
            self._tf2 = importlib.import_module("tf2_ros")
        except ImportError as error:
            self._import_error = printable(error, 200)
            return
        self._topics = [node.resolve_topic_name(topic) for topic in _TOPICS]
        self._buffer = self._tf2.Buffer(Duration(seconds=_MEMORY))
        self._broadcaster = self._tf2.TransformBroadcaster(node)
        self._on_restart = node.get_clock().create_jump_callback(
            JumpThreshold(
                min_forward=None, min_backward=Duration(seconds=-1), on_clock_change=False
            ),
            post_callback=lambda _: self._forget(),
        )
        self._listen()

    @property
    def available(self) -> bool:
        """Whether tf2_ros loads."""
        return self._tf2 is not None

    def to_world(self, pose: Pose, header: Header, field: str, wait: float = WAIT) -> Pose:
        """`pose`, given in the header's frame, in `world`. See `locate` for the rest."""
        return placed(pose, self.locate(header, field, wait), field)

    def locate(self, header: Header, field: str = "", wait: float = WAIT) -> Pose | None:
        """The pose of the header's frame in `world`, or None if it is `world` or empty.

        Args:
            header: its stamp gives the moment, and zero means the latest.
            field: the name of what holds the header, for the InvalidInputError.
            wait: seconds of wall time for which the transform may be late.
        """
        if (frame := _name(header.frame_id)) in ("", WORLD):
            return None
        subject = f"{field}{'.' * bool(field)}header.frame_id: {brief(header.frame_id)}"
        if not self.available:
            raise InvalidInputError(
                f"{subject} needs TF, but tf2_ros is missing ({self._import_error}). "
                f"Install tf2_ros, or give poses in the frame {WORLD!r}."
            )
        if header.stamp.sec < 0:
            raise InvalidInputError(
                f"{subject} has the negative stamp {header.stamp.sec} s. Use 0 for the latest."
            )
        moment, deadline = Time.from_msg(header.stamp), time.monotonic() + wait
        while True:  # TF's own wait runs on a clock that can jump.
            try:
                return pose_of_transform(self._buffer.lookup_transform(WORLD, frame, moment))
            except self._tf2.TransformException as error:
                if time.monotonic() >= deadline:
                    raise NoTransformError(
                        f"{subject} cannot be transformed into {WORLD!r}. TF says: "
                        f"{printable(str(error).strip(' .'), 500)}. {self._remedy(error)}"
                    ) from None
            time.sleep(_POLL)

    def publish(self, frame: str, pose: Pose, time: float) -> None:
        """Make `frame` a child of `world`, at `pose` at `time` in seconds, if that can be done."""
        frame = _name(frame)
        if not self.available or frame in ("", WORLD) or not 0 <= time < _LAST_STAMP:
            return
        message = transform_message(WORLD, frame, pose, stamp_of(time))
        self._published.add(frame)
        if self._node.context.ok():
            self._broadcaster.sendTransform(message)

    def publishes(self, frame: str) -> bool:
        """Whether `frame` has gone out through `publish`."""
        return _name(frame) in self._published

    def _forget(self) -> None:
        """After a simulator's restart, TF would take every new transform for too old."""
        self._buffer.clear()
        again = threading.Timer(_IN_FLIGHT, self._buffer.clear)
        again.daemon = True
        again.start()

    def _remedy(self, error: Exception) -> str:
        if isinstance(error, self._tf2.ExtrapolationException):
            return "Stamp the pose on the clock of its transform, and keep that transform coming."
        return f"Publish a transform that joins the two, on {' or '.join(self._topics)}."

    def _listen(self) -> None:
        """On a node and a thread of its own: callbacks that wait or plan would starve TF."""
        context = self._node.context
        rules = [("-r", f"{a}:={b}") for a, b in zip(_TOPICS, self._topics, strict=True)]
        listening = Node(
            f"_{self._node.get_name()}_tf",  # The underscore hides it from lists of nodes.
            namespace=self._node.get_namespace(),
            context=context,
            cli_args=["--ros-args", *(word for rule in rules for word in rule)],
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._listener = self._tf2.TransformListener(self._buffer, listening)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(listening)

        def spin() -> None:
            try:
                executor.spin()
            except Exception:  # Each release of rclpy ends a wait at shutdown with another.
                if context.ok():
                    raise

        threading.Thread(target=spin, daemon=True).start()


def transform_message(parent: str, child: str, pose: Pose, stamp: Stamp) -> TransformStamped:
    message = TransformStamped(child_frame_id=child)
    message.header.stamp, message.header.frame_id = stamp, parent
    message.transform.translation = vector(pose.position.tolist())
    turn = message.transform.rotation
    turn.x, turn.y, turn.z, turn.w = pose.orientation.tolist()
    return message


def pose_of_transform(message: TransformStamped) -> Pose:
    found = message.transform
    return Pose(xyz(found.translation), [*xyz(found.rotation), found.rotation.w])


def _name(frame: str) -> str:
    """ROS 1 began a frame's name with a slash, which tf2 refuses."""
    return frame.removeprefix("/")

"""The topic object_pose, as sightings in `world`."""

from __future__ import annotations

import collections
import functools
import time
from collections.abc import Callable

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from contact_mcts_ros.control.observations import Sighting
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.text import brief
from contact_mcts_ros.nodes.conversions.plans import stamped_pose_from_message
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.diagnostics import wall_timer
from contact_mcts_ros.nodes.parts.frames import Frames, NoTransformError

_PATIENCE = 0.5  # s of wall time for which a pose waits for its transform
_RETRY_PERIOD = 0.02  # s


class ObjectPoses:
    """Each pose ends in one call, in order and on the executor, which never waits for TF."""

    def __init__(
        self,
        node: Node,
        frames: Frames,
        on_sighting: Callable[[Sighting], None],
        on_refusal: Callable[[str], None],
    ) -> None:
        """`on_refusal` gets whole sentences that say why a pose was dropped."""
        self._frames, self._on_sighting, self._on_refusal = frames, on_sighting, on_refusal
        self._locate = functools.partial(frames.locate, wait=0.0)
        self._waiting: collections.deque[tuple[float, PoseStamped]] = collections.deque()
        self._lost_frame: str | None = None  # whose transform did not come the last time
        node.create_subscription(PoseStamped, topics.POSES, self._take, topics.FROM_ANYONE)
        if frames.available:
            wall_timer(node, _RETRY_PERIOD, self._hand_on)

    def _take(self, message: PoseStamped) -> None:
        self._waiting.append((time.monotonic() + _PATIENCE, message))
        self._hand_on()

    def _hand_on(self) -> None:
        while self._waiting:
            deadline, message = self._waiting[0]
            frame = message.header.frame_id
            try:
                sighting = self._sighting(message)
            except InvalidInputError as error:
                if isinstance(error, NoTransformError):
                    if time.monotonic() < deadline and not self._holds_up_others(frame):
                        return
                    self._lost_frame = frame
                self._waiting.popleft()
                self._on_refusal(f"A pose of the object was dropped: {error}")
            else:
                self._waiting.popleft()
                if frame == self._lost_frame:
                    self._lost_frame = None
                self._on_sighting(sighting)

    def _holds_up_others(self, frame: str) -> bool:
        """A camera that TF does not know must not make every pose of another camera late."""
        return frame == self._lost_frame and self._waiting[-1][1].header.frame_id != frame

    def _sighting(self, message: PoseStamped) -> Sighting:
        if self._frames.publishes(frame := message.header.frame_id):
            raise InvalidInputError(
                f"{topics.POSES}.header.frame_id: {brief(frame)} is the frame that is made from "
                "these poses. Name the frame that they are measured in, or change object_frame."
            )
        pose = stamped_pose_from_message(message, topics.POSES, self._locate)
        return Sighting(topics.seconds_of(message.header.stamp), pose)

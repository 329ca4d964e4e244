"""Tells what the supervisor knows of the object: on object_state, in TF and in the log."""

from __future__ import annotations

import dataclasses
import math
import re
import time
from collections.abc import Callable

from geometry_msgs.msg import Quaternion
from rclpy.node import Node

from contact_mcts_ros import msg
from contact_mcts_ros.control.object_state import ObjectState, Situation
from contact_mcts_ros.model.validation import WORLD
from contact_mcts_ros.nodes.conversions.plans import LATCHED, pose_to_message
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.controller_link import ControllerLink
from contact_mcts_ros.nodes.parts.frames import Frames

_PERIOD, _FRAME_PERIOD = 0.1, 0.035  # s of wall time between messages, and between transforms
_SILENCE = 0.5  # s of wall time without the robot, after which nothing is known


class ObjectReports:
    """`state` is the one that was last published."""

    def __init__(
        self,
        node: Node,
        link: ControllerLink,
        frames: Frames,
        frame: str,
        on_news: Callable[[], None],
    ) -> None:
        """`frame` is the object's own, or empty. `on_news` is called as troubles begin or end."""
        self.state = ObjectState()
        self._node, self._link, self._on_news = node, link, on_news
        self._frames, self._frame = frames, frame if frames.available else ""
        self._sent_at = self._framed_at = self._framed_time = -math.inf
        self._publisher = node.create_publisher(msg.ObjectState, topics.OBJECT_STATES, LATCHED)
        link.after_step.append(self.update)

    def update(self) -> None:
        now, before, state = time.monotonic(), self.state, self._link.supervisor.object_state
        if now > self._link.state_arrival + _SILENCE and state.situation is not Situation.LOST:
            state = dataclasses.replace(ObjectState(), pose=state.pose, time=state.time)
        elif now >= self._framed_at + _FRAME_PERIOD:
            self._publish_frame(state, now)
        if _gist(state) == _gist(before) and now < self._sent_at + _PERIOD:
            return
        self.state, self._sent_at = state, now
        self._publisher.publish(_to_message(state))
        if state.trouble and _gist(state) != _gist(before):
            if state.has_fallen:
                self._node.get_logger().error(state.trouble)
            elif before.trouble:
                self._node.get_logger().warning(state.trouble)
            else:  # An object at the edge of its tolerance goes in and out.
                self._node.get_logger().warning(state.trouble, throttle_duration_sec=1)
        if _gist(state)[-1] != _gist(before)[-1] or state.has_fallen != before.has_fallen:
            self._on_news()

    def _publish_frame(self, state: ObjectState, now: float) -> None:
        """Only while the tracker or the fingers know where the object is."""
        if self._frame and state.pose and state.is_located and state.time != self._framed_time:
            self._framed_at, self._framed_time = now, state.time
            self._frames.publish(self._frame, state.pose, state.time)


def _gist(state: ObjectState) -> tuple[Situation, bool, str]:
    """Without the trouble's figures, which change all the time."""
    return state.situation, state.is_at_goal, re.split("[.:]", state.trouble)[0]


def _to_message(state: ObjectState) -> msg.ObjectState:
    message = msg.ObjectState(
        state=int(state.situation), at_goal=bool(state.is_at_goal), message=state.trouble
    )
    message.header.stamp, message.header.frame_id = topics.stamp_of(state.time), WORLD
    if state.pose is None:
        message.pose.orientation = Quaternion(w=0.0)
    else:
        message.pose = pose_to_message(state.pose)
    return message

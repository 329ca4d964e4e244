"""The node moveit_scene: MoveIt's planning scene as obstacles, on moveit_fixtures."""

from __future__ import annotations

import importlib
import time
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header

from contact_mcts_ros.files.time_limit import ReadingLimit
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.text import printable
from contact_mcts_ros.msg import FixtureList
from contact_mcts_ros.nodes.conversions.moveit import World, obstacles_of, updated
from contact_mcts_ros.nodes.conversions.plans import LATCHED, fixtures_to_messages
from contact_mcts_ros.nodes.parts.diagnostics import wall_timer
from contact_mcts_ros.nodes.parts.frames import Frames
from contact_mcts_ros.nodes.parts.parameters import declare, declare_robot, declare_table
from contact_mcts_ros.nodes.parts.runner import run
from contact_mcts_ros.nodes.parts.standing_fixtures import MOVEIT_TOPIC

TOPIC, SERVICE = "monitored_planning_scene", "get_planning_scene"
_PERIOD = 0.5  # s
_PATIENCE = 5.0  # s after which a request counts as lost
_READING_TIME = 2.0  # s for new meshes. One that takes longer is told as missing, and read on.


class MoveItScene(Node):
    """The topic is not latched and mostly holds diffs, so the whole scene is asked for first."""

    def __init__(self) -> None:
        super().__init__("moveit_scene")
        try:
            messages, services = (
                importlib.import_module(f"moveit_msgs.{k}") for k in ("msg", "srv")
            )
        except ImportError as error:
            raise InvalidInputError(
                f"moveit_msgs does not load ({printable(error, 200)}). "
                "Install it, or launch with use_moveit:=false."
            ) from error
        self._table = declare_table(self, declare_robot(self))
        about = "The ids of MoveIt's objects that are no obstacles, with commas between them."
        self._ignored = [
            name.strip() for name in declare(self, "ignored", "object", about).split(",")
        ]
        self._frames = Frames(self)
        self._world: World | None = None  # until MoveIt has been heard
        self._published: object = None
        self._request = services.GetPlanningScene.Request()
        self._request.components.components = self._request.components.WORLD_OBJECT_GEOMETRY
        self._asked: tuple[Any, float] | None = None  # the answer's future, and since when
        self._is_whole = False  # whether the diffs have a whole scene to go on from
        self._publisher = self.create_publisher(FixtureList, MOVEIT_TOPIC, LATCHED)
        self._client = self.create_client(services.GetPlanningScene, SERVICE)
        self._topic = self.create_subscription(messages.PlanningScene, TOPIC, self._on_scene, 100)
        wall_timer(self, _PERIOD, self._tick)

    def _on_scene(self, scene: Any) -> None:
        if scene.world.octomap.octomap.data:
            self.get_logger().warning("MoveIt's octomap is no obstacle here.", once=True)
        world = updated(self._world or {}, scene)
        if not scene.is_diff or world != (self._world or {}):
            self._forget_request()  # Its answer may be older than this.
            self._world, self._is_whole = world, self._is_whole or not scene.is_diff
            self._publish()

    def _on_answer(self, future: Any) -> None:
        if self._asked and future is self._asked[0]:
            self._asked, self._is_whole = None, True
            self._world = updated(self._world or {}, future.result().scene)
            self._publish()

    def _tick(self) -> None:
        is_ready = self._client.service_is_ready()
        if not (is_ready and self.count_publishers(self._topic.topic_name)):
            self._is_whole = False  # MoveIt may restart, or be set to publish nothing.
        if self._asked and time.monotonic() > self._asked[1] + _PATIENCE:
            self._forget_request()
        if is_ready and not (self._is_whole or self._asked):
            self._asked = self._client.call_async(self._request), time.monotonic()
            self._asked[0].add_done_callback(self._on_answer)
        self._publish()  # A frame may have come, or moved.

    def _forget_request(self) -> None:
        if self._asked:
            self._client.remove_pending_request(self._asked[0])
        self._asked = None

    def _locate(self, frame: str) -> Pose | None:
        return self._frames.locate(Header(frame_id=frame), wait=0)

    def _publish(self) -> None:
        if self._world is None:
            return
        with ReadingLimit(_READING_TIME):
            found = obstacles_of(self._world, self._locate, self._table, self._ignored)
        if found != self._published:
            self._published, (fixtures, fault) = found, found
            messages = fixtures_to_messages(fixtures)
            self._publisher.publish(FixtureList(fixtures=messages, fault=fault))
            if fault:
                self.get_logger().error(fault)


def main() -> None:
    run(MoveItScene)

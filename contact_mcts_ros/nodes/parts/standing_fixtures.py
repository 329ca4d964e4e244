"""The standing fixtures, which every node follows and manipulation_server changes.

Each node repeats the newest list on the latched topic, so one that restarts gets it from any other.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future

from contact_mcts_ros.files.fixture_file import parse_fixtures
from contact_mcts_ros.files.time_limit import ReadingLimit
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.fixture import Fixture, merged
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.text import printable
from contact_mcts_ros.model.validation import checked_fixtures
from contact_mcts_ros.msg import FixtureList
from contact_mcts_ros.nodes.conversions.plans import (
    LATCHED,
    Locate,
    fixtures_from_messages,
    fixtures_to_messages,
    status_to_message,
)
from contact_mcts_ros.nodes.parts import services
from contact_mcts_ros.srv import SetFixtures

TOPIC, MOVEIT_TOPIC = "fixtures", "moveit_fixtures"

# An older list from one node must not push a newer one from another out of the queue.
_FROM_ALL = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_READING_TIME = 60.0  # s for the meshes of one list


class StandingFixtures:
    """Any thread may read it. `on_change` is called on the node's executor."""

    def __init__(
        self, node: Node, scene: Scene, on_change: Callable[[Scene], None] = lambda _: None
    ) -> None:
        """`scene` is the node's own, with the fixtures of its parameter."""
        self._node, self._scene, self._on_change = node, scene, on_change
        self._revision, self._listed = 0, scene.fixtures
        self._moveits: tuple[Fixture, ...] = ()
        self._fault = ""
        self._lock = threading.RLock()  # A request that follows a change waits for it to be read.
        self._publisher = node.create_publisher(FixtureList, TOPIC, LATCHED)
        node.create_subscription(FixtureList, TOPIC, self._take_list, _FROM_ALL)
        node.create_subscription(FixtureList, MOVEIT_TOPIC, self._take_moveits, LATCHED)

    @property
    def scene(self) -> Scene:
        """The node's own, with the fixtures as they now stand."""
        with self._lock:
            return self._scene

    def complete_scene(self) -> Scene:
        """The same, but it raises while an obstacle is known to be missing."""
        with self._lock:
            if self._fault:
                raise InvalidInputError(self._fault)
            return self._scene

    def offer_changes(self, locate: Locate) -> None:
        """Serve set_fixtures. Lists are read in turn on a thread, since a mesh may take long."""
        reader = ThreadPoolExecutor(1)

        async def serve(request: SetFixtures.Request, response: Any) -> Any:
            executor = self._node.executor
            reading, ended = reader.submit(_read, request, locate), Future(executor=executor)
            reading.add_done_callback(lambda _: executor.create_task(ended.set_result, None))
            await ended

            def adopt(_: object) -> SetFixtures.Response:
                self._adopt(max(self._revision + 1, time.time_ns()), reading.result())
                return SetFixtures.Response(status=status_to_message(Status.SUCCESS))

            return services.answered(self._node, adopt, request, response)

        self._node.create_service(
            SetFixtures, "set_fixtures", serve, callback_group=ReentrantCallbackGroup()
        )
        self._adopt(0, self._listed)

    def _take_list(self, message: FixtureList) -> None:
        with self._lock:
            if message.revision > self._revision and (found := self._of(message)) is not None:
                self._adopt(message.revision, found)

    def _take_moveits(self, message: FixtureList) -> None:
        with self._lock:
            if (found := self._of(message)) is not None:
                # A list with a fault lacks some. Those stay where they last were.
                kept = merged(self._moveits, found) if message.fault else found
                self._moveits, self._fault = kept, printable(message.fault)
                self._update()

    def _of(self, message: FixtureList) -> tuple[Fixture, ...] | None:
        try:
            if any(each.file or each.triangles for each in message.fixtures):
                raise InvalidInputError("it holds a mesh. Send it to set_fixtures.")
            return fixtures_from_messages(message.fixtures)
        except ContactMctsError as error:
            self._node.get_logger().warning(f"Ignoring a list of fixtures: {printable(error)}")
            return None

    def _adopt(self, revision: int, fixtures: tuple[Fixture, ...]) -> None:
        with self._lock:
            self._revision, self._listed = revision, fixtures
            message = FixtureList(revision=revision, fixtures=fixtures_to_messages(fixtures))
            self._publisher.publish(message)
            self._update()

    def _update(self) -> None:
        if (fixtures := merged(self._moveits, self._listed)) != self._scene.fixtures:
            self._scene = replace(self._scene, fixtures=fixtures)
            self._on_change(self._scene)


def _read(request: SetFixtures.Request, locate: Locate) -> tuple[Fixture, ...]:
    with ReadingLimit(_READING_TIME):
        given = fixtures_from_messages(request.fixtures, locate)
        return checked_fixtures(merged(parse_fixtures(request.file or ()), given))

"""A blocking ROS client, for commands that drive the nodes from a plain function."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, TypeVar

import rclpy
from rclpy.action import ActionClient
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.nodes.launching.processes import START_TIMEOUT
from contact_mcts_ros.nodes.parts.services import QUEUE

Value = TypeVar("Value")
_Self = TypeVar("_Self", bound="Client")


class Client:
    """A node that starts and ends its ROS context. Its callbacks run only while a method waits.

    `check` is called throughout each wait, and ends it by raising: when a server has died, say.
    """

    def __init__(
        self,
        namespace: str = "",
        check: Callable[[], None] = lambda: None,
        context: Context | None = None,
        name: str = "client",
    ) -> None:
        self.context = context or Context()
        rclpy.init(args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = Node(name, namespace=namespace, context=self.context)
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self.node)
        self._check = check
        self._services: dict[str, Any] = {}
        self._actions: dict[str, ActionClient] = {}

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown(timeout_sec=0)
        for action in self._actions.values():
            action.destroy()
        self.node.destroy_node()
        self.context.try_shutdown()

    def wait_for(
        self, what: str, get: Callable[[], Value], timeout: float = START_TIMEOUT
    ) -> Value:
        """Spin until `get` returns something true, and return that."""
        deadline = time.monotonic() + timeout
        while not (value := get()):
            self._check()
            if time.monotonic() > deadline:
                raise ContactMctsError(Status.TIMEOUT, f"{what} did not come in {timeout:g} s.")
            self._executor.spin_once(0.02)
        return value

    def result(self, what: str, future: Any, timeout: float = START_TIMEOUT) -> Any:
        """Spin until a future is done, and return its result."""
        self.wait_for(what, future.done, timeout)
        return future.result()

    def collect(self, kind: Any, topic: str, qos: Any = 100) -> list[Any]:
        """A list that gains each message on a topic."""
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def service(self, kind: Any, name: str) -> Any:
        """The rclpy client of a service, once its server is there."""
        if name not in self._services:
            self._services[name] = self.node.create_client(kind, name, qos_profile=QUEUE)
            self.wait_for(f"The service {name}", self._services[name].service_is_ready)
        return self._services[name]

    def call(self, kind: Any, name: str, request: Any, timeout: float = START_TIMEOUT) -> Any:
        """The response to a request."""
        future = self.service(kind, name).call_async(request)
        return self.result(f"The answer of {name}", future, timeout)

    def action(self, kind: Any, name: str) -> ActionClient:
        """The rclpy client of an action, once its server is there."""
        if name not in self._actions:
            self._actions[name] = ActionClient(self.node, kind, name)
            self.wait_for(f"The action {name}", self._actions[name].server_is_ready)
        return self._actions[name]

    def send(self, kind: Any, name: str, goal: Any, on_feedback: Any = None) -> Any:
        """Send a goal, and return its handle once the server has accepted it."""
        future = self.action(kind, name).send_goal_async(goal, on_feedback)
        handle = self.result(f"The answer of {name}", future)
        if not handle.accepted:
            raise ContactMctsError(Status.INTERNAL_ERROR, f"{name} rejected the goal.")
        return handle

    def outcome(self, handle: Any, timeout: float = START_TIMEOUT) -> Any:
        """The result message of a goal, once it has ended."""
        return self.result("The action's result", handle.get_result_async(), timeout).result

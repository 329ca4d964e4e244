"""Services that answer every request with a Status, whatever happens."""

from __future__ import annotations

import functools
import traceback
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile

from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.text import printable
from contact_mcts_ros.nodes.conversions.plans import status_to_message

THREADS = 4  # requests served side by side, so that a long one does not hold up the rest
# With the usual depth of 10, ROS drops requests that arrive while the node is busy. It drops
# answers too, because each client's queue also receives those for all other clients.
QUEUE = QoSProfile(depth=1000)


def offer(node: Node, kind: Any, name: str, answer: Callable[[Any], Any]) -> None:
    """Serve `answer(request) -> response`. An exception becomes the response's status."""
    serve = functools.partial(answered, node, answer)
    node.create_service(
        kind, name, serve, qos_profile=QUEUE, callback_group=ReentrantCallbackGroup()
    )


def answered(node: Node, answer: Callable[[Any], Any], request: Any, failure: Any) -> Any:
    """`answer(request)`, or else the response `failure` with the exception as its status."""
    try:
        response = answer(request)
    except ContactMctsError as error:
        response = failure
        response.status = status_to_message(error.status, printable(error))
    except Exception as error:
        node.get_logger().error(traceback.format_exc())
        failure.status = status_to_message(
            Status.INTERNAL_ERROR, f"{printable(repr(error))}. Report it with the node's log."
        )
        return failure
    if (status := Status(response.status.code)) is not Status.SUCCESS:
        node.get_logger().warning(f"{status.label}: {response.status.message}")
    return response

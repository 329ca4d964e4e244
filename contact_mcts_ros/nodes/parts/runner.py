"""The life of a node's process: start, spin, and stop cleanly on a signal or an error."""

from __future__ import annotations

import contextlib
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import NoReturn

import rclpy
from rclpy.executors import Executor, MultiThreadedExecutor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from contact_mcts_ros.host.logs import ensure_log_folder
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError
from contact_mcts_ros.model.exit_status import exit_status
from contact_mcts_ros.model.text import printable
from contact_mcts_ros.nodes.launching.parameter_files import check_names
from contact_mcts_ros.nodes.parts.transport import check_transport, fast_dds_library, udp_settings
from contact_mcts_ros.nodes.parts.wakeful_node import WakefulNode

_SIGNAL_POLL = 0.1  # s: Python handles signals only between waits


def run(create_node: Callable[[], Node], *, threads: int = 1, in_loop: bool = False) -> NoReturn:
    """Spin the node until SIGINT or SIGTERM, then call its `destroy_node` while ROS still works.

    With `threads` above 1, the callbacks of a reentrant group run side by side. A node that is
    `in_loop` carries states, references or torques, so it avoids shared memory. A ContactMctsError
    from the constructor or a callback ends the process with its message and exit status.
    """
    # Nothing moves before the node spins, and a start can take long when it compiles.
    _on_signals(lambda: os._exit(0))
    code = 0
    try:
        transport = udp_settings(fast_dds_library(), os.environ) if in_loop else {}
        os.environ.update(transport)
        _init()
        _spin(create_node(), threads, transport)
    except ContactMctsError as error:
        print(f"{error.status.label}: {printable(error)}", file=sys.stderr)
        code = exit_status(error.status)
    finally:
        rclpy.try_shutdown()
    # Python's own exit would wait for a thread that is still planning, and would die of the second
    # SIGINT that `ros2 launch` may send.
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)


def fast_executor() -> Executor:
    """A single-threaded executor for 1 kHz loops. Drive it by `spin_once`: `spin` can hang."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def _init() -> None:
    ensure_log_folder()
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # how rclpy reports a malformed argument or parameter file
        raise InvalidInputError(f"ROS could not start: {error}") from error


def _spin(node: Node, threads: int, transport: dict[str, str]) -> None:
    stopping = threading.Event()
    _on_signals(stopping.set)
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(node.destroy_node)
        warnings = check_transport(transport)
        warnings += check_names(node.get_name(), node.get_parameters_by_prefix(""), sys.argv)
        for warning in warnings:
            node.get_logger().warning(warning)
        executor = MultiThreadedExecutor(threads) if threads > 1 else fast_executor()
        executor.add_node(node)
        cleanup.callback(executor.remove_node, node)
        gc.freeze()  # A full collection of all that is imported would stall a callback.
        node.get_logger().info("Ready.")
        nap = node.nap if isinstance(node, WakefulNode) else lambda: 0.0
        while not stopping.is_set():
            executor.spin_once(nap() or _SIGNAL_POLL)
        if threads > 1:  # Callbacks that are still running will find the node gone, and say so.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def _on_signals(action: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: action())

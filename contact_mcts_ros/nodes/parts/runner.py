"""The life of a node's process: start, spin, and stop cleanly on a signal or an error."""

from __future__ import annotations

import contextlib
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import NoReturn

import rclpy
from rclpy.executors import Executor, MultiThreadedExecutor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from contact_mcts_ros.host.logs import ensure_log_folder
from contact_mcts_ros.host.network import LOCALHOST, NETWORKS, ZENOH, requested_network
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError
from contact_mcts_ros.model.exit_status import DONE, FAILED
from contact_mcts_ros.nodes.launching import lifetime
from contact_mcts_ros.nodes.launching.parameter_files import check_names
from contact_mcts_ros.nodes.parts import transport
from contact_mcts_ros.nodes.parts.parameters import declare
from contact_mcts_ros.nodes.parts.wakeful_node import WakefulNode

_SIGNAL_POLL = 0.1  # s: Python handles signals only between waits
_ROUTER_POLL = 0.5  # s
_SHARED_MEMORY = (
    "This node uses Fast DDS's shared memory, so a node that joins can stall it for a second. "
    "Give Fast DDS a profile with UDP alone."
)


class _Flag:
    """Has no lock, on which a signal's handler would wait for the handler that it interrupts."""

    is_set = False

    def set(self) -> None:
        self.is_set = True


def run(create_node: Callable[[], Node], *, threads: int = 1, in_loop: bool = False) -> NoReturn:
    """Spin the node until SIGINT or SIGTERM, then call its `destroy_node` while ROS still works.

    With `threads` above 1, the callbacks of a reentrant group run side by side. A node that is
    `in_loop` carries states, references or torques, so it avoids shared memory. A ContactMctsError
    ends the process with its message. Only one at the start gives the exit status of bad input.
    """
    # Nothing moves before the node spins, and a start can take long when it compiles.
    _on_signals(lambda: os._exit(DONE))
    lifetime.end_in_time_after_a_signal()
    with contextlib.ExitStack() as cleanup:
        try:
            code = _live(create_node, threads, in_loop, cleanup)
        except ContactMctsError as error:
            code = lifetime.report(error)
        finally:
            lifetime.end_in_time()  # ROS's shutdown can spin for ever.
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


def _live(
    create_node: Callable[[], Node], threads: int, in_loop: bool, cleanup: contextlib.ExitStack
) -> int:
    """Start the node and spin it. Returns the exit status."""
    network = requested_network(sys.argv)
    warnings = transport.join_network(network, shared_memory=not in_loop)
    cleanup.callback(rclpy.try_shutdown)
    _init()
    node = create_node()
    cleanup.callback(node.destroy_node)
    stopping = _Flag()
    _on_signals(stopping.set)
    _declare_network(node, network)
    if in_loop and transport.uses_shared_memory():
        warnings.append(_SHARED_MEMORY)
    warnings += check_names(node.get_name(), node.get_parameters_by_prefix(""), sys.argv)
    for warning in warnings:
        node.get_logger().warning(warning)
    executor = MultiThreadedExecutor(threads) if threads > 1 else fast_executor()
    executor.add_node(node)
    cleanup.callback(executor.remove_node, node)
    faults: list[ContactMctsError] = []
    if network == LOCALHOST and transport.middleware() == ZENOH:
        threading.Thread(target=_watch_router, args=(stopping, faults), daemon=True).start()
    gc.freeze()  # A full collection of all that is imported would stall a callback.
    node.get_logger().info("Ready.")
    nap = node.nap if isinstance(node, WakefulNode) else lambda: 0.0
    try:
        while not stopping.is_set:
            executor.spin_once(nap() or _SIGNAL_POLL)
    except ContactMctsError as error:
        faults.append(error)
    for fault in faults:
        lifetime.report(fault)
    if threads > 1:  # Callbacks that are still running will find the node gone, and say so.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
    return FAILED if faults else DONE


def _declare_network(node: Node, joined: str) -> None:
    description = "Who can reach the node: this computer alone, or ROS's usual subnet."
    if (given := declare(node, "network", joined, description, choices=NETWORKS)) != joined:
        raise InvalidInputError(
            f"network: {given} must be known before ROS reads parameter files. "
            f"Give the launch argument network:={given}, or --ros-args -p network:={given}."
        )


def _watch_router(stopping: _Flag, faults: list[ContactMctsError]) -> None:
    """Zenoh also connects to a router that starts later."""
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))  # this thread's, not the loop's
    try:
        while not stopping.is_set:
            time.sleep(_ROUTER_POLL)
            transport.check_router()
    except ContactMctsError as error:
        faults.append(error)
    finally:
        stopping.set()


def _on_signals(action: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: action())

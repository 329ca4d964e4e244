"""A node ends when it is told to, or when its parent dies, wherever it is stuck."""

import signal
import sys

import pytest

from ros_requests import has_ended, nodes_of

PARENT = """import os, subprocess, sys
from contact_mcts_ros.nodes.launching.lifetime import PARENT
subprocess.run([sys.executable, "-c", sys.argv[1]], env=os.environ | {PARENT: str(os.getpid())})"""
NODE = """import ctypes, rclpy, signal
from contact_mcts_ros.nodes.launching import lifetime
from contact_mcts_ros.nodes.parts import runner

def spin():
    while True:
        pass

def hang(library):  # in C, where no signal gets it out; a PyDLL also keeps Python's lock
    mutex = ctypes.create_string_buffer(64)
    print("Stuck.", flush=True)
    for _ in range(2):
        library(None).pthread_mutex_lock(mutex)

def create():
    node = runner.Node("node")
    {in_callback}
    return node

rclpy.try_shutdown = {shutdown}
lifetime.STOP_TIMEOUT = 0.2
lifetime.end_with_parent(signal.SIGTERM)
runner.run(create)"""


@pytest.mark.parametrize(
    ("shutdown", "in_callback", "line"),
    [
        ("spin", "", "Ready."),
        ("lambda: hang(ctypes.PyDLL)", "", "Ready."),
        ("spin", "node.create_timer(0.01, lambda: hang(ctypes.CDLL))", "Stuck."),
    ],
)
def test_a_stuck_node_does_not_outlive_its_parent(ros, shutdown, in_callback, line):
    parent = ros.run(
        sys.executable, "-c", PARENT, NODE.format(shutdown=shutdown, in_callback=in_callback)
    )
    ros.wait_for("The node", lambda: line in parent.log)
    (node,) = nodes_of(parent)
    parent.signal(signal.SIGKILL)
    ros.wait_for("The node's end", lambda: has_ended(node), 60)
    assert "Timeout" in parent.log  # It says where it was stuck.

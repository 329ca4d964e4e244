"""The parameter `weights`. It is apart from the others, since only nodes that plan load Numba."""

from __future__ import annotations

from pathlib import Path

from rclpy.node import Node

from contact_mcts_ros.files.resources import resolve_path
from contact_mcts_ros.nodes.parts.parameters import declare
from contact_mcts_ros.planning.planner import Planner


def declare_planner(node: Node) -> Planner:
    """Declare `weights`, and return a planner with them."""
    description = "A weights file from `contact-mcts train`. Empty means those of the package."
    weights = declare(node, "weights", "", description)
    return Planner.trained(resolve_path(weights, Path()) if weights else None)

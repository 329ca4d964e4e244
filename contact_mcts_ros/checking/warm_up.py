"""Gets the judge of plans ready, so that no goal waits for it."""

from __future__ import annotations

import contextlib

from contact_mcts_ros.checking.link_meshes import PlacedRobot
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Scene


def warm_up_checker(scene: Scene) -> None:
    """Read the robot's URDF and meshes. What is wrong with them is told when a plan is judged."""
    with contextlib.suppress(InvalidInputError):
        PlacedRobot(scene)

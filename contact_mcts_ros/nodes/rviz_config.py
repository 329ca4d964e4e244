"""Prints RViz's config with the view fitted to a robot: `rviz_config ROBOT`."""

from __future__ import annotations

import sys

import yaml

from contact_mcts_ros.display.markers.camera import orbit_of
from contact_mcts_ros.files.resources import share_folder
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.scene import Scene


def rviz_config(source: str) -> str:
    """config/plan.rviz, with a camera for the robot and its usual object."""
    orbit = orbit_of(Scene.usual(load_robot(source)))
    config = yaml.safe_load((share_folder() / "config" / "plan.rviz").read_text())
    config["Visualization Manager"]["Views"]["Current"] |= {
        "Focal Point": dict(zip("XYZ", orbit.focus.tolist(), strict=True)),
        "Distance": orbit.distance,
        "Yaw": orbit.yaw,
        "Pitch": orbit.pitch,
    }
    return yaml.safe_dump(config, sort_keys=False)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit("usage: rviz_config ROBOT")
    print(rviz_config(sys.argv[1]))

"""The node pybullet_bridge: the robot in PyBullet."""

from __future__ import annotations

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.nodes.parts.parameters import declare
from contact_mcts_ros.nodes.parts.runner import run
from contact_mcts_ros.nodes.parts.simulator_bridge import SimulatorBridge


class PyBulletBridge(SimulatorBridge):
    def build_world(self, scene: Scene, pose: Pose, camera: Camera) -> PyBulletBackend:
        gui = declare(self, "gui", False, "Show PyBullet's window.")
        return PyBulletBackend(scene, pose, camera=camera, gui=gui)


def main() -> None:
    run(lambda: PyBulletBridge("pybullet_bridge"), in_loop=True)


if __name__ == "__main__":
    main()

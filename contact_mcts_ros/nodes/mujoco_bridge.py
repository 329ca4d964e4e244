"""The node mujoco_bridge: the robot in MuJoCo."""

from __future__ import annotations

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.mujoco.any_hand import MujocoHand
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.nodes.parts.parameters import declare
from contact_mcts_ros.nodes.parts.runner import run
from contact_mcts_ros.nodes.parts.simulator_bridge import SimulatorBridge


class MujocoBridge(SimulatorBridge):
    def build_world(self, scene: Scene, pose: Pose, camera: Camera) -> MujocoHand:
        rotor = declare(
            self, "rotor_inertia", 0.0, "Inertia added at each motor, in kg m^2.", bounds=(0, 10)
        )
        friction = declare(
            self, "joint_friction", 0.0, "Dry friction at each motor, in N m.", bounds=(0, 100)
        )
        return MujocoHand(scene, pose, camera=camera, rotor=rotor, friction=friction)


def main() -> None:
    run(lambda: MujocoBridge("mujoco_bridge"), in_loop=True)


if __name__ == "__main__":
    main()

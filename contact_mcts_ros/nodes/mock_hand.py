"""The node mock_hand: ros2_control on mock hardware, whose joints go wherever they are sent.

Nothing is simulated. The object is reported at rest in the middle of the table, whatever happens.
ros2_control runs in a namespace of its own, apart from that of any real driver.
"""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import SubElement

import yaml
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Header, String

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.pybullet.backend import centre_pose
from contact_mcts_ros.files.atomic import scratch_folder
from contact_mcts_ros.files.urdf import urdf_text
from contact_mcts_ros.host.entry import command_for
from contact_mcts_ros.host.network import requested_network
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.validation import WORLD
from contact_mcts_ros.nodes.conversions.plans import LATCHED, pose_to_message
from contact_mcts_ros.nodes.launching.graph import MOCK_CONTROLLER, SIMULATED, find_executable
from contact_mcts_ros.nodes.launching.lifetime import PARENT, STOP_TIMEOUT
from contact_mcts_ros.nodes.launching.processes import START_TIMEOUT
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.diagnostics import wall_timer
from contact_mcts_ros.nodes.parts.parameters import declare_scene
from contact_mcts_ros.nodes.parts.runner import run
from contact_mcts_ros.nodes.robot_description import urdf_of

_RATE = 100  # Hz
_POSE_PERIOD = 0.1  # s
_NOISE = 1e-5  # m: a pose that never changes in any digit is taken for a frozen tracker's
_BROADCASTER = "joint_state_broadcaster"


def mock_urdf(robot: Robot) -> str:
    """The robot's URDF, with mock hardware at `home` in place of any that it names."""
    root = ElementTree.fromstring(urdf_of(robot))
    root[:] = [element for element in root if element.tag != "ros2_control"]
    system = SubElement(root, "ros2_control", name="mock_hand", type="system")
    SubElement(SubElement(system, "hardware"), "plugin").text = "mock_components/GenericSystem"
    for name, angle in zip(robot.joint_names, robot.home.tolist(), strict=True):
        joint = SubElement(system, "joint", name=name)
        SubElement(joint, "command_interface", name="position")
        state = SubElement(joint, "state_interface", name="position")
        SubElement(state, "param", name="initial_value").text = str(angle)
    return urdf_text(root)


def mock_controllers(robot: Robot) -> str:
    """A parameter file for controller_manager, in any namespace."""
    nodes = {
        "controller_manager": {
            "update_rate": _RATE,
            _BROADCASTER: {"type": "joint_state_broadcaster/JointStateBroadcaster"},
            MOCK_CONTROLLER: {"type": "forward_command_controller/ForwardCommandController"},
        },
        MOCK_CONTROLLER: {"interface_name": "position", "joints": list(robot.joint_names)},
    }
    return yaml.safe_dump({f"/**/{name}": {"ros__parameters": p} for name, p in nodes.items()})


class MockHand(Node):
    def __init__(self) -> None:
        self._clean_up = contextlib.ExitStack()  # rclpy also destroys a node that is half built.
        super().__init__("mock_hand")
        scene = declare_scene(self)
        if scene.robot.command != "position":
            raise InvalidInputError(
                f"backend: mock needs a hand with `command: position`, since torques would move "
                f"nothing there. Rehearse {scene.robot.name} with pybullet or mujoco."
            )
        self._pose, self._camera = centre_pose(scene), Camera(position_noise=_NOISE)
        self._poses = self.create_publisher(PoseStamped, topics.POSES, topics.TO_ANYONE)
        self._states = self.create_publisher(JointState, topics.STATES, topics.TO_ANYONE)
        self.create_subscription(
            JointState, f"{SIMULATED}/{topics.STATES}", self._pass_on, topics.FROM_ANYONE
        )
        description = self.create_publisher(String, f"{SIMULATED}/robot_description", LATCHED)
        description.publish(String(data=mock_urdf(scene.robot)))
        path = Path(self._clean_up.enter_context(scratch_folder()), "controllers.yaml")
        path.write_text(mock_controllers(scene.robot))
        humble = "--remap", "~/robot_description:=robot_description"
        self._manager = self._start(
            "ros2_control_node", "--ros-args", *humble, "--params-file", path
        )
        patience = "--controller-manager-timeout", f"{START_TIMEOUT:.0f}"
        self._spawner = self._start(
            "spawner", _BROADCASTER, MOCK_CONTROLLER, "--param-file", path, *patience, "--ros-args"
        )
        wall_timer(self, _POSE_PERIOD, self._tick)

    def destroy_node(self) -> None:
        self._clean_up.close()
        super().destroy_node()

    def _start(self, name: str, *arguments: str | Path) -> subprocess.Popen[bytes]:
        """One of controller_manager's programs. `arguments` end among those for ROS."""
        if (program := find_executable("controller_manager", name)) is None:
            raise InvalidInputError(
                "backend: mock needs ros2_control. Install ros-$ROS_DISTRO-ros2-control and "
                "ros-$ROS_DISTRO-ros2-controllers, or rehearse with pybullet or mujoco."
            )
        where = (
            "-r",
            f"__ns:={self.get_namespace().rstrip('/')}/{SIMULATED}",
            "-p",
            f"network:={requested_network(sys.argv)}",
        )
        process = subprocess.Popen(
            [*command_for("nodes"), "confined", program, *arguments, *where],
            start_new_session=True,
            env={**os.environ, PARENT: str(os.getpid())},
        )
        self._clean_up.callback(process.wait, STOP_TIMEOUT)
        self._clean_up.callback(process.terminate)
        return process

    def _pass_on(self, state: JointState) -> None:
        state.header.frame_id = SIMULATED
        self._states.publish(state)

    def _tick(self) -> None:
        if self._manager.poll() is not None or self._spawner.poll():
            raise ContactMctsError(Status.ROBOT_FAULT, "ros2_control has failed, as logged above.")
        header = Header(stamp=self.get_clock().now().to_msg(), frame_id=WORLD)
        pose = pose_to_message(self._camera.blurred(self._pose))
        self._poses.publish(PoseStamped(header=header, pose=pose))


def main() -> None:
    run(MockHand)


if __name__ == "__main__":
    main()

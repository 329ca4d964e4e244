"""The node `plan_visualizer`: plays the latest `contact_plan` on `plan_markers`, for RViz."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from contact_mcts_ros.control.observations import Sighting
from contact_mcts_ros.display.markers.messages import MessageBuilder
from contact_mcts_ros.display.markers.player import UPDATE_PERIOD, Player
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.text import printable
from contact_mcts_ros.msg import ContactPlan, ControllerState
from contact_mcts_ros.nodes.conversions.markers import make_message
from contact_mcts_ros.nodes.conversions.plans import (
    LATCHED,
    PLAN_TOPIC,
    plan_from_message,
)
from contact_mcts_ros.nodes.parts import runner
from contact_mcts_ros.nodes.parts.frames import Frames
from contact_mcts_ros.nodes.parts.object_poses import ObjectPoses
from contact_mcts_ros.nodes.parts.parameters import declare, declare_scene
from contact_mcts_ros.nodes.parts.robot_topics import CONTROLLER_STATES, NEWEST
from contact_mcts_ros.nodes.parts.standing_fixtures import StandingFixtures


class PlanVisualizer(Node):
    """It keeps its own time, so a plan plays while a simulator is paused or absent."""

    def __init__(self) -> None:
        super().__init__("plan_visualizer")
        scene = declare_scene(self)
        self._scene = replace(scene, fixtures=())  # The player adds the standing ones.
        speed = declare(
            self, "speed", 1.0, "How fast a plan plays; 1 is its true speed.", bounds=(0.01, 100)
        )
        declare(
            self, "loop", True, "Play a plan until the robot moves, or only once.", changeable=True
        )
        self._player = Player(self._scene, speed=speed)
        self._player.set_standing(scene.fixtures)
        self._builder = MessageBuilder(make_message)
        self._frames = Frames(self)
        self._is_listening = False  # to the controller
        self._publisher = self.create_publisher(MarkerArray, "plan_markers", LATCHED)
        StandingFixtures(self, scene, self._on_fixtures)
        self.create_subscription(ContactPlan, PLAN_TOPIC, self._on_plan, LATCHED)
        # It is for manipulation_server to say why a pose was dropped.
        ObjectPoses(self, self._frames, self._on_sighting, lambda _: None)
        self.create_timer(UPDATE_PERIOD, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._publish()

    def _on_plan(self, message: ContactPlan) -> None:
        """Each message ends the last plan, even one that is empty or cannot be shown."""
        self._player.remove_plan()
        try:
            if message.steps:
                plan = plan_from_message(message, self._scene, self._frames.locate)
                self._player.play(plan, time.monotonic())
        except ContactMctsError as error:
            self.get_logger().warning(f"A plan cannot be shown: {printable(error)}")
        self._publish()

    def _on_fixtures(self, scene: Scene) -> None:
        self._player.set_standing(scene.fixtures)
        self._publish()

    def _on_sighting(self, sighting: Sighting) -> None:
        self._player.observed = sighting.pose

    def _on_state(self, message: ControllerState) -> None:
        if len(message.target_joints) == len(self._scene.robot.joint_names):
            self._player.follow(np.array(message.target_joints))

    def _tick(self) -> None:
        if not self._publisher.get_subscription_count():
            return  # With no viewer, leave the CPU to the robot.
        if not self._is_listening:
            self._is_listening = True
            self.create_subscription(ControllerState, CONTROLLER_STATES, self._on_state, NEWEST)
        self._publish()

    def _publish(self) -> None:
        self._player.loop = self.get_parameter("loop").value
        if update := self._player.update(time.monotonic()):
            self._publisher.publish(self._builder.marker_array(update))


def main() -> None:
    runner.run(PlanVisualizer)

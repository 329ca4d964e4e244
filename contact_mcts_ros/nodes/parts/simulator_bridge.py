"""A simulated robot behind the three topics."""

from __future__ import annotations

import abc
import contextlib
import math
import time
from dataclasses import replace

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from contact_mcts_ros.backends.backend import PERIOD, Simulator
from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.hold import guard_for
from contact_mcts_ros.backends.pybullet.backend import centre_pose
from contact_mcts_ros.control.observations import Sighting
from contact_mcts_ros.control.safety.process import prepare_for_loop
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.fixture import Fixture, merged
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.validation import checked_pose
from contact_mcts_ros.msg import ContactPlan
from contact_mcts_ros.nodes.conversions.plans import (
    LATCHED,
    only_world,
    pose_from_message,
    scene_from_request,
)
from contact_mcts_ros.nodes.launching.graph import SIMULATED
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.diagnostics import Diagnostics, Report, wall_timer
from contact_mcts_ros.nodes.parts.parameters import declare, declare_scene
from contact_mcts_ros.nodes.parts.standing_fixtures import StandingFixtures

_LARGEST_LEAD = 2.5 * PERIOD  # by which real time may run ahead of the controller's answers
_REPEAT_PERIOD = 0.1  # s between repeats of a state that lockstep has had no answer to
_CLOCK_STEPS = 10  # between messages on /clock
_DEEPEST_START = 0.003  # m by which the object may start inside the table


class SimulatorBridge(Node, abc.ABC):
    """In real time a timer steps the world; in lockstep each answer to the newest state does."""

    def __init__(self, name: str) -> None:
        self._clean_up = contextlib.ExitStack()  # rclpy also destroys a node that is half built.
        super().__init__(name)
        scene = declare_scene(self)
        self._own_scene = replace(scene, fixtures=())
        self._goals_fixtures: tuple[Fixture, ...] = ()
        self._lockstep = declare(
            self, "lockstep", False, "Step once for each answer, as fast as they come."
        )
        settings = topics.declare_guard(self)
        self._patience = max(topics.declare_patience(self), settings.torque_timeout)
        camera = Camera(
            declare(self, "camera_period", 0.1, "Seconds between poses.", bounds=(PERIOD, 10)),
            declare(self, "camera_delay", 0.0, "Seconds that each pose is late.", bounds=(0, 10)),
        )
        self._world = self.build_world(scene, self._declare_start(scene), camera)
        self._clean_up.callback(self._world.close)
        self._guard = guard_for(scene.robot, settings)
        self._sighting: Sighting | None = None
        self._steps = self._missed = 0
        self._answered = 0.0  # the newest simulated time that has had its answer
        self._stepped_at = time.monotonic()

        simulated_time = self.get_parameter("use_sim_time").value
        self._clock_start = 0.0 if simulated_time else round(time.time(), 3)
        self._clock_topic = self.create_publisher(Clock, "/clock", 1) if simulated_time else None
        self._diagnostics = Diagnostics(self, scene.robot.name, self._diagnose)
        self._side = topics.RobotSide(
            self, scene.robot, self._take_command, self._diagnostics, SIMULATED
        )
        self._standing = StandingFixtures(self, scene, self._follow_fixtures)
        self.create_subscription(ContactPlan, topics.ACTIVE_PLANS, self._follow_scene, LATCHED)
        if self._lockstep:
            wall_timer(self, _REPEAT_PERIOD, self._repeat)
        else:
            wall_timer(self, PERIOD, self._tick)
        prepare_for_loop(0)

    @abc.abstractmethod
    def build_world(self, scene: Scene, pose: Pose, camera: Camera) -> Simulator:
        """Declare the simulator's own parameters, and start it with the object at `pose`."""

    def destroy_node(self) -> None:
        self._clean_up.close()
        super().destroy_node()

    def _declare_start(self, scene: Scene) -> Pose:
        orientation = declare(
            self,
            "object_orientation",
            [0.0, 0.0, 0.0, 1.0],
            "The object's orientation at the start, as x, y, z, w.",
            bounds=(-1e6, 1e6),
        )
        turned = checked_pose("object_orientation", (0, 0, 0), orientation)
        resting = scene.table.height - float(turned.apply(scene.object.shape.vertices)[:, 2].min())
        position = declare(
            self,
            "object_position",
            centre_pose(scene, turned).position.tolist(),
            "The object's position at the start, in metres. The default is the table's middle.",
            bounds=(-limits.MAX_DISTANCE, limits.MAX_DISTANCE),
        )
        if position[2] < resting - _DEEPEST_START:
            raise ContactMctsError(
                Status.INSIDE_TABLE,
                f"object_position: {position} is inside the table. It rests at z = {resting:.4f}.",
            )
        return Pose(position, orientation)

    def _take_command(self, stamp: float, command: Floats | None) -> None:
        now, answered = self._world.joint_state().time, stamp - self._clock_start
        if self._lockstep and abs(answered - now) > PERIOD / 2:
            return  # It answers a repeat of an earlier state.
        if command is not None:
            self._guard.offer(command)
            # A stamp that is none of ours tells nothing of how far the sender lags.
            self._answered = answered if abs(now - answered) < 1 else now
        if self._lockstep:
            self._step()

    def _tick(self) -> None:
        state = self._world.joint_state()
        if not self._guard.holding and state.time - self._answered > _LARGEST_LEAD:
            # On a busy computer, slow motion is better than late torques.
            if time.monotonic() - self._stepped_at < self._patience:
                self._missed += 1
                return
            self._guard.hold(state)
        self._step()

    def _repeat(self) -> None:
        if time.monotonic() - self._stepped_at >= _REPEAT_PERIOD:
            self._side.publish_state(self._world.joint_state(), self._clock_start)

    def _step(self) -> None:
        world = self._world
        state = world.step(self._guard.command(world.joint_state()))
        self._side.publish_state(state, self._clock_start)
        self._steps += 1
        self._stepped_at = time.monotonic()
        if (sighting := world.sighting()) is not None and sighting is not self._sighting:
            self._sighting = sighting
            self._side.publish_sighting(sighting, self._clock_start)
        if self._clock_topic is not None and self._steps % _CLOCK_STEPS == 0:
            self._clock_topic.publish(Clock(clock=topics.stamp_of(state.time)))

    def _follow_scene(self, message: ContactPlan) -> None:
        """Put in the object and the fixtures of a goal. One of the same shape stays where it is."""
        try:
            scene = scene_from_request(message, self._own_scene)
            only_world(message.header, "")  # as manipulation_server sends it
            pose = pose_from_message(message.steps[0].pose) if message.steps else None
        except ContactMctsError as error:
            self._diagnostics.complain(topics.ACTIVE_PLANS, error, lasting=math.inf)
            return
        self._diagnostics.withdraw(topics.ACTIVE_PLANS)
        self._goals_fixtures = scene.fixtures
        self._follow_fixtures(self._standing.scene)
        present = self._world.scene
        if (scene := replace(scene, fixtures=present.fixtures)) != present:
            same_place = scene.table.height == present.table.height
            if same_place and scene.object.shape == present.object.shape:
                pose = self._world.object_pose()
            self._world.replace_object(scene.object, pose or centre_pose(scene), scene.table)
            self.get_logger().info("The simulated object is now that of the goal.")

    def _follow_fixtures(self, standing: Scene) -> None:
        fixtures = merged(standing.fixtures, self._goals_fixtures)
        if fixtures != self._world.scene.fixtures:
            self._world.set_fixtures(fixtures)

    def _diagnose(self) -> Report:
        values = self._diagnostics.loop_values(self._steps, self._missed, self._guard.saturated)
        values["rejected_torques"] = self._side.rejected
        return Report(
            values, warnings=[topics.holding(self._own_scene.robot) * self._guard.holding]
        )

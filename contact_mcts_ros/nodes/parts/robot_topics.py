"""The topics between a robot and its controller, and the robot's side of them."""

from __future__ import annotations

import array
from collections.abc import Callable, Sequence

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs import msg as sensor
from std_msgs.msg import Float64MultiArray

from contact_mcts_ros.backends.backend import PATIENCE
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.control.safety.guard import GuardSettings
from contact_mcts_ros.control.safety.joints import JointMatcher
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.validation import WORLD
from contact_mcts_ros.nodes.conversions.plans import pose_to_message
from contact_mcts_ros.nodes.parts.diagnostics import Diagnostics
from contact_mcts_ros.nodes.parts.parameters import declare

STATES, TORQUES, POSES = "joint_states", "joint_torques", "object_pose"
# In place of TORQUES, for a hand that takes positions: by name, and as bare numbers.
TARGETS, COMMANDS = "joint_targets", "joint_commands"
REFERENCES, CONTROLLER_STATES = "fingertip_reference", "controller_state"
FAULTS, ACTIVE_PLANS, OBJECT_STATES = "robot_fault", "active_plan", "object_state"

# These ask for the least and offer the most, so they match a peer of any reliability or durability.
# The queue is short so that a node which has stalled finds a gap, and not a past to work through.
FROM_ANYONE = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
TO_ANYONE = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

CONTROLLER_PRIORITY = 40

_BILLION = 1_000_000_000


def commands_of(robot: Robot) -> str:
    """The topic that drives its motors."""
    return TORQUES if robot.command == "torque" else COMMANDS


def holding(robot: Robot) -> str:
    return f"No usable {commands_of(robot)} is coming, so the fingers are held."


def seconds_of(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec / _BILLION)


def stamp_of(seconds: float) -> Time:
    """To the microsecond, which is all that a float holds of today's date."""
    whole, micro = divmod(round(seconds * 1e6), 1_000_000)
    return Time(sec=whole, nanosec=1000 * micro)


def float_array(values: Floats) -> array.array[float]:
    """Flattened, in the form that a message takes without looking at each number."""
    return array.array("d", values.astype(float, copy=False).tobytes())


def declare_rise_time(node: Node) -> float:
    return declare(
        node,
        "torque_rise_time",
        GuardSettings.torque_rise_time,
        "The least time in which a torque may go from zero to its limit, in seconds.",
        bounds=(0.001, 0.1),
    )


def declare_guard(node: Node) -> GuardSettings:
    """Declare `torque_timeout` and `torque_rise_time`."""
    timeout = declare(
        node,
        "torque_timeout",
        GuardSettings.torque_timeout,
        "Seconds without a usable joint_torques, after which the fingers are held.",
        bounds=(0.005, 10),
    )
    return GuardSettings(timeout, declare_rise_time(node))


def declare_patience(node: Node) -> float:
    return declare(
        node,
        "patience",
        PATIENCE,
        "Seconds of wall time for which a simulation stands still when the controller is late, "
        "before it goes on with the fingers held. It waits for at least torque_timeout.",
        bounds=(0, 3600),
    )


def declare_priority(node: Node, default: int) -> int:
    return declare(
        node,
        "realtime_priority",
        default,
        "The SCHED_FIFO priority of the 1 kHz loop, or 0 for none. Keep it below the driver's.",
        bounds=(0, 98),
    )


class RobotSide:
    """Joint states and object poses out, commands in."""

    def __init__(
        self,
        node: Node,
        robot: Robot,
        on_command: Callable[[float, Floats | None], None],
        diagnostics: Diagnostics,
        frame_id: str = "",
    ) -> None:
        """`on_command` gets each message's stamp, and its numbers (J,) or None if unusable.

        Positions have no stamp, and get that of the newest state. `frame_id` marks the states.
        """
        self.states = self.rejected = 0
        self._diagnostics, self._on_command = diagnostics, on_command
        self._matcher = JointMatcher(robot)
        self._state = sensor.JointState(name=list(robot.joint_names))
        self._state.header.frame_id = frame_id
        self._state_publisher = node.create_publisher(sensor.JointState, STATES, TO_ANYONE)
        self._pose_publisher = node.create_publisher(PoseStamped, POSES, TO_ANYONE)
        if robot.command == "torque":
            node.create_subscription(sensor.JointState, TORQUES, self._take_torques, FROM_ANYONE)
        else:
            node.create_subscription(Float64MultiArray, COMMANDS, self._take_targets, FROM_ANYONE)

    def publish_state(self, state: JointState, clock_start: float = 0.0) -> None:
        message = self._state
        message.header.stamp = stamp_of(clock_start + state.time)
        message.position = float_array(state.positions)
        message.velocity = float_array(state.velocities)
        self._state_publisher.publish(message)
        self.states += 1

    def publish_sighting(self, sighting: Sighting, clock_start: float = 0.0) -> None:
        message = PoseStamped(pose=pose_to_message(sighting.pose))
        message.header.stamp, message.header.frame_id = stamp_of(clock_start + sighting.time), WORLD
        self._pose_publisher.publish(message)

    def _take_torques(self, message: sensor.JointState) -> None:
        torques = self._picked(TORQUES, message.name, message.effort, "effort")
        self._on_command(seconds_of(message.header.stamp), torques)

    def _take_targets(self, message: Float64MultiArray) -> None:
        targets = self._picked(COMMANDS, self._state.name, message.data, "data")
        self._on_command(seconds_of(self._state.header.stamp), targets)

    def _picked(
        self, topic: str, names: list[str], values: Sequence[float], field: str
    ) -> Floats | None:
        try:
            return self._matcher.pick(names, values, field)
        except InvalidInputError as error:
            self.rejected += 1
            self._diagnostics.complain(topic, error)
            return None

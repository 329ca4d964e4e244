"""The executor's link to the robot, over the topics of impedance_controller and object_pose."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from rclpy.node import Node
from std_msgs.msg import String

from contact_mcts_ros.control.estimation.estimator import PoseEstimator
from contact_mcts_ros.control.execution.goal_monitor import Interrupted
from contact_mcts_ros.control.execution.link import Progress
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.msg import ContactPlan, ControllerState, FingertipReference
from contact_mcts_ros.nodes.conversions.plans import LATCHED, PLAN_TOPIC, plan_to_message
from contact_mcts_ros.nodes.conversions.references import reference_to_message
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.frames import Frames
from contact_mcts_ros.nodes.parts.object_poses import ObjectPoses

_EARLY = 0.002  # s by which a wait may end early, or jitter would cost it a whole report
_START_PATIENCE = 10  # times the time-out for a robot never heard from, which may be starting
_POLL = 0.05  # s of wall time between looks at a goal, while the robot is silent


@dataclass(frozen=True)
class Goal:
    """The two things that the link needs of the goal that is running."""

    interruption: Callable[[], Status | None]
    report: Callable[[Progress], None]


class ControllerLink:
    """An executor's `Link`. The node's executor feeds it, and one goal's thread uses it."""

    def __init__(self, node: Node, scene: Scene, frames: Frames, timeout: float) -> None:
        """`timeout`: the seconds of wall time for which the robot may be silent."""
        self.estimator = PoseEstimator(scene)
        self.state_arrival = self.pose_arrival = -math.inf
        self._node, self._robot, self._timeout = node, scene.robot, timeout
        self._fitting = scene.robot.name, len(scene.robot.joint_names)
        self._news = threading.Condition()
        self._state: ControllerState | None = None
        self._has_heard_tracker = False
        self._goal = Goal(lambda: None, lambda _: None)
        self._epoch: int | None = None
        self._fault = ""
        self._closed = False
        self._references = node.create_publisher(FingertipReference, topics.REFERENCES, 10)
        self._plans = node.create_publisher(ContactPlan, PLAN_TOPIC, LATCHED)
        node.create_subscription(
            ControllerState, topics.CONTROLLER_STATES, self._take_state, topics.NEWEST
        )
        ObjectPoses(node, frames, self._take_sighting, self._take_refusal)
        node.create_subscription(String, topics.FAULTS, self._take_fault, LATCHED)

    def begin(self, goal: Goal) -> None:
        """Wait until the controller is ready for a goal, or raise ContactMctsError."""
        self._goal, self._epoch = goal, None
        self._next_state()  # It may have been on its way since before a stop or a reset.
        while True:
            state = self._next_state()
            self._check_health()
            if state.robot != self._robot.name:
                raise ContactMctsError(
                    Status.WRONG_ROBOT,
                    f"robot: impedance_controller has {state.robot}, and manipulation_server has "
                    f"{self._robot.name}. Start both for the same robot.",
                )
            if state.mode == ControllerState.STOPPED:
                raise ContactMctsError(Status.STOPPED, state.reason)
            if (status := goal.interruption()) is not None:
                raise Interrupted(status)
            if state.mode == ControllerState.READY and self._references.get_subscription_count():
                self._epoch = state.epoch
                return

    def await_first_pose(self) -> None:
        """Give a tracker never heard from some wall time, which a lockstep robot would outrun."""
        deadline = time.monotonic() + self._timeout
        while not self._has_heard_tracker and time.monotonic() < deadline:
            self._checked(self._next_state())
            if (status := self.interruption()) is not None:
                raise Interrupted(status)

    def halt(self) -> None:
        """Stop the fingers where their reference is now, with its forces."""
        if self._epoch is not None:
            self._references.publish(reference_to_message(None, self._epoch))

    def close(self) -> None:
        """Make the goal's next or present wait fail."""
        with self._news:
            self._closed = True
            self._news.notify_all()

    def wait(self, duration: float) -> JointState:
        state = self._checked(self._state or self._next_state())
        end = topics.seconds_of(state.header.stamp) + duration - _EARLY
        while topics.seconds_of(state.header.stamp) < end:
            state = self._checked(self._next_state(state))
        return _joint_state(state)

    def follow(self, reference: Reference) -> None:
        assert self._epoch is not None
        self._check_health()
        self._references.publish(reference_to_message(reference, self._epoch))

    def interruption(self) -> Status | None:
        return self._goal.interruption()

    def report(self, progress: Progress) -> None:
        self._goal.report(progress)

    def show(self, plan: Plan) -> None:
        self._plans.publish(plan_to_message(plan, self._node.get_clock().now().to_msg()))

    def _checked(self, state: ControllerState) -> ControllerState:
        self._check_health()
        if state.epoch != self._epoch:
            stopped = state.mode == ControllerState.STOPPED
            raise ContactMctsError(Status.STOPPED if stopped else Status.ROBOT_FAULT, state.reason)
        return state

    def _check_health(self) -> None:
        if self._closed:
            raise ContactMctsError(Status.STOPPED, "manipulation_server is shutting down.")
        # A fault outlives the bridge that told of it, so it counts only while the robot is silent.
        if self._fault and time.monotonic() - self.state_arrival > _POLL:
            raise ContactMctsError(Status.ROBOT_FAULT, self._fault)

    def _next_state(self, after: ControllerState | None = None) -> ControllerState:
        with self._news:
            after = after or self._state
            timeout = self._timeout * (_START_PATIENCE if after is None else 1)
            # Counting waits leaves out any time for which this process itself stood still.
            for waits in range(math.ceil(timeout / _POLL)):
                if self._state is not None and self._state is not after:
                    return self._state
                if waits:
                    self._check_health()
                if waits > 4 and (status := self._goal.interruption()) is not None:
                    self.halt()  # There is no braking a robot that does not answer.
                    raise Interrupted(status)
                self._news.wait(_POLL)
        if time.monotonic() - self.state_arrival < timeout / 2:
            raise ContactMctsError(
                Status.ROBOT_FAULT,
                f"The stamps of {topics.STATES} have stood still for {timeout:g} s. Plans advance "
                "by them, so stamp each state with the robot's time.",
            )
        raise ContactMctsError(
            Status.ROBOT_FAULT,
            f"Nothing has come from the robot for {timeout:g} s. Check that "
            f"impedance_controller runs, and that usable {topics.STATES} reach it.",
        )

    def _take_state(self, message: ControllerState) -> None:
        with self._news:
            self.state_arrival, last = time.monotonic(), self._state
            # A repeat is no news, or a wait on a clock that stands still would never end.
            if last is None or (message.header, message.epoch) != (last.header, last.epoch):
                if (message.robot, len(message.position)) == self._fitting:
                    self.estimator.take_joints(_joint_state(message))
                self._state = message
                self._news.notify_all()

    def _take_sighting(self, sighting: Sighting) -> None:
        self.estimator.take_sighting(sighting)
        self.pose_arrival, self._has_heard_tracker = time.monotonic(), True

    def _take_refusal(self, reason: str) -> None:
        self._node.get_logger().warning(reason, throttle_duration_sec=5)
        self.estimator.refuse(reason)
        self._has_heard_tracker = True

    def _take_fault(self, message: String) -> None:
        self._fault = message.data


def _joint_state(state: ControllerState) -> JointState:
    now = topics.seconds_of(state.header.stamp)
    return JointState(now, np.array(state.position), np.array(state.velocity))

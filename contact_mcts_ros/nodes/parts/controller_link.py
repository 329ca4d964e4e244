"""The supervisor on the topics: controller_state steps it, and object_pose feeds it."""

from __future__ import annotations

import math
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from contact_mcts_ros.control.execution.goal_monitor import Interrupted
from contact_mcts_ros.control.execution.link import Link, in_place
from contact_mcts_ros.control.execution.settings import ExecutionSettings
from contact_mcts_ros.control.observations import Sighting
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.control.safety.controller import Report
from contact_mcts_ros.control.supervisor import Supervisor
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.msg import ControllerState, FingertipReference
from contact_mcts_ros.nodes.conversions.plans import LATCHED
from contact_mcts_ros.nodes.conversions.references import reference_to_message, report_from_message
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.diagnostics import wall_timer
from contact_mcts_ros.nodes.parts.frames import Frames
from contact_mcts_ros.nodes.parts.object_poses import ObjectPoses

_START_PATIENCE = 10  # times the time-out for a robot never heard from, which may be starting
_POLL = 0.05  # s of wall time between looks at a robot that may be silent
_BRAKING_POLLS = 4  # of silence, after which a goal that is interrupted ends without braking


class ControllerLink:
    """All of it runs on the node's executor. Only the supervisor's long work has threads.

    Attributes:
        before_step, after_step: each is called around every step, and at every poll.
    """

    def __init__(
        self, node: Node, scene: Scene, frames: Frames, settings: ExecutionSettings, timeout: float
    ) -> None:
        """`timeout`: the seconds of wall time for which the robot may be silent."""
        self.supervisor = Supervisor(scene, self._send, settings, self._offload)
        self.before_step: list[Callable[[], None]] = []
        self.after_step: list[Callable[[], None]] = []
        self.state_arrival = self.pose_arrival = -math.inf
        self._node, self._robot, self._timeout = node, scene.robot, timeout
        self._report: Report | None = None
        self._has_heard_tracker = False
        self._silent_polls = 0  # Counting them leaves out any time for which this process stood.
        self._fault = ""
        self._references = node.create_publisher(FingertipReference, topics.REFERENCES, 10)
        node.create_subscription(
            ControllerState, topics.CONTROLLER_STATES, self._take_state, topics.NEWEST
        )
        ObjectPoses(node, frames, self._take_sighting, self._take_refusal)
        node.create_subscription(String, topics.FAULTS, self._take_fault, LATCHED)
        wall_timer(node, _POLL, self._poll)

    async def await_the_controller(self, link: Link, check: Callable[[], None]) -> None:
        """Until it hears references, and its report is from after any stop or reset before now."""
        await link.wait(0.0)
        await link.wait(0.0)
        deadline = time.monotonic() + _START_PATIENCE * self._timeout
        while not self._references.get_subscription_count():
            if time.monotonic() > deadline:
                raise ContactMctsError(
                    Status.ROBOT_FAULT,
                    f"impedance_controller reports, but does not listen to {topics.REFERENCES}. "
                    "Check its remappings.",
                )
            await link.wait(0.0)
            check()

    async def await_first_pose(self, link: Link, check: Callable[[], None]) -> None:
        """Give a tracker never heard from some wall time, which a lockstep robot would outrun."""
        deadline = time.monotonic() + self._timeout
        while not self._has_heard_tracker and time.monotonic() < deadline:
            await link.wait(0.0)
            check()

    def _step(self) -> None:
        for hook in self.before_step:
            hook()
        try:
            if self._report is not None:
                self.supervisor.step(self._report)
        except Exception:  # Its goal has ended, and the node must serve the next.
            self._node.get_logger().error(traceback.format_exc())
        for hook in self.after_step:
            hook()

    def _poll(self) -> None:
        self._silent_polls = self._silent_polls + 1 if self.supervisor.goals else 0
        for hook in self.before_step:
            hook()
        if self._silent_polls > 1 and (error := self._silence()):
            self.supervisor.abort(error)
        for hook in self.after_step:
            hook()

    def _silence(self) -> ContactMctsError | None:
        """Why the goals must end, now that no news has come since the last poll."""
        if self._fault:  # It outlives the bridge that told of it, so it counts only now.
            return ContactMctsError(Status.ROBOT_FAULT, self._fault)
        if self._silent_polls > _BRAKING_POLLS and (
            status := self.supervisor.goals[-1].interruption
        ):
            return Interrupted(status)
        timeout = self._timeout * (_START_PATIENCE if self._report is None else 1)
        if (self._silent_polls - 1) * _POLL < timeout:
            return None
        if time.monotonic() - self.state_arrival < timeout / 2:
            return ContactMctsError(
                Status.ROBOT_FAULT,
                f"The stamps of {topics.STATES} have stood still for {timeout:g} s. Plans advance "
                "by them, so stamp each state with the robot's time.",
            )
        return ContactMctsError(
            Status.ROBOT_FAULT,
            f"Nothing has come from the robot for {timeout:g} s. Check that "
            f"impedance_controller runs, and that usable {topics.STATES} reach it.",
        )

    def _send(self, reference: Reference | None, epoch: int) -> None:
        self._references.publish(reference_to_message(reference, epoch))

    def _offload(self, work: Callable[[], Any]) -> Future[Any]:
        """A thread each: one that is left to itself must hold up no other."""
        future: Future[Any] = Future()
        executor = self._node.executor

        def work_and_step() -> None:
            in_place(work, future)
            executor.create_task(self._step)

        threading.Thread(target=work_and_step, daemon=True).start()
        return future

    def _take_state(self, message: ControllerState) -> None:
        self.state_arrival, last = time.monotonic(), self._report
        try:
            report = report_from_message(message, self._robot)
        except ContactMctsError as error:
            self.supervisor.abort(error)
            return
        # A repeat is no news, or a wait on a clock that stands still would never end.
        if last is None or (report.state.time, report.epoch) != (last.state.time, last.epoch):
            self._report, self._silent_polls = report, 0
            self._step()

    def _take_sighting(self, sighting: Sighting) -> None:
        self.supervisor.see(sighting)
        self.pose_arrival, self._has_heard_tracker = time.monotonic(), True

    def _take_refusal(self, reason: str) -> None:
        self._node.get_logger().warning(reason, throttle_duration_sec=5)
        self.supervisor.link.estimator.refuse(reason)
        self._has_heard_tracker = True

    def _take_fault(self, message: String) -> None:
        self._fault = message.data

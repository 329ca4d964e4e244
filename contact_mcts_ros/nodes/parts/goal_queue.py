"""Hands the goals of actions and services to the supervisor. The newest one wins."""

from __future__ import annotations

import itertools
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from contact_mcts_ros.control.execution.goal_monitor import Interrupted
from contact_mcts_ros.control.execution.goals import Goal
from contact_mcts_ros.control.execution.settings import Outcome, Progress
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.nodes.conversions.plans import status_to_message
from contact_mcts_ros.nodes.parts.controller_link import ControllerLink
from contact_mcts_ros.nodes.parts.peer_reports import PeerReports

# Makes a goal of a request, or raises ContactMctsError. It gets a thread, since it may read a mesh.
Prepare = Callable[[Any], Goal]

_FROM_ELSEWHERE = (Status.ROBOT_FAULT, Status.OBJECT_NOT_SEEN)  # Another node may know why.
_RESULT_LIFETIME = 900  # s for which a client may fetch a result. Humble counts from the start.
_CLOSING_TIME = 2.0  # s that goals get to end when the node does
_LINGER = 0.3  # s more, for their results to be fetched and delivered
_CLOSING = "manipulation_server is shutting down."


@dataclass(eq=False)
class _Request:
    number: int
    is_canceled: Callable[[], bool]
    on_progress: Callable[[Progress], None]
    outcome: Future
    goal: Goal | None = None  # once it is prepared

    def end(self, outcome: Outcome) -> None:
        if not self.outcome.done():
            self.outcome.set_result(outcome)

    def refuse(self, error: ContactMctsError) -> None:
        self.end(Outcome(error.status, str(error)))


class GoalQueue:
    """Every goal is accepted, so that a refusal can come with a status and a reason."""

    def __init__(self, node: Node, link: ControllerLink) -> None:
        self._node, self._supervisor = node, link.supervisor
        self._peers = PeerReports(node)
        self._servers: list[ActionServer] = []
        self._executor: Executor | None = None
        self._requests: list[_Request] = []
        self._numbers = itertools.count(1)
        self._newest = 0  # of the goals that passed their checks
        self._is_closing = False
        link.before_step.append(self._pass_on_cancels)

    def offer_action(self, action: Any, name: str, prepare: Prepare) -> None:
        """Serve an action whose result and feedback have the fields of ExecutePlan's."""

        async def execute(handle: ServerGoalHandle) -> Any:
            def report(progress: Progress) -> None:
                feedback = action.Feedback(phase=progress.phase, progress=float(progress.fraction))
                handle.publish_feedback(_with_figures(feedback, progress, progress.attempt))

            outcome, message = await self._serve(
                name, lambda: prepare(handle.request), lambda: handle.is_cancel_requested, report
            )
            if outcome.succeeded:
                handle.succeed()
            elif handle.is_cancel_requested:
                handle.canceled()
            else:
                handle.abort()
            result = action.Result(status=status_to_message(outcome.status, message))
            return _with_figures(result, outcome, outcome.attempts)

        self._servers.append(
            ActionServer(
                self._node,
                action,
                name,
                execute_callback=execute,
                cancel_callback=lambda _: CancelResponse.ACCEPT,
                callback_group=ReentrantCallbackGroup(),
                result_timeout=_RESULT_LIFETIME,
            )
        )

    def offer_trigger(self, name: str, prepare: Prepare) -> None:
        """Serve a std_srvs/Trigger, which answers once its goal has ended."""

        async def serve(request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            outcome, response.message = await self._serve(name, lambda: prepare(request))
            response.success = outcome.succeeded
            return response

        self._node.create_service(Trigger, name, serve, callback_group=ReentrantCallbackGroup())

    def close(self) -> None:
        """Once the node no longer spins: halt the fingers, and send each goal its result."""
        self._is_closing, closing = True, ContactMctsError(Status.STOPPED, _CLOSING)
        self._supervisor.abort(closing)
        if self._requests and (executor := self._executor) is not None:
            for request in self._requests:
                request.refuse(closing)
            executor.add_node(self._node)
            _spin(executor, _CLOSING_TIME, lambda: bool(self._requests))
            _spin(executor, _LINGER, lambda: True)
            executor.remove_node(self._node)
        for server in self._servers:
            server.destroy()

    async def _serve(
        self,
        name: str,
        prepare: Callable[[], Goal],
        is_canceled: Callable[[], bool] = lambda: False,
        on_progress: Callable[[Progress], None] = lambda _: None,
    ) -> tuple[Outcome, str]:
        """A goal's outcome, and its message with what other nodes know."""
        self._executor = executor = self._node.executor
        request = _Request(next(self._numbers), is_canceled, on_progress, Future(executor=executor))

        def prepare_and_start() -> None:
            try:
                executor.create_task(self._start, request, prepare())
            except ContactMctsError as error:  # A goal that is refused disturbs no other.
                executor.create_task(request.refuse, error)
            except Exception as error:
                self._node.get_logger().error(traceback.format_exc())
                bug = Outcome(Status.INTERNAL_ERROR, f"{error!r}. Please report this.")
                executor.create_task(request.end, bug)

        self._requests.append(request)
        threading.Thread(target=prepare_and_start, daemon=True).start()
        outcome = await request.outcome
        self._requests.remove(request)
        message = outcome.message
        if outcome.status in _FROM_ELSEWHERE:
            message = f"{message} {self._peers.causes()}".rstrip()
        self._node.get_logger().info(f"{name}: {outcome.status.label}. {message}")
        return outcome, message

    def _start(self, request: _Request, goal: Goal) -> None:
        if self._is_closing:
            request.refuse(ContactMctsError(Status.STOPPED, _CLOSING))
        elif request.number < self._newest:
            request.refuse(Interrupted(Status.PREEMPTED))
        elif not request.outcome.done():
            self._newest, request.goal = request.number, goal
            goal.on_progress, goal.on_end = request.on_progress, request.end
            self._supervisor.start(goal)

    def _pass_on_cancels(self) -> None:
        for request in self._requests:
            if request.is_canceled() and request.goal is None:  # Its thread is left to itself.
                request.refuse(Interrupted(Status.CANCELED))
            elif request.is_canceled() and request.goal is not None:
                request.goal.interruption = Status.CANCELED


def _spin(executor: Executor, seconds: float, needed: Callable[[], bool]) -> None:
    end = time.monotonic() + seconds
    while needed() and time.monotonic() < end:
        executor.spin_once(0.02)


def _with_figures(message: Any, figures: Outcome | Progress, plans: int) -> Any:
    message.position_error = float(figures.position_error)
    message.orientation_error = float(figures.angle_error)
    if hasattr(message, "plans"):
        message.plans = plans
    return message

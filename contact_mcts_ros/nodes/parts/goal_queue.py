"""Runs action goals one at a time and off the executor's thread; the newest goal wins."""

from __future__ import annotations

import concurrent.futures
import itertools
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.task import Future

from contact_mcts_ros.control.execution.goal_monitor import Interrupted
from contact_mcts_ros.control.execution.link import Progress
from contact_mcts_ros.control.execution.settings import Outcome
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.nodes.conversions.plans import status_to_message
from contact_mcts_ros.nodes.parts.controller_link import ControllerLink, Goal
from contact_mcts_ros.nodes.parts.peer_reports import PeerReports

# Checks a goal's message, raising ContactMctsError, and returns what carries the goal out.
Prepare = Callable[[Any], Callable[[], Outcome]]
Value = TypeVar("Value")

_FROM_ELSEWHERE = (Status.ROBOT_FAULT, Status.OBJECT_NOT_SEEN)  # Another node may know why.
_RESULT_LIFETIME = 900  # s for which a client may fetch a result. Humble counts from the start.
_CLOSING_TIME = 2.0  # s that goals get to end when the node does
_LINGER = 0.3  # s more, for their results to be fetched and delivered


class GoalQueue:
    """Every goal is accepted, so that a refusal can come with a status and a reason."""

    def __init__(self, node: Node, link: ControllerLink) -> None:
        self._node, self._link = node, link
        self._peers = PeerReports(node)
        self._servers: list[ActionServer] = []
        self._executor: Executor | None = None
        self._unanswered = 0
        self._numbers = itertools.count(1)
        self._newest = 0  # of the goals that passed their checks
        self._numbering, self._turn = threading.Lock(), threading.Lock()

    def offer(self, action: Any, name: str, prepare: Prepare) -> None:
        """Serve an action whose result and feedback have the fields of ExecutePlan's."""

        async def execute(handle: ServerGoalHandle) -> Any:
            self._executor = executor = self._node.executor
            done, number = Future(executor=executor), next(self._numbers)

            def work() -> None:
                done.set_result(self._run(action, handle, number, prepare))
                executor.wake()  # Before Kilted, a future does not.

            threading.Thread(target=work, daemon=True).start()
            self._unanswered += 1
            outcome = await done
            self._unanswered -= 1
            return self._finish(action, name, handle, outcome)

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

    def interruptibly(self, work: Callable[[], Value]) -> Value:
        """For the running goal: do long work, but leave it to itself if the goal ends meanwhile."""
        result: concurrent.futures.Future[Value] = concurrent.futures.Future()

        def attempt() -> None:
            try:
                result.set_result(work())
            except Exception as error:
                result.set_exception(error)

        threading.Thread(target=attempt, daemon=True).start()
        while not concurrent.futures.wait([result], timeout=0.02).done:
            self._link.wait(0.0)  # It raises after a stop or a fault.
            if (status := self._link.interruption()) is not None:
                raise Interrupted(status)
        return result.result()

    def close(self) -> None:
        """Once the node no longer spins: halt the fingers, and send each goal its result."""
        self._link.close()
        self._link.halt()  # At once, for the goal's thread may be busy finding a path.
        if self._unanswered and (executor := self._executor) is not None:
            executor.add_node(self._node)
            _spin(executor, _CLOSING_TIME, lambda: self._unanswered > 0)
            _spin(executor, _LINGER, lambda: True)
            executor.remove_node(self._node)
        for server in self._servers:
            server.destroy()

    def _run(self, action: Any, handle: ServerGoalHandle, number: int, prepare: Prepare) -> Outcome:
        def interruption() -> Status | None:
            if handle.is_cancel_requested:
                return Status.CANCELED
            return Status.PREEMPTED if self._newest > number else None

        def report(progress: Progress) -> None:
            feedback = action.Feedback(phase=progress.phase, progress=float(progress.fraction))
            handle.publish_feedback(_with_figures(feedback, progress, progress.attempt))

        try:
            carry_out = prepare(handle.request)  # A goal that is refused disturbs no other.
            with self._numbering:
                self._newest = max(self._newest, number)
            with self._turn:
                try:
                    self._link.begin(Goal(interruption, report))
                    outcome = carry_out()
                except Exception:
                    self._link.halt()
                    raise
                if outcome.status in (Status.ROBOT_FAULT, Status.STOPPED):
                    self._link.halt()
                return outcome
        except ContactMctsError as error:
            return Outcome(error.status, str(error))
        except Exception as error:  # The node must stop the fingers, and serve the next goal.
            self._node.get_logger().error(traceback.format_exc())
            return Outcome(Status.INTERNAL_ERROR, f"{error!r}. Please report this, with the log.")

    def _finish(self, action: Any, name: str, handle: ServerGoalHandle, outcome: Outcome) -> Any:
        if outcome.succeeded:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        message = outcome.message
        if outcome.status in _FROM_ELSEWHERE:
            message = f"{message} {self._peers.causes()}".rstrip()
        self._node.get_logger().info(f"{name}: {outcome.status.label}. {message}")
        result = action.Result(status=status_to_message(outcome.status, message))
        return _with_figures(result, outcome, outcome.attempts)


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

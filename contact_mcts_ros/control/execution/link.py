"""What a goal has of the robot: its newest report, a way to send references, and ways to wait.

A goal is a coroutine that the supervisor resumes once for each report. It gives way only in
`Link.wait` and `Link.compute`, so no event loop and no lock is needed.
"""

from __future__ import annotations

import types
from collections.abc import Callable, Generator
from concurrent.futures import Future
from typing import Any, TypeVar

from contact_mcts_ros.control.estimation.estimator import PoseEstimator
from contact_mcts_ros.control.execution.surroundings import Surroundings
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.control.safety.controller import Mode, Report
from contact_mcts_ros.control.track import Track
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.scene import Scene

Value = TypeVar("Value")
# Takes what `SafeController.follow` does: a reference, or None to stop, and the epoch.
Send = Callable[[Reference | None, int], object]
Offload = Callable[[Callable[[], Any]], Future[Any]]  # starts work that takes long

_EARLY = 0.1  # of a wait, by which it may end early, or jitter would cost it a whole report


def in_place(work: Callable[[], Value], future: Future[Value] | None = None) -> Future[Value]:
    """The `Offload` that does the work at once. It fills `future`, if one is given."""
    future = future or Future()
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
    return future


@types.coroutine
def _next_step() -> Generator[None, None, None]:
    yield


class Link:
    """The supervisor feeds it, between goals too. There is a `report` once a goal runs."""

    report: Report

    def __init__(self, scene: Scene, send: Send, offload: Offload) -> None:
        self.estimator = PoseEstimator(scene)
        self.epoch: int | None = None  # of the controller, for which references are made
        self.is_committed = False  # whether a goal relies on that epoch, and so ends with it
        self.fault: ContactMctsError | None = None  # While it is set, every wait raises it.
        self.speed = 1.0  # the share of the robot's top speed that nothing exceeds
        self.surroundings = Surroundings(scene.fixtures)
        self._send, self.offload = send, offload

    @property
    def state(self) -> JointState:
        return self.report.state

    def follow(self, track: Track, start: float) -> None:
        """Hand a track, whose first sample is due at `start`, to controller and estimator."""
        self._send_now(track.reference(start, self.speed))
        self.estimator.expect(track, start)

    def halt(self) -> None:
        """Stop the fingers where their reference is now, with its forces."""
        self._send_now(None)

    async def wait(self, duration: float) -> JointState:
        """Let the robot's clock go on by `duration` seconds, and by one report at least.

        Raises:
            ContactMctsError: ROBOT_FAULT or STOPPED, once the robot no longer follows references.
        """
        start = self.state.time
        while True:
            await self._step()
            if not start <= self.state.time <= start + (1 - _EARLY) * duration:
                return self.state

    async def compute(self, work: Callable[[], Value], check: Callable[[], None]) -> Value:
        """The result of long work, which must leave this link alone.

        If `check` raises meanwhile, or a fault comes, the work is left to itself.
        """
        future = self.offload(work)
        while not future.done():
            await self._step()
            check()
        value: Value = future.result()
        return value

    async def _step(self) -> None:
        if self.fault is None:
            await _next_step()
        if self.fault is not None:
            raise self.fault
        if self.is_committed and self.epoch != self.report.epoch:
            status = Status.STOPPED if self.report.mode is Mode.STOPPED else Status.ROBOT_FAULT
            raise ContactMctsError(status, self.report.reason)

    def _send_now(self, reference: Reference | None) -> None:
        if self.epoch is not None:
            self._send(reference, self.epoch)

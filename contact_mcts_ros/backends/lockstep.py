"""Execution in one process: the supervisor, the controller and a simulator take turns."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from contact_mcts_ros.backends.backend import Backend
from contact_mcts_ros.control.execution.goals import Goal
from contact_mcts_ros.control.execution.grip import Grip
from contact_mcts_ros.control.execution.link import in_place
from contact_mcts_ros.control.execution.settings import Outcome, Progress
from contact_mcts_ros.control.observations import JointState, Sighting, Target
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.control.safety.controller import SafeController
from contact_mcts_ros.control.supervisor import Supervisor
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.scene import Scene

_POLL_PERIOD = 0.01  # s between questions to the tracker


class Lockstep:
    """The backend's time passes only in `run` and `carry_out`.

    Attributes:
        clock: gives seconds of computing. With one, the world goes on for as long as planning,
            checking and finding paths take, as a robot does. Without, runs repeat exactly.
        before_step: each is called with the joint state, and the command that answers it.
        before_plan: each is called with a plan that is about to be executed, and the time.
    """

    def __init__(self, backend: Backend, scene: Scene, grip: Grip | None = None) -> None:
        """With a `grip`, the fingers begin in it. The backend's must be at its joints."""
        self.backend, self.scene = backend, scene
        self.clock: Callable[[], float] | None = None
        self.before_step: list[Callable[[JointState, Floats], None]] = []
        self.before_plan: list[Callable[[Plan, float], None]] = []
        self.progress: Progress | None = None
        self._seen_at: float | None = None
        self._steps = 0
        self._work: list[tuple[float, Future[Any], Future[Any]]] = []  # when due, result, promise
        self.restart((backend.joint_state(), _target_of(grip)) if grip else None)
        if grip is not None:
            self.supervisor.assume(grip)

    def restart(self, grasp: tuple[JointState, Target] | None) -> None:
        """A new controller with this memory of a grasp, and a new supervisor with none."""
        self.controller = SafeController(self.scene.robot, grasp=grasp)
        self.supervisor = Supervisor(self.scene, self._send, offload=self._offload)

    def start(self, goal: Goal) -> None:
        goal.on_progress, goal.on_plan = self._note, self._show
        self.supervisor.start(goal)

    def carry_out(self, goal: Goal) -> Outcome:
        """Run the world until a goal has ended."""
        self.start(goal)
        while goal.outcome is None:
            self._step()
        return goal.outcome

    def run(self, duration: float) -> JointState:
        """Run the world for `duration` seconds."""
        for _ in range(round(duration / self.backend.period)):
            self._step()
        return self.backend.joint_state()

    def command(self, state: JointState) -> Floats:
        """What the robot is sent for its next period. Override it to make the controller slow."""
        if (command := self.controller.command(state)) is None:
            raise ContactMctsError(Status.ROBOT_FAULT, self.controller.reason)
        return command

    def sighting(self) -> Sighting | None:
        """The tracker's newest pose. Override it to give the tracker faults."""
        return self.backend.sighting()

    def _step(self) -> None:
        state = self.backend.joint_state()
        command = self.command(state)
        for hook in self.before_step:
            hook(state, command)
        for due, result, promise in self._work:
            if due <= state.time:
                in_place(result.result, promise)
        self._work = [work for work in self._work if not work[2].done()]
        if (report := self.controller.report()) is not None:
            self.supervisor.step(report)
        self.backend.step(command)
        is_due = self._steps % max(round(_POLL_PERIOD / self.backend.period), 1) == 0
        if is_due and (seen := self.sighting()) and seen.time != self._seen_at:
            self._seen_at = seen.time
            self.supervisor.see(seen)
        self._steps += 1

    def _send(self, reference: Reference | None, epoch: int) -> None:
        self.controller.follow(reference, epoch)

    def _offload(self, work: Callable[[], Any]) -> Future[Any]:
        if self.clock is None:
            return in_place(work)
        began, result = self.clock(), in_place(work)
        due = self.backend.joint_state().time + self.clock() - began
        self._work.append((due, result, Future()))
        return self._work[-1][2]

    def _note(self, progress: Progress) -> None:
        self.progress = progress

    def _show(self, plan: Plan) -> None:
        for hook in self.before_plan:
            hook(plan, self.backend.joint_state().time)


def _target_of(grip: Grip) -> Target:
    reference = grip.sample.reference(0.0)
    return Target(reference.tips[0], reference.forces[0], reference.joints[0])

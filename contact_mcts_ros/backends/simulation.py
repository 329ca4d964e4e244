"""Execution in one process: the executor, the controller and a simulator in lockstep."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import monotonic, sleep, thread_time
from typing import Protocol

from contact_mcts_ros.backends.backend import PERIOD, Backend
from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.motors import motor_torques
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.control.estimation.estimator import PoseEstimator
from contact_mcts_ros.control.execution.executor import Executor
from contact_mcts_ros.control.execution.goal_check import check_executable
from contact_mcts_ros.control.execution.handling import gripping_joints
from contact_mcts_ros.control.execution.link import PlanSource, Progress
from contact_mcts_ros.control.execution.settings import ExecutionSettings
from contact_mcts_ros.control.law.gains import Gains
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.control.safety.controller import Mode, SafeController
from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.task import Task

_POLL_STEPS = 10  # between questions to the tracker


class Observer(Protocol):
    """Watches a simulation. Times are simulated seconds, and the pose is the true one."""

    def on_plan(self, plan: Plan, time: float) -> None: ...

    def on_step(
        self, time: float, joints: Floats, velocities: Floats, command: Floats, pose: Pose
    ) -> None:
        """`command` is what the robot is sent: torques, or the targets of its servos."""


@dataclass(frozen=True, eq=False)
class SimulationResult:
    """How a simulation ended. The errors are between the true final pose and the plan's."""

    status: Status
    message: str
    plan: Plan
    final_pose: Pose
    position_error: float  # m
    angle_error: float  # rad
    duration: float  # simulated s, with approach and retreat

    @property
    def succeeded(self) -> bool:
        return self.status is Status.SUCCESS


class LockstepLink:
    """An executor's link to a backend whose time passes only while the executor waits.

    Within `counting_computation` it also passes while the executor computes, as a robot's does.
    """

    def __init__(self, backend: Backend, robot: Robot, gains: Gains | None = None) -> None:
        self.backend = backend
        self.controller = SafeController(robot, gains)
        self.before_step: list[Callable[[JointState, Floats], None]] = []  # state and torques
        self.before_plan: list[Callable[[Plan, float], None]] = []  # plan and time
        self.interrupt: Status | None = None  # set it to end the goal early
        self.progress: Progress | None = None
        self.estimator = PoseEstimator(Scene.usual(robot))
        self.estimator.take_joints(backend.joint_state())
        self._seen_at: float | None = None
        self._clock: Callable[[], float] | None = None
        self._counted = 0.0  # s on that clock, up to which the world has kept pace
        self._has_faulted = False  # while the executor computed; its next wait tells it

    @contextlib.contextmanager
    def counting_computation(self, clock: Callable[[], float] = thread_time) -> Iterator[None]:
        """Meanwhile, each call first runs the world for the seconds of `clock` since the last."""
        self._clock, self._counted = clock, clock()
        try:
            yield
            self._catch_up()
        finally:
            self._clock, self._has_faulted = None, False

    def run(self, duration: float) -> JointState:
        """Let the world run for `duration` seconds, whatever becomes of the controller."""
        state = self.backend.joint_state()
        with self._uncounted():
            for left in reversed(range(round(duration / PERIOD))):
                command = self.command(state)
                for hook in self.before_step:
                    hook(state, self._torques(command, state))
                state = self.backend.step(command)
                self.estimator.take_joints(state)
                if left % _POLL_STEPS == 0:
                    self._poll_tracker()
        return state

    def wait(self, duration: float) -> JointState:
        epoch = self.controller.epoch
        self._catch_up()
        state = self.run(duration)
        if self._has_faulted or self.controller.epoch != epoch:
            raise self._fault()
        return state

    def command(self, state: JointState) -> Floats:
        """What the robot is sent for its next period. Override it to make the controller slow."""
        return self.controller.command(state)

    def sighting(self) -> Sighting | None:
        """The tracker's newest pose. Override it to give the tracker faults."""
        return self.backend.sighting()

    def follow(self, reference: Reference) -> None:
        self._catch_up()
        if self.controller.state is None:  # It takes no reference before its first state.
            self.controller.law.follow(reference)
        elif self._has_faulted or not self.controller.follow(reference, self.controller.epoch):
            raise self._fault()

    def interruption(self) -> Status | None:
        self._catch_up()
        return self.interrupt

    def report(self, progress: Progress) -> None:
        self._catch_up()
        self.progress = progress

    def show(self, plan: Plan) -> None:
        self._catch_up()
        for hook in self.before_plan:
            hook(plan, self.backend.joint_state().time)

    def _torques(self, command: Floats, state: JointState) -> Floats:
        robot = self.controller.robot
        return command if robot.command == "torque" else motor_torques(robot, command, state)

    def _catch_up(self) -> None:
        """Run the world for the whole periods that are owed. The controller keeps its reference."""
        if self._clock is not None and (steps := int((self._clock() - self._counted) / PERIOD)):
            self._counted += steps * PERIOD
            epoch = self.controller.epoch
            self.run(steps * PERIOD)
            self._has_faulted |= self.controller.epoch != epoch

    @contextlib.contextmanager
    def _uncounted(self) -> Iterator[None]:
        """For the physics, the controller and the estimator, which on a robot run elsewhere."""
        clock, self._clock = self._clock, None
        began = clock() if clock else 0.0
        try:
            yield
        finally:
            self._clock = clock
            self._counted += clock() - began if clock else 0.0

    def _poll_tracker(self) -> None:
        if (seen := self.sighting()) and seen.time != self._seen_at:
            self._seen_at = seen.time
            self.estimator.take_sighting(seen)

    def _fault(self) -> ContactMctsError:
        self._has_faulted = False
        stopped = self.controller.mode is Mode.STOPPED
        return ContactMctsError(
            Status.STOPPED if stopped else Status.ROBOT_FAULT, self.controller.reason
        )


class _ObservedLink(LockstepLink):
    def __init__(self, backend: PyBulletBackend, robot: Robot, observer: Observer) -> None:
        super().__init__(backend, robot)
        self._observer, self._true_pose = observer, backend.object_pose
        self.before_plan.append(observer.on_plan)

    def command(self, state: JointState) -> Floats:
        sent, pose = super().command(state), self._true_pose()
        self._observer.on_step(state.time, state.positions, state.velocities, sent, pose)
        return sent


def simulate(
    plan_or_task: Plan | Task,
    *,
    planner: PlanSource | None = None,
    seed: int = 0,
    time_limit: float = 60.0,
    feedback: bool = True,
    speed: float = 1.0,
    world: Scene | None = None,
    camera: Camera | None = None,
    gui: bool = False,
    observer: Observer | None = None,
) -> SimulationResult:
    """Execute a plan in PyBullet, from the robot's home pose. A task is planned first.

    A plan that starts with the object in the air starts with the fingers on it.

    Args:
        plan_or_task: what to execute.
        planner: plans a task; by default the trained planner.
        seed: for the planner.
        time_limit: seconds for the planner.
        feedback: whether to correct the fingers from the object's pose.
        speed: the share of the robot's top speed that nothing exceeds.
        world: the scene to simulate, if it should differ from the one that was planned for.
        camera: how the object is seen; by default exactly, ten times a second.
        gui: whether to show PyBullet's window, and run no faster than real time.
        observer: is told of the plan and of every step.

    Raises:
        ContactMctsError: if there is no plan, or the plan is unsound.
    """
    plan = _planned(plan_or_task, planner, seed, time_limit)
    robot = plan.scene.robot
    check_executable(plan, robot)
    held = not is_stable(plan.scene, plan.pose(0))
    joints = gripping_joints(plan) if held else None
    with PyBulletBackend(
        world or plan.scene, plan.pose(0), joints=joints, camera=camera, gui=gui
    ) as backend:
        link = _ObservedLink(backend, robot, observer) if observer else LockstepLink(backend, robot)
        if gui:
            began = monotonic()
            link.before_step.append(
                lambda state, _: sleep(max(began + state.time - monotonic(), 0))
            )
        executor = Executor(robot, link, ExecutionSettings(feedback=feedback, speed=speed))
        if held:
            executor.assume_grip(plan)
        link.wait(PERIOD)  # The camera takes its first frame.
        outcome = executor.execute_plan(plan)
        if outcome.status is Status.ROBOT_FAULT:
            raise ContactMctsError(outcome.status, outcome.message)
        pose, duration = backend.object_pose(), backend.joint_state().time
    errors = pose.error_to(plan.pose(-1))
    return SimulationResult(outcome.status, outcome.message, plan, pose, *errors, duration)


def _planned(source: Plan | Task, planner: PlanSource | None, seed: int, time_limit: float) -> Plan:
    if isinstance(source, Task):
        if planner is None:
            from contact_mcts_ros.planning.planner import Planner

            planner = Planner.trained().plan
        source = planner(source, seed=seed, time_limit=time_limit)
    if source.status not in (Status.SUCCESS, Status.UNSET):
        raise ContactMctsError(source.status, source.message)
    return source

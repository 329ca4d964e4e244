"""One plan, executed in PyBullet."""

from __future__ import annotations

from dataclasses import dataclass
from time import monotonic, sleep
from typing import Protocol

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.control.execution.goals import ExecutePlan
from contact_mcts_ros.control.execution.handling import first_grip
from contact_mcts_ros.control.execution.settings import ExecutionSettings
from contact_mcts_ros.control.execution.varied_planner import PlanSource
from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task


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
    goal = ExecutePlan(plan.scene.robot, plan, ExecutionSettings(feedback=feedback, speed=speed))
    grip = None if is_stable(plan.scene, plan.pose(0)) else first_grip(plan)
    joints = grip.trail.joints[0] if grip else None
    with PyBulletBackend(
        world or plan.scene, plan.pose(0), joints=joints, camera=camera, gui=gui
    ) as backend:
        loop = Lockstep(backend, plan.scene, grip=grip)
        if observer is not None:
            loop.before_plan.append(observer.on_plan)
            loop.before_step.append(
                lambda state, command: observer.on_step(
                    state.time, state.positions, state.velocities, command, backend.object_pose()
                )
            )
        if gui:
            began = monotonic()
            loop.before_step.append(
                lambda state, _: sleep(max(began + state.time - monotonic(), 0))
            )
        outcome = loop.carry_out(goal)
        if outcome.status is Status.ROBOT_FAULT:
            raise ContactMctsError(outcome.status, outcome.message)
        pose, duration = backend.object_pose(), backend.joint_state().time
    errors = goal.frame.centred_pose(pose).error_to(goal.frame.centred_pose(plan.pose(-1)))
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

"""Planning and simulation in one call each. Import these from `contact_mcts_ros`."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import TYPE_CHECKING

from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.model.text import brief
from contact_mcts_ros.model.validation import (
    check_improve_time,
    check_seed,
    check_speed,
    check_task,
    check_time_limit,
)
from contact_mcts_ros.planning.planner import Planner
from contact_mcts_ros.planning.settings import PlannerSettings, check_settings

if TYPE_CHECKING:
    from contact_mcts_ros.backends.simulation import SimulationResult


def plan(
    task: Task,
    *,
    seed: int = 0,
    time_limit: float = 60.0,
    improve_time: float = 0.0,
    weights: str | Path | None = None,
    settings: PlannerSettings | None = None,
) -> Plan:
    """Find the contacts, forces and joints that carry out a task.

    Args:
        task: from `load_task` or `parse_task`.
        seed: the same task and seed give the same first plan.
        time_limit: seconds after which to give up.
        improve_time: seconds to spend on better plans after the first, within `time_limit`.
        weights: a file from `contact-mcts train`; by default the one that ships with the package.
        settings: what can be tuned; by default `PlannerSettings()`.

    Returns:
        The plan. If there is none, `succeeded` is false, and `status` and `message` say why.

    Raises:
        ContactMctsError: if an argument is malformed.
    """
    if not isinstance(task, Task):
        raise InvalidInputError(f"task: {brief(task)} is not a Task. Call load_task or parse_task.")
    check_task(task)
    check_seed(seed)
    check_time_limit(time_limit)
    check_improve_time(improve_time)
    check_settings(settings := PlannerSettings() if settings is None else settings)
    # The user's own weights are read each time, since training may have rewritten them.
    own = None if weights is None else Planner.trained(Path(weights), settings=settings)
    planner = own or _shipped_planner(settings)
    _warm_up(task.scene.robot)
    return planner.plan(task, seed=seed, time_limit=time_limit, improve_time=improve_time)


def simulate(
    plan_or_task: Plan | Task, *, speed: float = 1.0, gui: bool = False
) -> SimulationResult:
    """Execute a plan in PyBullet, from the robot's home pose. A task is planned first.

    Args:
        plan_or_task: what to execute.
        speed: the share of the robot's top speed that nothing exceeds, up to 1.
        gui: whether to show PyBullet's window, and run no faster than real time.

    Returns:
        The outcome: `succeeded`, `status`, `message`, `plan`, `final_pose`, `position_error` (m),
        `angle_error` (rad) and `duration` (simulated s).

    Raises:
        ContactMctsError: for a bad speed, a missing or unsound plan, or no PyBullet.
    """
    from contact_mcts_ros.backends import simulation  # Planning alone does without it.

    check_speed(speed)
    planned = plan_or_task if isinstance(plan_or_task, Plan) else plan(plan_or_task)
    return simulation.simulate(planned, speed=speed, gui=gui)


@functools.lru_cache(maxsize=8)
def _shipped_planner(settings: PlannerSettings) -> Planner:
    return Planner.trained(settings=settings)


@functools.lru_cache(maxsize=8)
def _warm_up(robot: Robot) -> None:
    """Loading kernels and meshes must not eat into the first task's time limit."""
    _shipped_planner(PlannerSettings()).warm_up(Scene.usual(robot))

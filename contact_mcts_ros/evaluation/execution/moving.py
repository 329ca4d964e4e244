"""One run of move_object, in a simulated world that does not wait while it computes."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable

from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.checking import soundness
from contact_mcts_ros.control.execution.goals import MoveObject
from contact_mcts_ros.control.execution.settings import ExecutionSettings, Outcome, is_within
from contact_mcts_ros.control.execution.varied_planner import PlanSource, VariedPlanner
from contact_mcts_ros.evaluation.experiment import Result
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.planner import Planner

COARSE = (0.02, math.radians(22))  # m and rad from the goal, within which a trial succeeds
AFTERMATH = 1.0  # s between the report and the verdict, so that a slipping object shows
# Seconds of computing. The thread's own, so that other processes' load matters little. A clock that
# stands still makes trials repeat exactly.
CLOCK: Callable[[], float] = time.thread_time


@functools.lru_cache(maxsize=4)
def warm_planner(scene: Scene) -> Planner:
    """The trained planner. It and the checker are warmed up, as manipulation_server's are."""
    planner = Planner.trained()
    planner.warm_up(scene)
    soundness.warm_up(scene)
    return planner


def goal_errors(task: Task, pose: Pose) -> tuple[float, float]:
    """The metres and radians from a pose to the goal. An angle that does not count is 0."""
    distance, angle = pose.error_to(task.waypoints[-1])
    return distance, 0.0 if task.ignore_orientation else angle


def move_object(
    link: Lockstep, task: Task, planner: PlanSource, settings: ExecutionSettings
) -> Outcome:
    """To the task's last waypoint. A goal that is refused has an outcome too."""
    wanted = task.scene, task.waypoints[-1], task.ignore_orientation
    try:
        goal = MoveObject(task.scene.robot, wanted, planner, settings)
    except ContactMctsError as error:
        return Outcome(error.status, str(error))
    return link.carry_out(goal)


def move(
    task: Task,
    link: Lockstep,
    true_pose: Callable[[], Pose],
    *,
    limit: float | None = None,
    feedback: bool = True,
    planner: PlanSource | None = None,
    aftermath: float = AFTERMATH,
) -> Result:
    """Run move_object at speed 1, and judge it.

    The report must come within `limit` seconds: by default 30, or 60 if the orientation counts.
    """
    limit = limit or (30.0 if task.ignore_orientation else 60.0)
    planner = planner or VariedPlanner(warm_planner(task.scene))
    settings = ExecutionSettings(
        feedback=feedback, angle_tolerance=COARSE[1] * 0.8, time_budget=limit, speed=1.0
    )
    began, link.clock = link.backend.joint_state().time, CLOCK
    outcome = move_object(link, task, planner, settings)
    duration = link.backend.joint_state().time - began
    link.run(aftermath)
    result = verdict(goal_errors(task, true_pose()), COARSE, outcome, duration)
    result["success"] &= duration <= limit
    return result | {"angle_error": None} if task.ignore_orientation else result


def verdict(
    errors: tuple[float, float], tolerances: tuple[float, float], outcome: Outcome, duration: float
) -> Result:
    """A trial's result, from the true pose's errors and from what was reported."""
    return {
        "success": is_within(errors, tolerances),
        "false_success": outcome.succeeded and not is_within(errors, tolerances),
        "status": outcome.status.label,
        "message": outcome.message,
        "position_error": errors[0],
        "angle_error": errors[1],
        "duration": duration,
        "attempts": outcome.attempts,
        "holding": outcome.holding,
        "setbacks": list(outcome.setbacks),
    }


def failure_of(result: Result) -> str:
    """Why a trial was no success."""
    if result["status"] != "success":
        return str(result["status"])
    return "false report" if result["false_success"] else "too late"

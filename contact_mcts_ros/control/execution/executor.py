"""The two goals of the manipulation server, free of ROS: execute_plan and move_object.

Both block until the goal has ended, and reach the robot only through a `Link`. A node runs them in
a worker thread, with a link that is fed by its subscriptions; `backends.simulation` runs them with
a link that steps the physics. Keep one executor for as long as the controller runs, because it
remembers an object that was left in the air, and give it one goal at a time.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.control.execution.correction import LOST_POSE, Setback
from contact_mcts_ros.control.execution.goal_check import check_goal
from contact_mcts_ros.control.execution.goal_monitor import GoalMonitor
from contact_mcts_ros.control.execution.handling import (
    Handling,
    inside_the_wall,
    off_the_wall,
    resting_pose,
)
from contact_mcts_ros.control.execution.link import Link, PlanSource
from contact_mcts_ros.control.execution.pose_estimator import is_within
from contact_mcts_ros.control.execution.settings import ExecutionSettings, Outcome
from contact_mcts_ros.geometry.resting import corner_heights, is_stable
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.task import Task

_WORTH_ANOTHER_SEED = (Status.NO_PLAN, Status.TIMEOUT, Status.NO_PATH)
_HARMLESS_FALL = 0.01  # m
_FAILED_PLANS = 3  # in a row, after which move_object gives up


class Executor:
    """Carries out goals on one robot. `settings` may be replaced between goals."""

    def __init__(self, robot: Robot, link: Link, settings: ExecutionSettings | None = None) -> None:
        self.robot = robot
        self.settings = settings or ExecutionSettings()
        self._link = link
        self._handling = Handling()
        self._attempts = 0
        self._setbacks: list[str] = []
        self._parked = True

    @property
    def holding(self) -> Plan | None:
        """While an object is held, what `Planner.plan` takes as `holding` to go on from there."""
        return None if self._handling.grip is None else self._handling.grip.plan

    def assume_grip(self, plan: Plan) -> None:
        """Press on the object as in the plan's first step, with fingers at `gripping_joints`."""
        self._handling.assume_grip(self._link, plan)

    def execute_plan(self, plan: Plan) -> Outcome:
        """Approach, execute, then retreat, or keep holding an object that would not stay."""
        try:
            check_executable(plan, self.robot)
        except ContactMctsError as error:
            return Outcome(error.status, str(error), holding=self.holding is not None)
        monitor = GoalMonitor(self._link, plan.pose(-1), False, self.settings.pose_timeout)
        return self._ending(monitor, plan.scene, lambda: self._execute(monitor, plan))

    def move_object(
        self,
        scene: Scene,
        goal: Pose,
        planner: PlanSource,
        ignore_orientation: bool = False,
        seed: int = 0,
    ) -> Outcome:
        """See, plan and execute, again and again, until the object is seen at the goal."""
        monitor = GoalMonitor(self._link, goal, ignore_orientation, self.settings.pose_timeout)
        return self._ending(monitor, scene, lambda: self._move(monitor, scene, goal, planner, seed))

    def _ending(self, monitor: GoalMonitor, scene: Scene, goal: Callable[[], str]) -> Outcome:
        """Run a goal, leave the fingers in a safe state, and say how it ended."""
        self._attempts, self._setbacks, self._parked = 0, [], True
        try:
            status, message = Status.SUCCESS, goal()
        except ContactMctsError as error:
            status, message = error.status, str(error)
            interrupted = status in (Status.CANCELED, Status.PREEMPTED)
            if interrupted and self._attempts and self.holding is None:
                with contextlib.suppress(ContactMctsError):
                    self._handling.relax(monitor, scene)
        holding = self.holding is not None
        if holding:
            message += " The fingers keep holding the object."
        elif not self._parked:
            message += " The fingers found no clear way back, and rest beside the object."
        errors = monitor.errors()
        return Outcome(status, message, *errors, self._attempts, holding, tuple(self._setbacks))

    def _execute(self, monitor: GoalMonitor, plan: Plan) -> str:
        blind = not self.settings.feedback and self._link.sighting() is None
        self._check_start(plan, None if blind else self._look(monitor))
        self._attempts = 1
        if not self._attempt(monitor, plan, feedback=self.settings.feedback):
            self._let_go(monitor, plan.scene)
            monitor.look()
            raise Setback(
                f"Execution stopped because {self._setbacks[-1]}. Check the object's mass and "
                "friction, and plan again from where it is."
            )
        if blind:
            return "The plan was executed. No pose of the object came to confirm the result."
        self._look(monitor)
        if not self._has_arrived(monitor):
            raise Setback(f"{_off_goal(monitor)} Check its mass and friction, or use move_object.")
        return _off_goal(monitor)

    def _move(
        self, monitor: GoalMonitor, scene: Scene, goal: Pose, plan: PlanSource, seed: int
    ) -> str:
        settings = self.settings
        _check_robot(scene, self.robot)
        check_goal(scene, goal, monitor.ignore_orientation, settings.steps_per_contact)
        deadline = monitor.now().time + settings.time_budget
        failed_plans, regrasp = 0, False
        while True:
            seen = self._look(monitor)
            if self._has_arrived(monitor):
                return _off_goal(monitor)
            allowed = settings.max_attempts if settings.feedback else 1 + failed_plans
            if self._attempts >= allowed or monitor.now().time >= deadline:
                last = f" Last, {self._setbacks[-1]}." if self._setbacks else ""
                raise Setback(
                    f"{_off_goal(monitor)} The budget is spent after {self._attempts} attempts."
                    f"{last} Check the object's mass and friction, or raise the budget."
                )
            grip = self._handling.grip
            if grip and (regrasp or grip.plan.scene != scene or not self._is_near(seen, grip.pose)):
                self._let_go(monitor, grip.plan.scene)
                continue
            self._attempts += 1
            monitor.attempt = self._attempts
            try:
                task, leaning = self._next_task(monitor, scene, seen, goal)
                made = self._plan(monitor, plan, task, seed + self._attempts - 1)
                # A leaning object is off the plan from the start, and would be a setback at once.
                feedback = settings.feedback and not leaning
                if not self._attempt(monitor, made, feedback=feedback) and settings.feedback:
                    self._let_go(monitor, scene)
                failed_plans, regrasp = 0, True
            except ContactMctsError as error:
                if error.status not in _WORTH_ANOTHER_SEED:
                    raise
                self._setbacks.append(f"planning failed: {str(error).rstrip('.')}")
                failed_plans, regrasp = failed_plans + 1, True
                if failed_plans >= _FAILED_PLANS:
                    raise

    def _plan(self, monitor: GoalMonitor, planner: PlanSource, task: Task, seed: int) -> Plan:
        monitor.report("planning", 0.0)
        limit = self.settings.planning_time_limit
        plan = planner(task, seed=seed, time_limit=limit, holding=self.holding)
        monitor.check_interruption()
        if not plan.succeeded:
            raise ContactMctsError(plan.status, plan.message)
        check_executable(plan, self.robot)
        self._check_start(plan, None)
        return plan

    def _attempt(self, monitor: GoalMonitor, plan: Plan, *, feedback: bool) -> bool:
        """Go through a plan, and let go if it ends at rest. False after a setback."""
        self._link.show(plan)
        try:
            self._handling.perform(monitor, plan, feedback=feedback)
        except Setback as setback:
            self._setbacks.append(str(setback))
            return False
        if self.holding is None:
            seen = monitor.pose if self.settings.feedback else None
            self._retreat(monitor, plan.scene, seen or plan.pose(-1))
        return True

    def _let_go(self, monitor: GoalMonitor, scene: Scene) -> None:
        """Free the fingers from a grasp that has gone wrong, without dropping the object."""
        if self.holding is not None:
            self._look(monitor)
            self._handling.set_down(monitor)
        self._handling.relax(monitor, scene)
        self._retreat(monitor, scene, monitor.look())

    def _retreat(self, monitor: GoalMonitor, scene: Scene, pose: Pose) -> None:
        """Park the fingers. If they have no way out, they stay where they are, without force."""
        try:
            self._handling.retreat(monitor, scene, resting_pose(scene, pose) or pose)
        except ContactMctsError as error:
            if error.status is not Status.NO_PATH:
                raise
            self._parked = False
        else:
            self._parked = True

    def _look(self, monitor: GoalMonitor) -> Pose:
        """See the object, and notice if it has fallen from the fingers."""
        seen, grip = monitor.look(), self._handling.grip
        if grip and not self._is_near(seen, grip.pose):
            scene, lost = grip.plan.scene, not is_within(seen.error_to(grip.pose), LOST_POSE)
            if resting_pose(scene, seen) or (lost and _is_down(scene, seen)):
                self._handling.relax(monitor, scene)
        return seen

    def _next_task(
        self, monitor: GoalMonitor, scene: Scene, seen: Pose, goal: Pose
    ) -> tuple[Task, bool]:
        """What to plan, and whether that only draws a leaning object off the wall."""
        grip, pace = self._handling.grip, self.settings.steps_per_contact
        start = grip.pose if grip else resting_pose(scene, seen)
        # It may lean on a finger. Higher up, it is held by a grasp from before this executor.
        if start is None and _is_down(scene, seen):
            self._retreat(monitor, scene, seen)
            start = resting_pose(scene, seen := monitor.look())
            if start is None and self.settings.feedback and (ends := off_the_wall(scene, seen)):
                self._setbacks.append("the object leaned on the wall")
                return Task(scene, ends, pace, True, True), True
        if start is None:
            raise ContactMctsError(
                Status.NO_STABLE_POSE,
                f"The object, seen at {seen.position.round(3).tolist()}, neither lies flat on the "
                "table nor is in a known grasp. Lay it down by hand, or check its size and the "
                "table's height.",
            )
        start = start if grip else inside_the_wall(scene, start)
        return Task(scene, (start, goal), pace, True, monitor.ignore_orientation), False

    def _check_start(self, plan: Plan, seen: Pose | None) -> None:
        grip, start = self._handling.grip, plan.pose(0)
        where = seen or (grip and grip.pose)
        if where and not self._is_near(where, start):
            problem = (
                f"The plan starts {_apart(where.error_to(start))} from the object, which is at "
                f"{where.position.round(4).tolist()}. Plan again from where it is."
            )
        elif grip and not grip.continues_in(plan):
            problem = "The plan starts with other contacts than the fingers hold. Use move_object."
        elif not grip and not is_stable(plan.scene, start):
            problem = "The plan starts with the object held, but it is not. Start from the table."
        else:
            return
        raise ContactMctsError(Status.WRONG_START, problem)

    def _is_near(self, seen: Pose, pose: Pose) -> bool:
        tolerances = self.settings.start_position_tolerance, self.settings.start_angle_tolerance
        return is_within(seen.error_to(pose), tolerances)

    def _has_arrived(self, monitor: GoalMonitor) -> bool:
        tolerances = self.settings.position_tolerance, self.settings.angle_tolerance
        return is_within(monitor.errors(), tolerances)


def check_executable(plan: Plan, robot: Robot) -> None:
    """Refuse a plan that has failed, is for another robot, or is unsound."""
    _check_robot(plan.scene, robot)
    if not plan.step_count:
        reason = f" Planning ended with {plan.status.label}: {plan.message}" if plan.message else ""
        raise ContactMctsError(Status.UNSOUND_PLAN, f"The plan has no steps.{reason}")
    if faults := plan_faults(plan):
        more = f", and {len(faults) - 3} more" if len(faults) > 3 else ""
        raise ContactMctsError(
            Status.UNSOUND_PLAN, f"The plan is unsound: {'; '.join(faults[:3])}{more}. Plan again."
        )


def _check_robot(scene: Scene, robot: Robot) -> None:
    if (scene.robot.urdf, scene.robot.fingers) != (robot.urdf, robot.fingers):
        raise ContactMctsError(
            Status.WRONG_ROBOT,
            f"robot: this is for {scene.robot.source}, but the robot here is {robot.source}. "
            "Plan again for this robot.",
        )


def _is_down(scene: Scene, pose: Pose) -> bool:
    """Whether the object is so near the table that letting go does no harm."""
    return bool(corner_heights(scene, pose).min() < _HARMLESS_FALL)


def _apart(errors: tuple[float, float]) -> str:
    return f"{1000 * errors[0]:.1f} mm and {math.degrees(errors[1]):.1f}°"


def _off_goal(monitor: GoalMonitor) -> str:
    errors = monitor.errors()
    off = f"{1000 * errors[0]:.1f} mm" if monitor.ignore_orientation else _apart(errors)
    return f"The object is {off} from the goal."

"""The two goals of the manipulation server, free of ROS: execute_plan and move_object.

Both block until the goal has ended, and reach the robot only through a `Link`. A node runs them in
a worker thread, with a link that is fed by its subscriptions; `backends.simulation` runs them with
a link that steps the physics. Keep one executor for as long as the controller runs, because it
remembers an object that was left in the air, and give it one goal at a time.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable

from contact_mcts_ros.control.estimation.fingers import TOUCHING, Feel, tip_gaps
from contact_mcts_ros.control.estimation.sides import Sides
from contact_mcts_ros.control.estimation.support import (
    ALOFT,
    NEAR_REST,
    is_down,
    may_roll,
    resting_pose,
)
from contact_mcts_ros.control.execution import causes
from contact_mcts_ros.control.execution.causes import Advice, Setback
from contact_mcts_ros.control.execution.goal_check import check_executable, check_goal, check_robot
from contact_mcts_ros.control.execution.goal_monitor import Disputed, GoalMonitor
from contact_mcts_ros.control.execution.handling import (
    Grip,
    Handling,
    inside_the_wall,
    off_the_wall,
)
from contact_mcts_ros.control.execution.link import Link, PlanSource
from contact_mcts_ros.control.execution.recovery import Recovery
from contact_mcts_ros.control.execution.settings import ExecutionSettings, Outcome, is_within
from contact_mcts_ros.files.robot_file import after_flaw, tip_flaw
from contact_mcts_ros.geometry.resting import corner_heights, is_stable
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.diagnosis import reaches_table

_WORTH_ANOTHER_SEED = (Status.NO_PLAN, Status.TIMEOUT, Status.NO_PATH, Status.UNSOUND_PLAN)
_HALTS = (Status.CANCELED, Status.PREEMPTED, Status.STOPPED, Status.ROBOT_FAULT)
_FAILED_PLANS = 3  # in a row, after which move_object gives up


class Executor:
    """Carries out goals on one robot. `settings` may be replaced between goals."""

    def __init__(self, robot: Robot, link: Link, settings: ExecutionSettings | None = None) -> None:
        self.robot = robot
        self.settings = settings or ExecutionSettings()
        self._link = link
        self._handling = Handling()

    @property
    def holding(self) -> Plan | None:
        """While an object is held, what `Planner.plan` takes as `holding` to go on from there."""
        return self._handling.holding

    def assume_grip(self, plan: Plan) -> None:
        """Press on the object as in the plan's first step, with fingers at `gripping_joints`."""
        self._handling.assume_grip(self._link, plan)

    def execute_plan(self, plan: Plan) -> Outcome:
        """Approach, execute, then retreat, or keep holding an object that would not stay."""
        try:
            check_executable(plan, self.robot)
        except ContactMctsError as error:
            return Outcome(error.status, str(error), holding=self.holding is not None)
        run = self._begin(plan.scene, plan.pose(-1), False)
        return run.outcome_of(lambda: run.execute(plan))

    def move_object(
        self,
        scene: Scene,
        goal: Pose,
        planner: PlanSource,
        ignore_orientation: bool = False,
        seed: int = 0,
    ) -> Outcome:
        """See, plan and execute, again and again, until the object is seen at the goal."""
        try:
            check_robot(scene, self.robot)
            check_goal(scene, goal, ignore_orientation, self.settings.steps_per_contact)
        except ContactMctsError as error:
            return Outcome(error.status, str(error), holding=self.holding is not None)
        run = self._begin(scene, goal, ignore_orientation)
        return run.outcome_of(lambda: run.move(planner, seed))

    def _begin(self, scene: Scene, goal: Pose, ignore_orientation: bool) -> _Run:
        self._handling.speed, self._handling.was_left = self.settings.speed, False
        monitor = GoalMonitor(self._link, goal, ignore_orientation, self.settings.pose_timeout)
        return _Run(monitor, self._handling, scene, self.settings)


class _Run:
    """One goal. `execute` and `move` return the message of a success, and raise otherwise."""

    def __init__(
        self, monitor: GoalMonitor, handling: Handling, scene: Scene, settings: ExecutionSettings
    ) -> None:
        self._monitor, self._handling = monitor, handling
        self._scene, self._settings = scene, settings
        self._recovery = Recovery(monitor, handling, scene, settings)
        self._attempts = 0
        self._setbacks: list[Setback] = []
        self._was_disputed = False

    def outcome_of(self, goal: Callable[[], str]) -> Outcome:
        """Run a goal, leave the fingers in a safe state, and say how it ended."""
        monitor = self._monitor
        try:
            status, message = Status.SUCCESS, self._and_park(goal)
        except ContactMctsError as error:
            status, message = error.status, str(error)
            interrupted = status in (Status.CANCELED, Status.PREEMPTED)
            if interrupted and self._attempts and self._handling.grip is None:
                with contextlib.suppress(ContactMctsError):
                    self._handling.relax(monitor, self._scene)
            if status in (Status.OBJECT_NOT_SEEN, Status.NO_STABLE_POSE) and self._setbacks:
                message += f" Before that, {self._setbacks[-1]}."
        if status is Status.GOAL_MISSED:
            message = after_flaw(tip_flaw(self._scene.robot), message)
        if status in (Status.SUCCESS, Status.GOAL_MISSED):
            message = " ".join([message, *causes.tracker_remarks(monitor)])
        if (grip := self._handling.grip) is not None:
            message += " " + causes.grasp_remark(grip.plan.scene, grip.pose, *monitor.evidence())
        elif self._recovery.is_stuck:
            message += " The fingers found no clear way back, and rest beside the object."
        errors, setbacks = monitor.errors(), tuple(map(str, self._setbacks))
        return Outcome(status, message, *errors, self._attempts, grip is not None, setbacks)

    def _and_park(self, goal: Callable[[], str]) -> str:
        try:
            message = goal()
        except ContactMctsError as error:
            if error.status not in _HALTS:
                self._recovery.park()
            raise
        self._recovery.park()
        return message

    def execute(self, plan: Plan) -> str:
        monitor, settings, look = self._monitor, self._settings, self._recovery.look
        blind = not settings.feedback and not monitor.link.estimator.tracker().is_heard
        seen = None if blind else look(glance=True)
        if seen and not self._is_near(seen, plan.pose(0)):
            seen = look()
        if self._can_regrasp_for(plan):
            self._recovery.let_go()
        self._check_start(plan, seen)
        self._attempts = 1
        if setback := self._attempt(plan, feedback=settings.feedback):
            monitor.look()
            raise _missed(
                f"Execution stopped because {setback}. {setback.advice.value} "
                "Then plan again from where it is."
            )
        if blind:
            return "The plan was executed. No pose of the object came to confirm the result."
        if not self._is_borne(seen := look()):
            self._recovery.let_go()
            raise _missed(
                f"The fingers hold nothing, but the tracker sees the object at "
                f"{seen.position.round(3).tolist()}. {Advice.TRACKER.value}"
            )
        if not self._has_arrived():
            advice = causes.advice_on_a_miss(monitor, settings)
            raise _missed(f"{causes.off_goal(monitor)} {advice.value} move_object would try again.")
        return causes.off_goal(monitor)

    def move(self, planner: PlanSource, seed: int) -> str:
        monitor, settings = self._monitor, self._settings
        deadline = monitor.now().time + settings.time_budget
        failed_plans, regrasp = 0, False
        setback: Setback | None = None  # of the last attempt
        while True:
            seen = self._look_before_an_attempt()
            if self._has_arrived():
                return causes.off_goal(monitor)
            allowed = settings.max_attempts if settings.feedback else 1 + failed_plans
            if self._attempts >= allowed or monitor.now().time >= deadline:
                raise _missed(causes.budget_spent(monitor, settings, self._attempts, setback))
            if grip := self._handling.grip:
                is_as_held = self._is_as_held(seen, grip)
                if grip.can_be_undone and (regrasp or not is_as_held):
                    self._recovery.let_go()
                    continue
                if not is_as_held:
                    raise _missed(
                        "The object is not where the fingers should have it, and it has never "
                        f"rested, so they cannot set it down and grasp anew. {Advice.MODEL.value}"
                    )
            monitor.attempt = self._attempts = self._attempts + 1
            try:
                task, leaning = self._next_task(seen)
                plan = self._plan(planner, task, seed + self._attempts - 1)
                # A leaning object is off the plan from the start, and would be a setback at once.
                setback = self._attempt(plan, feedback=settings.feedback and not leaning)
                failed_plans, regrasp = 0, True
            except ContactMctsError as error:
                if error.status not in _WORTH_ANOTHER_SEED:
                    raise
                setback = Setback(f"planning failed: {str(error).rstrip('.')}", Advice.BUDGET)
                self._setbacks.append(setback)
                failed_plans, regrasp = failed_plans + 1, True
                if failed_plans >= _FAILED_PLANS:
                    raise
                if error.status is Status.NO_PATH:  # The fingers may be caught in the object.
                    self._recovery.park()

    def _look_before_an_attempt(self) -> Pose:
        """A glance will do for an object that plainly lies on the table, away from the goal."""
        was_held = self._handling.grip is not None
        try:
            seen = self._recovery.look(glance=True)
            is_lying = resting_pose(self._scene, seen) is not None
            was_knocked = self._attempts and may_roll(self._scene, seen)
            if self._is_away(seen) and is_lying and not was_knocked:
                return seen
            return self._recovery.look()
        except Disputed as dispute:
            if self._was_disputed or not was_held or self._handling.grip is not None:
                raise
            self._was_disputed = True  # Once, it may have been the fingers that were wrong.
            try:
                seen = self._recovery.look()
            except Disputed:
                raise dispute from None
            self._setbacks.append(Setback("the tracker and the fingers disagreed", Advice.TRACKER))
            return seen

    def _plan(self, planner: PlanSource, task: Task, seed: int) -> Plan:
        self._monitor.report("planning", 0.0)
        limit = self._settings.planning_time_limit
        plan = planner(task, seed=seed, time_limit=limit, holding=self._handling.holding)
        self._monitor.check_interruption()
        if not plan.succeeded:
            raise ContactMctsError(plan.status, plan.message)
        check_executable(plan, self._scene.robot)
        self._check_start(plan, None)
        return plan

    def _attempt(self, plan: Plan, *, feedback: bool) -> Setback | None:
        """Go through a plan, and let go unless it ends in a good grip. Returns what stopped it."""
        monitor = self._monitor
        monitor.link.show(plan)
        try:
            self._handling.perform(monitor, plan, feedback=feedback)
        except Setback as setback:
            self._setbacks.append(setback)
            self._recovery.let_go()
            return setback
        if self._handling.grip is None:
            seen = monitor.estimate().pose if self._settings.feedback else None
            if seen and self._is_away(seen):
                self._recovery.let_go()
            else:
                self._recovery.retreat(seen or plan.pose(-1))
                self._handling.was_left = True
        return None

    def _is_away(self, seen: Pose) -> bool:
        """Whether the object misses the goal by more than one noisy pose could."""
        monitor = self._monitor
        far, turned = self._settings.tolerances + 2 * monitor.link.estimator.tracker().noise
        distance, angle = monitor.as_planned(seen, monitor.goal).error_to(monitor.goal)
        return bool(distance > far or (angle > turned and not monitor.ignore_orientation))

    def _is_as_held(self, seen: Pose, grip: Grip) -> bool:
        if self._monitor.estimate().feel is Feel.EMPTY:
            return False
        seen = self._monitor.as_planned(seen, grip.pose)
        return grip.plan.scene == self._scene and self._is_near(seen, grip.pose)

    def _next_task(self, seen: Pose) -> tuple[Task, bool]:
        """What to plan, and whether that only draws a leaning object off the wall."""
        monitor, scene = self._monitor, self._scene
        grip, pace = self._handling.grip, self._settings.steps_per_contact
        start = (
            grip.pose if grip else seen if self._is_held_out(seen) else resting_pose(scene, seen)
        )
        # It may lean on a finger. Higher up, it is held by a grasp from before this executor.
        if start is None and -NEAR_REST < corner_heights(scene, seen).min() < ALOFT:
            self._recovery.retreat(seen)
            start = resting_pose(scene, seen := monitor.look())
            if start is None and self._settings.feedback and (ends := off_the_wall(scene, seen)):
                self._setbacks.append(Setback("the object leaned on the wall", Advice.BUDGET))
                return Task(scene, ends, pace, True, True), True
        if start is None:
            cause = causes.not_resting(scene, seen, self._is_between_tips(seen))
            raise ContactMctsError(Status.NO_STABLE_POSE, cause)
        start = start if grip else inside_the_wall(scene, start)
        return Task(scene, (start, monitor.goal), pace, True, monitor.ignore_orientation), False

    def _check_start(self, plan: Plan, seen: Pose | None) -> None:
        grip, start = self._handling.grip, plan.pose(0)
        where = seen or (grip and grip.pose)
        if where and not self._is_near(where, start):
            problem = (
                f"The plan starts {causes.apart(where.error_to(start))} from the object, which is "
                f"at {where.position.round(4).tolist()}. Plan again from where it is."
            )
        elif grip and not grip.continues_in(plan):
            problem = "The plan starts with other contacts than the fingers hold. Use move_object."
        elif not (grip or is_stable(plan.scene, start) or self._is_held_out(start)):
            problem = "The plan starts with the object held, but it is not. Start from the table."
        else:
            return
        raise ContactMctsError(Status.WRONG_START, problem)

    def _can_regrasp_for(self, plan: Plan) -> bool:
        """Whether it starts with other contacts on an object that is only kept from rolling."""
        if (grip := self._handling.grip) is None or grip.continues_in(plan):
            return False
        return is_stable(grip.plan.scene, grip.pose) and self._is_near(grip.pose, plan.pose(0))

    def _is_near(self, seen: Pose, pose: Pose) -> bool:
        return is_within(seen.error_to(pose), self._settings.start_tolerances)

    def _is_between_tips(self, seen: Pose) -> bool:
        """Whether a grasp from before this executor may be holding the object."""
        if self._handling.has_let_go:
            return False
        tips = hand_of(self._scene.robot).tips(self._monitor.now().positions)
        return bool((abs(tip_gaps(self._scene, seen, tips)[0]) < TOUCHING).sum() >= 2)

    def _is_held_out(self, pose: Pose) -> bool:
        """Whether it is offered to a hand that has no table, and whose fingers are off it."""
        is_aloft = not (reaches_table(self._scene) or is_down(self._scene, pose))
        return is_aloft and not self._is_between_tips(pose)

    def _is_borne(self, seen: Pose) -> bool:
        """Whether the table or the fingers can be keeping the object there."""
        if self._handling.grip is not None:
            return self._monitor.estimate().feel is not Feel.EMPTY
        return is_down(self._scene, seen) or self._is_between_tips(seen)

    def _has_arrived(self) -> bool:
        """Raises GOAL_MISSED if it looks so, but its very orientation cannot be known."""
        monitor, tolerances = self._monitor, self._settings.tolerances
        if monitor.pose is None or not self._is_borne(monitor.pose):
            return False
        if monitor.ignore_orientation or monitor.estimate().sides is not Sides.CONFUSED:
            distance, angle = monitor.errors() + monitor.unrest  # It may roll as far again.
            return is_within((distance, angle * (not monitor.ignore_orientation)), tolerances)
        alike = monitor.as_planned(monitor.pose, monitor.goal)
        if is_within(errors := alike.error_to(monitor.goal), tolerances):
            raise _missed(causes.sides_unknown(errors))
        return False


def _missed(message: str) -> ContactMctsError:
    return ContactMctsError(Status.GOAL_MISSED, message)

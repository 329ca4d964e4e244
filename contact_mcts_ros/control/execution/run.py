"""How a goal is carried out: look, plan, execute, and look again."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Awaitable, Callable

from contact_mcts_ros.control.estimation.fingers import Feel
from contact_mcts_ros.control.estimation.sides import Sides
from contact_mcts_ros.control.execution import causes
from contact_mcts_ros.control.execution.causes import Advice, Fall, Setback
from contact_mcts_ros.control.execution.goal_check import check_executable, executable_from
from contact_mcts_ros.control.execution.goal_monitor import Disputed, GoalMonitor
from contact_mcts_ros.control.execution.grip import Grip, is_in_the_fingers
from contact_mcts_ros.control.execution.handling import (
    Handling,
    moved_clear,
    off_the_wall,
    propped,
)
from contact_mcts_ros.control.execution.lookout import Obstructed, obstruction_of
from contact_mcts_ros.control.execution.recovery import Recovery
from contact_mcts_ros.control.execution.settings import ExecutionSettings, Outcome, is_within
from contact_mcts_ros.control.execution.surroundings import differ_beyond_fixtures
from contact_mcts_ros.control.execution.varied_planner import PlanSource
from contact_mcts_ros.files.robot_file import after_flaw, tip_flaw
from contact_mcts_ros.geometry.resting import ALOFT, TRACKING_ERROR, corner_heights, is_stable
from contact_mcts_ros.geometry.support import (
    is_down,
    may_roll,
    resting_pose,
    would_roll,
)
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.hand_state import HandState
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.diagnosis import reaches_a_support

_WORTH_ANOTHER_SEED = (Status.NO_PLAN, Status.TIMEOUT, Status.NO_PATH, Status.UNSOUND_PLAN)
_IN_THE_WAY = (Status.INSIDE_TABLE, Status.OUT_OF_REACH)
_HALTS = (Status.CANCELED, Status.PREEMPTED, Status.STOPPED, Status.ROBOT_FAULT)
_FAILED_PLANS = 3  # in a row, after which move_object gives up


class Run:
    """One goal, in a centred scene. Each kind returns the message of a success, or raises."""

    def __init__(
        self, monitor: GoalMonitor, handling: Handling, scene: Scene, settings: ExecutionSettings
    ) -> None:
        self._monitor, self._handling = monitor, handling
        self._given, self._settings = scene, settings
        self._surroundings = monitor.link.surroundings
        self._recovery = Recovery(monitor, handling, scene, settings)
        self._attempts = 0
        self._setbacks: list[Setback] = []
        self._was_disputed = handling.was_left = False

    @property
    def _scene(self) -> Scene:
        return self._surroundings.now(self._given)

    async def outcome_of(self, goal: Callable[[], Awaitable[str]]) -> Outcome:
        """Run a goal, leave the fingers in a safe state, and say how it ended."""
        monitor = self._monitor
        try:
            status, message = Status.SUCCESS, await self._and_park(goal)
        except ContactMctsError as error:
            status, message = error.status, str(error)
            interrupted = status in (Status.CANCELED, Status.PREEMPTED)
            if interrupted and self._attempts and self._handling.grip is None:
                with contextlib.suppress(ContactMctsError):
                    await self._handling.relax(monitor, self._scene)
            if status in (Status.OBJECT_NOT_SEEN, Status.NO_STABLE_POSE) and self._setbacks:
                message += f" Before that, {self._setbacks[-1]}."
        if status is Status.GOAL_MISSED:
            message = after_flaw(tip_flaw(self._scene.robot), message)
        if status in (Status.SUCCESS, Status.GOAL_MISSED):
            message = " ".join([message, *causes.tracker_remarks(monitor)])
        if (grip := self._handling.grip) is not None:
            remark = causes.grasp_remark(grip.scene, grip.pose, *monitor.evidence())
            for setback in self._setbacks[-1:] if remark.startswith(causes.STILL_HELD) else ():
                if isinstance(setback, Fall):
                    message = message.replace(str(setback), Fall.SLIP)
            if obstruction := self._recovery.obstruction:
                message += f" Their way down is closed: {obstruction}."
            message += f" {remark}"
        elif self._recovery.is_stuck:
            message += " The fingers found no clear way back, and rest beside the object."
        errors, setbacks = monitor.errors(), tuple(map(str, self._setbacks))
        return Outcome(status, message, *errors, self._attempts, grip is not None, setbacks)

    async def _and_park(self, goal: Callable[[], Awaitable[str]]) -> str:
        try:
            message = await goal()
        except ContactMctsError as error:
            if error.status not in _HALTS:
                await self._recovery.park()
            raise
        await self._recovery.park()
        return message

    async def execute(self, plan: Plan) -> str:
        monitor, settings, look = self._monitor, self._settings, self._recovery.look
        blind = not settings.feedback and not monitor.link.estimator.tracker().is_heard
        seen = None if blind else await look(glance=True)
        if seen and not self._is_near(seen, plan.pose(0)):
            seen = await look()
        if blind and self._recovery.holds_from_before:
            raise ContactMctsError(
                Status.WRONG_START,
                "The fingers hold something from before a restart, and no tracker tells where it "
                "is. They keep their grasp. Start the tracker, or take out what they hold.",
            )
        placed = await self._among_the_fixtures(plan)
        if self._can_regrasp_for(plan):
            await self._recovery.let_go()
        self._check_start(plan, seen, self._handling.grip)
        self._attempts = 1
        grip = self._kept_grip()
        start = self._hand_state(plan.pose(0), grip)
        ready = await monitor.compute(lambda: executable_from(placed, start))
        # Its own trajectory is known to be clear only of its own fixtures.
        plan = plan if ready is placed else ready
        if setback := await self._attempt(plan, grip, feedback=settings.feedback):
            if isinstance(setback, Obstructed) and not setback.has_begun:
                self._attempts = 0
                raise _outdated(str(setback))
            if not blind:
                await monitor.look()
            raise _missed(
                f"Execution stopped because {setback}. {setback.advice.value} "
                "Then plan again from where it is."
            )
        if blind:
            return "The plan was executed. No pose of the object came to confirm the result."
        if not self._is_borne(seen := await look()):
            await self._recovery.let_go()
            raise _missed(
                f"The fingers hold nothing, but the tracker sees the object at "
                f"{causes.place_of(self._scene, seen)}. {Advice.TRACKER.value}"
            )
        if not await self._has_arrived():
            advice = causes.advice_on_a_miss(monitor, settings)
            raise _missed(f"{causes.off_goal(monitor)} {advice.value} move_object would try again.")
        return causes.off_goal(monitor)

    async def move(self, planner: PlanSource, seed: int, *, is_restoring: bool = False) -> str:
        """If it `is_restoring` a slipped object, it grasps anew, but picks up none that fell."""
        monitor, settings = self._monitor, self._settings
        deadline = monitor.now().time + settings.time_budget
        failed_plans, detours, regrasp = 0, 0, is_restoring
        setback: Setback | None = None  # of the last attempt
        while True:
            seen = await self._look_before_an_attempt()
            if await self._has_arrived() and not self._is_poised(seen):
                return causes.off_goal(monitor)
            if is_restoring and not (self._handling.grip or self._recovery.has_set_down):
                raise _missed("The object has left the fingers.")
            open_loop = 1 + failed_plans + min(detours, settings.max_attempts - 1)
            allowed = settings.max_attempts if settings.feedback else open_loop
            if self._attempts >= allowed or monitor.now().time >= deadline:
                raise _missed(causes.budget_spent(monitor, settings, self._attempts, setback))
            if grip := self._handling.grip:
                is_other = differ_beyond_fixtures(grip.scene, self._given)
                is_held = not is_other and self._is_between_tips(seen)
                if regrasp or not is_held:
                    await self._recovery.let_go()
                    if self._handling.grip is None:
                        continue
                if not is_held:
                    raise _missed(
                        "The object is not where the fingers should have it, and they know no way "
                        f"back to the table. {Advice.MODEL.value}"
                    )
            monitor.attempt = self._attempts = self._attempts + 1
            fixtures = self._surroundings.fixtures
            try:
                setback = await self._plan_and_attempt(planner, seen, seed + self._attempts - 1)
                failed_plans, regrasp = 0, not isinstance(setback, Obstructed)
                detours += not regrasp
            except ContactMctsError as error:
                is_weak_grasp = error.status is Status.TOO_HEAVY and self._handling.grip is not None
                regrasp = error.status in _WORTH_ANOTHER_SEED or is_weak_grasp
                is_outdated = error.status in _IN_THE_WAY and fixtures != self._scene.fixtures
                if not (regrasp or is_outdated):
                    raise
                setback = Setback(f"planning failed: {str(error).rstrip('.')}", Advice.BUDGET)
                self._setbacks.append(setback)
                failed_plans += 1
                if failed_plans >= _FAILED_PLANS:
                    raise
                if error.status is Status.NO_PATH:  # The fingers may be caught in the object.
                    await self._recovery.park()

    async def release(self) -> str:
        handling, recovery = self._handling, self._recovery
        if handling.grip is None and self._monitor.link.report.target.pressing.any():
            await recovery.look()  # It may be a grasp from before a restart.
        elif handling.grip is None:
            return "The fingers hold nothing."
        await recovery.let_go()
        await recovery.open_if_empty()
        if handling.grip is not None:
            raise ContactMctsError(Status.NO_PATH, "The fingers reach no place to set it down.")
        if recovery.has_lost:
            raise _missed("The object left the fingers before it was set down.")
        return "The object was set down." if recovery.has_set_down else "The fingers have let go."

    async def _among_the_fixtures(self, plan: Plan) -> Plan:
        """A caller's plan with the fixtures as they are now. Raises if they are in its way."""
        if (now := self._surroundings.since(plan.scene)).fixtures == plan.scene.fixtures:
            return plan
        if found := await self._monitor.compute(lambda: obstruction_of(plan, now)):
            raise _outdated(found.cause)
        return dataclasses.replace(plan, scene=now)

    async def _look_before_an_attempt(self) -> Pose:
        """A glance will do for an object that plainly lies on the table, away from the goal."""
        was_held = self._handling.grip is not None
        try:
            seen = await self._recovery.look(glance=True)
            is_lying = resting_pose(self._scene, seen) is not None
            was_knocked = self._attempts and may_roll(self._scene, seen)
            if self._is_away(seen) and is_lying and not was_knocked:
                return seen
            return await self._recovery.look()
        except Disputed as dispute:
            if self._was_disputed or not was_held or self._handling.grip is not None:
                raise
            self._was_disputed = True  # Once, it may have been the fingers that were wrong.
            try:
                seen = await self._recovery.look()
            except Disputed:
                raise dispute from None
            self._setbacks.append(Setback("the tracker and the fingers disagreed", Advice.TRACKER))
            return seen

    async def _plan_and_attempt(self, planner: PlanSource, seen: Pose, seed: int) -> Setback | None:
        feedback, grip = self._settings.feedback, None
        if self._handling.grip is None:
            task, leaning = await self._next_task(seen)
            feedback &= not leaning  # It is off the plan from the start: a setback at once.
        else:
            grip = self._handling.measure(seen)
            task = self._task(seen)
        plan = await self._plan(planner, task, seed, grip)
        return await self._attempt(plan, grip, feedback=feedback)

    async def _plan(self, planner: PlanSource, task: Task, seed: int, grip: Grip | None) -> Plan:
        self._monitor.report("planning", 0.0)
        limit, start = self._settings.planning_time_limit, self._hand_state(task.waypoints[0], grip)

        def checked_plan() -> Plan:
            plan = planner(task, seed=seed, time_limit=limit, start=start)
            if not plan.succeeded:
                raise ContactMctsError(plan.status, plan.message)
            check_executable(plan, task.scene.robot)
            return plan

        plan = await self._monitor.compute(checked_plan)
        self._monitor.check_interruption()
        self._check_start(plan, None, grip)
        return plan

    def _hand_state(self, pose: Pose, grip: Grip | None) -> HandState:
        joints, fingers = self._monitor.now().positions, len(self._scene.robot.fingers)
        return grip.hold if grip else HandState.free(pose, joints, fingers)

    def _kept_grip(self) -> Grip | None:
        return self._handling.keeper.grip if self._handling.keeper else None

    def _task(self, start: Pose) -> Task:
        monitor, pace = self._monitor, self._settings.steps_per_contact
        return Task(self._scene, (start, monitor.goal), pace, True, monitor.ignore_orientation)

    async def _attempt(self, plan: Plan, grip: Grip | None, *, feedback: bool) -> Setback | None:
        """Go through a plan, and let go unless it ends in a good grip. Returns what stopped it."""
        monitor = self._monitor
        monitor.caller.show(plan)
        try:
            await self._handling.perform(monitor, plan, grip, feedback=feedback)
        except Setback as setback:
            self._setbacks.append(setback)
            # A fixture casts no doubt on a grasp.
            if not isinstance(setback, Obstructed) or (
                setback.has_begun and not self._handling.grip
            ):
                await self._recovery.let_go()
            return setback
        if self._handling.grip is None:
            seen = monitor.estimate().pose if self._settings.feedback else None
            if seen and self._is_away(seen):
                await self._recovery.let_go()
            else:
                await self._recovery.retreat(seen or plan.pose(-1))
                self._handling.was_left = True
        return None

    def _is_away(self, seen: Pose) -> bool:
        """Whether the object misses the goal by more than one noisy pose could."""
        monitor = self._monitor
        far, turned = self._settings.tolerances + 2 * monitor.link.estimator.tracker().noise
        distance, angle = monitor.as_planned(seen, monitor.goal).error_to(monitor.goal)
        return bool(distance > far or (angle > turned and not monitor.ignore_orientation))

    async def _next_task(self, seen: Pose) -> tuple[Task, bool]:
        """What to plan, and whether that only draws a leaning object off the wall."""
        monitor, scene = self._monitor, self._scene
        pace = self._settings.steps_per_contact
        start = seen if self._is_held_out(seen) else resting_pose(scene, seen)
        # It may lean on a finger.
        if start is None and -TRACKING_ERROR < corner_heights(scene, seen).min() < ALOFT:
            await self._recovery.retreat(seen)
            start = resting_pose(scene, seen := await monitor.look())
            if start is None and self._settings.feedback and (ends := off_the_wall(scene, seen)):
                self._setbacks.append(Setback("the object leaned on the wall", Advice.BUDGET))
                return Task(scene, ends, pace, True, True), True
            if tilted := propped(scene, seen):  # It is picked up as if it were held out.
                return self._task(tilted), False
        if start is None:
            raise ContactMctsError(Status.NO_STABLE_POSE, causes.not_resting(scene, seen))
        return self._task(moved_clear(scene, start)), False

    def _check_start(self, plan: Plan, seen: Pose | None, grip: Grip | None) -> None:
        start = plan.pose(0)
        where = seen or (grip and grip.pose)
        if where and not self._is_near(where, start):
            problem = (
                f"The plan starts {causes.apart(where.error_to(start))} from the object, which is "
                f"at {causes.place_of(self._scene, where)}. Plan again from where it is."
            )
        elif grip and not grip.continues_in(plan):
            problem = "The plan starts with other contacts than the fingers hold. Use move_object."
        elif not (grip or self._stays_without_fingers(plan.scene, start)):
            problem = "The plan starts with the object held, but it is not. Start from the table."
        else:
            return
        raise ContactMctsError(Status.WRONG_START, problem)

    def _can_regrasp_for(self, plan: Plan) -> bool:
        """Whether it starts with other contacts on an object that is only kept from rolling."""
        if (grip := self._handling.grip) is None or grip.continues_in(plan):
            return False
        return is_stable(grip.scene, grip.pose) and self._is_near(grip.pose, plan.pose(0))

    def _is_near(self, seen: Pose, pose: Pose) -> bool:
        return is_within(seen.error_to(pose), self._settings.start_tolerances)

    def _is_between_tips(self, seen: Pose) -> bool:
        feel, report = self._monitor.estimate().feel, self._monitor.link.report
        return is_in_the_fingers(self._scene, seen, feel, report)

    def _is_held_out(self, pose: Pose) -> bool:
        """Whether it is offered to a hand that has no table, and whose fingers are off it."""
        is_aloft = not (reaches_a_support(self._scene) or is_down(self._scene, pose))
        return is_aloft and not self._is_between_tips(pose)

    def _stays_without_fingers(self, scene: Scene, pose: Pose) -> bool:
        return bool(is_stable(scene, pose) or self._is_held_out(pose) or propped(scene, pose))

    def _is_poised(self, seen: Pose) -> bool:
        """Whether it lies free on a side from which it may yet roll off, however still it seems."""
        lying = None if self._handling.grip else resting_pose(self._scene, seen)
        return lying is not None and would_roll(self._scene, lying)

    def _is_borne(self, seen: Pose) -> bool:
        """Whether the table or the fingers can be keeping the object there."""
        if self._handling.grip is not None:
            return self._monitor.estimate().feel is not Feel.EMPTY
        return is_down(self._scene, seen) or self._is_between_tips(seen)

    async def _has_arrived(self) -> bool:
        """Raises GOAL_MISSED if it looks so, but its very orientation cannot be known."""
        monitor, tolerances = self._monitor, self._settings.tolerances
        if self._handling.grip is not None:
            await monitor.await_stillness(tolerances)
        if monitor.pose is None or not self._is_borne(monitor.pose):
            return False
        if monitor.ignore_orientation or monitor.estimate().sides is not Sides.CONFUSED:
            return monitor.is_within(tolerances)
        alike = monitor.as_planned(monitor.pose, monitor.goal)
        if is_within(errors := alike.error_to(monitor.goal), tolerances):
            raise _missed(causes.sides_unknown(errors))
        return False


def _outdated(cause: str) -> ContactMctsError:
    message = f"The plan was made for other fixtures: {cause}. Plan again."
    return ContactMctsError(Status.UNSOUND_PLAN, message)


def _missed(message: str) -> ContactMctsError:
    return ContactMctsError(Status.GOAL_MISSED, message)

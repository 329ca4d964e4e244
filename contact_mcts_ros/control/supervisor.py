"""The supervisor: it watches the object, keeps what the fingers hold, and runs one goal at a time.

It is stepped once for each report of the controller, and never blocks: a goal is a coroutine, and
long work goes to an `Offload`. The nodes and the simulations run this same code.

    idle --goal--> running --ends in the air--> holding --slips--> running (a restoration)
      ^               |                          |    `--goal--> running
      `---------------'<---------- falls --------'
"""

from __future__ import annotations

import math
from collections.abc import Coroutine

from contact_mcts_ros.control.execution.goal_monitor import TICK, GoalMonitor, Interrupted
from contact_mcts_ros.control.execution.goals import Goal
from contact_mcts_ros.control.execution.grip import Grip
from contact_mcts_ros.control.execution.handling import Handling
from contact_mcts_ros.control.execution.link import Link, Offload, Send, in_place
from contact_mcts_ros.control.execution.recovery import has_fallen
from contact_mcts_ros.control.execution.run import Run
from contact_mcts_ros.control.execution.settings import ExecutionSettings, Outcome
from contact_mcts_ros.control.execution.surroundings import Fixtures
from contact_mcts_ros.control.object_state import ObjectState, ObjectWatch, Situation
from contact_mcts_ros.control.observations import Sighting
from contact_mcts_ros.control.safety.controller import Mode, Report
from contact_mcts_ros.geometry.centring import Centring
from contact_mcts_ros.kinematics.gains import servo_gains
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.scene import Scene

RESTORE_AFTER = 0.6  # s for which feedback may try by itself to bring a held object back


class Supervisor:
    """Call it from one thread.

    Attributes:
        settings: those between goals. Each goal replaces them with its own.
        goal: the one that runs.
    """

    def __init__(
        self,
        scene: Scene,
        send: Send,
        settings: ExecutionSettings | None = None,
        offload: Offload = in_place,
    ) -> None:
        """`scene` is the one to expect until a goal names another. Its fixtures are standing."""
        self.link = Link(Centring(scene).scene, send, offload)
        self._use(settings or ExecutionSettings())
        self.goal: Goal | None = None
        self._handling = Handling(self.link)
        self._watch = ObjectWatch(self.link, self._handling)
        self._next: Goal | None = None
        self._task: Coroutine[None, None, Outcome] | None = None
        self._reached: Goal | None = None  # whose object is to be brought back if it slips
        self._assumed: Grip | None = None
        self._own_before: Fixtures = ()  # They stand if the goal that runs is refused.
        self._watched_at = self._at_goal_at = -math.inf

    @property
    def object_state(self) -> ObjectState:
        return self._watch.state

    @property
    def goals(self) -> list[Goal]:
        """The one that runs, and then the one that waits for it to end."""
        return [goal for goal in (self.goal, self._next) if goal is not None]

    @property
    def scene(self) -> Scene:
        """That of the object which is watched, centred, with the fixtures as they are now."""
        return self.link.estimator.scene

    @property
    def standing_fixtures(self) -> Fixtures:
        return self.link.surroundings.standing

    @property
    def grip(self) -> Grip | None:
        return self._handling.grip

    def assume(self, grip: Grip) -> None:
        """Before the first step: the fingers begin with this grip, and need not be seen to."""
        self._assumed = grip
        self.link.estimator.watch(grip.scene)
        self._surround(self.standing_fixtures, self.link.surroundings.own_of(grip.scene))
        self.link.estimator.expect(grip.sample)

    def start(self, goal: Goal) -> None:
        """Run a goal from the next step on. One that runs is brought to a safe end first."""
        if self._next is not None:
            _end(self._next, _refusal(Interrupted(Status.PREEMPTED)))
        if self.goal is not None:
            self.goal.interruption = self.goal.interruption or Status.PREEMPTED
        self._next, self._reached = goal, None

    def abort(self, error: ContactMctsError) -> None:
        """End every goal at once, for a robot that no longer reports."""
        if self._task is not None:
            self.link.fault = error
            self._resume()
        if (waiting := self._next) is not None:
            self._next = None
            _end(waiting, _refusal(error))

    def set_fixtures(self, fixtures: Fixtures) -> None:
        """Replace the standing fixtures, at any time. A goal's own win over these by name."""
        self._surround(fixtures, self.link.surroundings.own)

    def see(self, sighting: Sighting) -> None:
        """Take a tracker's pose."""
        self.link.estimator.take_sighting(sighting)

    def step(self, report: Report) -> None:
        """Take the controller's newest report, and do what is due. A report may come twice."""
        link = self.link
        link.report = report
        if report.mode is not Mode.SUSPENDED:
            link.estimator.take_joints(report.state)
        if self._assumed is not None:
            link.epoch = report.epoch
            self._handling.keep(self._assumed)
            self._assumed, self._handling.is_inherited = None, False
        if not 0 <= report.state.time - self._watched_at < TICK - 0.002:
            self._watched_at = report.state.time
            self._look_after_the_object()
        if self._task is not None:
            self._resume()
        if self._task is None and self._next is not None:
            self.goal, self._next = self._next, None
            self._task = self._carry_out(self.goal)
            self._resume()

    def _surround(self, standing: Fixtures, own: Fixtures) -> None:
        """A running motion learns of this from its `Lookout`."""
        surroundings, handling = self.link.surroundings, self._handling
        surroundings.update(standing, own)
        self.link.estimator.watch(surroundings.now(self.scene))
        handling.grip = handling.grip and handling.grip.among(surroundings)

    def _resume(self) -> None:
        assert self._task is not None
        try:
            self._task.send(None)
        except StopIteration as end:
            self._finish(end.value)
        except Exception as error:  # The fingers must stop, and the next goal must be served.
            self._finish(Outcome(Status.INTERNAL_ERROR, f"{error!r}. Please report this."))
            raise

    def _finish(self, outcome: Outcome) -> None:
        goal, self.goal, self._task = self.goal, None, None
        assert goal is not None
        if self.link.is_committed and (self.link.fault or outcome.status in _HALTS):
            self.link.halt()
            self.link.epoch = None  # Where the fingers have stopped is not known yet.
        if self.link.is_committed and outcome.status in _REFUSALS and not outcome.attempts:
            self._surround(self.standing_fixtures, self._own_before)
        self.link.fault, self.link.is_committed, self._at_goal_at = None, False, self._watched_at
        self._reached = goal if outcome.succeeded and self._next is None else None
        self._watch.update(self.settings)
        _end(goal, outcome)

    async def _carry_out(self, goal: Goal) -> Outcome:
        link = self.link
        try:
            if goal.set_up is not None:
                await goal.set_up(link)
            await self._await_the_controller(goal)
        except ContactMctsError as error:
            return _refusal(error, holding=self.grip is not None)
        self._use(goal.settings)
        link.is_committed = True
        self._own_before = link.surroundings.own
        self._surround(self.standing_fixtures, goal.own_fixtures(link.surroundings))
        self._watch.begin(goal)
        monitor = GoalMonitor(link, goal, goal.settings.pose_timeout)
        run = Run(monitor, self._handling, goal.frame.scene, goal.settings)
        return await run.outcome_of(lambda: goal.carry_out(run))

    def _use(self, settings: ExecutionSettings) -> None:
        robot = self.scene.robot
        followed = servo_gains(robot).speed if robot.command == "position" else 1.0
        self.settings, self.link.speed = settings, min(settings.speed, followed)

    async def _await_the_controller(self, goal: Goal) -> None:
        link = self.link
        while True:
            if (mode := link.report.mode) in (Mode.STOPPED, Mode.SUSPENDED):
                status = Status.STOPPED if mode is Mode.STOPPED else Status.ROBOT_FAULT
                raise ContactMctsError(status, link.report.reason)
            goal.check_interruption()
            if mode is Mode.READY:
                return self._catch_up()
            await link.wait(0.0)

    def _catch_up(self) -> None:
        """After a stop or a fault, the object is kept where the controller has it by now."""
        link, handling = self.link, self._handling
        if link.epoch != link.report.epoch:
            link.epoch, self._reached = link.report.epoch, None
            if not link.report.target.pressing.any():  # As after a simulator's reset.
                handling.forget()
            elif handling.keeper is not None:
                handling.stay(self._watch.held_pose())

    def _look_after_the_object(self) -> None:
        link, handling = self.link, self._handling
        self._watch.update(self.settings)
        if link.report.mode is not Mode.READY:
            return
        if self._task is None:
            self._catch_up()
            self._hold()
        if handling.keeper and self.settings.feedback and link.epoch == link.report.epoch:
            handling.keeper.step(self.settings.tolerances)

    def _hold(self) -> None:
        """Between goals: take over a grasp, end one that has failed, or bring its object back."""
        handling, state, now = self._handling, self._watch.state, self.link.state.time
        if (estimate := self.link.estimator.estimate()) is None or estimate.pose is None:
            return
        if (grip := handling.grip) is None:
            if estimate.is_steady:
                handling.recognise(self.scene, estimate.pose)
        elif state.situation is Situation.LOST:
            self._reached = None
            if has_fallen(grip, estimate.pose, estimate.feel, self.settings):
                handling.let_forces_fade(grip.scene)
        elif not self._has_slipped():
            self._at_goal_at = now
        elif now > self._at_goal_at + RESTORE_AFTER and self._reached and self.settings.feedback:
            self._next, self._reached = self._reached.restoration(), None

    def _has_slipped(self) -> bool:
        """Whether the object is held away from its goal, and nothing pushes it there."""
        keeper, is_held = self._handling.keeper, self._watch.state.situation is Situation.HELD
        if keeper is None or not is_held or self._watch.is_surely_at_goal:
            return False
        return not keeper.is_pushed_aside


_HALTS = (Status.ROBOT_FAULT, Status.STOPPED, Status.INTERNAL_ERROR)
_REFUSALS = (Status.WRONG_START, Status.UNSOUND_PLAN)


def _refusal(error: ContactMctsError, holding: bool = False) -> Outcome:
    return Outcome(error.status, str(error), holding=holding)


def _end(goal: Goal, outcome: Outcome) -> None:
    goal.outcome = outcome
    goal.on_end(outcome)

"""What becomes of an object in the air, on robots with flaws: in time, in a nudge, in a restart."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.mujoco.backend import RoughRig
from contact_mcts_ros.backends.mujoco.flaws import Flaws
from contact_mcts_ros.backends.mujoco.rough_hand import RoughHand
from contact_mcts_ros.backends.trifinger.robots import fingers_of
from contact_mcts_ros.control.execution.settings import ExecutionSettings, Outcome, is_within
from contact_mcts_ros.control.execution.varied_planner import VariedPlanner
from contact_mcts_ros.control.object_state import Situation
from contact_mcts_ros.control.safety.guard import GuardSettings, TorqueGuard
from contact_mcts_ros.evaluation.execution.cube_tasks import move_cube_task
from contact_mcts_ros.evaluation.execution.falls import FallWatch
from contact_mcts_ros.evaluation.execution.hand_trials import lift_task
from contact_mcts_ros.evaluation.execution.moving import goal_errors, move_object, warm_planner
from contact_mcts_ros.evaluation.execution.rough_hands import drawn_hand, makers_allegro
from contact_mcts_ros.evaluation.experiment import (
    Experiment,
    Result,
    Results,
    ResultTable,
    among,
    count_of,
    figure_of,
    share_of,
    tabulated,
)
from contact_mcts_ros.geometry.resting import corner_heights
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.speed import CAUTIOUS_SPEED
from contact_mcts_ros.model.task import Task

RIG, HAND, SIDEWAYS = "TriFinger", "Allegro", "sideways"
# Their tolerances also judge the true pose. The hand has the speed that a real one starts with.
SETTINGS = {RIG: ExecutionSettings(), HAND: ExecutionSettings(speed=CAUTIOUS_SPEED)}
WATCH, RECOVERY, OUTAGE = 10.0, 5.0, 3.0  # s after a report, after a nudge, and with no nodes
NUDGE_TIME = 0.15  # s
_LEAST_HEIGHT = 0.015  # m of a goal's lowest corner
_LOOK = 0.02  # s between looks at the true pose


class Hold:
    """A seeded robot that has been asked to take its cube into the air."""

    def __init__(self, name: str, index: int, seed: int) -> None:
        self.settings, self.random = SETTINGS[name], np.random.default_rng([seed, index, 3])
        robot = int(self.random.integers(2**31))
        self.world: RoughRig | RoughHand
        if name == HAND:
            self.task = task = lift_task(makers_allegro(), index, seed, choose_motion=True)
            self.world = drawn_hand(task, robot)
        else:
            drawn = (move_cube_task(3 + index % 2, 1000 * index + k, seed) for k in range(1000))
            self.task = task = next(task for task in drawn if _is_aloft(task, task.waypoints[-1]))
            self.world = RoughRig(task.waypoints[0], Flaws.drawn(robot), robot)
        self.loop = Lockstep(self.world, task.scene)
        self.outcome = self.move(task)

    @property
    def is_at_goal(self) -> bool:
        return is_within(goal_errors(self.task, self.world.object_pose()), self.settings.tolerances)

    def move(self, task: Task) -> Outcome:
        return move_object(self.loop, task, VariedPlanner(warm_planner(task.scene)), self.settings)

    def result(self, **more: object) -> Result:
        distance, angle = goal_errors(self.task, self.world.object_pose())
        figures = {"position_error": distance, "angle_error": angle, **more}
        return {"reported": self.outcome.succeeded, "message": self.outcome.message, **figures}


def lasting_trial(case: str, index: int, seed: int) -> Result:
    """The goal is judged long after its report."""
    hold = Hold(case, index, seed)
    duration = hold.world.joint_state().time
    hold.loop.run(WATCH)
    return hold.result(success=hold.is_at_goal, duration=duration, attempts=hold.outcome.attempts)


def nudge_trial(case: str, index: int, seed: int) -> Result:
    """A force on the TriFinger's cube, a second after the report."""
    newtons, way = case.split(" N ")
    hold = Hold(RIG, index, seed)
    loop, world = hold.loop, hold.world
    loop.run(1.0)
    direction, force = hold.random.normal(size=3), world.data.body("cube").xfrc_applied
    direction[2] *= way != SIDEWAYS
    force[:3] = float(newtons) * direction / np.linalg.norm(direction)
    began = away_at = borne_at = world.joint_state().time
    told_at = math.inf
    while (now := world.joint_state().time) < began + NUDGE_TIME + RECOVERY:
        force *= now < began + NUDGE_TIME - 1e-6
        loop.run(_LOOK / 2)
        away_at = away_at if hold.is_at_goal else now
        if loop.supervisor.object_state.situation is Situation.LOST:
            told_at = min(told_at, now)
        elif _is_aloft(hold.task, world.object_pose(), 0.002) and _is_pinched(world):
            borne_at, told_at = now, math.inf
    is_down = not _is_aloft(hold.task, world.object_pose(), 0.002)
    is_lost = is_down and not _is_pinched(world) and loop.supervisor.goal is None
    delay = min(told_at - borne_at, RECOVERY) if is_lost else None
    back = max(away_at - began - NUDGE_TIME, 0.0)
    return hold.result(success=hold.is_at_goal, duration=back, lost=is_lost, told_after=delay)


def restart_trial(case: str, index: int, seed: int) -> Result:
    """The controller and the supervisor die in the hold. New ones get a goal on the table."""
    hold = Hold(case, index, seed)
    loop, world, task = hold.loop, hold.world, hold.task
    loop.run(hold.random.uniform(0, 1))
    watch, state = FallWatch(loop, world.object_pose), world.joint_state()
    command, grasp = loop.command(state), (state, loop.controller.law.target)
    guard = None
    if isinstance(world, RoughRig):  # Its driver holds. Servos keep their targets.
        fingers = fingers_of(task.scene.robot)
        (guard := TorqueGuard(fingers.max_torque, fingers.hold, GuardSettings())).begin(
            state, command
        )
    for _ in range(round(OUTAGE / world.period)):
        state = world.step(guard.command(state) if guard else command)
        watch.look(state, command)
    loop.restart(grasp)
    loop.run(hold.random.uniform(0, 2))
    was_aloft, began = _is_aloft(task, world.object_pose(), 0.005), world.joint_state().time
    hold.task = Task(task.scene, task.waypoints[::-1], 1, True, task.ignore_orientation)
    outcome = hold.move(hold.task)
    duration = world.joint_state().time - began
    loop.run(1.0)
    is_down = outcome.succeeded and not outcome.holding and hold.is_at_goal
    is_lost = watch.has_fallen or not was_aloft
    more = {"second": outcome.message, "setbacks": outcome.setbacks}
    return hold.result(success=is_down and not is_lost, duration=duration, lost=is_lost, **more)


def _is_pinched(world: RoughRig | RoughHand) -> bool:
    """Whether two or more links touch the cube. Body 0 is the world."""
    pairs, cube = world.model.geom_bodyid[world.data.contact.geom], world.model.body("cube").id
    return len(set(pairs[(pairs == cube).any(axis=1)].ravel()) - {0, cube}) > 1


def _is_aloft(task: Task, pose: Pose, height: float = _LEAST_HEIGHT) -> bool:
    return bool(corner_heights(task.scene, pose).min() > height)


def _table(title: str, note: str) -> Callable[[Results], ResultTable]:
    columns = {
        "Reported in the air": share_of("reported"),
        "Of those, success": among("reported", share_of("success")),
        "Falls": among("reported", count_of("lost")),
        "Median time, s": among("reported", among("success", figure_of("duration"))),
        "Latest word of a fall, s": among("reported", figure_of("told_after", 2, pick=max)),
    }
    note += (
        " Each trial has another flawed robot. The TriFinger has speed 1, and the Allegro "
        f"{CAUTIOUS_SPEED:g}. The tolerance is 1 cm and 10°."
    )
    return tabulated(title, columns, note, "Robot")


EXPERIMENTS = (
    Experiment(
        "holds",
        (RIG, HAND),
        200,
        lasting_trial,
        _table(
            "Goals in the air",
            f"Success is judged {WATCH:g} s after the report, whose time is given.",
        ),
    ),
    Experiment(
        "nudges",
        (f"2 N {SIDEWAYS}", "2 N from any direction", f"4 N {SIDEWAYS}"),
        50,
        nudge_trial,
        _table(
            "A held cube is nudged",
            f"The force acts at its centre, for {NUDGE_TIME:g} s. Success is judged "
            f"{RECOVERY:g} s later, and the time is that until it is back for good. "
            "A fall is timed from when two links last bore it.",
        ),
    ),
    Experiment(
        "restarts",
        (RIG, HAND),
        50,
        restart_trial,
        _table(
            "The controller and the supervisor are restarted in a hold",
            f"They are gone for {OUTAGE:g} s. Success is that nothing falls, and that the next "
            "goal, whose time is given, sets the cube down where it began.",
        ),
    ),
)

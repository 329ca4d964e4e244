"""The two ways of timing a plan: the paper's fixed steps, and as quickly as the robot can."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.motion import DT, REST_STEPS, quintic, screw_timing
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.speed import top_speeds
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.fingers import paths
from contact_mcts_ros.planning.fingers.curves import curved_path
from contact_mcts_ros.planning.grasps.grasp import Grasp, GraspSolver
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.obstacles import segment_fault
from contact_mcts_ros.planning.timing.final_steps import describes
from contact_mcts_ros.planning.timing.limits import (
    Load,
    Ramps,
    finger_limits,
    object_limits,
    quickest,
)

_MEAN_SPEED, _MEAN_TURN_RATE = 0.12, 1.0  # m/s and rad/s of a gait, at one step a contact
_PAPER_SPEED = 0.4  # of the top speed: the peak of such a move
_FEWEST_STEPS = 5
_LEAST_PUSH = 0.6  # 1/s^2: a pinch can hold an object in any pose, and yet not start it turning
_SAME_JOINTS = 1e-4  # rad
_ON_RIMS = 2.0  # times as long as a move takes, since a tip that lags slips off
_GENTLY = 0.7  # of the top speed, for a finger that lands on an object in the air
# Regrasps take the lesser of these: seconds, and a multiple of the straight way's at top speed.
# Short ways are round a corner of the object, and long ones are mostly from a parking spot.
_TRAVEL_TIMES = ((0.13, 3.0), (0.27, 0.6))
_SPACING, _TURN_SPACING = 0.02, 0.17  # m and rad between the samples of a move that has no timing
# The limits only guess at the forces in motion, so a timing may prove too quick. These are the
# slowdowns to try, and whether the fingers' own dynamics count. With narrow margins, a grasp may
# leave them no room at any speed; it is then kept as a last resort, and its trajectory is slower.
_SLOWDOWNS = ((1, True), (1.4, True), (2, True))
_LAST_RESORTS = ((3, False), (6, False))
_HANDOVER_STEPS = 4  # in which the load passes; at the paper's pace, times its block


class Regrasp(NamedTuple):
    """The fingers between two grasps."""

    joints: Floats  # (T, J): in the steps between the two
    # In the air: (T,), the share of the load that the second has taken over at each step.
    shares: Floats | None = None


class Pace(Protocol):
    """How moves and regrasps become steps."""

    period: float  # s between steps
    rest: int  # steps at rest with which a move begins
    block: int  # the paper's d
    slowness: float  # about how many times as long as at top speed its plans take
    is_quick: bool  # whether the fingers should lose no time, though it takes longer to plan

    def travel_time(self, robot: Robot, start: Floats, goal: Floats) -> float:
        """A guess at the seconds that the fingers take from one posture (J,) to a grasp's."""
        ways = abs(goal - start)
        if ways.max() < _SAME_JOINTS:
            return 0.0
        straight = float((ways / top_speeds(robot).joints).max())
        return self.slowness * min(
            [seconds + factor * straight for seconds, factor in _TRAVEL_TIMES]
        )

    def first_timing(self, distance: float, turn: float) -> Floats:
        """(3, N): the timing on which to look for the grasp of a move of so many m and rad."""

    def duration(self, grasp: Grasp) -> float:
        """About how many seconds a grasp's stage will take once it is `timed`."""

    def timed(self, grasp: Grasp, deadline: Deadline) -> Grasp | None:
        """The grasp at the plan's steps, if it holds at them."""

    def regrasp(self, before: Grasp, after: Grasp, seed: int, *, refine: bool) -> Regrasp:
        """Between two timed grasps. To `refine` is to look longer, for a quicker way.

        `seed` and the error are those of `find_path`.
        """

    def way(self, stage: Stage, start: Floats, goal: Floats, seed: int) -> Floats:
        """(T, J): the steps after `start` up to `goal`, round the object at a stage's start."""


def pace_of(task: Task) -> Pace:
    """Waypoints have the paper's timing. From a goal alone, `steps_per_contact` sets a speed."""
    block = task.steps_per_contact
    if task.choose_motion:
        return TopPace(1.0 if block == 1 else _PAPER_SPEED / block)
    return PaperPace(block)


def steps_of(stage: Stage, pace: Pace) -> int:
    """How many steps of a plan a timed stage takes."""
    return sum([pace.rest + segment.steps for segment in stage.segments])


class PaperPace(Pace):
    """Contacts change one at a time, and only at multiples of `block` steps: the paper's d."""

    def __init__(self, block: int) -> None:
        self.period, self.rest, self.block = DT, REST_STEPS * block, block
        self.slowness, self.is_quick = 1.5 + block, False

    def first_timing(self, distance: float, turn: float) -> Floats:
        seconds = math.hypot(distance / _MEAN_SPEED, turn / _MEAN_TURN_RATE)
        return screw_timing(max(math.ceil(seconds / DT), _FEWEST_STEPS) * self.block)

    def duration(self, grasp: Grasp) -> float:
        return DT * steps_of(grasp.stage, self)

    def timed(self, grasp: Grasp, deadline: Deadline) -> Grasp | None:
        return grasp

    def regrasp(self, before: Grasp, after: Grasp, seed: int, *, refine: bool) -> Regrasp:
        scene, start = after.stage.scene, before.joints[-1]
        path = paths.find_path(
            scene, after.stage.start, start, _landing(start, after), seed, paths.FEW_TRIES
        )
        if len(path) == 1:
            return Regrasp(path[:0])
        steps = paths.timed(path, DT, paths.top_speed(scene.robot), self.block)
        return Regrasp(np.concatenate([np.tile(start, (self.block - 1, 1)), steps]))

    def way(self, stage: Stage, start: Floats, goal: Floats, seed: int) -> Floats:
        path = paths.find_path(stage.scene, stage.start, start, goal, seed, paths.FEW_TRIES)
        return paths.timed(path, DT, paths.top_speed(stage.scene.robot), self.block)[1:]


class TopPace(Pace):
    """A grasp is sought for a very slow move, and then timed by what its motors have left."""

    period, rest, block, is_quick = 0.05, 1, 1, True

    def __init__(self, speed: float = 1.0) -> None:
        """`speed` is a share of the robot's top speed."""
        self._speed, self.slowness = speed, 1 / speed
        self._ramps: dict[Grasp, Ramps] = {}

    def first_timing(self, distance: float, turn: float) -> Floats:
        steps = max(math.ceil(math.hypot(distance / _SPACING, turn / _TURN_SPACING)), 4)
        timing = np.zeros((3, steps + 1))
        timing[0] = np.arange(steps + 1) / steps
        timing[2] = _LEAST_PUSH * (1 - 2 * timing[0])
        return timing

    def duration(self, grasp: Grasp) -> float:
        if _is_pause(grasp):
            return self.period * steps_of(grasp.stage, self)
        return self._quickest(grasp).duration + (self.rest + 0.5) * self.period

    def timed(self, grasp: Grasp, deadline: Deadline) -> Grasp | None:
        if _is_pause(grasp):
            return grasp
        (segment,), ramps = grasp.stage.segments, self._quickest(grasp)
        for slowdown, is_dynamic in _SLOWDOWNS + _LAST_RESORTS * bool(grasp.stage.margins.level):
            steps = math.ceil(slowdown * ramps.duration / self.period - 1e-9)
            timing = ramps._replace(duration=steps * self.period).at(
                np.arange(steps + 1) * self.period
            )
            stage = Stage((segment.retimed(timing),), grasp.stage.margins.in_motion)
            if segment_fault(stage.segments[0]):  # The first samples may have missed its worst.
                return None
            if not describes(stage.motion, self.period):
                continue
            solver = GraspSolver(stage, deadline, period=self.period if is_dynamic else None)
            if found := solver.solve(grasp.surfaces, grasp.first_hold):
                return found
        return None

    def regrasp(self, before: Grasp, after: Grasp, seed: int, *, refine: bool) -> Regrasp:
        stage, start = after.stage, before.joints[-1]
        way = stage.scene, stage.start, start, _landing(start, after), self.period, self._speed
        if not refine or (path := curved_path(*way)) is None:
            path = paths.quick_path(*way, seed, paths.FEW_TRIES)
        return Regrasp(path[1:-1])

    def way(self, stage: Stage, start: Floats, goal: Floats, seed: int) -> Floats:
        ends = stage.scene, stage.start, start, goal, self.period
        return paths.quick_path(*ends, _GENTLY * self._speed, seed, paths.FEW_TRIES)[1:]

    def _quickest(self, grasp: Grasp) -> Ramps:
        if grasp not in self._ramps:
            (segment,), scene = grasp.stage.segments, grasp.stage.scene
            motion, body, touching = segment.motion, scene.object, np.array(grasp.surfaces) > 0
            forces = grasp.forces @ motion.rotations.swapaxes(1, 2)
            masses = body.mass * touching / max(touching.sum(), 1)
            centres = motion.positions + motion.rotations @ body.center_of_mass
            hangs = grasp.stage.is_airborne and np.count_nonzero(touching) == 2
            limits = (
                finger_limits(scene.robot, grasp.joints, Load(forces, masses, centres[:, 2])),
                object_limits(scene.robot, centres, segment.peak_turn, hangs=hangs),
            )
            care = 1 if body.shape.rims.isdisjoint(grasp.surfaces) else _ON_RIMS
            ramps = quickest(np.concatenate(limits, axis=1))
            self._ramps[grasp] = ramps._replace(duration=ramps.duration * self.slowness * care)
        return self._ramps[grasp]


def _is_pause(grasp: Grasp) -> bool:
    return grasp.stage.segments[0].steps == 1


def _landing(start: Floats, grasp: Grasp) -> Floats:
    """(J,): the grasp's first joints, but exactly `start` for fingers that are there already."""
    goal: Floats = grasp.joints[0].copy()
    for part in grasp.stage.scene.robot.slices:
        if abs(goal[part] - start[part]).max() < _SAME_JOINTS:
            goal[part] = start[part]
    return goal


def handover(pace: Pace, before: Grasp, after: Grasp, seed: int) -> Regrasp:
    """A regrasp in the air: new fingers land, the load passes to them, and the old ones let go.

    The grasps are timed, and no finger has two different contacts in them. Both balance the object
    at the same pose, so every blend of their forces does.

    Raises:
        ContactMctsError: with NO_PATH.
    """
    stage, start, robot = after.stage, before.joints[-1], after.stage.scene.robot
    goal, sizes = _landing(start, after), [len(finger.joints) for finger in robot.fingers]
    old, new = (np.repeat(np.array(grasp.surfaces) > 0, sizes) for grasp in (before, after))
    pairs = CollisionPairs(between=pairs_among(range(len(sizes))))
    # Fingers that stay free move first only if they are in the way.
    for landed in (np.where(new, goal, start), np.where(old, start, goal)):
        if not workspace_of(stage.scene).collides(pairs, landed, stage.start):
            break
    else:
        raise ContactMctsError(Status.NO_PATH, "The fingers are in each other's way.")
    if (goal != start)[old & new].any():
        raise ContactMctsError(Status.NO_PATH, "A finger that holds the object would move.")
    arriving = pace.way(stage, start, landed, seed)
    leaving = pace.way(stage, landed, goal, seed)
    count = (_HANDOVER_STEPS + 1) * pace.block * (before.surfaces != after.surfaces)
    passing = quintic(np.linspace(0, 1, count))[0]
    joints = np.concatenate([arriving, np.tile(landed, (count, 1)), leaving])
    return Regrasp(joints, np.concatenate([0 * arriving[:, 0], passing, 0 * leaving[:, 0] + 1]))

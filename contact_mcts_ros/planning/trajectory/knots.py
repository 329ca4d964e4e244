"""The knots of a trajectory: the approach, the plan's steps with their pauses, and the retreat."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from contact_mcts_ros.geometry.support import may_roll
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.trajectory import APPROACH
from contact_mcts_ros.planning.fingers import paths
from contact_mcts_ros.planning.fingers.curves import curved_path
from contact_mcts_ros.planning.settings import TrajectorySettings
from contact_mcts_ros.planning.trajectory.phases import Steps, runs

FREE_PERIOD = 0.02  # s between the knots of an approach or a retreat


class Knots(NamedTuple):
    """K postures in a row."""

    joints: Floats  # (K, J)
    seconds: Floats  # (K,), since the knot before
    steps: Ints  # (K,): the plan's, as `Trajectory.steps` counts them
    touching: Floats  # (K,): 1 if the fingers have that step's contacts, and 0 if they have none
    pressing: Floats  # (K,): the share of their forces

    @classmethod
    def free(cls, joints: Floats, step: float, holding: bool = False) -> Knots:
        """A path (K, J), FREE_PERIOD apart. Other fingers may be `holding` the object meanwhile."""
        ones = np.ones(len(joints))
        held = holding * ones
        return cls(joints, FREE_PERIOD * ones, np.full(len(joints), int(step)), held, held)

    @classmethod
    def joined(cls, *parts: Knots) -> Knots:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def approach(
    scene: Scene, pose: Pose, start: Floats, goal: Floats, *, curved: bool, holding: bool = False
) -> Knots:
    """From one posture (J,) up to another, which is left out. Curves are quicker, and dearer.

    Raises:
        ContactMctsError: with NO_PATH.
    """
    way = scene, pose, start, goal, FREE_PERIOD
    if not curved or (path := curved_path(*way)) is None:
        path = paths.quick_path(*way, 1.0, tries=paths.FEW_TRIES)
    return Knots.free(path[:-1], APPROACH, holding)


def retreat(scene: Scene, pose: Pose, start: Floats, step: int) -> Knots:
    """After a posture (J,), to where the fingers are out of the way. It raises as `approach`."""
    way = scene, pose, start, paths.parked(scene, pose), FREE_PERIOD
    return Knots.free(paths.quick_path(*way, 1.0, tries=paths.FEW_TRIES)[1:], step)


def along_the_plan(
    steps: Steps, joints: Floats, settings: TrajectorySettings, *, lands: bool, lets_go: bool
) -> Knots:
    """The plan's steps, at these `joints` (T, J), and the pauses in which forces rise and fade."""
    plan, count = steps.plan, len(joints)
    is_passing = (steps.touching.sum(axis=1) > 3) & ~steps.is_moving & (steps.supports == 0)
    is_passing &= steps.scene.robot.command == "position"
    periods = plan.dt * np.where(is_passing, settings.servo_handover, 1.0)
    rows = [(t, periods[t] if t else FREE_PERIOD, t, 1.0) for t in range(count)]
    if lets_go:
        rows.append((count - 1, settings.release_time, count, 0.0))
    # A tip that still presses as it sets off would roll a round object.
    is_loose = (steps.touching.sum(axis=1) < 2) & ~steps.is_moving
    for run in reversed(runs(is_loose)[1:-1]):
        if is_loose[run.start] and may_roll(steps.scene, plan.pose(run.start)):
            rows[run.start : run.stop + 1] = [
                (run.start - 1, settings.easing_time, run.start - 1, 0.0),
                *((t, plan.dt, t, 0.0) for t in range(run.start, run.stop + 1)),
                (run.stop, settings.easing_time, run.stop, 1.0),
            ]
    if lands and count > 1 and not steps.is_moving[1] and plan.dt >= settings.grasp_time:
        rows[0] = (0, FREE_PERIOD, 0, 0.0)  # The plan itself begins with a pause.
    elif lands:
        rows[:1] = [(0, FREE_PERIOD, int(APPROACH), 0.0), (0, settings.grasp_time, 0, 1.0)]
    postures, seconds, places, pressing = map(np.array, zip(*rows, strict=True))
    return Knots(joints[postures], seconds, places, np.ones(len(rows)), pressing)

"""A plan's trajectory: approach, grasp, roll, squeeze, let go and retreat."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.geometry.support import can_be_left
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Bools, Floats, Ints
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.hand_state import HandState
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.trajectory import APPROACH, Trajectory
from contact_mcts_ros.planning.fingers.paths import clear_posture
from contact_mcts_ros.planning.settings import TrajectorySettings
from contact_mcts_ros.planning.trajectory.contacts import rolling_phases, steady, true_joints
from contact_mcts_ros.planning.trajectory.faults import faults_of
from contact_mcts_ros.planning.trajectory.knots import Knots, along_the_plan, approach, retreat
from contact_mcts_ros.planning.trajectory.phases import Steps
from contact_mcts_ros.planning.trajectory.placing import place
from contact_mcts_ros.planning.trajectory.sampling import sampled

_DEFAULT = TrajectorySettings()
_BARE = 0.2, 1 / 3  # of friction to spare: in weights, and as a share of the most at any time


class RejectedError(ContactMctsError):
    """A plan has no trajectory, for what happens at its `steps` (n,)."""

    def __init__(self, faults: dict[str, Floats], count: int) -> None:
        first = ", and ".join(
            f"{fault} at step {max(round(places[0]), 0)}" for fault, places in faults.items()
        )
        super().__init__(Status.NO_PATH, f"Real fingers cannot follow the plan: {first}.")
        self.steps = _steps_at(faults.values(), count)


class Built(NamedTuple):
    """A trajectory, and the plan's steps (n,) at which a tip does not roll or cannot press."""

    trajectory: Trajectory
    doubtful: Ints


def trajectory_of(
    plan: Plan, start: HandState | None = None, settings: TrajectorySettings = _DEFAULT
) -> Trajectory:
    """As `build`, for a caller who has no other plan."""
    return build(plan, start, settings, Deadline(), curved=True).trajectory


def build(
    plan: Plan,
    start: HandState | None,
    settings: TrajectorySettings,
    deadline: Deadline,
    *,
    curved: bool,
) -> Built:
    """The trajectory of a sound plan, in a centred scene.

    Where it fails a test, the tips are placed anew. If it still does, they keep to the plan's
    points there, and twist on them.

    Args:
        plan: its steps count, and not any trajectory that it has.
        start: the fingers now. By default they are at home, or on an object that starts in the air.
        settings: how the tips are placed, and how hard they hold.
        deadline: for all of it.
        curved: whether to look for a quicker approach, on curves.

    Raises:
        RejectedError: if it fails a test even so.
    """
    steps = Steps(plan)
    held = None
    if start and start.is_holding:
        tips = hand_of(plan.scene.robot).tips(start.joints)
        held = (tips - start.pose.position) @ start.pose.rotation
    # With steps in the air, each tip's place decides whether the others can hold on.
    is_aloft = steps.supports[1:] + steps.supports[:-1] == 0
    is_gait = (steps.touching[1:] != steps.touching[:-1])[is_aloft].any()
    # The true contact of a tip that is no sphere may jump. A gait weighs that for itself.
    may_jump = not is_gait and any(finger.pad.relief for finger in plan.scene.robot.fingers)
    placed, unrolled = np.full(plan.step_count, is_gait), np.zeros(plan.step_count, bool)
    while True:
        deadline.check()
        phases = rolling_phases(steps, held, unrolled)
        if placed.any():
            place(steps, phases, placed, sweeps=1 + int(is_gait))
        steady(steps, phases, settings)
        knots = _knots(steps, true_joints(steps, phases), start, settings, curved)
        draft = sampled(steps, knots, settings)
        faults = faults_of(plan.scene, draft)
        failing = _steps_at(faults.values(), plan.step_count)
        is_slack = draft.slack | (may_jump and _is_bare(draft.spare))
        slack = _steps_at([draft.trajectory.steps[is_slack]], plan.step_count)
        slack = slack[steps.supports[slack] == 0]  # On a support, the object cannot turn so far.
        if ((near := _grasps_at(steps, [*failing, *slack])) & ~placed).any():
            placed |= near
        elif not faults:
            return Built(draft.trajectory, np.append(slack, unrolled.nonzero()))
        elif ((near := _grasps_at(steps, failing)) & ~unrolled).any():
            unrolled |= near
        else:
            raise RejectedError(faults, plan.step_count)


def starting_from(
    plan: Plan, joints: Floats, settings: TrajectorySettings = _DEFAULT
) -> Trajectory:
    """A plan's own trajectory, after a new approach from these joints (J,).

    Raises:
        RejectedError: if there is none.
    """
    assert plan.trajectory is not None
    own, steps = plan.trajectory, Steps(plan)
    rest = own.part(slice(int((own.touching.any(axis=1) | (own.steps >= 0)).argmax()), None))
    way = _approach(steps, joints, rest.positions[0], curved=True)
    knots = Knots.joined(way, Knots.free(rest.positions[:1], APPROACH))
    draft = sampled(steps, knots, settings)
    if faults := faults_of(plan.scene, draft):
        raise RejectedError(faults, plan.step_count)
    return draft.trajectory.then(rest)


def _knots(
    steps: Steps,
    joints: Floats,
    start: HandState | None,
    settings: TrajectorySettings,
    curved: bool,
) -> Knots:
    scene, count = steps.scene, len(joints)
    first, last = steps.plan.pose(0), steps.plan.pose(-1)
    is_held = start.is_holding if start else not is_stable(scene, first)
    lets_go = can_be_left(scene, last)
    parts = [along_the_plan(steps, joints, settings, lands=not is_held, lets_go=lets_go)]
    if start or not is_held:
        stays = np.repeat(steps.touching[0] & is_held, [len(f.joints) for f in scene.robot.fingers])
        posture = np.where(stays, joints[0], start.joints) if start else None
        parts.insert(0, _approach(steps, posture, joints[0], curved=curved, holding=is_held))
    if lets_go:
        with contextlib.suppress(ContactMctsError):
            return Knots.joined(*parts, retreat(scene, last, joints[-1], count))
        raise RejectedError({"the fingers have no way off": np.array([count - 1.0])}, count)
    return Knots.joined(*parts)


def _approach(steps: Steps, start: Floats | None, goal: Floats, **options: bool) -> Knots:
    scene, pose = steps.scene, steps.plan.pose(0)
    with contextlib.suppress(ContactMctsError):
        start = clear_posture(scene, pose) if start is None else start
        return approach(scene, pose, start, goal, **options)
    raise RejectedError({"the fingers have no way to their contacts": np.zeros(1)}, 1)


def _is_bare(spare: Floats) -> Bools:
    """(N,): where a grasp has lost nearly all the friction that it had to `spare` (N,)."""
    return np.asarray(spare < min(_BARE[0], _BARE[1] * spare[spare < np.inf].max(initial=0)))


def _steps_at(places: Iterable[Floats], count: int) -> Ints:
    """The plan's steps that end the pieces in which these places lie."""
    return np.array(
        sorted({min(max(math.ceil(at), 0), count - 1) for own in places for at in own}), int
    )


def _grasps_at(steps: Steps, faults: Iterable[int]) -> Bools:
    """(T,): these steps, and those back and on to the nearest at which the object moves."""
    marked, moves = np.zeros(len(steps.is_moving), bool), np.flatnonzero(steps.is_moving)
    for step in faults:
        before, after = moves[moves <= step], moves[moves >= step]
        marked[before[-1] if len(before) else 0 : after[0] + 1 if len(after) else None] = True
    return marked

"""From plans and paths to tracks."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from contact_mcts_ros.control.execution.tracks.clearance import rerouted, shifted_joints
from contact_mcts_ros.control.execution.tracks.contacts import contact_shifts, planned_tips
from contact_mcts_ros.control.execution.tracks.forces import adapted_forces
from contact_mcts_ros.control.execution.tracks.pacing import joint_curve, runs, slowdowns
from contact_mcts_ros.control.track import SAMPLE, Track
from contact_mcts_ros.geometry.support import may_roll
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats, cross
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose, rotation_matrices
from contact_mcts_ros.model.scene import Robot

GRASP_TIME = 0.06  # s over which the forces build up after an approach, at top speed
LONGEST_GRASP_TIME = 0.3  # s
EASING_TIME = 0.15  # s over which the forces on an object that may roll fade or build up


def path_track(robot: Robot, pose: Pose, joints: Floats) -> Track:
    """Free fingers that pass through joints (N, J), SAMPLE apart, around an object at rest."""
    tips = (hand_of(robot).tips(joints) - pose.position) @ pose.rotation
    count = len(joints)
    return Track(
        np.tile(pose.position, (count, 1)),
        np.tile(pose.orientation, (count, 1)),
        tips,
        np.zeros(tips.shape),
        joints,
        np.zeros(tips.shape[:2]),
        np.full(count, -1.0),
        np.zeros(tips.shape),
    )


def plan_track(plan: Plan, speed: float = 1.0, held_tips: Floats | None = None) -> Track:
    """A plan, smoothly, and no faster than `speed`.

    `held_tips` (F, 3) is where the tips are if they hold the object.
    """
    hand = hand_of(plan.scene.robot)
    planned = planned_tips(plan)
    shifts = contact_shifts(plan, None if held_tips is None else held_tips - planned[0])
    to_world = rotation_matrices(plan.orientations).swapaxes(1, 2)
    joints = rerouted(plan, shifted_joints(plan.scene.robot, plan.joints, shifts @ to_world)[0])
    slow = slowdowns(plan, joints, speed)
    forces = adapted_forces(plan, shifts, joints, slow)
    orientations = np.array(plan.orientations)
    flips = np.einsum("ti,ti->t", orientations[1:], orientations[:-1]) < 0
    orientations[1:] *= np.cumprod(np.where(flips, -1, 1))[:, None]
    steps = np.arange(plan.step_count, dtype=float)
    touching = (plan.surfaces > 0).astype(float)
    tips = planned + shifts
    coarse = Track(plan.positions, orientations, tips, forces, joints, touching, steps, 0 * tips)
    if plan.step_count == 1:
        return coarse

    places, pressing = _schedule(plan, slow)
    poses = CubicHermiteSpline(steps, *_poses_and_rates(plan, orientations))(places)
    fine = dataclasses.replace(
        coarse.at(places),
        positions=poses[:, :3],
        orientations=poses[:, 3:],
        joints=joint_curve(joints)(places),
    )
    # A tip in contact goes with the object; a free one goes where its joints take it.
    in_contact = fine.in_contact
    free = (hand.tips(fine.joints) - fine.positions[:, None]) @ fine.rotations
    tips = np.where(in_contact[..., None], fine.tips, free)
    forces = pressing[:, None, None] * fine.forces
    return dataclasses.replace(fine, tips=tips, forces=forces, touching=in_contact.astype(float))


def approach_and(approach: Track, track: Track, speed: float) -> Track:
    """Build up the forces of `track` at the end of an approach to its start, and go on with it."""
    ends = approach.then(track.part(slice(1)))
    count = round(min(GRASP_TIME / speed, LONGEST_GRASP_TIME) / SAMPLE)
    grasp = ends.at(len(approach) - 1 + np.arange(count) / count)
    grasp = dataclasses.replace(grasp, steps=np.full(len(grasp), -1.0))
    return ends.part(slice(-2)).then(grasp).then(track)


def _schedule(plan: Plan, slow: Floats) -> tuple[Floats, Floats]:
    """Each sample's place in the plan (N,), and the share of the forces that it presses with (N,).

    A tip that still presses as it sets off would roll a round object. So around a regrasp of one,
    the tips wait for their forces to fade, and to build up.
    """
    knots = np.column_stack([np.arange(plan.step_count), np.ones(plan.step_count)])
    seconds = plan.dt * np.append(0, slow)  # from the knot before
    is_loose = ((plan.surfaces > 0).sum(axis=1) < 2) & ~plan.twists.any(axis=1)
    for run in reversed(runs(is_loose)[1:-1]):
        if is_loose[first := run[0]] and may_roll(plan.scene, plan.pose(first)):
            knots[run, 1], after = 0, run[-1] + 1
            knots = np.insert(knots, [first, after], [(first - 1, 0), (after, 0)], axis=0)
            seconds = np.insert(seconds, [first, after + 1], EASING_TIME)
    times = np.cumsum(seconds)
    samples = np.linspace(0, times[-1], math.ceil(times[-1] / SAMPLE - 1e-6) + 1)
    places, shares = (np.asarray(np.interp(samples, times, column), float) for column in knots.T)
    return places, shares


def _poses_and_rates(plan: Plan, orientations: Floats) -> tuple[Floats, Floats]:
    """Positions and quaternions side by side (T, 7), and their changes per step."""
    velocities = np.einsum("tij,tj->ti", rotation_matrices(orientations), plan.twists[:, :3])
    spin, vector, scalar = plan.twists[:, 3:] / 2, orientations[:, :3], orientations[:, 3:]
    rates = [
        velocities,
        scalar * spin + cross(vector, spin),
        -(vector * spin).sum(1, keepdims=True),
    ]
    return np.hstack([plan.positions, orientations]), np.hstack(rates) * plan.dt

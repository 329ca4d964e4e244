"""From plans and paths to tracks."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from contact_mcts_ros.control.execution.grasp import adapted_contacts
from contact_mcts_ros.control.track import SAMPLE, Track
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats, cross
from contact_mcts_ros.model.motion import quintic
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose, rotation_matrices
from contact_mcts_ros.model.scene import Robot

MAX_STRETCH = 3.0  # the most that a move is slowed down to spare the motors
GRASP_TIME = 0.2  # s over which the forces build up after an approach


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


def plan_track(plan: Plan, held_tips: Floats | None = None) -> Track:
    """A plan, smoothly. `held_tips` (F, 3) is where the tips are if they hold the object."""
    hand = hand_of(plan.scene.robot)
    planned = (hand.tips(plan.joints) - plan.positions[:, None]) @ rotation_matrices(
        plan.orientations
    )
    shifts, forces = adapted_contacts(plan, None if held_tips is None else held_tips - planned[0])
    orientations = np.array(plan.orientations)
    flips = np.einsum("ti,ti->t", orientations[1:], orientations[:-1]) < 0
    orientations[1:] *= np.cumprod(np.where(flips, -1, 1))[:, None]
    steps = np.arange(plan.step_count, dtype=float)
    touching = (plan.surfaces > 0).astype(float)
    coarse = Track(
        plan.positions, orientations, shifts, forces, plan.joints, touching, steps, 0 * shifts
    )
    if plan.step_count == 1:
        return dataclasses.replace(coarse, tips=planned + shifts)

    times = plan.dt * np.append(0, np.cumsum(_stretches(plan)))
    samples = np.linspace(0, times[-1], math.ceil(times[-1] / SAMPLE - 1e-6) + 1)
    places = np.interp(samples, times, steps)
    poses = CubicHermiteSpline(steps, *_poses_and_rates(plan, orientations))(places)
    fine = dataclasses.replace(
        coarse.at(places),
        positions=poses[:, :3],
        orientations=poses[:, 3:],
        joints=PchipInterpolator(steps, plan.joints)(places),
    )
    # A tip in contact goes with the object; a free one goes where its joints take it.
    in_contact = fine.in_contact
    carried = dataclasses.replace(coarse, tips=planned).at(places).tips
    free = (hand.tips(fine.joints) - fine.positions[:, None]) @ fine.rotations
    tips = np.where(in_contact[..., None], carried, free) + fine.tips
    return dataclasses.replace(fine, tips=tips, touching=in_contact.astype(float))


def approach_and(approach: Track, track: Track) -> Track:
    """Bend `approach` to arrive where `track` begins, build up its forces, and go on with it."""
    bend = quintic(np.minimum(np.linspace(0, 1.4, len(approach)), 1))[0]
    tips = approach.tips + bend[:, None, None] * (track.tips[0] - approach.tips[-1])
    ends = dataclasses.replace(approach, tips=tips).then(track.part(slice(1)))
    grasp = ends.at(len(approach) - 1 + np.linspace(0, 1, round(GRASP_TIME / SAMPLE)))
    grasp = dataclasses.replace(grasp, steps=np.full(len(grasp), -1.0))
    return ends.part(slice(-1)).then(grasp).then(track)


def _stretches(plan: Plan) -> Floats:
    """(T - 1,): how many times longer each step must take, the same all through a move.

    A plan leaves the driver's damping out of its torques. A move that needs nearly all that the
    motors have is slowed down until the damping fits into the rest.
    """
    robot, hand = plan.scene.robot, ForwardKinematics(plan.scene.robot)
    moving = abs(plan.twists).max(axis=1) > 0
    drags = robot.damping * np.gradient(plan.joints, plan.dt, axis=0)
    needs = np.ones(plan.step_count)
    for t in map(int, np.flatnonzero(moving)):
        hand.place(plan.joints[t])
        torques = (plan.forces[t] @ plan.pose(t).rotation.T).ravel() @ hand.jacobian + hand.gravity
        room = np.maximum(robot.max_torque - np.sign(drags[t]) * torques, 1e-9)
        needs[t] = np.clip((abs(drags[t]) / room).max(), 1, MAX_STRETCH)
    stretches = np.ones(plan.step_count - 1)
    for move in np.split(np.arange(plan.step_count), np.flatnonzero(np.diff(moving)) + 1):
        if moving[move[0]]:
            stretches[max(move[0] - 1, 0) : move[-1] + 1] = needs[move].max()
    return stretches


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

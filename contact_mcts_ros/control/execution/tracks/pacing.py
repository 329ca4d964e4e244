"""Slows a motion down until it keeps to a share of the robot's top speed."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from contact_mcts_ros.control.track import SAMPLE, Track
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Bools, Floats, Ints
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import rotation_matrices
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.speed import top_speeds

MOST_FOR_TORQUE = 3.0  # times that a move is slowed down to spare the motors
_PIECES = 8  # of a step, in which its peak speed is sought
_ROUNDING = 1.001  # A motion that was timed by the same limits is not over them.


def is_aloft(plan: Plan) -> Bools:
    """(T,): whether the object is off the table."""
    return np.array([not len(contacts) for contacts in plan.environment])


def runs(values: Bools | Ints) -> list[Ints]:
    """The indices of each run of equal rows."""
    changes = np.diff(values.reshape(len(values), -1), axis=0).nonzero()[0]
    return np.split(np.arange(len(values)), np.unique(changes) + 1)


def joint_curve(joints: Floats) -> CubicHermiteSpline:
    """Smoothly through joints (T, J) at the steps 0 to T - 1. What stands still stays still."""
    moves = np.diff(joints, axis=0, prepend=joints[:1], append=joints[-1:])
    slopes = (moves[1:] + moves[:-1]) / 2 * (np.minimum(abs(moves[1:]), abs(moves[:-1])) > 1e-9)
    return CubicHermiteSpline(np.arange(len(joints)), joints, slopes)


def slowdowns(plan: Plan, joints: Floats, speed: float) -> Floats:
    """(T - 1,): how many times longer each step must take, the same all through a move or rest.

    `joints` (T, J) are those that the fingers will follow, along their `joint_curve`.
    """
    if plan.step_count < 2:
        return np.ones(0)
    rotations, moving = rotation_matrices(plan.orientations), abs(plan.twists).max(axis=1) > 0
    shares = _shares(plan.scene, plan.positions, rotations, plan.joints, plan.dt)
    fine = joint_curve(joints)(np.arange(len(shares) * _PIECES + 1) / _PIECES)
    peaks = _finger_shares(plan.scene.robot, fine, plan.dt / _PIECES).reshape(-1, _PIECES)
    shares = np.maximum(shares, peaks.max(axis=1))
    overloads = np.where(moving, _overloads(plan, rotations), 0.0)
    needs = np.maximum(shares / speed, np.maximum(overloads[1:], overloads[:-1]))
    for stretch in runs(moving[1:] | moving[:-1]):
        needs[stretch] = needs[stretch].max()
    return np.where(needs > _ROUNDING, needs, 1.0)


def slowed(scene: Scene, track: Track, speed: float) -> Track:
    """A track that may have been made for a higher speed, evenly slower if it was."""
    if speed >= 1 or len(track) < 2:
        return track
    need = _shares(scene, track.positions, track.rotations, track.joints, SAMPLE).max() / speed
    if need <= _ROUNDING:
        return track
    last = len(track) - 1
    places = np.linspace(0, last, math.ceil(need * last) + 1)
    curves = {
        name: PchipInterpolator(np.arange(len(track)), getattr(track, name))(places)
        for name in ("positions", "orientations", "tips", "joints")
    }
    return dataclasses.replace(track.at(places), **curves)


def _shares(
    scene: Scene, positions: Floats, rotations: Floats, joints: Floats, dt: float
) -> Floats:
    """(N - 1,): the largest share of its top speed that anything has between N samples.

    An acceleration counts by the square root of its share, since that is how slowing changes it.
    """
    turns = rotations[1:] @ rotations[:-1].swapaxes(1, 2)
    spins = (turns - turns.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]] / 2  # axes times sines
    spins /= np.sinc(np.arccos(np.clip((turns.trace(0, 1, 2) - 1) / 2, 0, 1)) / np.pi)[:, None]
    centres = positions + rotations @ scene.object.center_of_mass
    shares, top = _finger_shares(scene.robot, joints, dt), top_speeds(scene.robot)
    for moves, speed, acceleration in (
        (np.diff(joints, axis=0)[..., None], math.inf, top.joint_accelerations),
        (np.diff(centres, axis=0)[:, None], top.object, top.object_acceleration),
        (spins[:, None], top.turn, top.turn_acceleration),
    ):
        shares = np.maximum(shares, (np.linalg.norm(moves, axis=2) / speed).max(axis=1) / dt)
        bends = np.linalg.norm(np.diff(moves, axis=0), axis=2) / acceleration
        bends = np.sqrt(bends.max(axis=1, initial=0)) / dt
        # A step between a move and a rest belongs to the quicker of the two.
        sizes = np.linalg.norm(moves, axis=2).max(axis=1)
        np.maximum.at(shares, np.arange(len(bends)) + (sizes[1:] > sizes[:-1]), bends)
    return shares


def _finger_shares(robot: Robot, joints: Floats, dt: float) -> Floats:
    """(N - 1,): the largest share of its top speed that a joint or a tip has between N samples."""
    top = top_speeds(robot)
    turns = abs(np.diff(joints, axis=0)) / top.joints
    travels = np.linalg.norm(np.diff(hand_of(robot).tips(joints), axis=0), axis=2) / top.tip
    return np.asarray(np.hstack([turns, travels]).max(axis=1) / dt)


def _overloads(plan: Plan, rotations: Floats) -> Floats:
    """(T,): how many times slower a step must be, for the driver's damping to fit the motors.

    A plan with the paper's timing leaves that damping out of its torques.
    """
    robot = plan.scene.robot
    drags = robot.damping * np.gradient(plan.joints, plan.dt, axis=0)
    forces, torques = plan.forces @ rotations.swapaxes(1, 2), np.empty(plan.joints.shape)
    for i, (chain, own) in enumerate(zip(hand_of(robot).chains, robot.slices, strict=True)):
        _, jacobians, gravity = chain.state(plan.joints[:, own])
        torques[:, own] = np.einsum("ti,tij->tj", forces[:, i], jacobians) + gravity
    room = np.maximum(robot.max_torque - np.sign(drags) * torques, 1e-9)
    return np.asarray(np.minimum((abs(drags) / room).max(axis=1), MOST_FOR_TORQUE))

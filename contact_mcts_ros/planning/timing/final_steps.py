"""Tests of a plan's own steps.

Grasps and paths are sought on samples of their own, and with clearances that nearly always cover
what lies between those. What is left is tested here, once a stretch of the plan has its timing.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.compiled.kernels import In1, In2, In3, Index2, Out3, Packed2, kernel
from contact_mcts_ros.compiled.vectors import cross, halves, norm, plus, row, turned, unturned
from contact_mcts_ros.kinematics.kernels import fill_states
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.plan import MAX_JOINT_SPEED, MAX_TIP_SPEED, SWEEP_TRAVEL, SWEEP_TURN
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.grasps.grasp import Grasp
from contact_mcts_ros.planning.timing.limits import TORQUE, finger_terms

# By how much the rates at two steps may miss the change between them.
_POSITION_MISS, _ACCELERATION_MISS, _TURN_ACCELERATION_MISS = 1.5e-3, 0.95, 9.5  # SI units


def is_sound_move(grasp: Grasp, period: float) -> bool:
    """For a timed grasp whose samples are `period` s apart."""
    stage, scene, joints = grasp.stage, grasp.stage.scene, grasp.joints
    strides = np.zeros((len(joints), len(grasp.surfaces), 2))
    if not _can_follow(*finger_terms(scene.robot), joints, period, strides):
        return False
    free = [finger for finger, surface in enumerate(grasp.surfaces) if not surface]
    for segment, part in zip(stage.segments, stage.slices, strict=True) if free else ():
        motion = segment.motion
        shifts = _shifts(scene.object.shape.vertices, motion.positions, motion.rotations)
        if max(shifts.tolist()) <= SWEEP_TRAVEL:
            continue  # The free fingers are parked, and have been tested at each step.
        samples = np.hstack([segment.timing.T, joints[part]])
        states = _swept(samples, strides[part][1:, free], shifts)
        motion = segment.retimed(states[:, :3].T.copy()).motion
        pairs = _contacts(tuple(free), len(grasp.surfaces))
        if workspace_of(scene).collides(pairs, states[:, 3:], motion):
            return False
    return True


def is_sound_regrasp(after: Grasp, joints: Floats, period: float) -> bool:
    """For joints (T, J), `period` s apart, that lead to a grasp while the object is at rest."""
    scene, count = after.stage.scene, len(after.surfaces)
    strides = np.zeros((len(joints), count, 2))
    if not _can_follow(*finger_terms(scene.robot), joints, period, strides):
        return False
    states = _swept(joints, strides[1:], np.zeros(len(joints) - 1))
    pairs = _contacts(tuple(range(count)), count)
    return not workspace_of(scene).collides(pairs, states, after.stage.start)


def sweep(scene: Scene, samples: Floats, joints: Floats, motion: Motion) -> Floats:
    """`samples` (N, M), and as many between them as these joints (N, J) and poses call for."""
    strides = np.zeros((len(joints), len(scene.robot.fingers), 2))
    _can_follow(*finger_terms(scene.robot), joints, math.inf, strides)
    shifts = _shifts(scene.object.shape.vertices, motion.positions, motion.rotations)
    return np.concatenate([samples[:1], _swept(samples, strides[1:], shifts)])


def describes(motion: Motion, period: float) -> bool:
    """Whether samples `period` s apart are close enough for their rates to lead to the next."""
    rates = motion.twists, motion.accelerations
    return _describes(motion.positions, motion.rotations, *rates, period)


@functools.lru_cache(maxsize=64)
def _contacts(fingers: tuple[int, ...], count: int) -> CollisionPairs:
    between = pairs_among(fingers, range(count))
    return CollisionPairs(touching=fingers, base=fingers, between=between, is_bare=True)


@kernel
def _shifts(corners: In2, positions: In2, rotations: In3) -> Floats:
    """(N - 1,), m: the longest way that a corner goes in each step."""
    shifts = np.zeros(len(positions) - 1)
    for t in range(len(shifts)):
        way = plus(row(positions, t + 1), -1.0, row(positions, t))
        for k in range(len(corners)):
            after = plus(way, 1.0, turned(rotations, t + 1, row(corners, k)))
            shift = norm(plus(after, -1.0, turned(rotations, t, row(corners, k))))
            shifts[t] = max(shifts[t], shift)
    return shifts


@kernel
def _can_follow(
    rows: Packed2, firsts: Index2, motors: In2, joints: In2, period: float, strides: Out3
) -> bool:
    """Whether no finger jumps, and each can hold itself up without the object's help.

    It fills `strides` (N, F, 2): how far each finger's joints and its tip go to reach each step.
    """
    for finger in range(len(firsts) - 1):
        chain, first = rows[firsts[finger, 0] : firsts[finger + 1, 0]], firsts[finger, 1]
        own = joints[:, first : firsts[finger + 1, 1]]
        points, gravity = np.empty((len(own), len(chain), 3)), np.empty(own.shape)
        fill_states(chain, own, points, np.empty((len(own), 3, own.shape[1])), gravity)
        for t in range(len(own)):
            before, turn = max(t - 1, 0), 0.0
            for j in range(own.shape[1]):
                turn = max(turn, abs(own[t, j] - own[before, j]))
                if abs(gravity[t, j]) > motors[TORQUE, first + j]:
                    return False
            travel = norm(plus(row(points[t], -1), -1.0, row(points[before], -1)))
            if turn > MAX_JOINT_SPEED * period or travel > MAX_TIP_SPEED * period:
                return False
            strides[t, finger, 0], strides[t, finger, 1] = turn, travel
    return True


@kernel
def _swept(samples: In2, strides: In3, shifts: In1) -> Floats:
    """The samples (N, M) after the first, with each step cut as finely as it is swept.

    In each step, free fingers take `strides` (N - 1, F, 2) and the object moves by `shifts` m.
    """
    pieces, count = np.empty(len(shifts), np.int64), 0
    for t in range(len(shifts)):
        most = 1.0
        for finger in range(strides.shape[1]):
            turn, travel = strides[t, finger, 0], strides[t, finger, 1] + shifts[t]
            most = max(most, turn / SWEEP_TURN, travel / SWEEP_TRAVEL)
        pieces[t] = math.ceil(most)
        count += pieces[t]
    fine, at = np.empty((count, samples.shape[1])), 0
    for t in range(len(pieces)):
        for piece in range(1, pieces[t] + 1):
            share = piece / pieces[t]
            for j in range(samples.shape[1]):
                fine[at, j] = samples[t, j] + share * (samples[t + 1, j] - samples[t, j])
            at += 1
    return fine


@kernel
def _describes(positions: In2, rotations: In3, twists: In2, rates: In2, period: float) -> bool:
    travel = np.empty(6)
    for t in range(len(positions) - 1):
        for i in range(6):
            mean, rise = (rates[t, i] + rates[t + 1, i]) / 2, rates[t + 1, i] - rates[t, i]
            miss = abs((twists[t + 1, i] - twists[t, i]) / period - mean) - abs(rise) / 2
            if miss > (_ACCELERATION_MISS if i < 3 else _TURN_ACCELERATION_MISS):
                return False
            travel[i] = (twists[t, i] + twists[t + 1, i]) * period / 2 - rise * period**2 / 12
        slide, spin = halves(travel)
        aside = cross(spin, slide)
        way = plus(plus(slide, 1 / 2, aside), 1 / 6, cross(spin, aside))
        true = unturned(rotations, t, plus(row(positions, t + 1), -1.0, row(positions, t)))
        if norm(plus(way, -1.0, true)) > _POSITION_MISS:
            return False
    return True

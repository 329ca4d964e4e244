"""From trajectories and paths to tracks. It interpolates and slows down, and decides nothing."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from contact_mcts_ros.control.track import SAMPLE, Track
from contact_mcts_ros.kinematics.hand import hand_of, last_link
from contact_mcts_ros.model.arrays import Floats, cross
from contact_mcts_ros.model.pose import Pose, rotation_matrices
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.trajectory import APPROACH, Trajectory
from contact_mcts_ros.planning.trajectory.pacing import Course

_STRETCHED = 0.06  # of a finger's length: with a shorter lever, a force cannot stand for a moment


def track_of(scene: Scene, trajectory: Trajectory, speed: float = 1.0) -> Track:
    """With each stretch evenly slower, if it is over this share of the top speed."""
    positions, orientations = trajectory.object_positions, trajectory.object_orientations
    rotations = rotation_matrices(orientations)
    tips = _tips(scene.robot, trajectory.positions, positions, rotations)
    forces = _at_centres(scene.robot, trajectory, trajectory.points - tips, rotations)
    # Tips that have only just landed may not have closed on the object yet.
    touching = trajectory.touching & ((trajectory.steps >= 0) | forces.any(axis=(1, 2)))[:, None]
    fingers = tips, forces, trajectory.positions, touching * 1.0
    track = Track(positions, orientations, *fingers, trajectory.steps, 0 * tips)
    return _resampled(scene, track, trajectory.times, speed, 0)


def slowed(scene: Scene, track: Track, speed: float) -> Track:
    """The same for a track, which may end in the middle of a move."""
    if speed >= 1:
        return track
    return _resampled(scene, track, SAMPLE * np.arange(len(track)), speed, 2)


def path_track(robot: Robot, pose: Pose, joints: Floats) -> Track:
    """Free fingers that pass through joints (N, J), SAMPLE apart, around an object at rest."""
    count, tips = len(joints), _tips(robot, joints, pose.position[None], pose.rotation)
    poses = np.tile(pose.position, (count, 1)), np.tile(pose.orientation, (count, 1))
    fingers = tips, 0 * tips, joints, np.zeros(tips.shape[:2])
    return Track(*poses, *fingers, np.full(count, APPROACH), 0 * tips)


def _resampled(scene: Scene, track: Track, times: Floats, speed: float, abrupt: int) -> Track:
    """The speed is not judged at the `abrupt` samples of either end, where a spline would jerk."""
    if len(track) <= 2 * abrupt + 1:
        return track
    robot, knots = scene.robot, np.arange(len(track), dtype=float)
    poses, parts = (track.positions, track.orientations), (track.steps[:-1] >= 0).astype(int)
    course = Course(scene, times, track.joints, poses, parts)
    course.slow_down(knots[abrupt : len(knots) - abrupt], speed)
    times = course.spline.times
    places = np.interp(SAMPLE * np.arange(math.ceil(times[-1] / SAMPLE - 1e-6) + 1), times, knots)
    found = course.at(places)
    # A measured tip is not quite where its joints are.
    apart = track.tips - _tips(robot, track.joints, track.positions, track.rotations)
    fine = dataclasses.replace(track, tips=apart).at(places)
    return dataclasses.replace(
        fine,
        positions=found.positions,
        orientations=found.orientations,
        tips=fine.tips + _tips(robot, found.joints[0], found.positions, found.rotations),
        joints=found.joints[0],
    )


def _tips(robot: Robot, joints: Floats, positions: Floats, rotations: Floats) -> Floats:
    """(N, F, 3): the tips' centres in the object's frame."""
    return np.asarray((hand_of(robot).tips(joints) - positions[:, None]) @ rotations)


def _at_centres(robot: Robot, trajectory: Trajectory, arms: Floats, rotations: Floats) -> Floats:
    """(N, F, 3): the forces at the tips' centres, where the law pushes, that give its torques."""
    joints, forces = trajectory.positions, trajectory.forces.copy()
    moments = cross(arms, forces) @ rotations.swapaxes(1, 2)
    for f, (chain, part) in enumerate(zip(hand_of(robot).chains, robot.slices, strict=True)):
        torques = moments[:, f, None] @ last_link(chain, joints[:, part]).spins
        jacobians = chain.state(joints[:, part]).jacobians
        squares = jacobians @ jacobians.swapaxes(1, 2) + (_STRETCHED * chain.length) ** 2 * np.eye(
            3
        )
        more = np.linalg.solve(squares, jacobians @ torques.swapaxes(1, 2))
        forces[:, f] += (more.swapaxes(1, 2) @ rotations)[:, 0]
    return forces

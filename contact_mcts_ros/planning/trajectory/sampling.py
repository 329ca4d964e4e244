"""From knots to a trajectory: the timing, the true contacts, the forces and the torques."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from contact_mcts_ros.collision.tip_shapes import tip_contacts
from contact_mcts_ros.kinematics.hand import hand_of, last_link
from contact_mcts_ros.mechanics.rolling import slipping
from contact_mcts_ros.mechanics.squeeze import Grasps, reserves, squeezed
from contact_mcts_ros.model.arrays import Bools, Floats, Ints, cross
from contact_mcts_ros.model.scene import RigidObject, Scene
from contact_mcts_ros.model.trajectory import Trajectory
from contact_mcts_ros.planning.settings import TrajectorySettings
from contact_mcts_ros.planning.trajectory.knots import FREE_PERIOD, Knots
from contact_mcts_ros.planning.trajectory.pacing import Course, Samples
from contact_mcts_ros.planning.trajectory.phases import Steps, runs

_LEAST_PRESS = 0.3  # of the planned one


class Draft(NamedTuple):
    """A trajectory that is yet to be judged."""

    trajectory: Trajectory
    rotations: Floats  # (N, 3, 3), of the object
    gaps: Floats  # (N,), m: how far a touching tip is off the surface, at the most
    slips: Floats  # (N,), m: how much farther one has moved on it than rolling explains
    misses: Floats  # (N,): as `squeezed` gives them
    slack: Bools  # (N,): whether a tip presses far less than was planned
    spare: Floats  # (N,): the least of the bearing tips' `reserves`; infinite if there is none


class _Touches(NamedTuple):
    """The fingers at N samples. Vectors are in the object's frame."""

    points: Floats  # (N, F, 3)
    normals: Floats  # (N, F, 3)
    gaps: Floats  # (N, F)
    slips: Floats  # (N, F), since the sample before
    jacobians: Floats  # (N, J, 3), of the points
    gravity: Floats  # (N, J)


def sampled(steps: Steps, knots: Knots, settings: TrajectorySettings) -> Draft:
    """At the knots' own timing, or as much slower as the robot needs."""
    plan, robot = steps.plan, steps.scene.robot
    own = knots.steps.clip(0, plan.step_count - 1)
    touching = steps.touching[own] & (knots.touching > 0)[:, None]
    counts, changes = touching.sum(axis=1), (touching[1:] != touching[:-1]).any(axis=1)
    course = _course(steps, knots, own)
    # A finger that lands or leaves takes up its force, or drops it, within one short piece.
    places = course.places(settings.chord_error, np.where(changes, FREE_PERIOD, np.inf))
    before, after = places.astype(int), np.ceil(places).astype(int)
    shares = places - before

    def between(values: Floats, shares: Floats = shares) -> Floats:
        return np.asarray((values[before].T + shares * (values[after] - values[before]).T).T)

    sparser = np.where(counts[before] == counts[after], shares, counts[after] < counts[before])
    touching, pressing = touching[before] & touching[after], between(knots.pressing)[:, None, None]
    planned = between(plan.forces[own], sparser) * touching[..., None]
    found = course.slow_down(places, 1.0, pressing * planned)
    touches = _touches(steps.scene, found, touching)

    inertial = hand_of(robot).inertial_torques(*found.joints)
    owners = np.repeat(np.arange(touching.shape[1]), [len(each.joints) for each in robot.fingers])
    loads = touches.gravity + (touches.jacobians * planned[:, owners]).sum(axis=2)
    # The torques must be possible at any slower speed too, with the driver's damping or without.
    damped = inertial + robot.damping * found.joints[1]
    least, most = (bound(bound(inertial, damped), 0) for bound in (np.minimum, np.maximum))
    limits = np.maximum(abs(loads + least), abs(loads + most)).clip(
        settings.torque * robot.max_torque, robot.max_torque
    )
    bounds = np.stack([-limits - least, limits - most], axis=2) - touches.gravity[..., None]

    spared = np.zeros((len(places), 6))
    if (paces := _paces(course, knots)[before, None]).min() < 1:
        rates = between(plan.twists[own]), between(plan.accelerations[own])
        spared = (1 - paces**2) * _inertial_wrenches(steps.scene.object, *rates)
    # In the air, a finger that touches without force has just landed, or is about to let go.
    is_idle = touching & (steps.supports[own[before]] == 0)[:, None] & ~planned.any(axis=2)
    bearing = touches.normals * ~is_idle[..., None]
    contacts = planned, plan.locations[own[before]], spared, touches.points, bearing
    grasps = Grasps(*contacts, touches.jacobians, bounds)
    forces, misses = squeezed(steps.scene, grasps, settings.squeeze)
    slack = ((forces - _LEAST_PRESS * planned) * bearing).sum(axis=2).max(axis=1) > 1e-6
    spare = reserves(steps.scene.object, forces, touches.normals)
    spare = np.where(bearing.any(axis=2), spare, np.inf).min(axis=1)
    if is_idle.any():
        is_still = ~(steps.is_moving[own[before]] | steps.is_moving[own[after]])
        _hand_over(forces, planned, np.column_stack([touching, is_still]), is_idle.any(axis=1))
    forces *= pressing

    trajectory = Trajectory(
        robot.joint_names,
        found.times,
        found.joints[0],
        found.joints[1],
        touches.gravity + inertial + (touches.jacobians * forces[:, owners]).sum(axis=2),
        found.positions,
        found.orientations,
        touches.points,
        touches.normals,
        forces,
        _places_in_plan(between(knots.steps.astype(float)), plan.step_count),
    )
    gaps, slips = touches.gaps.max(axis=1), touches.slips.max(axis=1)
    return Draft(trajectory, found.rotations, gaps, slips, misses, slack, spare)


def _course(steps: Steps, knots: Knots, own: Ints) -> Course:
    plan = steps.plan
    orientations = plan.orientations[own]
    flips = (orientations[1:] * orientations[:-1]).sum(axis=1) < 0
    orientations[1:] *= (1 - 2 * flips).cumprod()[:, None]
    parts = (knots.steps[:-1] >= 0).astype(int) + (knots.steps[1:] >= plan.step_count)
    times = knots.seconds.cumsum() - knots.seconds[0]
    poses = plan.positions[own], orientations
    return Course(steps.scene, times, knots.joints, poses, parts)


def _paces(course: Course, knots: Knots) -> Floats:
    """(K,): the share of its planned speed that the piece after each knot has."""
    times = course.spline.times
    return np.append(knots.seconds[1:] / (times[1:] - times[:-1]), 1.0).round(9)


def _places_in_plan(places: Floats, count: int) -> Floats:
    return np.where(places < 0, -1.0, np.where(places > count - 1, count, places))


def _touches(scene: Scene, found: Samples, touching: Bools) -> _Touches:
    robot, shape, hand = scene.robot, scene.object.shape, hand_of(scene.robot)
    joints, rotations, to_object = found.joints[0], found.rotations, found.rotations.swapaxes(1, 2)
    fingers = list(enumerate(zip(hand.chains, robot.slices, strict=True)))
    states = [chain.state(joints[:, part]) for _, (chain, part) in fingers]
    tips = np.stack([state.points[:, -1] for state in states], axis=1)
    tips = (tips - found.positions[:, None]) @ rotations
    (normals, arms), turns = np.zeros((2, *tips.shape)), np.zeros((*tips.shape, 3))
    (heights, gaps), jacobians = np.zeros((2, *touching.shape)), np.zeros((*joints.shape, 3))
    heights[touching], normals[touching] = shape.clearances(tips[touching])
    for f, (chain, part) in fingers:
        if touching[:, f].any():
            link, normal = last_link(chain, joints[:, part]), normals[:, f]
            turns[:, f] = to_object @ link.rotations
            arm = tip_contacts(robot, f, turns[:, f], normal).arms
            gaps[:, f] = heights[:, f] + (arm * normal).sum(axis=1)
            arms[:, f] = arm - gaps[:, f, None] * normal  # to the object's own surface
            spins = link.spins.swapaxes(1, 2) @ rotations
            jacobians[:, part] = states[f].jacobians.swapaxes(1, 2) @ rotations
            jacobians[:, part] += cross(spins, arms[:, f, None])
    points = (tips + arms) * touching[..., None]
    gaps = np.maximum(abs(gaps), hand.tip_radii - heights) * touching
    # A tip that has rolled past the edge of its face touches nothing there.
    gaps[touching] = np.maximum(gaps[touching], shape.clearances(points[touching])[0])
    gravity = np.concatenate([state.gravity for state in states], axis=1)
    slips = slipping(tips, turns, touching, hand.tip_radii)
    return _Touches(points, normals, gaps, slips, jacobians, gravity)


def _hand_over(forces: Floats, planned: Floats, states: Bools, is_idle: Bools) -> None:
    """Let the forces (N, F, 3) pass from one grasp's to the next's, in step with the `planned`.

    Solved afresh, a finger that has only begun to bear would squeeze at once.
    """
    for run in runs(states):
        if states[run.start, -1] and is_idle[[run.start, run.stop - 1]].any():
            changes = (planned[run] - planned[run.start]).reshape(run.stop - run.start, -1)
            shares = (changes @ changes[-1] / (changes[-1] @ changes[-1] + 1e-30)).clip(0, 1)
            first, last = forces[run.start], forces[run.stop - 1]
            forces[run] = first + shares[:, None, None] * (last - first)


def _inertial_wrenches(body: RigidObject, twists: Floats, accelerations: Floats) -> Floats:
    """(N, 6): the force, and the moment about its centre of mass, that accelerate the object."""
    spin, spin_rate = twists[:, 3:], accelerations[:, 3:]
    velocity = twists[:, :3] + cross(spin, body.center_of_mass)
    linear = accelerations[:, :3] + cross(spin_rate, body.center_of_mass) + cross(spin, velocity)
    moment = spin_rate @ body.inertia.T + cross(spin, spin @ body.inertia.T)
    return np.hstack([body.mass * linear, moment])

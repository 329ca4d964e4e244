"""Plans as the fingers follow them: smooth, balanced, rolling and within the motors' limits."""

import dataclasses
import math

import numpy as np
import pytest

from contact_mcts_ros.control.execution.tracks.contacts import contact_shifts, turns_and_arms
from contact_mcts_ros.control.execution.tracks.forces import adapted_forces
from contact_mcts_ros.control.execution.tracks.plan_tracks import plan_track
from contact_mcts_ros.control.track import SAMPLE
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.model.motion import quintic
from contact_mcts_ros.model.pose import Pose
from execution_rig import ABOVE, PRO, START, plan_through

TURNED = Pose(START.position, (0, 0, math.sin(0.3), math.cos(0.3)))


def test_the_object_keeps_to_the_quintic_between_the_plans_steps():
    plan = plan_through(START, ABOVE)
    track = plan_track(plan)
    moving = np.flatnonzero(abs(plan.twists).max(axis=1) > 1e-9)
    first, last = moving[0] - 1, moving[-1] + 1
    shares = quintic(np.clip((track.steps - first) / (last - first), 0, 1))[0]
    assert (len(track) - 1) * SAMPLE >= plan.duration - 1e-9
    assert track.positions[:, 2] == pytest.approx(0.0325 + 0.0525 * shares, abs=2e-5)


def test_the_sign_of_a_quaternion_makes_no_difference():
    plan = plan_through(START, TURNED)
    signs = np.where(np.arange(plan.step_count) % 3, 1, -1)[:, None]
    flipped = dataclasses.replace(plan, orientations=plan.orientations * signs)
    assert plan_track(flipped).reference(0).tips == pytest.approx(
        plan_track(plan).reference(0).tips
    )


def test_the_squeeze_adds_friction_in_reserve_but_no_wrench_and_no_overload():
    plan = plan_through(START, ABOVE)
    shifts = contact_shifts(plan)
    forces = adapted_forces(plan, shifts, plan.joints, np.ones(plan.step_count - 1))
    normals = np.array([np.zeros(3), *(s.normal for s in PRO.object.shape.surfaces)])[plan.surfaces]

    def reserves(forces):
        pressing = -(forces * normals).sum(axis=2)
        rubbing = np.linalg.norm(forces + pressing[..., None] * normals, axis=2)
        return (PRO.object.friction * pressing - rubbing).min(axis=0)

    opposed = (normals[0] @ normals[0].T).min(axis=1) < -0.9  # Only these can squeeze.
    assert opposed.sum() == 2
    assert (reserves(forces) > np.maximum(reserves(plan.forces), 0.3))[opposed].all()
    assert (reserves(forces) >= 0).all()
    assert forces.sum(axis=1) == pytest.approx(plan.forces.sum(axis=1), abs=0.02)
    moments = np.cross(plan.locations + shifts, forces) - np.cross(plan.locations, plan.forces)
    assert abs(moments.sum(axis=1)).max() < 0.002
    hand = ForwardKinematics(PRO.robot)
    for t in range(plan.step_count):
        hand.place(plan.joints[t])
        torques = (forces[t] @ plan.pose(t).rotation.T).ravel() @ hand.jacobian + hand.gravity
        assert abs(torques).max() < 0.396 + 0.01


def test_a_tip_rolls_without_slipping():
    plan = plan_through(START, TURNED)
    shifts = contact_shifts(plan)
    turns, rolled = turns_and_arms(plan, plan.joints)[0], 0.0
    for t, i in np.argwhere((plan.surfaces[1:] == plan.surfaces[:-1]) & (plan.surfaces[1:] > 0)):
        contact = -0.01 * PRO.object.shape.surfaces[plan.surfaces[t, i] - 1].normal
        step = shifts[t + 1, i] - shifts[t, i]
        # The bit of the tip that touches stays where it is on the object.
        assert abs(step + turns[t + 1][i] @ turns[t][i].T @ contact - contact).max() < 1e-4
        rolled += np.linalg.norm(step)
    assert rolled > 0.005


def test_a_move_is_slowed_only_when_the_drivers_damping_would_overload_the_motors():
    plan = plan_through(START, ABOVE)

    def duration(damping):
        fingers = tuple(dataclasses.replace(f, damping=(damping,) * 3) for f in PRO.robot.fingers)
        scene = dataclasses.replace(PRO, robot=dataclasses.replace(PRO.robot, fingers=fingers))
        return (len(plan_track(dataclasses.replace(plan, scene=scene))) - 1) * SAMPLE

    assert duration(0.0) == pytest.approx(plan.duration)
    assert 1.5 * plan.duration < duration(5.0)

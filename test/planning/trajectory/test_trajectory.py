"""Plans as the fingers follow them: smooth, balanced, rolling and within the motors' limits."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from contact_mcts_ros.geometry.splines import Spline
from contact_mcts_ros.kinematics.hand import hand_of, last_link
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.mechanics.rolling import slipping
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.hand_state import HandState
from contact_mcts_ros.model.motion import quintic
from contact_mcts_ros.model.pose import Pose, rotation_matrices
from contact_mcts_ros.model.shape import Box, Cylinder
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.decisions import completion
from contact_mcts_ros.planning.fingers.paths import parked
from contact_mcts_ros.planning.trajectory.build import (
    RejectedError,
    build,
    starting_from,
    trajectory_of,
)
from contact_mcts_ros.planning.trajectory.pacing import Course
from execution_rig import ABOVE, ASIDE, PRO, START, plan_through, planner

TURNED = Pose(START.position, (0, 0, math.sin(0.3), math.cos(0.3)))
HAND = hand_of(PRO.robot)


def core_of(plan):
    steps = plan.trajectory.steps
    return plan.trajectory.part((steps >= 0) & (steps < plan.step_count))


def test_the_spline_is_scipys_between_its_rests():
    rng = np.random.default_rng(0)
    times, values = rng.uniform(0.1, 1, 9).cumsum(), rng.normal(size=(9, 2))
    places, rests = np.linspace(4, 7.99, 30), np.arange(9) == 4
    theirs = CubicSpline(times[4:], values[4:], bc_type="clamped")
    moments = np.interp(places, np.arange(9), times)
    expected = np.array([theirs(moments, order) for order in range(3)])
    assert Spline(times, values, rests).at(places) == pytest.approx(expected)


def test_a_small_step_between_two_rests_has_a_sample_that_shows_its_speed():
    joints = PRO.robot.home + np.array([0, 0, 0.003, 0.003])[:, None]
    poses = np.tile(START.position, (4, 1)), np.tile(START.orientation, (4, 1))
    course = Course(PRO, 0.05 * np.arange(4), joints, poses, np.zeros(3, int))
    assert course.at(course.places(0.003, np.full(3, np.inf))).joints[1].max() > 0.003 / 0.05


def test_it_leads_from_home_through_the_plan_to_where_the_fingers_park():
    plan = plan_through(START, ASIDE)
    trajectory = plan.trajectory
    assert trajectory.joint_names == PRO.robot.joint_names
    assert trajectory.positions[0] == pytest.approx(PRO.robot.home)
    assert trajectory.positions[-1] == pytest.approx(parked(PRO, ASIDE))
    assert not trajectory.velocities[[0, -1]].any() and not trajectory.forces[[0, -1]].any()
    assert core_of(plan).duration == pytest.approx(plan.duration)


def test_it_ends_in_a_hold_if_the_object_would_fall():
    trajectory = plan_through(START, ABOVE).trajectory
    assert trajectory.forces[-1].sum(axis=0) == pytest.approx([0, 0, 9.81 * 0.094], abs=0.01)


def test_the_object_keeps_to_the_quintic_between_the_plans_steps():
    plan = plan_through(START, ABOVE)
    moving = np.flatnonzero(abs(plan.twists).max(axis=1) > 1e-9)
    first, last = moving[0] - 1, moving[-1] + 1
    shares = quintic(np.clip((plan.trajectory.steps - first) / (last - first), 0, 1))[0]
    heights = plan.trajectory.object_positions[:, 2]
    assert heights == pytest.approx(0.0325 + 0.0525 * shares, abs=1e-4)


def test_the_sign_of_a_quaternion_makes_no_difference():
    plan = plan_through(START, TURNED)
    signs = np.where(np.arange(plan.step_count) % 3, 1, -1)[:, None]
    flipped = dataclasses.replace(plan, orientations=plan.orientations * signs)
    assert trajectory_of(flipped).torques == pytest.approx(trajectory_of(plan).torques)


def test_the_squeeze_adds_friction_in_reserve_but_no_wrench_and_no_overload():
    plan = plan_through(START, ABOVE)
    core = core_of(plan)
    at_steps = core.part((core.steps == core.steps.round()) & (core.steps > 0))

    def reserves(forces):
        pressing = -(forces * at_steps.normals).sum(axis=2)
        rubbing = np.linalg.norm(forces + pressing[..., None] * at_steps.normals, axis=2)
        return (PRO.object.friction * pressing - rubbing).min(axis=0)

    forces, planned, normals = at_steps.forces, plan.forces[1:], at_steps.normals[0]
    opposed = (normals @ normals.T).min(axis=1) < -0.9  # Only these can squeeze.
    assert opposed.sum() == 2
    assert (reserves(forces) > np.maximum(reserves(planned), 0.3))[opposed].all()
    assert (reserves(forces) >= 0).all()
    assert forces.sum(axis=1) == pytest.approx(planned.sum(axis=1), abs=0.002)
    moments = np.cross(at_steps.points, forces) - np.cross(plan.locations[1:], planned)
    assert abs(moments.sum(axis=1)).max() < 0.001
    assert abs(core.torques).max() <= 0.396


def test_a_tip_rolls_without_slipping():
    core, rolled = core_of(plan_through(START, TURNED)), 0.0
    to_object = rotation_matrices(core.object_orientations).swapaxes(1, 2)
    for f in np.flatnonzero(core.touching[0]):
        turns = to_object @ last_link(HAND.chains[f], core.positions[:, PRO.robot.slices[f]])[0]
        arm, steps = -0.01 * core.normals[0, f], np.diff(core.points[:, f], axis=0)
        # The bit of the tip that touches stays where it is on the object.
        slips = steps + turns[1:] @ turns[:-1].swapaxes(1, 2) @ arm - arm
        assert abs(slips).max() < 1e-4
        rolled += np.linalg.norm(steps, axis=1).sum()
    assert rolled > 0.005


def test_a_move_is_slowed_only_when_the_drivers_damping_would_overload_the_motors():
    plan = plan_through(START, ABOVE)

    def duration(damping):
        fingers = tuple(dataclasses.replace(f, damping=(damping,) * 3) for f in PRO.robot.fingers)
        scene = dataclasses.replace(PRO, robot=dataclasses.replace(PRO.robot, fingers=fingers))
        damped = dataclasses.replace(plan, scene=scene)
        return core_of(dataclasses.replace(damped, trajectory=trajectory_of(damped))).duration

    assert duration(0.0) == pytest.approx(plan.duration)
    assert 1.5 * plan.duration < duration(5.0)


def test_a_new_approach_leaves_the_rest_as_it_is():
    plan, joints = plan_through(START, ASIDE), parked(PRO, START)
    other = dataclasses.replace(plan, trajectory=starting_from(plan, joints))
    assert other.trajectory.positions[0] == pytest.approx(joints)
    assert np.array_equal(core_of(other).torques, core_of(plan).torques)


def test_the_planner_starts_from_the_posture_that_it_is_given():
    joints = parked(PRO, START)
    plan = planner().plan(Task(PRO, (START, ASIDE)), start=HandState.free(START, joints, 3))
    assert plan.trajectory.positions[0] == pytest.approx(joints)


def test_fingers_that_cannot_get_out_of_the_object_are_told_so_at_once():
    large = dataclasses.replace(PRO.object, shape=Box((0.2, 0.2, 0.2)), given_inertia=None)
    ends = Pose((0, 0, 0.1)), Pose((0.01, 0, 0.1))
    task = Task(dataclasses.replace(PRO, object=large), ends, choose_motion=True)
    inside = HAND.moved(PRO.robot.home[None], np.tile(START.position, (1, 3, 1)))[0]
    plan = planner().plan(task, start=HandState.free(ends[0], inside, 3))
    assert (plan.status, plan.candidates) == (Status.NO_PATH, 0)


def test_a_third_finger_lands_where_it_can_press_throughout():
    """With its planned point, it would roll so far from the pinch that it must let go."""
    plan = planner().plan(random_tasks("level4", 64, 31)[63])
    last = plan.trajectory.part(plan.trajectory.steps > plan.step_count - 8)
    assert last.touching.all()
    assert (last.forces * -last.normals).sum(axis=2).min() > 0.02


def test_a_tip_that_goes_farther_than_it_rolls_has_slipped():
    turns = Rotation.from_rotvec([(0, 0, 0), (0, 0.1, 0), (0, 0.1, 0)]).as_matrix()[:, None]
    tips = np.array([(0, 0, 0), (0.001, 0, 0), (0.002, 0, 0)])[:, None]
    slips = slipping(tips, turns, np.ones((3, 1), bool), np.array([0.01]))[:, 0]
    assert slips[1] < 0 and slips[2] == pytest.approx(0.001)


def test_cones_stand_on_the_round_side_of_a_cylinder():
    points = np.array([(0.04 * math.cos(0.1), 0.04 * math.sin(0.1), 0.01), (0.01, 0, -0.06)])
    gaps, normals = Cylinder(0.06, 0.1).clearances(points)
    assert gaps == pytest.approx([0.01, 0.01])
    assert normals == pytest.approx(np.array([(math.cos(0.1), math.sin(0.1), 0), (0, 0, -1)]))


def test_forces_that_the_friction_cannot_give_are_rejected():
    plan = plan_through(START, ABOVE)
    slippery = dataclasses.replace(PRO, object=dataclasses.replace(PRO.object, friction=0.05))
    with pytest.raises(RejectedError, match="do not fit the friction"):
        trajectory_of(dataclasses.replace(plan, scene=slippery))


@pytest.mark.parametrize("choose_motion", [False, True])
def test_a_grasp_whose_trajectory_fails_is_not_used(monkeypatch, choose_motion):
    task, tried = Task(PRO, (START, ABOVE), choose_motion=choose_motion), []

    def all_but_the_first(plan, *arguments, **options):
        tried.append(tuple(plan.surfaces[-1]))
        if tried[-1] == tried[0] and len(tried) < 3:
            raise RejectedError({"it is unlucky": np.array([plan.step_count - 1.0])}, 99)
        return build(plan, *arguments, **options)

    monkeypatch.setattr(completion, "build", all_but_the_first)
    plan = planner().plan(task)
    assert len(tried) == 2
    assert tuple(plan.surfaces[-1]) == tried[1] != tried[0]


@pytest.mark.parametrize("doubtful_ones", [1, 999])
def test_a_doubtful_trajectory_is_used_only_if_no_other_is_soon_found(monkeypatch, doubtful_ones):
    tried = []

    def doubting(plan, *arguments, **options):
        tried.append(plan)
        steps = np.arange(plan.step_count if len(tried) <= doubtful_ones else 0)
        return build(plan, *arguments, **options)._replace(doubtful=steps)

    monkeypatch.setattr(completion, "build", doubting)
    plan = planner().plan(Task(PRO, (START, ASIDE), choose_motion=True))
    assert plan.succeeded and 2 <= len(tried) <= 5
    if doubtful_ones == 1:
        assert np.array_equal(plan.joints, tried[1].joints)

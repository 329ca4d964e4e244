"""Objects that roll: planned for, and moved in MuJoCo."""

import functools
import math

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import contact_mcts_ros as cm
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.mujoco.backend import RoughRig
from contact_mcts_ros.backends.mujoco.flaws import Flaws
from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.evaluation.execution import moving
from contact_mcts_ros.geometry.resting import turn_down
from contact_mcts_ros.geometry.rocking import firm_planes
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.mechanics.margins import WIDE
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Guide
from contact_mcts_ros.planning.roadmap.placement_grasps import PlacementGrasps
from contact_mcts_ros.planning.roadmap.roadmap import Roadmap
from contact_mcts_ros.planning.timing.pace import TopPace
from execution_rig import execute, move
from meshes import ROBOT, inline, scene_with

pytestmark = pytest.mark.xdist_group("round")


@functools.cache
def ball_to_the_wall():
    """From the middle, with a quarter turn, to where only two fingers reach."""
    ball = trimesh.creation.icosphere(3, 0.025)
    scene = scene_with(inline(ball, mass=0.06, friction=0.8))
    plane = firm_planes(scene.object)[0]
    lying, turn = turn_down(plane[:3]), Rotation.from_rotvec([0, 0, math.pi / 2]).as_matrix()
    start = Pose.from_matrix([0, 0, plane[3]], lying)
    goal = Pose.from_matrix([0, -0.15, plane[3]], turn @ lying)
    return cm.Task(scene, (start, goal), choose_motion=True)


@functools.cache
def ball_plan():
    return cm.plan(ball_to_the_wall(), time_limit=500)


@pytest.fixture
def moved(monkeypatch):
    monkeypatch.setattr(moving, "CLOCK", lambda: 0.0)

    def run(task, spin=(0, 0, 0), velocity=(0, 0, 0), drag=0.0):
        flaws = Flaws(tip_friction=0.8, table_friction=0.5)
        with RoughRig(task.waypoints[0], flaws, 0, task.scene.object) as rig:
            rig.data.joint("cube").qvel[:] = [*velocity, *spin]
            rig.model.dof_damping[-3:] = drag
            return moving.move(task, Lockstep(rig, task.scene), rig.object_pose)

    return run


def test_two_fingers_carry_a_ball_through_its_centre_and_gently():
    plan = ball_plan()
    assert plan_faults(plan, ball_to_the_wall()) == []
    last = plan.step_count - 3
    first, second = plan.locations[last, plan.surfaces[last] > 0]
    assert not len(plan.environment[last])
    assert np.linalg.norm(np.cross(first, second)) < 1e-6 * math.dist(first, second)
    pinched = (plan.surfaces > 0).sum(axis=1)[1:-1] == 2
    sideways = np.linalg.norm(np.diff(plan.positions[:, :2], 2, axis=0), axis=1) / plan.dt**2
    assert 0.1 < sideways[pinched].max() < 0.5


def test_shifted_tips_stay_on_a_ball():
    plan = ball_plan()
    moving = plan.trajectory.part(plan.trajectory.touching.any(axis=1))
    planned, touching = (
        plan.locations[moving.steps.round().astype(int).clip(0, len(plan.joints) - 1)],
        moving.touching,
    )
    assert (
        np.linalg.norm((moving.points - planned)[touching & planned.any(axis=2)], axis=1).max()
        > 0.004
    )
    tips = hand_of(ROBOT).tips(moving.positions) - moving.object_positions[:, None]
    distances = np.linalg.norm(tips[touching], axis=1)
    assert distances == pytest.approx(0.025 + ROBOT.fingers[0].tip_radius, abs=5e-4)


def test_no_tip_presses_on_a_ball_as_it_leaves_or_lands():
    trajectory = ball_plan().trajectory
    changes = np.flatnonzero(np.diff(trajectory.touching, axis=0).any(axis=1))
    assert len(changes) > 2
    assert not trajectory.forces[[*changes, *changes + 1]].any()


def test_a_placement_that_a_third_finger_cannot_reach_is_found_out():
    task = ball_to_the_wall()
    roadmap = Roadmap(task.scene, *task.waypoints, False, 0)
    placements = PlacementGrasps(ContactProblem(Guide(), TopPace(), 0, Deadline()), roadmap, 100)
    for placement in (0, 1) * 3:
        placements.suspect(placement, WIDE, in_air=True)
    assert [placements.has_none(placement, WIDE, in_air=True) for placement in (0, 1)] == [
        False,
        True,
    ]


@pytest.mark.slow
def test_a_ball_is_left_at_the_wall(moved):
    result = moved(ball_to_the_wall())
    assert (result["status"], result["success"]) == ("success", True)


def lying_can(centre_of_mass, *places):
    can = {"cylinder": {"radius": 0.03, "length": 0.06}, "center_of_mass": centre_of_mass}
    scene = scene_with(can | {"mass": 0.06, "friction": 0.8})
    lying = Rotation.from_rotvec([0, math.pi / 2, 0])  # Its +x is down, and its axis along x.
    poses = [
        Pose([0, y, 0.03], (Rotation.from_rotvec([roll, 0, 0]) * lying).as_quat())
        for y, roll in places
    ]
    return cm.Task(scene, tuple(poses), choose_motion=True)


@pytest.mark.parametrize(("roll", "is_held"), [(0, False), (math.pi / 2, True)])
def test_an_object_is_kept_in_hand_only_where_it_would_roll_away(moved, roll, is_held):
    result = moved(lying_can([0.002, 0, 0], (0, 0), (0.03, roll)))
    assert (result["status"], result["success"], result["holding"]) == ("success", True, is_held)
    assert ("would not stay by itself" in result["message"]) == is_held


def test_a_plan_with_other_contacts_follows_one_that_ends_in_keeping_it_from_rolling():
    task = lying_can([0.002, 0, 0], (0, 0), (0.03, math.pi / 2))
    (start, goal), scene = task.waypoints, task.scene
    first = cm.plan(task, time_limit=500)
    onward = cm.Task(scene, (goal, Pose((0, 0.03, 0.05), goal.orientation)))
    seconds = (cm.plan(onward, seed=seed, time_limit=500) for seed in range(9))
    second = next(p for p in seconds if not np.allclose(p.locations[0], first.locations[-1]))
    with RoughRig(start, Flaws(tip_friction=0.8), 0, scene.object) as rig:
        link = Lockstep(rig, scene)
        assert execute(link, first).holding
        assert execute(link, second).attempts == 1


@pytest.mark.parametrize(("noise", "speed"), [(0, 0.005), (0.002, 0.016)])
def test_a_slow_roll_is_no_success(noise, speed):
    task, rng = lying_can([0, 0, 0], (0, 0), (0, 0)), np.random.default_rng(0)

    class Rolling(RoughRig):
        """Its tracker sees the can roll through the goal."""

        def object_pose(self):
            y = speed * (self.data.time - 0.5)
            turn = Rotation.from_rotvec([-y / 0.03, 0, 0]) * Rotation.from_quat(goal.orientation)
            return Pose(rng.normal([0, y, 0.03], noise), turn.as_quat())

    def refuse(task, **options):
        return cm.Plan.failed(task.scene, cm.Status.TOO_HEAVY, "It was asked for a plan.")

    goal = task.waypoints[1]
    with Rolling(goal, item=task.scene.object) as rig:
        outcome = move(Lockstep(rig, task.scene), task.scene, goal, refuse, True)
    assert outcome.message == "It was asked for a plan."


def test_an_object_that_rolls_through_the_goal_has_not_arrived(moved):
    task = lying_can([0, 0, 0], (0, 0), (0, 0))
    result = moved(task, spin=(0, 0, -2), velocity=(0, 0.06, 0))
    assert result["attempts"] > 0
    assert not result["false_success"]


def test_an_object_that_only_seems_to_stay_at_its_goal_is_taken_hold_of(moved):
    result = moved(lying_can([0.002, 0, 0], (0, math.pi / 2), (0, math.pi / 2)), drag=0.5)
    assert (result["status"], result["success"], result["holding"]) == ("success", True, True)

"""Supports that bear the object with an upright face or with an edge."""

import math
from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
import yaml

from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.control.execution.handling import propped
from contact_mcts_ros.files.plan_file import plan_document
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.geometry.support import can_be_left, resting_pose
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.motion import screw_timing
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import RigidObject, Scene, Table
from contact_mcts_ros.model.shape import Box
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.moves.wall_pivot import WallPivot
from contact_mcts_ros.planning.timing.pace import TopPace
from execution_rig import PRO, Rig, planner
from oracles import check_plan
from paths import ROOT

WALL = Fixture("wall", Pose((0.06, 0, 0.015)), Box((0.02, 0.2, 0.03)), True)  # from x = 0.05 on
STEP = Fixture("step", Pose((0.05, 0, 0.015)), Box((0.1, 0.1, 0.03)), True)  # from x = 0 on
SLAB = RigidObject(Box((0.07, 0.07, 0.024)), 0.06, 0.8)
BY_THE_WALL = replace(PRO, object=SLAB, fixtures=(WALL,))


def tipped(pose, x, z, degrees):
    """About the line along y through x and z."""
    turn, hinge = pin.utils.rotate("y", math.radians(degrees)), np.array([x, 0, z])
    return Pose.from_matrix(hinge + turn @ (pose.position - hinge), turn @ pose.rotation)


def leaning(degrees, gap=0.0):
    """The slab with one edge on the table, and its underside so far from the wall's top edge."""
    foot = 0.05 - 0.03 / math.tan(math.radians(degrees)) - gap
    return tipped(Pose((foot + 0.035, 0, 0.012)), foot, 0, -degrees)


def faults(task):
    plan = planner().plan(task, time_limit=500)
    assert plan.succeeded, plan.message
    return plan, plan_faults(plan, task) + check_plan.faults(plan_document(plan))


@pytest.mark.parametrize(
    ("pose", "friction", "stays"),
    [
        (leaning(35), 0.5, True),
        (leaning(35), 0.05, False),
        (leaning(35, gap=0.002), 0.5, False),
        (leaning(25.5), 0.5, False),  # The wall's edge is at the very end of it.
    ],
)
def test_it_stays_on_a_wall_where_friction_holds_it(pose, friction, stays):
    scene = replace(
        BY_THE_WALL, table=Table(0.0, friction), fixtures=(replace(WALL, friction=friction),)
    )
    assert is_stable(scene, pose) == can_be_left(scene, pose) == stays


@pytest.mark.parametrize(
    "pose",
    [Pose((0, 0, 0.04)), tipped(Pose((0, 0, 0.0325)), 0.0325, 0, 20)],
    ids=["aloft", "tilted"],
)
def test_the_sides_of_a_snug_slot_hold_nothing_up(pose):
    rails = [
        Fixture(str(y), Pose((0, y, 0.01)), Box((0.1, 0.01, 0.02)), True) for y in (-0.0377, 0.0377)
    ]
    assert not is_stable(replace(PRO, fixtures=tuple(rails)), pose)


def test_an_object_that_is_seen_a_little_tilted_at_an_edge_still_lies_on_its_support():
    scene, rng = replace(PRO, fixtures=(STEP,)), np.random.default_rng(0)
    for shift, turn in rng.normal(size=(200, 2, 3)) * np.array([[0.001], [0.02]]):
        seen = Pose.from_matrix(shift + np.array([0.02, 0, 0.0625]), pin.exp3(turn))
        assert resting_pose(scene, seen).position[2] == pytest.approx(0.0625)


@pytest.mark.parametrize(
    ("seen", "is_propped"),
    [
        (leaning(35, gap=0.003), True),
        (leaning(35, gap=0.03), False),
        (leaning(35, gap=-0.03), False),
        (Pose(leaning(35).position + np.array([0, 0, 0.009]), leaning(35).orientation), False),
        (tipped(Pose((0.006, 0, 0.012)), 0.041, 0, 15), False),  # It would fall away from the wall.
    ],
)
def test_only_what_would_topple_into_a_fixture_is_taken_to_be_propped(seen, is_propped):
    assert (propped(BY_THE_WALL, seen) is not None) == is_propped


def test_it_is_leant_against_a_wall_and_let_go():
    task = Task(BY_THE_WALL, (Pose((-0.03, 0, 0.012)), leaning(35)), choose_motion=True)
    plan, found = faults(task)
    assert found == [] and not plan.trajectory.touching[-1].any()
    assert faults(replace(task, waypoints=task.waypoints[::-1]))[1] == []


@pytest.mark.parametrize("slip", [0.0, 0.005])
def test_a_cube_tips_over_the_edge_of_a_step_and_slides_on_it(slip):
    start = Pose((0.005, 0, 0.0625))
    tilted = tipped(start, 0, 0.03, -25)
    ends = [tilted, Pose(tilted.position - slip * tilted.rotation[:, 0], tilted.orientation)]
    plan, found = faults(Task(replace(PRO, fixtures=(STEP,)), (start, *ends[: 1 + bool(slip)])))
    points = plan.pose(-1).apply(plan.environment[-1][:, :3])
    assert found == [] and points[:, [0, 2]] == pytest.approx(np.tile((0, 0.03), (2, 1)))
    assert np.linalg.norm(plan.environment[-1][:, 3:]) > 0.01


def test_a_pivot_against_a_wall_has_the_rates_of_its_poses():
    kind, times = WallPivot(), screw_timing(400)
    _, start, goal, _ = next(kind.routes(BY_THE_WALL, SLAB.shape.planes, np.zeros(2)))
    motion = kind.path(BY_THE_WALL, start, goal, TopPace()).motion_at(times)
    velocities = np.einsum("nij,nj->ni", motion.rotations, motion.twists[:, :3])
    assert np.gradient(motion.positions, 0.1, axis=0) == pytest.approx(velocities, abs=1e-6)
    assert np.gradient(motion.twists, 0.1, axis=0) == pytest.approx(motion.accelerations, abs=1e-4)


def test_one_finger_pushes_a_slab_to_a_wall_and_tips_it_up_there(tmp_path):
    document = yaml.safe_load((ROOT / "config/robots/trifinger_pro.yaml").read_text())
    document["fingers"] = document["fingers"][2:]
    (tmp_path / "one.yaml").write_text(yaml.safe_dump(document))
    wall = replace(WALL, friction=0.3)
    scene = Scene(load_robot(tmp_path / "one.yaml"), SLAB, Table(0.0, 0.5), (wall,))
    upright = tipped(Pose((0.015, 0, 0.012)), 0.038, 0.012, 90)
    task = Task(scene, (Pose((0, 0, 0.012)), upright), choose_motion=True)
    plan = planner().plan(task, time_limit=20)
    assert plan_faults(plan, task) == []
    with Rig(task.waypoints[0], scene) as rig:
        assert rig.execute(plan).status is Status.SUCCESS
        assert rig.error_to(upright)[1] < 0.1


def test_an_object_that_is_found_propped_on_a_wall_is_picked_off_it():
    scene, goal = (
        replace(BY_THE_WALL, fixtures=(replace(WALL, friction=1.0),)),
        Pose((-0.03, 0, 0.012)),
    )
    with Rig(leaning(35, gap=0.001), scene) as rig:
        rig.link.run(0.5)
        assert rig.move(goal, scene=scene).status is Status.SUCCESS
        assert rig.error_to(goal)[0] < 0.01

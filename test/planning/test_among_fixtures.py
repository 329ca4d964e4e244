"""The planner among obstacles and supports."""

import copy
import itertools
import math
from dataclasses import replace

import coal
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cluttered import cluttered_task, thin_task
from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.collision.fixture_gaps import INSIDE, fixture_gaps
from contact_mcts_ros.collision.workspace import runs_into_a_fixture
from contact_mcts_ros.evaluation.execution.fixture_tasks import fixture_tasks
from contact_mcts_ros.evaluation.execution.fixtures import fixture_trial
from contact_mcts_ros.evaluation.execution.hand_trials import lift_task
from contact_mcts_ros.evaluation.execution.hands import allegro
from contact_mcts_ros.geometry.resting import height_of, is_stable, support_under
from contact_mcts_ros.geometry.support import can_be_left, is_well_borne
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.mechanics.margins import LOOSEST
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.environment import Environment
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.motion import Motion, screw_timing
from contact_mcts_ros.model.pose import Pose, rotation_matrices
from contact_mcts_ros.model.scene import NO_TABLE
from contact_mcts_ros.model.shape import Box
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.diagnosis import reaches_a_support
from contact_mcts_ros.planning.grasps.contact_rules import legal_actions
from contact_mcts_ros.planning.grasps.grasp import GraspSolver
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.moves.lift_over import LiftOver
from contact_mcts_ros.planning.sites import clear_of_fixtures
from contact_mcts_ros.planning.timing.pace import TopPace
from contact_mcts_ros.planning.trajectory.setting_down import lowering
from execution_rig import PRO, planner

HALF = 0.0325
LEFT, RIGHT = Pose((-0.07, 0, HALF)), Pose((0.07, 0, HALF))


def block(name, x, size, *, y=0.0, support=False):
    return Fixture(name, Pose((x, y, size[2] / 2)), Box(size), support, 0.8)


def among(*fixtures):
    return replace(PRO, fixtures=fixtures)


WALL = among(block("wall", 0.0, (0.01, 0.38, 0.025)))
STEP = among(block("step", 0.05, (0.1, 0.1, 0.02), support=True))


def test_the_objects_gaps_are_coals():
    rng, scene = np.random.default_rng(0), among(*WALL.fixtures, *STEP.fixtures)
    turns = Rotation.random(200, random_state=rng).as_matrix()
    poses = Motion.through(rng.uniform(-0.08, 0.08, (200, 3)) + np.array([0, 0, 0.06]), turns)
    gaps = fixture_gaps(scene, poses, 0.03)
    for (t, x), gap in np.ndenumerate(gaps):
        fixture = scene.fixtures[x]
        own = coal.Box(*[2 * HALF] * 3), coal.Transform3s(turns[t], poses.positions[t])
        other = coal.Box(*fixture.shape.size), coal.Transform3s(np.array(fixture.pose.position))
        true = coal.distance(*own, *other, coal.DistanceRequest(), coal.DistanceResult())
        if gap == INSIDE:
            assert true < -0.0009
        else:  # A solid's corners count as a little blunt.
            assert min(true, 0.03) - 1e-4 < gap < true + 0.0009
    assert (gaps == INSIDE).sum() > 20 < ((gaps > 0) & (gaps < 0.03)).sum()


@pytest.mark.parametrize(("x", "stays"), [(0.05, True), (0.003, True), (-0.003, False)])
def test_a_cube_stays_on_a_step_until_its_centre_is_past_the_edge(x, stays):
    pose = Pose((x, 0, 0.02 + HALF))
    assert is_stable(STEP, pose) == stays
    assert height_of(STEP, pose) == pytest.approx(0.0 if stays else 0.02)


def test_two_rails_bear_what_neither_is_under_the_middle_of():
    rails = [block(f"rail {y}", 0, (0.2, 0.01, 0.02), y=y, support=True) for y in (-0.025, 0.025)]
    pose = Pose((0, 0, 0.02 + HALF))
    assert is_stable(among(*rails), pose) and not is_stable(among(rails[0]), pose)
    assert "rail" in support_under(among(*rails), Pose((0, 0, 0.07))).name
    assert not is_stable(among(*(replace(each, support=False) for each in rails)), pose)


def test_a_slide_past_an_edge_bears_only_on_what_stays_over_the_support():
    slide = Segment(STEP, Pose((0.05, 0, 0.02 + HALF)), Pose((0.01, 0, 0.02 + HALF)), 7)
    points = sorted(contact.point.round(9).tolist() for contact in slide.contacts)
    assert points == [[x, y, -HALF] for x in (-0.01, HALF) for y in (-HALF, HALF)]


def test_a_lift_over_has_the_rates_of_its_poses():
    goal = Pose(RIGHT.position, Rotation.from_euler("z", 0.8).as_quat())
    scene = replace(WALL, object=replace(PRO.object, given_center_of_mass=(0.005, -0.004, 0.003)))
    tight = replace(scene, fixtures=(block("wall", -0.028, (0.01, 0.38, 0.025)),))
    motion = LiftOver().path(tight, LEFT, goal, TopPace()).motion_at(screw_timing(4000))
    velocities = (motion.rotations @ motion.twists[:, :3, None])[..., 0]
    for values, rates in ((motion.positions, velocities), (motion.twists, motion.accelerations)):
        slopes = np.gradient(values, 0.1, axis=0)
        np.testing.assert_allclose(slopes, rates, atol=0.01 * abs(rates).max())
    np.testing.assert_allclose(motion.positions[[0, -1]], [LEFT.position, goal.position], atol=1e-9)


@pytest.mark.parametrize("family", ["post", "wall", "tray"])
def test_a_plan_leaves_obstacles_room(family):
    task = fixture_tasks(family, 0, 0)[0]
    way = planner().plan(task, time_limit=500).trajectory
    poses = Motion.through(way.object_positions, rotation_matrices(way.object_orientations))
    assert fixture_gaps(task.scene, poses, 0.02).min() > 0.0075


def test_any_orientation_is_one_that_fits_into_a_tray():
    task = fixture_tasks("tray", 1, 0)[0]
    plan = planner().plan(replace(task, ignore_orientation=True), time_limit=500)
    turn = plan.pose(-1).error_to(task.waypoints[-1])[1]
    assert abs(math.sin(2 * turn)) < 0.2 and plan_faults(plan) == []


@pytest.mark.parametrize(
    ("waypoints", "choice", "words"),
    [
        ((LEFT, RIGHT), {}, "runs into the fixture 'wall' from"),
        ((LEFT, Pose((0, 0, HALF))), {"choose_motion": True}, "runs into the fixture 'wall' at"),
        ((LEFT, Pose((0.0375, 0, HALF))), {"choose_motion": True}, "touches the fixture 'wall'"),
        (
            (LEFT, Pose((0, 0, HALF))),
            {"choose_motion": True, "ignore_orientation": True},
            "meets the fixture 'wall', however it is turned",
        ),
    ],
)
def test_a_refusal_names_the_fixture(waypoints, choice, words):
    plan = planner().plan(Task(WALL, waypoints, **choice))
    assert plan.status is Status.OUT_OF_REACH and words in plan.message


def test_a_goal_inside_a_support_is_told_its_height():
    plan = planner().plan(Task(STEP, (LEFT, Pose((0.05, 0, HALF))), choose_motion=True))
    assert "20.0 mm inside the fixture 'step'. Raise z to 0.0525" in plan.message


def test_a_failure_names_the_fixture_that_is_in_the_fingers_way():
    lid = Fixture("lid", Pose((0, 0, 0.075)), Box((0.2, 0.2, 0.01)))
    scene = among(block("far post", 0.17, (0.01, 0.01, 0.02)), lid)
    task = Task(scene, (Pose((0, 0, HALF)), Pose((0.02, 0, HALF))))
    assert "plan with the fixture 'lid' out of the way" in planner().plan(task).message


def test_a_pose_that_is_seen_inside_a_fixture_is_moved_just_clear():
    moved = clear_of_fixtures(WALL, Pose((0.034, 0, HALF)), 0.01)
    assert 0.039 < moved.position[0] < 0.041 and moved.position[2] == HALF
    assert clear_of_fixtures(WALL, RIGHT, 0.01) is RIGHT


def test_a_hand_lifts_a_cube_off_a_support():
    task = lift_task(allegro(), 0, 0, choose_motion=True)
    table = replace(task.scene.table, height=-0.02)
    stand = Fixture("stand", Pose((0, 0, -0.01)), Box((0.06, 0.06, 0.02)), True)
    task = replace(task, scene=replace(task.scene, table=table, fixtures=(stand,)))
    assert plan_faults(planner().plan(task, time_limit=500), task) == []


@pytest.mark.parametrize(
    ("draw", "first_seed", "count"),
    [
        (cluttered_task, 0, 12),
        (thin_task, 0, 4),
        pytest.param(cluttered_task, 100, 100, marks=pytest.mark.slow),
        pytest.param(thin_task, 100, 15, marks=pytest.mark.slow),
    ],
)
def test_odd_scenes_get_only_sound_plans(draw, first_seed, count):
    """Tasks that are not solved quickly are passed over, so a busy machine only takes longer."""

    def faults():
        for seed in range(first_seed, first_seed + 10 * count):
            plan = planner().plan(task := draw(seed), time_limit=0.5)
            assert plan.status is not Status.INTERNAL_ERROR, (seed, plan.message)
            if plan.succeeded:
                yield plan_faults(plan, task)

    assert list(itertools.islice(faults(), count)) == [[]] * count


@pytest.mark.parametrize(
    "family",
    ["wall", "step", *(pytest.param(f, marks=pytest.mark.slow) for f in ("plate", "heavy"))],
)
def test_the_rough_rig_gets_there(family, monkeypatch):
    monkeypatch.setattr("contact_mcts_ros.evaluation.execution.moving.CLOCK", lambda: 0.0)
    result = fixture_trial(family, 0, 0)
    assert result["success"], result


def test_one_finger_may_push_a_book_along_its_slot():
    task = fixture_tasks("book", 2, 1)[0]
    start = task.waypoints[0]
    out = Pose(start.position + 0.003 * start.rotation[:, 0], start.orientation)
    stage = Stage((Segment(task.scene, start, out, 7),), LOOSEST)
    assert [0, 2, 0] in legal_actions(stage).tolist()
    assert GraspSolver(stage, Deadline()).solve((0, 2, 0))


def test_no_orientation_puts_the_object_on_an_obstacle():
    scene = among(replace(STEP.fixtures[0], support=False))
    plan = planner().plan(Task(scene, (LEFT, Pose((0.05, 0, 0.02 + HALF))), 1, True, True))
    assert "make that fixture a `support`" in plan.message


@pytest.mark.parametrize(("inside", "is_left"), [(0.002, False), (0.01, True)])
def test_the_fingers_let_go_only_well_inside_an_edge(inside, is_left):
    assert can_be_left(STEP, Pose((inside, 0, 0.02 + HALF))) == is_left


@pytest.mark.parametrize(("scene", "x"), [(WALL, -0.04), (WALL, 0.0), (STEP, 0.002)])
def test_an_object_is_set_down_upright_and_well_away_from_edges_and_obstacles(scene, x):
    plan = planner().plan(Task(scene, (LEFT, Pose((x, 0, 0.08))), choose_motion=True))
    way = lowering(scene, plan.state(-1))
    end = Pose(way.object_positions[-1], way.object_orientations[-1])
    assert end.rotation[2, 2] > 0.999 and is_well_borne(scene, end, 0.012)
    gaps = fixture_gaps(scene, Motion.through(end.position[None], end.rotation[None]), 0.02)
    assert gaps.min() > 0.012 or end.position[2] > 0.05


def test_a_finger_that_is_near_one_fixture_is_not_excused_for_entering_it():
    home, hand = PRO.robot.home, hand_of(PRO.robot)
    beside = hand.tips(home)[0] + (0, 0, -0.016)
    scene = among(Fixture("bar", Pose(beside), Box((0.03, 0.03, 0.004))))
    for drop, enters in ((0.02, True), (-0.02, False)):
        end = hand.moved(home[None], hand.tips(home[None]) - (0, 0, drop))[0]
        assert runs_into_a_fixture(scene, np.linspace(home, end, 20)) == enters


def test_a_bench_far_away_is_no_support_in_reach():
    bench = Fixture("bench", Pose((3, 0, 0)), Box((1, 1, 0.02)), True)
    scene = replace(PRO, table=NO_TABLE, fixtures=(bench,))
    assert not reaches_a_support(scene)
    assert reaches_a_support(replace(scene, fixtures=(replace(bench, pose=Pose((0.4, 0, 0))),)))


def test_what_is_cached_for_a_scene_serves_an_equal_one_with_faces_of_its_own():
    scene = replace(PRO, fixtures=(block("step", 0.07, (0.1, 0.1, 0.02), support=True),))
    twin = copy.copy(scene)
    for each in (scene, twin):  # As after many other scenes, or in another process.
        vars(each)["environment"] = Environment(copy.copy(PRO.environment.table), 1, scene.fixtures)
    for pose in (LEFT, Pose((0.07, 0, 0.02 + HALF))):
        assert support_under(scene, pose) in (twin.environment.table, *twin.environment.faces)
    assert len({twin.environment.table, *twin.environment.faces}) == 7

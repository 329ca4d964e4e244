"""Whole plans, judged by the oracle and by the paper's rules for contacts."""

import itertools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.files.object_file import built_in_objects, load_object
from contact_mcts_ros.files.plan_file import plan_document
from contact_mcts_ros.files.robot_file import built_in_robots, load_robot
from contact_mcts_ros.files.task_file import parse_task, task_document
from contact_mcts_ros.learning.random_tasks import (
    LEVELS,
    PAPER_SUITES,
    random_table_tasks,
    random_tasks,
)
from contact_mcts_ros.model import deadline
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.decisions.learned_guide import LearnedGuide
from contact_mcts_ros.planning.grasps.grasp import GraspSolver
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.moves.carry import Carry
from contact_mcts_ros.planning.networks.inference import Networks
from contact_mcts_ros.planning.networks.weights import default_weights, load_weights
from contact_mcts_ros.planning.planner import Advice, Planner
from contact_mcts_ros.planning.timing.pace import TopPace
from execution_rig import last_hold
from oracles import check_plan, make_tasks

PLANNER = Planner.trained()
PAPER, PRO = (Scene.usual(load_robot(name)) for name in ("nyu_double_finger", "trifinger_pro"))


def pose(x, y, z, turn=(0, 0, 0)):
    return Pose([x, y, z], Rotation.from_rotvec(turn, degrees=True).as_quat())


def changed(scene, **body):
    return replace(scene, object=replace(scene.object, **body))


def sound_plan(task, planner=PLANNER, **options):
    plan = planner.plan(task, **options)
    assert plan.succeeded, plan.message
    given = None if task.ignore_orientation else task_document(task)
    assert check_plan.faults(plan_document(plan), given) == []
    assert plan_faults(plan) == []
    switches = (plan.surfaces[1:] != plan.surfaces[:-1]).sum(axis=1)
    steps = np.flatnonzero(switches) + 1
    assert switches.max() <= 1 or (task.choose_motion and task.steps_per_contact == 1)
    assert not (steps % task.steps_per_contact).any()
    assert not plan.twists[steps].any() and not plan.accelerations[steps].any()
    assert not (plan.surfaces[1:] * plan.surfaces[:-1] * np.diff(plan.surfaces, axis=0)).any()
    assert all(len(set(row[row > 0])) == (row > 0).sum() for row in plan.surfaces)
    return plan


@pytest.mark.parametrize("planner", [PLANNER, Planner.untrained()], ids=["mcts", "untrained"])
@pytest.mark.parametrize("suite", [*PAPER_SUITES, *LEVELS])
def test_random_tasks_get_sound_plans(suite, planner):
    for document in make_tasks.tasks(suite, 4, seed=11):
        sound_plan(parse_task(document, Path()), planner)


@pytest.mark.parametrize("name", built_in_objects())
def test_each_object_gets_from_one_resting_pose_to_another(name):
    scene = replace(PRO, object=load_object(name, PRO.robot))
    sound_plan(random_table_tasks(scene, 1, seed=11, same_face=name == "plate")[0])


@pytest.mark.parametrize("name", built_in_robots())
@pytest.mark.parametrize("steps_per_contact", [1, 2])
def test_half_a_turn_with_any_face_up_takes_a_regrasp(name, steps_per_contact):
    scene = Scene.usual(load_robot(name))
    position = [0.01, 0, scene.table.height + scene.object.shape.size[0] / 2]
    turns = [Rotation.from_euler("xz", [90, yaw], degrees=True) for yaw in (10, 189)]
    task = Task(scene, tuple(Pose(position, turn.as_quat()) for turn in turns), steps_per_contact)
    assert len(np.unique(sound_plan(task).surfaces, axis=0)) > 2


def test_one_grasp_carries_through_waypoints_in_the_air():
    places = [(0, 0, 0.0325), (0, 0, 0.07), (0.04, 0.02, 0.07), (0.04, 0.02, 0.0325)]
    plan = sound_plan(Task(PRO, tuple(pose(*place) for place in places)))
    assert plan.surfaces.all()


@pytest.mark.parametrize("choose_motion", [False, True])
@pytest.mark.parametrize(("height", "is_held"), [(0.0325, False), (0.08, True)])
def test_an_object_that_is_to_stay_put_is_held_only_if_it_would_fall(
    height, is_held, choose_motion
):
    plan = sound_plan(Task(PRO, (pose(0, 0, height),) * 2, choose_motion=choose_motion))
    assert plan.surfaces.any() == is_held


def test_a_plan_can_go_on_from_an_object_in_the_hand():
    lifted = sound_plan(Task(PRO, (pose(0, 0, 0.0325), pose(0, 0, 0.08))))
    onward = Task(PRO, (lifted.pose(-1), pose(0.03, 0, 0.0325)), choose_motion=True)
    plan = sound_plan(onward, start=last_hold(lifted))
    np.testing.assert_array_equal(plan.locations[0], lifted.locations[-1])
    np.testing.assert_allclose(plan.joints[0], lifted.joints[-1], atol=1e-5)


def test_ignoring_the_orientation_spares_the_flips():
    goal = pose(0.05, 0.02, 0.0325, (180, 0, 0))
    plan = sound_plan(Task(PRO, (pose(0, 0, 0.0325), goal), 1, True, ignore_orientation=True))
    np.testing.assert_allclose(plan.positions[-1], goal.position, atol=1e-9)
    assert plan.pose(-1).rotation[2, 2] == pytest.approx(1)


def test_the_same_task_and_seed_give_the_same_plan_in_any_thread():
    tasks = [*random_tasks("3xSC", 2, 5), *random_tasks("level4", 1, 5)]
    with ThreadPoolExecutor(3) as pool:
        plans = list(pool.map(lambda task: PLANNER.plan(task, seed=7), tasks * 2))
    documents = [plan_document(replace(plan, planning_time=0)) for plan in plans]
    assert all(plan.succeeded for plan in plans)
    assert documents[:3] == documents[3:]


ON_TABLE = pose(0, 0, 0.0325)
HOPELESS = {
    "far": (PRO, pose(2, 0, 0.0325), Status.OUT_OF_REACH, "beyond the reach"),
    "wall": (PRO, pose(0.18, 0, 0.0325), Status.OUT_OF_REACH, "wall"),
    "sunk": (PRO, pose(0, 0, 0.01), Status.INSIDE_TABLE, "inside the table"),
    "heavy to lift": (changed(PRO, mass=2.0), pose(0, 0, 0.08), Status.TOO_HEAVY, "2 kg"),
    "heavy to slide": (changed(PRO, mass=50.0), pose(0.03, 0, 0.0325), Status.TOO_HEAVY, "50 kg"),
    "slippery": (changed(PRO, friction=0.0), pose(0, 0, 0.08), Status.NO_PLAN, "friction"),
}


@pytest.mark.parametrize("choose_motion", [False, True])
@pytest.mark.parametrize("case", HOPELESS)
def test_a_hopeless_task_gets_its_reason(case, choose_motion):
    scene, goal, status, words = HOPELESS[case]
    plan = PLANNER.plan(Task(scene, (ON_TABLE, goal), choose_motion=choose_motion))
    assert (plan.status, plan.step_count) == (status, 0)
    assert words in plan.message


@pytest.mark.parametrize(("depth", "is_planned"), [(0.0015, True), (0.0025, False)])
def test_an_object_in_the_wall_is_planned_for_only_if_that_plan_is_sound(depth, is_planned):
    x = np.sqrt((PRO.robot.arena_radius + depth) ** 2 - 0.0325**2) - 0.0325
    task = Task(PRO, (pose(x, 0, 0.0325),) * 2)
    if is_planned:
        sound_plan(task)
    else:
        assert PLANNER.plan(task).status is Status.OUT_OF_REACH


def test_a_motion_through_the_table_is_refused():
    plan = PLANNER.plan(Task(PRO, (ON_TABLE, pose(0, 0, 0.0325, (90, 0, 0)))))
    assert plan.status is Status.INSIDE_TABLE
    assert "lifts it first" in plan.message


@pytest.mark.parametrize("choose_motion", [False, True])
def test_a_quaternion_with_w_first_gets_the_order_suggested(choose_motion):
    def message(goal):
        plan = PLANNER.plan(Task(PRO, (ON_TABLE, goal), choose_motion=choose_motion))
        assert plan.status is Status.INSIDE_TABLE
        return plan.message

    assert "w, x, y, z, write [0.0, 0.0, 0.6, 0.8]" in message(Pose([0, 0, 0.0325], [4, 0, 0, 3]))
    assert "w, x, y, z" not in message(pose(0, 0, 0.01))


def test_the_order_is_suggested_if_only_the_way_between_waypoints_is_in_the_table():
    start, goal = Pose([0, 0, 0.0325], [1, 0, 0, 0]), Pose([0, 0, 0.0325], [1, 0, 0, 1])
    plan = PLANNER.plan(Task(PRO, (start, goal)))
    assert plan.status is Status.INSIDE_TABLE
    assert "w, x, y, z, write [0.0, 0.0, 0.7071, 0.7071]" in plan.message


def test_a_goal_at_which_the_object_would_topple_has_no_stable_pose():
    scene = replace(changed(PAPER, friction=0.0), table=replace(PAPER.table, friction=0.0))
    corner = Rotation.from_rotvec([0.3, 0.4, 0])
    height = 0.05 + 0.05 * abs(corner.as_matrix()[2]).sum()
    goal = Pose([0, 0, height], corner.as_quat())
    plan = PLANNER.plan(Task(scene, (pose(0, 0, 0.1), goal), choose_motion=True))
    assert plan.status is Status.NO_STABLE_POSE


def test_running_out_of_time_and_bad_input_are_statuses():
    task = random_tasks("3xSC", 1, 0)[0]
    assert PLANNER.plan(task, time_limit=1e-6).status is Status.TIMEOUT
    assert PLANNER.plan(task, time_limit=-1).status is Status.INVALID_INPUT
    assert PLANNER.plan(replace(task, waypoints=())).status is Status.INVALID_INPUT


def test_planning_imports_neither_torch_nor_ros():
    program = (
        "import sys\n"
        "from contact_mcts_ros.learning.random_tasks import random_tasks\n"
        "from contact_mcts_ros.planning.planner import Planner\n"
        "assert Planner.trained().plan(random_tasks('SC', 1, 0)[0]).succeeded\n"
        "assert not {'torch', 'rclpy', 'cvxpy'} & set(sys.modules)\n"
    )
    subprocess.run([sys.executable, "-c", program], check=True, timeout=300)


def test_with_no_friction_at_all_two_fingers_can_still_push():
    scene = replace(changed(PAPER, friction=0.0), table=replace(PAPER.table, friction=0.0))
    sound_plan(Task(scene, (pose(0, 0, 0.1), pose(0.02, 0, 0.1))))


def test_a_lying_cylinder_is_carried_because_it_would_roll():
    scene = replace(PRO, object=load_object("cylinder", PRO.robot))
    ends = pose(0, 0, 0.03, (90, 0, 0)), pose(0.04, 0, 0.03, (90, 0, 0))
    assert sound_plan(Task(scene, ends, choose_motion=True)).positions[:, 2].max() > 0.04


class BackwardsGuide(LearnedGuide):
    def regrets(self, *arguments):
        regrets = super().regrets(*arguments)
        return regrets.max() - regrets


@pytest.mark.slow
def test_a_guide_that_has_it_all_backwards_does_not_take_a_puck_for_too_flat_to_lift():
    networks = Networks(load_weights(default_weights()))
    task = random_table_tasks(replace(PRO, object=load_object("puck", PRO.robot)), 30, seed=0)[-1]
    plan = sound_plan(task, Planner(lambda: BackwardsGuide(networks)), time_limit=300)
    assert plan.candidates > 10 * PLANNER.plan(task).candidates


def test_more_search_gives_shorter_plans_that_are_as_sound():
    tasks = random_tasks("level4", 8, 3)
    first = [PLANNER.plan(task).duration for task in tasks]
    better = [sound_plan(task, advice=Advice(expansions=60)).duration for task in tasks]
    assert sum(better) < 0.8 * sum(first)


def test_a_plan_that_drags_a_heavy_object_with_narrow_margins_can_be_improved():
    ends = pose(0.03, 0, 0.0325), Pose([-0.02, 0.03, 0.0325], [0, 0, 1, 0])
    task = Task(changed(PRO, mass=0.65, friction=1.0), ends, choose_motion=True)
    assert sound_plan(task, advice=Advice(expansions=15)).duration <= PLANNER.plan(task).duration


def test_the_seed_decides_between_grasps_that_look_equally_good():
    task, planner = random_tasks("level1", 1, 2)[0], Planner.untrained()
    firsts = {
        tuple(planner.plan(task, seed=seed).surfaces[0]) for seed in (0, 1, 2, 3, 4, 2**32 - 1)
    }
    assert len(firsts) > 1


@pytest.mark.parametrize("suite", ["3xSC", "level1", "level4"])
def test_improving_never_outlasts_the_time_limit_nor_loses_the_plan(suite, monkeypatch):
    looks = itertools.count()  # A second passes at each look at this clock, on any machine.
    monkeypatch.setattr(deadline, "time", SimpleNamespace(perf_counter=lambda: next(looks)))
    task = random_tasks(suite, 1, 4)[0]
    limit = sound_plan(task, time_limit=10_000).planning_time + 20
    plan = sound_plan(task, improve_time=10_000, time_limit=limit)
    assert plan.planning_time <= limit + 5
    assert plan.planning_time >= limit or suite == "3xSC"  # whose small tree is searched out


def test_improving_keeps_the_papers_timing_between_waypoints():
    task = random_tasks("3xSC", 1, 4)[0]
    plan = sound_plan(task, advice=Advice(expansions=20))
    assert plan.dt == 0.1
    assert plan.twists.any(axis=1).sum() == 3 * (7 * task.steps_per_contact - 1)


def test_a_pinch_is_not_taken_to_turn_the_object_about_its_own_line():
    pace, ends = TopPace(), (pose(0, 0, 0.15), pose(0, 0, 0.15, (80, 0, 0)))
    solver = GraspSolver(Stage((Carry().path(PAPER, *ends, pace),)), Deadline())
    assert solver.solve((2, 1)) is None
    held = GraspSolver(Stage((Carry().path(PAPER, ends[0], pose(0, 0, 0.16), pace),)), Deadline())
    assert held.solve((2, 1))


def test_a_corner_that_swings_past_the_wall_is_judged_at_the_plans_own_steps():
    ends = tuple(pose(0.13082, 0.075529, 0.0325, (0, 0, yaw)) for yaw in (60.43, 99.276))
    sound_plan(Task(PRO, ends, choose_motion=True), advice=Advice(expansions=100))

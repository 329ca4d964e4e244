"""The paper's two methods, on their real solvers."""

import json
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from contact_mcts_ros.checking.soundness import wrench_errors
from contact_mcts_ros.evaluation.baselines import admm
from contact_mcts_ros.evaluation.baselines.baseline import Budget
from contact_mcts_ros.evaluation.baselines.kinematics import Kinematics
from contact_mcts_ros.evaluation.baselines.miqp import FORCE_BOUND
from contact_mcts_ros.evaluation.baselines.problem import Problem
from contact_mcts_ros.evaluation.baselines.reference import Search
from contact_mcts_ros.evaluation.methods import PAPER_METHODS, planner_for
from contact_mcts_ros.files.plan_file import plan_document
from contact_mcts_ros.files.task_file import task_document
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.model.errors import InvalidInputError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.task import Task
from oracles import check_plan
from ros_helpers import CONTACT_MCTS

SCENE = random_tasks("L", 1, 0)[0].scene
LIFT = Task(SCENE, (Pose([0, 0, 0.1]), Pose([0, 0, 0.15])))
PATIENCE = 400.0  # s
PINCH = (4, 3)  # Each finger on the face that is on its own side.


def held(problem, surfaces):
    return np.tile(surfaces, (problem.steps, 1))


def assert_follows_the_heuristics(plan, persistence=1):
    surfaces = np.vstack([np.zeros(2, dtype=int), plan.surfaces])
    for t, (before, now) in enumerate(zip(surfaces, plan.surfaces, strict=False)):
        changed = np.flatnonzero(before != now)
        assert len(changed) <= (t % persistence == 0)
        assert now[0] != now[1] or not now.any()
        assert 6 not in now
        for finger in changed:
            assert before[finger] == 0 or (now[finger] == 0 and not plan.twists[t].any())


def test_a_primitive_is_3_d_steps_at_rest_and_7_d_moving():
    problem = Problem(replace(LIFT, steps_per_contact=3))
    assert (problem.steps, problem.decisions) == (30, 10)
    assert [problem.is_at_rest(k) for k in range(10)] == [True] * 3 + [False] * 7
    assert problem.motion.positions[[8, -1], 2] == pytest.approx([0.1, 0.15])
    assert problem.wrenches[0] == pytest.approx([0, 0, 0.5 * 9.81, 0, 0, 0])
    assert [len(problem.table_contacts[t]) for t in (0, -1)] == [4, 0]


def test_one_iteration_gives_a_pinch_its_least_forces():
    problem = Problem(LIFT)
    solution = admm.one_iteration(problem, held(problem, PINCH), Budget(PATIENCE))
    lift = 0.5 * 9.81 / 2  # Each finger bears half the weight, at the edge of its cone.
    expected = np.array([[0, lift / 0.8, lift], [0, -lift / 0.8, lift]])
    assert solution.forces[-1] == pytest.approx(expected, abs=0.01)
    assert admm.reward(problem, solution) > 0.8
    twisted = replace(solution, locations=solution.locations + np.array([0.001, 0, 0]))
    assert admm.reward(problem, twisted) == 0


@pytest.mark.parametrize("surfaces", [(0, 0), (4, 0), (5, 0)])
def test_one_finger_lifts_nothing(surfaces):
    problem = Problem(LIFT)
    assert admm.one_iteration(problem, held(problem, surfaces), Budget(PATIENCE)) is None


def test_legal_actions_follow_the_heuristics():
    search = Search(Problem(LIFT), 0, Budget(PATIENCE))
    first = search.legal_actions(())
    assert {(0, 0), (4, 0), (0, 3)} <= set(first)
    assert all(0 in action and 6 not in action for action in first)
    assert set(search.legal_actions(((4, 0), PINCH))) == {PINCH, (4, 0), (0, 3)}
    assert search.legal_actions(((4, 0), PINCH, PINCH)) == [PINCH]


def test_a_surface_out_of_reach_or_behind_the_object_is_not_feasible():
    assert Kinematics(Problem(LIFT)).is_feasible(0, PINCH)
    assert not Kinematics(Problem(LIFT)).is_feasible(0, (3, 0))
    assert not Kinematics(Problem(Task(SCENE, (Pose([0.4, 0, 0.1]),)))).is_feasible(0, (4, 0))


def test_the_whole_tolerance_is_used_so_that_a_pinch_lasts_a_quarter_turn():
    quarter_turn = Task(SCENE, (Pose([0, 0.04, 0.1]), Pose([0, 0.04, 0.1], [0, 0, 1, 1])))
    kinematics = Kinematics(Problem(quarter_turn))
    assert all(kinematics.is_feasible(t, (2, 1)) for t in range(10))


@pytest.mark.parametrize("suite", ["S", "P", "1xSC"])
def test_the_reference_finds_the_same_plan_for_the_same_seed(suite):
    task = random_tasks(suite, 1, 2)[0]
    plan, again = (planner_for("reference").plan(task, time_limit=PATIENCE) for _ in range(2))
    assert plan.succeeded and plan.candidates >= 1
    assert_follows_the_heuristics(plan, task.steps_per_contact)
    assert wrench_errors(plan)[0] < 0.005
    assert list(check_plan.motion_faults(plan_document(plan), task_document(task))) == []
    np.testing.assert_allclose(plan.forces, again.forces, atol=1e-3)


def test_the_reference_lifts_soundly_from_the_command_line(tmp_path):
    (tmp_path / "lift.json").write_text(json.dumps(task_document(LIFT)))
    arguments = ["lift.json", "--out", "plans", "--method", "reference", "--time-limit", "400"]
    subprocess.run([*CONTACT_MCTS, "plan", *arguments], cwd=tmp_path, check=True, timeout=500)
    plan = json.loads((tmp_path / "plans" / "lift.json").read_text())
    assert check_plan.faults(plan, task_document(LIFT)) == []


def test_the_miqp_keeps_its_constraints_and_its_envelopes():
    plan = planner_for("miqp").plan(LIFT, time_limit=PATIENCE)
    assert plan.succeeded
    assert_follows_the_heuristics(plan)
    exact = ("friction", "surface", "letting go", "without contact", "table contact", "next pose")
    faults = check_plan.faults(plan_document(plan))
    assert [fault for fault in faults if any(words in fault for words in exact)] == []
    # An envelope is off by at most a quarter of its cell; a torque has two products a finger.
    cell = 0.1 / 4 * FORCE_BOUND * np.abs(Problem(LIFT).wrenches).max()
    assert wrench_errors(plan)[1] * SCENE.object.inertia[0, 0] < np.sqrt(3) * 4 * cell / 4


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_a_failure_is_a_plan_with_a_status(method):
    planner, long = planner_for(method), random_tasks("30xSC", 1, 0)[0]
    assert planner.plan(long, time_limit=0.3).status is Status.TIMEOUT
    assert planner.plan(LIFT, time_limit=-1).status is Status.INVALID_INPUT
    assert "first solution" in planner.plan(LIFT, improve_time=0.1).message
    assert "waypoints" in planner.plan(replace(LIFT, choose_motion=True)).message
    assert planner.plan(Task(SCENE, (Pose([0, 0, 0.05]),))).status is Status.INSIDE_TABLE


def test_scip_survives_a_long_motion_and_stops_at_the_time_limit():
    plan = planner_for("miqp").plan(random_tasks("1xSC", 1, 0)[0], time_limit=4.0)
    assert plan.status is Status.TIMEOUT


def test_a_wrong_method_says_what_to_change(monkeypatch, tmp_path):
    with pytest.raises(InvalidInputError, match="Did you mean 'reference'"):
        planner_for("refrence")
    with pytest.raises(InvalidInputError, match="no networks"):
        planner_for("untrained", tmp_path)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(InvalidInputError, match=r"pip install '\.\[miqp\]'"):
        planner_for("miqp")

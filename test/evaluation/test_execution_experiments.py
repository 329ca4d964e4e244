"""The trials of execution: that they run, repeat, and would notice a failure."""

import dataclasses
import json
import math

import numpy as np
import pytest

from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.control.execution.settings import Outcome
from contact_mcts_ros.evaluation.execution import cube_tasks, episodes, hands, moving, trials
from contact_mcts_ros.evaluation.execution.experiments import EXPERIMENTS
from contact_mcts_ros.evaluation.search import first_plans
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from paths import EXAMPLES

BY_NAME = {experiment.name: experiment for experiment in EXPERIMENTS}


def test_a_trial_repeats_and_makes_a_row():
    pivots = BY_NAME["pivots"]
    first, second = (json.loads(json.dumps(pivots.trial("P", 1, 0))) for _ in range(2))
    assert first["position_error"] == second["position_error"]
    missed = {**first, "success": False, "status": "goal_missed", "attempts": 3}
    table = pivots.table({"P": [first, missed, first]})
    [row] = table.rows
    assert row[table.columns.index("Replanned")] == "1/3"
    assert (row[:3], row[-1]) == (["P", "2/3", "0"], "1 goal_missed")


def test_the_allegro_s_trials_make_rows_and_catch_a_false_report(monkeypatch):
    robot = load_robot(EXAMPLES / "allegro" / "allegro.yaml")
    monkeypatch.setattr(hands, "allegro", lambda: robot)
    lifts, case = hands.EXPERIMENTS[0], hands.GOAL
    results = [lifts.trial(case, 0, 0)]
    monkeypatch.setattr(Lockstep, "carry_out", lambda *_: Outcome(Status.SUCCESS, "Done."))
    results.append(lifts.trial(case, 0, 0))
    assert lifts.table({case: results}).rows[0][:4] == [case, "2/2", "1/2", "1"]
    hand_plans = first_plans.EXPERIMENTS[1]
    rows = hand_plans.table({case: [hand_plans.trial(case, 0, 0)]}).rows
    assert [row[1:3] for row in rows] == [["mcts", "1/1"], ["untrained", "1/1"]]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2112], ids=["knocked out", "a finger dragged along"])
def test_the_cube_is_lifted_in_the_makers_simulator_in_spite_of_disturbances(monkeypatch, seed):
    monkeypatch.setattr(moving, "CLOCK", lambda: 0.0)
    result = json.loads(json.dumps(trials.disturbed_trial("level2", 0, seed)))
    assert result["knocked"]
    assert result["attempts"] > 1  # The knock must cost it the grasp.
    assert result["status"] == "success", result["message"]
    assert result["position_error"] < 0.01


@pytest.mark.parametrize(
    ("name", "case"), [("move_cube", "level2"), ("objects", "wedge"), ("rough", "level2")]
)
def test_a_false_report_of_success_is_caught(monkeypatch, name, case):
    monkeypatch.setattr(Lockstep, "carry_out", lambda *_: Outcome(Status.SUCCESS, "Done."))
    result = BY_NAME[name].trial(case, 0, 0)
    assert (result["success"], result["false_success"]) == (False, True)


def test_a_tracker_trial_would_notice_a_fall(monkeypatch):
    monkeypatch.setattr(trials, "move", lambda _task, link, _pose: link.run(0.2) and {})
    task = cube_tasks.move_cube_task(3, 0, 0)
    assert not trials.tracker_trial("frozen", 0, 0)["fell"]
    aloft = dataclasses.replace(task, waypoints=(Pose((0, 0, 0.04)), task.waypoints[1]))
    monkeypatch.setattr(trials, "move_cube_task", lambda *_: aloft)
    result = {**trials.tracker_trial("frozen", 0, 0), "success": False, "false_success": False}
    [row] = BY_NAME["trackers"].table({"frozen": [{**result, "status": "goal_missed"}]}).rows
    assert row == ["frozen", "1/1", "0", "0/1", "1 goal_missed"]


def test_a_trial_counts_what_the_planner_computes(monkeypatch):
    computed = [0.0]

    def compute(task, **_):
        computed[0] += 2.0
        return Plan.failed(task.scene, Status.TOO_HEAVY, "None.")

    monkeypatch.setattr(moving, "CLOCK", lambda: computed[0])
    first, second = (trials.rough_trial("level1", index, 0, compute) for index in range(2))
    assert first["duration"] == pytest.approx(2.1, abs=0.02)  # The first pose takes 0.1 s.
    assert first["robot"] != second["robot"]


def test_the_rough_table_counts_first_plans_and_setbacks_by_cause():
    first = {"success": True, "false_success": False, "status": "success", "attempts": 1}
    first |= {"position_error": 0.002, "angle_error": 0.1, "duration": 3.0, "setbacks": []}
    setbacks = [f"the object slipped: finger_tip_link_0 is {gap} mm from it" for gap in (7, 9)]
    fourth = {**first, "attempts": 4, "setbacks": [*setbacks, "the object leaned on the wall"]}
    [row] = BY_NAME["rough"].table({"level4": [first, fourth]}).rows
    assert row[-2:] == ["1/2", "2 the object slipped, 1 the object leaned on the wall"]


def test_starts_lie_on_every_face_and_reach_the_wall():
    starts = [cube_tasks._anywhere(np.random.default_rng(seed)) for seed in range(300)]
    assert len({tuple(start.rotation[2].round(6)) for start in starts}) == 6
    corners = np.array([start.apply(episodes._CORNERS) for start in starts])
    assert corners[..., 2].min(axis=1) == pytest.approx(0, abs=1e-12)
    assert 0.194 < np.linalg.norm(corners[..., :2], axis=2).max() < 0.198


def test_an_episode_is_scored_as_the_benchmark_defines():
    def kernel(distance):
        return 4 / (math.exp(30 * distance) + 2 + math.exp(-30 * distance))

    goal = Pose((0, 0, 0.05))
    aside, turned = Pose((0.03, 0, 0.05)), Pose(goal.position, (0, 0, 1, 1))
    push, lift = (
        dataclasses.replace(cube_tasks.anywhere_task(level, 0, 0), waypoints=(aside, goal))
        for level in (1, 4)
    )
    poses = [goal, aside, turned, goal]
    pushed, lifted = episodes.score(push, poses), episodes.score(lift, poses)
    assert (pushed["return"], pushed["arrival"]) == pytest.approx((3 + kernel(0.03), 0.06))
    assert lifted["return"] == pytest.approx(2 + kernel(0.03) + kernel(0.065))
    assert lifted["arrival"] == pytest.approx(0.08)
    left = episodes.score(lift, [goal, turned])
    assert (left["success"], left["arrival"]) == (False, None)


def test_an_episode_runs_to_its_end_after_the_report(monkeypatch):
    monkeypatch.setattr(Lockstep, "carry_out", lambda *_: Outcome(Status.SUCCESS, "Done."))
    monkeypatch.setitem(episodes.EPISODES, "push", (1, 1.5))
    result = json.loads(json.dumps(episodes.episode_trial("push", 0, 0)))
    task = cube_tasks.anywhere_task(1, 0, 0)
    unmoved = episodes.score(task, [task.waypoints[0]] * 75)
    assert result["return"] == pytest.approx(unmoved["return"], rel=0.01)
    [row] = BY_NAME["push_lift"].table({"push": [result]}).rows
    assert (row[1:3], row[6], row[-1]) == (["0/1", "1"], "never", "1 false report")

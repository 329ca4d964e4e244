"""The trials of execution: that they run, repeat, and would notice a failure."""

import dataclasses
import json

import pytest

from contact_mcts_ros.control.execution.executor import Executor
from contact_mcts_ros.control.execution.settings import Outcome
from contact_mcts_ros.evaluation import execution_trials as trials
from contact_mcts_ros.evaluation.execution import EXPERIMENTS
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose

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


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2112], ids=["knocked out", "a finger dragged along"])
def test_the_cube_is_lifted_in_the_makers_simulator_in_spite_of_disturbances(seed):
    result = json.loads(json.dumps(trials.disturbed_trial("level2", 0, seed)))
    assert result["knocked"]
    assert result["attempts"] > 1  # The knock must cost it the grasp.
    assert result["status"] == "success", result["message"]
    assert result["position_error"] < 0.01


@pytest.mark.parametrize(("name", "case"), [("move_cube", "level2"), ("objects", "wedge")])
def test_a_false_report_of_success_is_caught(monkeypatch, name, case):
    monkeypatch.setattr(Executor, "move_object", lambda *_: Outcome(Status.SUCCESS, "Done."))
    result = BY_NAME[name].trial(case, 0, 0)
    assert (result["success"], result["false_success"]) == (False, True)


def test_a_tracker_trial_would_notice_a_fall(monkeypatch):
    monkeypatch.setattr(trials, "_move", lambda _case, _task, link, _pose: link.wait(0.2) and {})
    task = trials._move_cube_task("level3", 0, 0)
    assert not trials.tracker_trial("frozen", 0, 0)["fell"]
    aloft = dataclasses.replace(task, waypoints=(Pose((0, 0, 0.04)), task.waypoints[1]))
    monkeypatch.setattr(trials, "_move_cube_task", lambda *_: aloft)
    result = {**trials.tracker_trial("frozen", 0, 0), "success": False, "false_success": False}
    [row] = BY_NAME["trackers"].table({"frozen": [{**result, "status": "goal_missed"}]}).rows
    assert row == ["frozen", "1/1", "0", "0/1", "1 goal_missed"]

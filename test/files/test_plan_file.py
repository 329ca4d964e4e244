"""Plan files, and how they are written."""

import dataclasses
import errno
import json
import os
import shutil

import numpy as np
import pytest

from contact_mcts_ros import simulate
from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.files.atomic import write_atomically
from contact_mcts_ros.files.plan_file import (
    is_plan_file,
    load_plan,
    load_plan_or_task,
    parse_plan,
    plan_document,
    save_plan,
)
from contact_mcts_ros.files.task_file import load_task
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.errors import InvalidInputError, Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.model.validation import check_plan
from oracles import check_plan as oracle
from oracles import check_trajectory
from paths import EXAMPLES, ROOT

SAMPLE = ROOT / "test" / "samples" / "plan_format_1.json"
NEWEST = SAMPLE.with_name("plan_format_3.json")
TASK = SAMPLE.with_name("task_format_1.yaml")


def test_the_stored_sample_is_read_whole_and_written_back_unchanged(tmp_path):
    stored, plan = json.loads(SAMPLE.read_text()), load_plan(SAMPLE)
    last = stored["steps"][-1]
    assert (plan.succeeded, plan.step_count, plan.dt) == (True, len(stored["steps"]), 0.1)
    assert plan.joints[-1, 3:].tolist() == last["fingers"][1]["joints"]
    assert plan.forces[-1, 0].tolist() == last["fingers"][0]["force"]
    save_plan(plan, tmp_path / "plan.json")
    written = json.loads((tmp_path / "plan.json").read_text())
    assert written == stored | {"format": 3, "trajectory": None}
    assert oracle.faults(written) == []


def test_the_stored_sample_with_parts_is_written_back_unchanged(tmp_path):
    sample = SAMPLE.with_name("plan_format_2.json")
    stored, plan = json.loads(sample.read_text()), load_plan(sample)
    assert (stored["format"], len(plan.scene.object.shape.parts)) == (2, 2)
    save_plan(plan, tmp_path / "plan.json")
    assert json.loads((tmp_path / "plan.json").read_text()) == stored | {
        "format": 3,
        "trajectory": None,
    }
    assert oracle.faults(stored) == []


def test_the_stored_sample_with_a_trajectory_is_sound_and_written_back_to_the_byte(tmp_path):
    stored, plan = json.loads(NEWEST.read_text()), load_plan(NEWEST)
    assert plan.trajectory.torques.tolist() == stored["trajectory"]["torques"]
    assert plan_faults(plan) == check_trajectory.faults(stored) == []
    save_plan(plan, tmp_path / "plan.json")
    assert (tmp_path / "plan.json").read_bytes() == NEWEST.read_bytes()
    assert is_plan_file(NEWEST)


@pytest.mark.parametrize("name", ["1", "1_hull", "2", "3"])
def test_each_stored_sample_runs(name):
    plan = load_plan(SAMPLE.with_name(f"plan_format_{name}.json"))
    assert (plan.trajectory is None) == (name != "3")
    result = simulate(plan)
    assert result.succeeded, result.message


def test_a_plan_that_would_not_read_back_is_not_written(tmp_path, monkeypatch):
    plan = load_plan(NEWEST)
    monkeypatch.setattr(limits, "MAX_JSON_VALUES", 2000)
    with pytest.raises(InvalidInputError, match=r"plan\.json: it holds over 2,000 values"):
        save_plan(plan, tmp_path / "plan.json")
    assert not list(tmp_path.iterdir())


def test_a_concave_mesh_s_plan_of_format_1_is_still_sound():
    plan = load_plan(SAMPLE.with_name("plan_format_1_hull.json"))
    assert len(plan.scene.object.shape.vertices) == 10
    assert plan_faults(plan) == []


def test_a_failed_plan_keeps_its_reason_as_plain_text(tmp_path):
    save_plan(Plan.failed(load_plan(SAMPLE).scene, Status.TOO_HEAVY, "a\x1b[2Jb"), tmp_path / "p")
    plan = load_plan(tmp_path / "p")
    assert (plan.status, plan.message, plan.step_count) == (Status.TOO_HEAVY, r"a\x1b[2Jb", 0)


def test_a_plan_outlives_its_mesh_file(tmp_path):
    folder = shutil.copytree(EXAMPLES / "own_object", tmp_path / "object")
    scene = load_task(folder / "turn_l_block.yaml").scene
    save_plan(Plan.failed(scene, Status.TIMEOUT, ""), tmp_path / "plan.json")
    shutil.rmtree(folder)
    assert load_plan(tmp_path / "plan.json").scene == scene


def test_plans_and_tasks_are_told_apart():
    assert isinstance(load_plan_or_task(SAMPLE), Plan)
    assert isinstance(load_plan_or_task(TASK), Task)
    with pytest.raises(InvalidInputError, match="this is a task"):
        load_plan(TASK)


@pytest.mark.parametrize(
    ("path", "value", "pattern"),
    [
        (["format"], 4, "format: 4 is newer.*Upgrade"),
        (["trajectory"], [], "trajectory: .* must be a map"),
        (["trajectory", "torque"], [], "trajectory: .*Did you mean 'torques'"),
        (["trajectory", "joint_names", 0], "elbow", "trajectory.joint_names: .*elbow"),
        (["trajectory", "times"], [], r"trajectory.times: the shape \(0,\)"),
        (["trajectory", "times", 2], 0, r"trajectory.times\[2\]: 0.0 must rise"),
        (["trajectory", "positions", 2], [0], "trajectory.positions: .*differ in length"),
        (["trajectory", "torques"], [[0] * 6], r"trajectory.torques: the shape \(1, 6\)"),
        (["trajectory", "forces", 2, 1, 0], None, r"trajectory.forces\[2\]\[1\]\[0\]: None"),
        (["trajectory", "object_orientations", 2], [0] * 4, r"orientations\[2\].*unit"),
        (["status"], "sucess", "Did you mean 'success'"),
        (["status"], "timeout", "steps exactly when it succeeded"),
        (["steps"], [], "steps exactly when it succeeded"),
        (["dt"], -0.1, r"dt: -0\.1"),
        (["robot"], "trifinger_pro", r"steps\[0\].fingers.*Plan again for this robot"),
        (["steps", 3, "twist"], [0, 0, 0], r"steps\[3\].twist.*6 numbers"),
        (["steps", 3, "pose", "orientation"], [0] * 4, r"steps\[3\].pose.orientation"),
        (["steps", 3, "fingers", 1, "surface"], 7, r"steps\[3\].*surface.*0 to 6"),
        (
            ["steps", 3, "fingers", 1, "force", 2],
            np.nan,
            r"steps\[3\].fingers\[1\].force\[2\]: nan",
        ),
    ],
)
def test_a_fault_is_named(path, value, pattern):
    document = inner = json.loads(NEWEST.read_text())
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = value
    with pytest.raises(InvalidInputError, match=pattern):
        parse_plan(document)


def test_a_plan_cut_anywhere_is_refused(tmp_path):
    content = SAMPLE.read_bytes().rstrip()
    for length in np.linspace(1, len(content) - 1, 25).astype(int):
        (tmp_path / "plan.json").write_bytes(content[:length])
        with pytest.raises(InvalidInputError, match="truncated"):
            load_plan(tmp_path / "plan.json")


@pytest.mark.parametrize("name", ["positions", "twists", "forces", "joints"])
def test_a_plan_built_in_code_meets_the_same_rules(name):
    plan = load_plan(SAMPLE)
    values = getattr(plan, name).copy()
    values[2] = np.nan
    with pytest.raises(InvalidInputError, match=r"steps\[2\].*finite"):
        check_plan(dataclasses.replace(plan, **{name: values}))
    with pytest.raises(InvalidInputError, match="shape"):
        check_plan(dataclasses.replace(plan, **{name: values[..., 1:]}))


def test_a_plan_saved_on_windows_is_the_same(tmp_path):
    (tmp_path / "P.JSON").write_bytes(SAMPLE.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert plan_document(load_plan(tmp_path / "P.JSON")) == plan_document(load_plan(SAMPLE))


def test_a_full_disk_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomically(tmp_path / "plan.json", b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InvalidInputError, match=r"plan\.json cannot be written: No space"):
        write_atomically(tmp_path / "plan.json", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_pipe_is_not_replaced_by_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InvalidInputError, match="not a regular file"):
        write_atomically(tmp_path / "pipe", b"new")

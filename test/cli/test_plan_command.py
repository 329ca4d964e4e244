"""`contact-mcts plan`, run as a user runs it."""

import json
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import trimesh
import typer

from contact_mcts_ros.cli.batch import Batch
from contact_mcts_ros.cli.plan import plan as plan_command
from contact_mcts_ros.files import object_file
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.planning.planner import Planner
from oracles import check_plan
from paths import SAMPLES

UPRIGHT = [0, 0, 0, 1]
START = {"position": [0, 0, 0.1], "orientation": UPRIGHT}
END = {"position": [0.04, 0, 0.1], "orientation": [0, 0, 0.382683, 0.92388]}


def task(*waypoints, **more):
    return {"robot": "nyu_double_finger", "waypoints": list(waypoints), **more}


def at(x, y, z):
    return {"position": [x, y, z], "orientation": UPRIGHT}


def run(folder, tasks, *options):
    for name, content in tasks.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    command = [sys.executable, "-m", "contact_mcts_ros.cli.main", "plan", *tasks, *options]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=550)
    assert "Traceback" not in result.stderr
    return result


SAME = {
    "minus_q": task(START, {**END, "orientation": [-value for value in END["orientation"]]}),
    "repeated": task(START, START, END, END),
    "hovering": task(at(0, 0, 0.102), END),
    "sunk": task(at(0, 0, 0.0985), END),
}
REFUSED = {
    "cut": (json.dumps(task(START, END))[:-9], "invalid_input"),
    "inside": (task(START, at(0, 0, 0.07)), "inside_table"),
    "far": (task(START, at(2, 0, 0.1)), "out_of_reach"),
    "heavy": (task(START, at(0, 0, 0.15), object={"mass": 500}), "too_heavy"),
    "escape": ({"robot": "\x1b[2J[bold]"}, "invalid_input"),
}


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """One run over many tasks, the bad ones first: its result, and the plans by stem."""
    folder = tmp_path_factory.mktemp("batch")
    (folder / "out").mkdir()
    (folder / "out" / "cut.json").write_text('{"status": "success", "dt": 0.1, "steps": ["stale"]}')
    tasks = {f"{name}.yaml": content for name, (content, _) in REFUSED.items()}
    tasks |= {f"{name}.json": content for name, content in SAME.items()}
    tasks |= {
        "clean.json": task(START, END),
        "rounded.json": task(START, {**END, "orientation": [0, 0, 0.38, 0.92]}),
        "a/twin.json": task(START, at(0.01, 0, 0.1)),
        "b/Twin.YAML": task(START, at(0.02, 0, 0.1)),
        "twin-2.json": task(START, at(0.03, 0, 0.1)),
    }
    result = run(folder, tasks, "--out", "out", "--seed", "3")
    plans = {path.stem: json.loads(path.read_text()) for path in (folder / "out").iterdir()}
    assert len(plans) == len(tasks)
    return result, plans


@pytest.mark.parametrize("name", ["clean", "rounded"])
def test_bad_tasks_do_not_stop_a_good_one(batch, name):
    result, plans = batch
    assert result.returncode == 2
    assert (plans[name]["format"], plans[name]["status"]) == (3, "success")
    assert check_plan.faults(plans[name], task(START, END)) == []


@pytest.mark.parametrize("name", SAME)
def test_a_variant_gets_the_clean_task_s_plan(batch, name):
    steps, clean = (batch[1][key]["steps"] for key in (name, "clean"))
    assert len(steps) == len(clean)
    for step, expected in zip(steps, clean, strict=True):
        assert np.allclose(step["pose"]["position"], expected["pose"]["position"], atol=1e-9)
        for finger, same in zip(step["fingers"], expected["fingers"], strict=True):
            assert all(np.allclose(finger[key], same[key], atol=1e-4) for key in same)


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_is_printed_and_stored(batch, name):
    result, plans = batch
    status = REFUSED[name][1]
    assert (plans[name]["status"], plans[name]["steps"]) == (status, [])
    assert plans[name]["message"] in result.stderr
    assert f"{status}: {name}.yaml: " in result.stderr
    assert "\x1b" not in result.stderr


def test_tasks_with_one_stem_keep_a_plan_each(batch):
    ends = [
        batch[1][stem]["steps"][-1]["pose"]["position"][0] for stem in ("twin", "Twin-3", "twin-2")
    ]
    assert ends == pytest.approx([0.01, 0.02, 0.03])


def test_a_plan_never_replaces_a_task(tmp_path):
    (tmp_path / "other.json").write_text(original := json.dumps(task(START, END)))
    result = run(tmp_path, {"own.json": original, "other.yaml": original}, "--out", ".")
    assert result.returncode == 2
    assert result.stderr.count("would be overwritten") == 2
    assert {(tmp_path / name).read_text() for name in ("own.json", "other.json")} == {original}


def test_a_fault_in_the_planner_is_reported_as_that_task_s_alone(tmp_path, capsys):
    class Faulty:
        def warm_up(self, scene):
            raise ZeroDivisionError("a fault")

    (tmp_path / "a.yaml").write_text(json.dumps(task(START, END)))
    assert Batch(Faulty(), 0, 60, []).run(tmp_path / "a.yaml", tmp_path / "a.json") == 1
    assert json.loads((tmp_path / "a.json").read_text())["status"] == "internal_error"
    assert "a fault" in capsys.readouterr().err


def test_improve_time_reaches_the_planner_and_a_baseline_refuses_it(tmp_path, monkeypatch):
    asked, plan = [], Planner.plan

    def spy(self, task, **options):
        asked.append(options.get("improve_time"))
        return plan(self, task, **options)

    monkeypatch.setattr(Planner, "plan", spy)
    (path := tmp_path / "a.yaml").write_text(json.dumps(task(START, END)))
    with pytest.raises(InvalidInputError, match="--improve-time: the method miqp"):
        plan_command([path], tmp_path, method="MIQP", improve_time=0.01)
    with pytest.raises(typer.Exit) as ended:
        plan_command([path], tmp_path, improve_time=0.01)
    assert (ended.value.exit_code, asked[-1]) == (0, 0.01)


def test_an_impossible_task_exits_with_1(tmp_path):
    assert run(tmp_path, {"a.json": REFUSED["heavy"][0]}, "--out", "out").returncode == 1


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--time-limit", "-1", "--time-limit: -1.0"),
        ("--time-limit", "nan", "--time-limit: nan"),
        ("--improve-time", "-1", "--improve-time: -1.0"),
        ("--seed", "-1", "--seed: -1"),
        ("--method", "mtcs", "Did you mean 'mcts'"),
        ("--weights", "gone.safetensors", "gone.safetensors"),
        ("--out", "a.json", "is a file"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(tmp_path, option, value, words):
    result = run(tmp_path, {"a.json": task(START, END)}, "--out", "out", option, value)
    assert (result.returncode, words in result.stderr) == (2, True), result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.json"]


@pytest.mark.parametrize(
    "content",
    [
        "[1, 2]",
        json.dumps({"points": [0.5] * 300_000}),
        '{"robot": "trifinger_pro" "goal": {}}',
        '{"status": "draft", "steps": ["measure", "weigh"]}',
        '{"status": "success", "steps": ["measure", "weigh"]}',
        "\0\1",
    ],
    ids=["list", "large map", "typo", "notes", "done notes", "binary"],
)
def test_only_a_plan_is_replaced(tmp_path, capsys, content):
    (path := tmp_path / "a.yaml").write_text(json.dumps(task(START, END)))
    (target := tmp_path / "a.json").write_text(content)
    batch = Batch(Planner.trained(), 0, 60, [path])
    assert (batch.run(path, target), target.read_text()) == (2, content)
    assert "is not a plan" in capsys.readouterr().err
    for sample in SAMPLES.glob("plan_*.json"):
        target.write_bytes(sample.read_bytes())
        assert batch.run(path, target) == 0


def test_reading_a_mesh_counts_towards_the_time_limit(tmp_path, monkeypatch):
    read, may_go_on = object_file.mesh_file_body, threading.Event()

    def slowly(*arguments):
        may_go_on.wait(60)
        time.sleep(0.3)
        return read(*arguments)

    monkeypatch.setattr(object_file, "mesh_file_body", slowly)
    trimesh.creation.box([0.1] * 3).export(tmp_path / "cube.stl")
    (path := tmp_path / "a.yaml").write_text(json.dumps(task(START, END, object="cube.stl")))
    for limit, status, least in ((0.1, "timeout", 0.099), (60, "success", 0.299)):
        Batch(Planner.trained(), 0, limit, []).run(path, target := tmp_path / "a.json")
        plan = json.loads(target.read_text())
        assert (plan["status"], plan["planning_time"] > least) == (status, True)
        may_go_on.set()

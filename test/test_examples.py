"""Every example, and the code and the files that the manual shows."""

import dataclasses
import inspect
import re
import subprocess
import sys

import pytest
import yaml

import contact_mcts_ros as cm
from contact_mcts_ros.files.plan_file import plan_document
from contact_mcts_ros.planning.planner import Planner
from oracles import check_plan
from paths import EXAMPLES, ROOT

TASKS = [
    *sorted((EXAMPLES / "tasks").iterdir()),
    EXAMPLES / "own_object" / "turn_l_block.yaml",
    EXAMPLES / "own_robot" / "carry.yaml",
]
# What the checker must be told about a move_cube goal.
MOVE_CUBE = {
    "robot": "trifinger_pro",
    "start": {"position": [0, 0, 0.0325], "orientation": [0, 0, 0, 1]},
}


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    found = re.findall(rf"^```(?:{language})\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert found
    return found


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=550)


@pytest.mark.parametrize("path", TASKS, ids=lambda path: path.stem)
def test_an_example_task_gets_a_sound_plan(path):
    plan = cm.plan(cm.load_task(path), time_limit=500)
    assert plan.succeeded, plan.message
    document = yaml.safe_load(path.read_text())
    document = MOVE_CUBE | document if "difficulty" in document else document
    assert check_plan.faults(plan_document(plan), document, path.parent) == []
    if path.parent.name.startswith("own"):
        result = cm.simulate(plan)
        assert (result.succeeded, result.position_error < 0.01) == (True, True), result.message


def test_the_example_script_plans_and_simulates():
    result = python(EXAMPLES / "plan_and_simulate.py")
    assert result.returncode == 0, result.stderr
    assert float(re.search(r"success: ([\d.]+) mm", result.stdout)[1]) < 10


@pytest.mark.parametrize("code", blocks("python_api.md", "python"), ids=lambda code: len(code))
def test_the_manual_s_code_runs(code, tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out.startswith("success")


@pytest.mark.parametrize("text", blocks("file_formats.md", "yaml|json"), ids=lambda text: len(text))
def test_the_manual_s_tasks_are_planned(text):
    assert cm.plan(cm.parse_task(yaml.safe_load(text)), time_limit=500).succeeded


@pytest.mark.parametrize("name", cm.__all__)
def test_the_reference_has_each_public_name_with_its_arguments_or_fields(name):
    sections = (ROOT / "docs" / "python_reference.md").read_text().split("\n### `")
    (section,) = [text for text in sections if re.match(rf"{name}\b", text)]
    item = getattr(cm, name)
    assert item.__name__ == name
    if inspect.isfunction(item):
        heading = section.splitlines()[0]
        assert re.findall(r"[(\s](\w+)", heading) == list(inspect.signature(item).parameters)
    elif dataclasses.is_dataclass(item):
        assert [f.name for f in dataclasses.fields(item) if f"`{f.name}`" not in section] == []


def test_importing_the_package_loads_nothing_and_planning_needs_no_extra():
    code = f"""
import sys, contact_mcts_ros as cm
assert "numpy" not in sys.modules
assert cm.plan(cm.load_task({str(EXAMPLES / "tasks" / "slide.yaml")!r})).succeeded
assert not {{"rclpy", "torch", "pybullet", "trimesh", "cvxpy"}} & set(sys.modules)
"""
    result = python("-c", code)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "options",
    [
        {"seed": -1},
        {"seed": 0.5},
        {"time_limit": float("nan")},
        *({"improve_time": bad} for bad in (-1, float("nan"), 1e9, "1")),
    ],
)
def test_a_bad_argument_raises(options):
    with pytest.raises(cm.ContactMctsError, match=next(iter(options))) as caught:
        cm.plan(cm.load_task(TASKS[0]), **options)
    assert caught.value.status is cm.Status.INVALID_INPUT


def test_improve_time_reaches_the_planner(monkeypatch):
    task = cm.load_task(EXAMPLES / "tasks" / "slide.yaml")
    cm.plan(task)  # It warms up, with the real planner.
    monkeypatch.setattr(Planner, "plan", lambda *_, improve_time=None, **__: improve_time)
    assert (cm.plan(task), cm.plan(task, improve_time=0.25)) == (0, 0.25)


@pytest.mark.parametrize("speed", [0, -1, 1.01, float("nan"), "1"])
def test_a_bad_speed_raises(speed):
    with pytest.raises(cm.ContactMctsError, match=r"^speed: "):
        cm.simulate(cm.load_task(TASKS[0]), speed=speed)

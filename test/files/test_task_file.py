"""Task files: what is accepted gives the clean file's task, and what is refused says why."""

import codecs
import json
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import yaml

from contact_mcts_ros.files.documents import parse_document
from contact_mcts_ros.files.task_file import load_task, parse_task, task_document, tasks_digest
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Table
from contact_mcts_ros.model.shape import Box
from oracles import make_tasks
from paths import SAMPLES

SAMPLE = SAMPLES / "task_format_1.yaml"
CLEAN = SAMPLE.read_text()
HEAD = CLEAN[: CLEAN.index("waypoints:")]
POSE = "{position: [0, 0, 0.1], orientation: [0, 0, 0, 1]}"
ECHO = """\
  - header:
      stamp:
        sec: 1700000000
        nanosec: 5
      frame_id: world
    pose:
      position:
        x: {}
        y: {}
        z: 0.1
      orientation:
        x: 0.0
        y: 0.0
        z: {}
        w: {}
"""


@pytest.fixture
def load(tmp_path):
    def load(content, name="task.yaml"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_task(tmp_path / name)

    return load


def test_the_stored_sample_reads_to_its_values():
    task = load_task(SAMPLE)
    assert task.scene.robot.name == "nyu_double_finger"
    assert (task.scene.object.shape, task.scene.object.mass) == (Box((0.1, 0.1, 0.1)), 0.5)
    assert (task.scene.table, task.steps_per_contact) == (Table(0.05, 0.8), 2)
    assert task.waypoints[1].position.tolist() == [-0.04, 1e-5, 0.1]
    assert task.waypoints[1].orientation.tolist() == [0, 0, 0.6, 0.8]
    assert not task.choose_motion


AS_JSON = json.dumps(yaml.safe_load(CLEAN), indent="\t")
FIRST, SECOND = ECHO.format(0.0, 0.0, 0.0, 1.0), ECHO.format(-0.04, "1.0e-05", 0.6, 0.8)
SAME = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "two marks": codecs.BOM_UTF8 + CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": ("# Würfel … 45° “gedreht”\n" + CLEAN).encode("cp1252"),
    "cp1251": ("# Ѓкубик\n" + CLEAN).encode("cp1251"),
    "cp932": ("# 立方体を回す、表\n" + CLEAN).encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "robot in capitals": CLEAN.replace("nyu_double_finger", "NYU_Double_Finger"),
    "integers for floats": CLEAN.replace("0.0,", "0,").replace("1.0]", "1]"),
    "a float for an integer": CLEAN.replace("contact: 2", "contact: 2.0"),
    "an exponent without a point": CLEAN.replace("0.00001", "1e-5"),
    "quoted numbers": CLEAN.replace("0.00001", '"1e-5"').replace("mass: 0.5", "mass: '0.5'"),
    "a typeset minus": CLEAN.replace("-0.04", "−0.04"),
    "minus q": CLEAN.replace("0.6, 0.8", "-0.6, -0.8").replace("1.0]", "-1]"),
    "markers": f"%YAML 1.1\n---\n{CLEAN}---\n",
    "topic echo": f"{HEAD}waypoints:\n{FIRST}---\n{SECOND}    ---\n",
    "defaults": "".join(
        x for x in CLEAN.splitlines(True) if not x.startswith(("obj", "tab", "fo"))
    ),
    "aliases": CLEAN.replace("[0.1, 0.1, 0.1]", "[&a 0.1, *a, *a]"),
    "merged maps": CLEAN.replace("mass: 0.5", "<<: [&a {<<: {mass: 9}, mass: 0.5}, *a]"),
    "tabs between words": CLEAN.replace(": ", ":\t").replace("\n", "\t\n"),
    "json with trailing commas": AS_JSON.replace("\n}", ",\n}"),
    "json with a yaml comment": AS_JSON.replace("\n}", " # the end\n}"),
    "json with tabs": AS_JSON,
    "json in utf-16": AS_JSON.encode("utf-16"),
}


@pytest.mark.parametrize("variant", SAME)
def test_a_variant_gives_the_clean_task(load, variant):
    assert task_document(load(SAME[variant], "TASK.YML")) == task_document(load_task(SAMPLE))


def test_yaml_keeps_names_as_they_are_typed():
    text = "{1: 010, on: [no, 0x1f, 1_2, 2024-01-01, package://a/b.stl]}"
    assert parse_document(text) == {
        "1": 10,
        "on": ["no", "0x1f", "1_2", "2024-01-01", "package://a/b.stl"],
    }


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("name", ["Würfel", "pièce", "año"])
def test_a_path_keeps_its_letters(load, name, encoding):
    with pytest.raises(InvalidInputError, match=f"/{name}.stl"):
        load(f"robot: trifinger_pro\nobject:\xa0{name}.stl\nwaypoints: [{POSE}]".encode(encoding))


def test_a_rounded_quaternion_is_normalised(load):
    task = load(CLEAN.replace("0.6, 0.8", "0.71, 0.71"))
    assert np.allclose(task.waypoints[1].orientation, [0, 0, 0.5**0.5, 0.5**0.5], atol=1e-15)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.6, 0.8", "0, 0", ["waypoints[1].orientation", "[0.0, 0.0, 0.0, 0.0]", "[0, 0, 0, 1]"]),
        ("0.6, 0.8", "0.6", ["waypoints[1].orientation", "4 numbers: x, y, z, w"]),
        ("-0.04", ".nan", ["waypoints[1].position[0]", "nan", "finite"]),
        ("-0.04", "NaN", ["waypoints[1].position[0]", "NaN", "finite"]),
        ("-0.04", "1e999", ["waypoints[1].position[0]", "inf", "finite"]),
        ("-0.04", "1e300", ["waypoints[1].position", "1e+300", "metres"]),
        ("-0.04", "true", ["waypoints[1].position[0]", "True", "number"]),
        ("-0.04", "1:30", ["'1:30'", "number"]),
        ("mass: 0.5", "mass: -0.5", ["object.mass", "-0.5", "kg"]),
        ("mass: 0.5", "mass: 0", ["object.mass", "0.0"]),
        ("mass: 0.5", "mass: 500 g", ["object.mass", "'500 g'", "no unit"]),
        ("mass: 0.5", "mass: 0.5, mass: 5", ["'mass'", "twice"]),
        ("mass: 0.5", "mass: null", ["object", "mass has no value"]),
        ("contact: 2", "contact:", ["steps_per_contact has no value", "truncated"]),
        ("format: 1", "```yaml", ["line 2", "```yaml"]),
        ("mass:", "mas:", ["object", "'mas'", "Did you mean 'mass'?"]),
        ("0.1, 0.1, 0.1", "100, 100, 100", ["object.box", "millimetres"]),
        ("0.1, 0.1, 0.1", "0.1, -0.1, 0.1", ["object.box", "-0.1"]),
        ("0.05, friction: 0.8", "0.05, friction: -1", ["table.friction", "-1"]),
        ("waypoints:", "wayponts:", ["'wayponts'", "Did you mean 'waypoints'?"]),
        ("nyu_double_finger", "allegro", ["robot", "'allegro'", "trifinger_edu, trifinger_pro"]),
        ("robot: nyu_double_finger", "", ["robot is missing", "trifinger_pro"]),
        ("contact: 2", "contact: 0", ["steps_per_contact", "0", "1 to 100"]),
        ("contact: 2", "contact: 1.5", ["steps_per_contact", "1.5", "whole"]),
        ("format: 1", "format: 4\nnew_key: 1", ["format", "4", "Upgrade"]),
        ("format: 1", "frame_id: map", ["frame_id", "'map'", "'world'"]),
        ("format: 1", f"goal: {POSE}", ["waypoints", "start and a goal"]),
        ("format: 1", "ignore_orientation: true", ["ignore_orientation", "start and a goal"]),
        ("  - position: [-", "\t- position: [-", ["line 10", "tab"]),
    ],
)
def test_a_fault_is_named(load, old, new, words):
    with pytest.raises(InvalidInputError) as caught:
        load(CLEAN.replace(old, new))
    assert all(word in str(caught.value) for word in ["task.yaml", *words]), caught.value


REFUSED = {
    "empty": ("", "nothing in it"),
    "no waypoints": (HEAD, "waypoints: there are none"),
    "an empty list": (HEAD + "waypoints: []", "waypoints: there are none"),
    "no start": (f"{HEAD}goal: {POSE}", "start is missing"),
    "no goal": ('{"difficulty": 3}', "goal is missing"),
    "a level too high": (f"difficulty: 5\ngoal: {POSE}", "difficulty: 5"),
    "another frame": (HEAD + "waypoints:\n" + FIRST.replace("world", "camera"), "'camera'"),
    "cut in a list": (CLEAN[:-5], "truncated"),
    "cut at a line": (CLEAN[: CLEAN.rindex("    orient")], "orientation is missing.*truncated"),
    "cut json": (AS_JSON[:-40], "truncated"),
    "cut utf-16": (CLEAN.encode("utf-16")[:-1], "truncated"),
    "binary": (bytes(range(256)), "not text|damaged"),
    "a list": ("[1, 2]", "must be a map"),
    "two tasks": (f"{CLEAN}---\n{CLEAN}", "twice"),
    "cut at a key": (f"robot: trifinger_pro\nwaypoints: [{POSE}]\nobject:", "object has no value"),
    "a key twice, in json with a comment": ('{"robot": "a", // b\n"robot": "c"}', "twice"),
    "a key twice, beside a merge": ("{<<: {a: 1}, robot: a, robot: b}", "twice"),
    "a plan": ('{"status": "success", "steps": []}', "this is a plan"),
    "1001 waypoints": (f"{HEAD}waypoints:\n" + f"  - {POSE}\n" * 1001, "1,001.*limit of 1,000"),
    "over 1 MB": (CLEAN + "#" * 2**20, "limit of 1 MB"),
    "deep yaml": ("a: " + "[" * 400_000, "nest"),
    "deep json": ("[" * 400_000, "nest"),
    "a loop": ("a: &a [*a]", "alias"),
    "an alias bomb": (
        "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)),
        "aliases",
    ),
    "a huge integer": ('{"steps_per_contact": ' + "9" * 9000 + "}", "steps_per_contact"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_file_is_refused_briefly_and_in_bounded_memory(load, case):
    content, pattern = REFUSED[case]
    load(CLEAN)  # What is built on first use does not count.
    tracemalloc.start()
    with pytest.raises(InvalidInputError, match=pattern) as caught:
        load(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
    assert len(str(caught.value)) < 600


def test_the_limit_itself_is_accepted(load):
    assert len(load(f"{HEAD}waypoints:\n" + f"  - {POSE}\n" * 1000).waypoints) == 1000


def test_a_tag_runs_no_code(load, tmp_path):
    with pytest.raises(InvalidInputError, match="tag"):
        load(f"robot: !!python/object/apply:os.mkdir ['{tmp_path}/made']")
    assert not (tmp_path / "made").exists()


def test_a_package_reference_imports_nothing(load, tmp_path, monkeypatch):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "__init__.py").write_text("raise SystemExit('imported')")
    (tmp_path / "parts" / "die.yaml").write_text("box: [0.02, 0.02, 0.02]")
    monkeypatch.syspath_prepend(tmp_path)
    task = load(f"robot: trifinger_pro\nobject: package://parts/die.yaml\nwaypoints: [{POSE}]")
    assert task.scene.object.shape == Box((0.02, 0.02, 0.02))


def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, words in (("pipe", "regular file"), (".", "regular file"), ("gone", "No such file")):
        with pytest.raises(InvalidInputError, match=words):
            load_task(tmp_path / name)


@pytest.mark.parametrize(
    "template", ['robot: "{}"', '"{}": 1', 'robot: "{}.yaml"', 'frame_id: "{}"']
)
def test_control_characters_never_reach_a_message(load, template):
    with pytest.raises(InvalidInputError) as caught:
        load(template.format(r"\e[2J\nsuccess\u202e"), "\x1b[31m.yaml")
    assert str(caught.value).isprintable()


@pytest.mark.parametrize("difficulty", [1, 2, 3, 4])
def test_a_move_cube_goal_starts_in_the_middle(load, difficulty):
    goal = {"position": [0.05, 0, 0.08], "orientation": [0.6, 0, 0, 0.8]}
    task = load(json.dumps({"difficulty": difficulty, "goal": goal}), "goal.json")
    assert (task.scene.robot.name, task.choose_motion) == ("trifinger_pro", True)
    assert task.ignore_orientation == (difficulty < 4)
    assert [pose.position.tolist() for pose in task.waypoints] == [[0, 0, 0.0325], goal["position"]]


def test_a_document_made_in_code_may_hold_arrays_and_paths():
    pose = {"position": np.float32([0, 0, 0.5]), "orientation": (0, 0, 0, np.int64(1))}
    document = {
        "robot": "trifinger_pro",
        "object": Path("object_format_1.yaml"),
        "waypoints": [pose],
    }
    task = parse_task(document, str(SAMPLE.parent))
    assert (task.waypoints[0].position[2], task.scene.object.mass) == (0.5, 0.12)


@pytest.mark.parametrize("suite", ["P", "3xSC", "level4"])
def test_a_generated_task_survives_writing_and_reading(suite):
    original = make_tasks.tasks(suite, 1, 0)[0]
    document = task_document(parse_task(original))
    assert all(document[key] == original[key] for key in ("robot", "object", "table"))
    assert task_document(parse_task(document)) == document


@pytest.mark.parametrize(
    "comment",
    [
        lambda text: f'// it\'s a task: "slide"\n{text}',
        lambda text: f"/* a\n task */ {text} // the end",
        lambda text: text.replace(",\n", ",// see http://a/b\n"),
    ],
)
def test_json_may_have_comments(load, comment):
    document = task_document(load(CLEAN))
    document["robot"] = f"package://contact_mcts_ros/config/robots/{document['robot']}.yaml"
    assert task_document(load(comment(json.dumps(document, indent=1)), "task.json")) == document


def test_a_fault_beside_a_comment_is_given_its_line(load):
    with pytest.raises(InvalidInputError, match=r"line 1: '// a task' is a comment.*with #"):
        load(f"// a task\n{CLEAN}")
    with pytest.raises(InvalidInputError, match="line 3: "):
        load('/* a\n task */\n{"robot": ]}')


def test_the_digest_of_a_task_is_the_one_in_the_journals_of_releases():
    digest = tasks_digest([load_task(SAMPLES / "task_format_1.yaml")])
    assert digest == "1f759bf82fff8ac3e4a1112d853cfc8881ba653084297a13011307cb87019118"

"""Whatever a file holds, a reader gives a valid result or a clear refusal."""

import copy
import json

import numpy as np
import pytest
import trimesh
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from contact_mcts_ros.files.documents import parse_document
from contact_mcts_ros.files.object_file import load_object, object_document
from contact_mcts_ros.files.plan_file import load_plan, plan_document
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.files.task_file import load_task, task_document
from contact_mcts_ros.geometry.solids import decomposition, touch
from contact_mcts_ros.model.errors import InvalidInputError
from paths import SAMPLES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SEEDED = settings(derandomize=True, max_examples=100, deadline=None, database=None)
ROBOT = load_robot("trifinger_pro")


def read_object(path):
    return object_document(load_object(str(path), ROBOT))


def read_robot(path):
    robot = load_robot(path)
    assert (robot.lower <= robot.home).all() and (robot.home <= robot.upper).all()
    return [robot.lower.tolist(), robot.upper.tolist(), robot.max_torque.tolist()]


def sample(name):
    return (SAMPLES / name).read_bytes()


BOX = trimesh.creation.box([0.03, 0.05, 0.07])
DOCUMENTS = {
    "task.yaml": (sample("task_format_1.yaml"), lambda path: task_document(load_task(path))),
    "plan.json": (sample("plan_format_1.json"), lambda path: plan_document(load_plan(path))),
    "robot.yaml": (sample("robot_format_1.yaml"), read_robot),
    "object.yaml": (sample("object_format_1.yaml"), read_object),
    "hull.json": (json.dumps(read_object("wedge")).encode(), read_object),
    "parts.json": (
        json.dumps(json.loads(sample("plan_format_2.json"))["object"]).encode(),
        read_object,
    ),
    "mesh.json": (
        json.dumps({"vertices": BOX.vertices.tolist(), "triangles": BOX.faces.tolist()}).encode(),
        read_object,
    ),
}
FILES = DOCUMENTS | {
    "box.obj": (BOX.export(file_type="obj").encode(), read_object),
    "box.stl": (BOX.export(file_type="stl"), read_object),
    "text.stl": (BOX.export(file_type="stl_ascii").encode(), read_object),
    "box.ply": (BOX.export(file_type="ply"), read_object),
    "text.ply": (BOX.export(file_type="ply", encoding="ascii"), read_object),
    "box.glb": (BOX.export(file_type="glb"), read_object),
    "box.urdf": (
        b'<robot name="a"><link name="a"><inertial><mass value="0.2"/></inertial><collision>'
        b'<origin xyz="0 0 0.01" rpy="0 0 1"/><geometry><box size="0.05 0.06 0.07"/></geometry>'
        b"</collision></link></robot>",
        read_object,
    ),
}
EXTREMES = st.sampled_from([0, -1, 1e-300, 1e300, 10**400, "", "1e999", "a/\0", "package://"])
VALUES = st.recursive(
    EXTREMES | st.none() | st.booleans() | st.integers(-3, 20) | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from("xyzw"), inner),
    max_leaves=5,
)
SCRAPS = st.binary(max_size=3) | st.text("0123456789-.e[]{}:,&*!#\"' \n", max_size=4).map(
    str.encode
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Damage often makes a box concave. A coarse search for its patches keeps that quick."""
    folder = tmp_path_factory.mktemp("readers")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(folder))
        patch.setattr(decomposition, "LEAST_CONCAVITY", 1.0)
        patch.setattr(touch, "MOST_PATCHES", 2)
        patch.setattr(touch, "_SPOTS", 120)
        yield folder


def assert_read_or_refused(path, content):
    path.write_bytes(content)
    try:
        result = FILES[path.name][1](path)
    except InvalidInputError as error:
        assert str(error).isprintable()
        assert path.name in str(error) or "object" in str(error)
    else:
        json.dumps(result, allow_nan=False)  # Raises if a number that is not finite got through.


@pytest.mark.parametrize("name", FILES)
@SEEDED
@given(where=st.integers(0, 10**6), cut=st.sampled_from([0, 1, 2, 9, 10**6]), scrap=SCRAPS)
def test_damaged_bytes(folder, name, where, cut, scrap):
    content = FILES[name][0]
    start = where % len(content)
    assert_read_or_refused(folder / name, content[:start] + scrap + content[start + cut :])


@pytest.mark.parametrize("name", DOCUMENTS)
@SEEDED
@given(seed=st.integers(0, 10**6), value=VALUES)
def test_any_value_in_any_place(folder, name, seed, value):
    rng = np.random.default_rng(seed)
    document = inner = parse_document(DOCUMENTS[name][0].decode())
    while True:
        keys = list(inner) if isinstance(inner, dict) else range(len(inner))
        key = keys[rng.integers(len(keys))]
        if not (isinstance(inner[key], list | dict) and inner[key]) or rng.random() < 0.25:
            break
        inner = inner[key]
    inner[key] = copy.deepcopy(value)
    assert_read_or_refused(folder / name, json.dumps(document).encode())


def numbers(low, high, count):
    return st.lists(st.floats(low, high), min_size=count, max_size=count)


POSES = st.fixed_dictionaries(
    {
        "position": numbers(-1, 1, 3),
        "orientation": numbers(-1, 1, 4).filter(lambda q: np.linalg.norm(q) > 0.1),
    }
)


@SEEDED
@given(
    poses=st.lists(POSES, min_size=1, max_size=3),
    dump=st.sampled_from([json.dumps, yaml.safe_dump]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_valid_task_reads_back_however_it_is_saved(folder, poses, dump, encoding, line_end):
    text = dump({"robot": "trifinger_edu", "waypoints": poses}, indent=2)
    (folder / "valid").write_bytes(text.replace("\n", line_end).encode(encoding))
    for pose, written in zip(load_task(folder / "valid").waypoints, poses, strict=True):
        assert pose.position.tolist() == written["position"]
        length = np.linalg.norm(written["orientation"])
        assert abs(pose.orientation @ written["orientation"]) == pytest.approx(length)

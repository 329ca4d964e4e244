"""Fixtures and `table: null` in files."""

import json

import numpy as np
import pytest
import trimesh
import yaml

import contact_mcts_ros as cm
from contact_mcts_ros.files.fixture_file import fixtures_document, load_fixtures, parse_fixtures
from contact_mcts_ros.files.resources import built_in
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.files.task_file import task_document
from contact_mcts_ros.geometry.solids import decomposition
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import NO_TABLE
from contact_mcts_ros.model.shape import Box, Cylinder

AT = {"position": [0.1, 0, 0.02]}
POST = {"name": "post", "pose": AT, "box": [0.02, 0.02, 0.04]}
CORNERS = Box((0.1, 0.1, 0.02)).vertices
EACH_SHAPE = [
    POST,
    {"name": "can", "pose": AT, "cylinder": [0.02, 0.1], "support": True, "friction": 0.8},
    {"name": "hull", "pose": AT, "vertices": [*CORNERS.tolist(), [0, 0, 0]]},
    {"name": "stairs", "pose": AT, "parts": [CORNERS.tolist(), (CORNERS + 0.02).tolist()]},
]
TASK = {
    "robot": "trifinger_pro",
    "waypoints": [{"position": [0, 0, 0.0325], "orientation": [0, 0, 0, 1]}],
}


def block(size, centre):
    return trimesh.creation.box(size).apply_translation(centre)


def test_each_shape_is_read_and_written_back():
    task = cm.parse_task(TASK | {"fixtures": EACH_SHAPE, "table": None})
    post, can, hull, stairs = task.scene.fixtures
    assert (post.shape, post.support, post.friction) == (Box((0.02, 0.02, 0.04)), False, 0.5)
    assert (can.shape, can.support, can.friction) == (Cylinder(0.04, 0.1), True, 0.8)
    assert (len(hull.shape.vertices), len(stairs.shape.parts)) == (8, 2)
    assert post.pose.error_to(cm.Pose(AT["position"])) == (0, 0)
    document = json.loads(json.dumps(task_document(task)))
    assert document["table"] is None
    assert cm.parse_task(document).scene == task.scene
    assert cm.parse_task(TASK | {"fixtures": [post]}).scene.fixtures == (post,)


def test_a_plan_keeps_a_bench_with_its_peg_and_opens_without_the_mesh(tmp_path):
    bench = block([2, 0.8, 0.04], [0, 0, -0.02]) + block([0.005, 0.005, 0.02], [0.3, 0, 0.011])
    bench.export(tmp_path / "bench.stl")
    (tmp_path / "list.yaml").write_text(
        json.dumps([{"name": "b", "pose": AT, "mesh": "bench.stl"}])
    )
    scene = cm.parse_task(TASK | {"fixtures": "list.yaml", "table": None}, tmp_path).scene
    sizes = [np.ptp(part.vertices, axis=0) for part in scene.fixtures[0].shape.parts]
    np.testing.assert_allclose(sizes, [[2, 0.8, 0.04], [0.005, 0.005, 0.02]], atol=1e-5)
    cm.save_plan(cm.Plan.failed(scene, cm.Status.NO_PLAN, ""), tmp_path / "plan.json")
    (tmp_path / "bench.stl").unlink()
    assert cm.load_plan(tmp_path / "plan.json").scene == scene


def test_a_urdf_needs_no_mass_and_may_be_large(tmp_path):
    shapes = "".join(
        f'<collision><origin xyz="{x} 0 0"/><geometry><box size="0.1 3 1"/></geometry></collision>'
        for x in (-1.5, 1.5)
    )
    link = f'<link name="a"><inertial><mass value="-1"/></inertial>{shapes}</link>'
    (tmp_path / "cell.urdf").write_text(f'<robot name="cell">{link}</robot>')
    (cell,) = parse_fixtures([{"name": "cell", "pose": AT, "urdf": "cell.urdf"}], tmp_path)
    assert [part.centre[0] for part in cell.shape.parts] == pytest.approx([-1.5, 1.5])


def test_only_an_obstacle_may_be_taken_as_its_hull(monkeypatch):
    monkeypatch.setattr(decomposition, "is_installed", lambda _: False)
    ring = trimesh.creation.annulus(0.05, 0.06, 0.02, sections=8)
    entry = {"name": "ring", "pose": AT, "vertices": ring.vertices, "triangles": ring.faces}
    assert len(parse_fixtures([entry])[0].shape.parts) == 1
    with pytest.raises(InvalidInputError, match=r"concave support.*CoACD"):
        parse_fixtures([entry | {"support": True}])


def test_a_file_holds_the_list_alone_or_under_its_key(tmp_path):
    wanted = parse_fixtures(EACH_SHAPE)
    for content in (EACH_SHAPE, {"format": 3, "fixtures": fixtures_document(wanted)}):
        (tmp_path / "list").write_text(yaml.safe_dump(content))
        assert load_fixtures(tmp_path / "list") == wanted


MANY = {"pose": AT, "parts": [CORNERS[:5].tolist()] * 256}


@pytest.mark.parametrize(
    ("fixtures", "message"),
    [
        ([POST, POST], r"fixtures\[1\].name: 'post' is that of an earlier"),
        ([POST | {"name": " "}], r"fixtures\[0\].name: '' must be text"),
        ([POST | {"name": "post\0"}], "without control characters"),
        ([{"name": "a", "pose": AT}], r"fixtures\[0\]: it has no shape"),
        ([{"name": "a", "box": [1, 1, 1]}], r"fixtures\[0\].pose is missing"),
        ([POST | {"box": [20, 20, 40]}], r"fixtures\[0\].box: .* millimetres"),
        ([POST | {"cylinder": [1, 1]}], "the shapes box and cylinder"),
        ([POST | {"friction": -1}], r"fixtures\[0\].friction: -1.0 is out of range"),
        ([POST | {"suport": True}], "Did you mean 'support'"),
        ([POST | {"pose": AT | {"frame_id": "map"}}], r"fixtures\[0\].pose.frame_id"),
        ([{"name": "a", "pose": AT, "parts": [CORNERS, []]}], r"fixtures\[0\].parts"),
        ([{"name": "a", "pose": AT, "mesh": "none.stl"}], r"fixtures\[0\].mesh: .*none.stl"),
        (POST, "fixtures: .* must be a list"),
        (None, "fixtures has no value"),
        ([POST] * 257, "257 entries are over the limit of 256"),
        ([*(MANY | {"name": f"{i}"} for i in range(9)), "not read"], "2,048 convex parts"),
    ],
)
def test_a_bad_list_is_refused_with_its_cause(fixtures, message):
    with pytest.raises(InvalidInputError, match=message):
        cm.parse_task(TASK | {"fixtures": fixtures})


def test_only_null_means_no_table(tmp_path):
    robot = yaml.safe_load(built_in("robots")["trifinger_pro"].read_text()) | {"table": None}
    (tmp_path / "robot.yaml").write_text(yaml.safe_dump(robot))
    assert load_robot(tmp_path / "robot.yaml").usual_table == NO_TABLE
    task = TASK | {"robot": str(tmp_path / "robot.yaml")}
    assert cm.parse_task(task).scene.table == NO_TABLE
    assert cm.parse_task(task | {"table": {"height": 0.01}}).scene.table.height == 0.01
    with pytest.raises(InvalidInputError, match=r"table\.height is missing"):
        cm.parse_task(task | {"table": {"friction": 0.5}})
    (tmp_path / "cut.yaml").write_text(yaml.safe_dump(TASK) + "table:")
    with pytest.raises(InvalidInputError, match="table has no value"):
        cm.load_task(tmp_path / "cut.yaml")

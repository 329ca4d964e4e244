"""Fixtures from the package's own messages, and from MoveIt's."""

import math
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header

import moveit_scenes as moveit
from contact_mcts_ros import msg
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.geometry.solids.bare import bare_shape
from contact_mcts_ros.model.errors import InvalidInputError, Status
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import NO_TABLE, Scene, Table
from contact_mcts_ros.model.shape import Box, Cylinder
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.nodes.conversions import plans
from contact_mcts_ros.nodes.conversions.moveit import obstacles_of, updated
from moveit_scenes import collision_object, planning_scene, primitive
from ros_requests import pose, slide

BARE = Scene.usual(load_robot("trifinger_pro"))
BRICK = Box((0.1, 0.2, 0.3))
AT = Pose((0.1, 0.2, 0.3), (0, 0.6, 0, 0.8))
EACH = (
    Fixture("box", AT, BRICK, True, 0.7),
    Fixture("can", AT, Cylinder(0.1, 0.2)),
    Fixture("hull", AT, bare_shape([BRICK.vertices[:5]])),
    Fixture("parts", AT, bare_shape([BRICK.vertices, BRICK.vertices[:5] + 0.1])),
)


@pytest.mark.parametrize(("table", "own"), [(NO_TABLE, BARE.table), (Table(0.0, 0.4), NO_TABLE)])
def test_a_task_s_fixtures_and_table_cross_the_wire(table, own):
    scene = replace(BARE, table=table, fixtures=EACH)
    request = plans.task_to_request(Task(scene, (AT,)))
    request = deserialize_message(serialize_message(request), type(request))
    assert plans.task_from_request(request, replace(BARE, table=own)).scene == scene


def test_a_request_s_own_win_by_name_and_only_they_come_back_with_the_plan():
    post = msg.Fixture(name="can", header=Header(frame_id="shelf"), box=[0.1, 0.1, 0.1])
    scene = plans.task_from_request(
        slide(fixtures=[post]),
        replace(BARE, fixtures=EACH[:2]),
        lambda header, _: AT if header.frame_id else None,
    ).scene
    assert [each.shape for each in scene.fixtures] == [BRICK, Box((0.1, 0.1, 0.1))]
    assert max(scene.fixtures[1].pose.error_to(AT)) < 1e-7
    message = plans.plan_to_message(Plan.failed(scene, Status.NO_PLAN, ""), own=["can"])
    assert [each.name for each in message.fixtures] == ["can"]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"name": ""}, r"fixtures\[0\].name is missing"),
        ({"box": []}, "it has no shape"),
        ({"file": "wall.stl"}, "the shapes box and mesh"),
        ({"part_sizes": [4]}, "must add up to the 0 vertices"),
        ({"pose": pose(math.nan)}, r"fixtures\[0\].pose.position"),
        ({"header": Header(frame_id="map")}, r"fixtures\[0\].header.frame_id"),
    ],
)
def test_a_bad_fixture_is_named(fields, message):
    with pytest.raises(InvalidInputError, match=message):
        plans.fixtures_from_messages([msg.Fixture(**{"name": "a", "box": [1.0] * 3} | fields)])


def bounds(*scenes, table=NO_TABLE):
    """Each obstacle's lowest and highest corner, and the fault."""

    def locate(frame):
        if frame == "lost":
            raise InvalidInputError("No such frame.")
        return Pose((0, 0, 1), (0, 0, 1, 1)) if frame == "base" else None

    world = {}
    for scene in scenes:
        world = updated(world, scene)
    fixtures, fault = obstacles_of(world, locate, table, ["object"])
    assert not any(each.support for each in fixtures)
    corners = {each.name: each.pose.apply(each.shape.vertices) for each in fixtures}
    return {name: [*c.min(axis=0), *c.max(axis=0)] for name, c in corners.items()}, fault


def cube(name="a", operation=moveit.ADD, **fields):
    return collision_object(name, operation, primitives=[primitive(moveit.BOX, 2, 2, 2)], **fields)


BLOCK = trimesh.creation.box([1, 2, 3])
SHEET = moveit.mesh([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [np.arange(3)])


@pytest.mark.parametrize(
    ("fields", "low", "high"),
    [
        ({"primitives": [primitive(moveit.BOX, 1, 2, 0)]}, (-0.5, -1, 0), (0.5, 1, 0)),
        ({"primitives": [primitive(moveit.BOX, 50, 1, 1)]}, (-3, -0.5, -0.5), (3, 0.5, 0.5)),
        ({"primitives": [primitive(moveit.SPHERE, 0.1)]}, (-0.102,) * 3, (0.102,) * 3),
        ({"primitives": [primitive(moveit.CYLINDER, 4, 1)]}, (-1, -1, -2), (1, 1, 2)),
        ({"primitives": [primitive(moveit.CONE, 4, 1)]}, (-1, -1, -2), (1, 1, 2)),
        ({"meshes": [moveit.mesh(BLOCK.vertices, BLOCK.faces)]}, (-0.5, -1, -1.5), (0.5, 1, 1.5)),
        ({"meshes": [SHEET]}, (0, 0, 0), (1, 1, 0)),
        ({"planes": [moveit.plane(2, 0, 0, -1)]}, (0.5, -3, -3), (0.5, 3, 3)),
    ],
)
def test_each_of_moveit_s_shapes(fields, low, high):
    found = bounds(planning_scene(collision_object("a", **fields)))
    assert found == ({"a": pytest.approx([*low, *high], abs=0.0021)}, "")


def test_moveit_s_frames_and_diffs():
    def after(*objects, **more):
        first = cube(
            frame="base", pose=pose(1.0, z=0.0, yaw=math.pi), primitive_poses=[pose(3.0, z=0.0)]
        )
        diff = planning_scene(*objects, is_diff=True, **more)
        return {
            k: np.round(v, 6).tolist() for k, v in bounds(planning_scene(first), diff)[0].items()
        }

    assert after() == {"a": [-1, -3, 0, 1, -1, 2]}
    assert after(cube("b")).keys() == {"a", "b"}
    assert after(cube()) == {"a": [-1, -1, -1, 1, 1, 1]}
    assert after(cube("a", moveit.APPEND)) == {"a": [-1, -3, 0, 1, 2, 2]}
    assert after(collision_object("a", moveit.MOVE)) == {"a": [2, -1, -1, 4, 1, 1]}
    assert after(cube("b"), collision_object("a", moveit.REMOVE)).keys() == {"b"}
    assert after(cube("b"), collision_object("", moveit.REMOVE)) == {}
    assert after(attached=[collision_object("a")]) == {}
    assert bounds(planning_scene(cube()), planning_scene(cube("b")))[0].keys() == {"b"}


def test_the_table_and_the_object_are_no_obstacles_and_a_missing_one_is_told():
    floor = collision_object("floor", planes=[moveit.plane(0, 0, 1, 0)])
    scene = planning_scene(cube("object"), cube("desk", pose=pose(z=-1.0)), floor, cube())
    found, fault = bounds(scene, table=BARE.table)
    assert (found.keys(), fault) == ({"a"}, "")
    prism = collision_object("b", primitives=[primitive(moveit.PRISM, 1)])
    for bad, cause in ((cube("b", frame="lost"), "No such frame"), (prism, "type 5")):
        found, fault = bounds(planning_scene(cube(), bad))
        assert found.keys() == {"a"}
        assert "'b'" in fault
        assert cause in fault

"""Links count by their true shapes, however concave and however many."""

import itertools

import numpy as np
import pinocchio as pin
import pytest
import trimesh

import contact_mcts_ros as cm
from contact_mcts_ros.checking.link_meshes import PlacedRobot
from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.collision.robot_shapes import RobotShapes
from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.text import warn_once
from edited_claw import Claw
from meshes import box
from paths import EXAMPLES

PALM = r'<collision><origin xyz="0 0 0.025"/>.*?</collision>'
BARS = r'<collision><origin xyz="0 0 -0.04"/>.*?</collision>'
FINGERS = (0, 1, 2)
ITSELF = CollisionPairs(base=FINGERS, between=pairs_among(FINGERS))
FAR = Pose([5, 5, 5])


def as_collisions(folder, name, meshes):
    for i, mesh in enumerate(meshes):
        mesh.export(folder / f"{name}{i}.stl")
    return "".join(
        f'<collision><geometry><mesh filename="{name}{i}.stl"/></geometry></collision>'
        for i in range(len(meshes))
    )


def finned_palm():
    """A disc with a fin on either side of each finger, 5.5 mm from it."""
    parts = [trimesh.creation.cylinder(0.095, 0.01, sections=24).apply_translation([0, 0, 0.025])]
    for finger, y in itertools.product(FINGERS, (-0.0145, 0.0105)):
        turn = trimesh.transformations.rotation_matrix(2 * np.pi * finger / 3, [0, 0, 1])
        parts.append(box([0.04, y, -0.035], [0.11, y + 0.004, 0.025]).apply_transform(turn))
    return parts


def assert_misses_no_collision(robot):
    """Returns the share of the postures that the checker passes, which the planner passes too."""
    scene, rng = Scene.usual(robot), np.random.default_rng(0)
    postures = robot.home + 0.4 * (rng.uniform(robot.lower, robot.upper, (60, 9)) - robot.home)
    placed, away = PlacedRobot(scene), pin.SE3(np.eye(3), np.array(FAR.position))
    hits = [list(placed.collisions(each, away, FINGERS, base=True)) for each in postures]
    is_apart = np.array([all(name == "the table" for _, name in each) for each in hits])
    is_clear = workspace_of(scene).are_clear(ITSELF, postures, FAR)
    assert 0 < is_apart.sum() < len(postures) and not (is_clear & ~is_apart).any()
    return is_clear.sum() / is_apart.sum()


@pytest.mark.parametrize("join", [trimesh.util.concatenate, trimesh.boolean.union])
def test_no_finger_goes_through_a_concave_palm(tmp_path, caplog, join):
    task = Claw(tmp_path, (PALM, as_collisions(tmp_path, "palm", [join(finned_palm())]))).task()
    assert plan_faults(cm.plan(task), task) == []
    assert assert_misses_no_collision(task.scene.robot) > 0.4
    assert not caplog.text


def test_an_object_may_be_in_a_palms_hollow_but_not_in_its_material(tmp_path):
    walls = [box([x, -0.1, -0.1], [x + 0.08, 0.1, 0.1]) for x in (0.2, 0.4)]
    palm = as_collisions(tmp_path, "palm", [trimesh.util.concatenate(walls)])
    robot = Claw(tmp_path, (PALM, palm)).robot()
    workspace = workspace_of(Scene.usual(robot))
    hits = [workspace.base_blocks(Pose([x, 0, 0.15])) for x in (0.24, 0.29, 0.34)]
    assert hits == [True, True, False]


def test_the_pairs_to_test_do_not_grow_with_the_number_of_meshes(tmp_path):
    robots = []
    for count in (10, 100):  # in each of six links
        ends = np.linspace(-0.07, -0.01, count + 1)
        slices = [box([-0.005, -0.005, a], [0.005, 0.005, b]) for a, b in itertools.pairwise(ends)]
        (folder := tmp_path / str(count)).mkdir()
        claw = Claw(folder, (BARS, as_collisions(folder, "slice", slices)))
        robots.append(claw.robot())
    few, many = (len(RobotShapes(robot).pairs) for robot in robots)
    assert many <= few
    assert plan_faults(cm.plan(claw.task()), claw.task()) == []
    plain = workspace_of(Scene.usual(robot := Claw(tmp_path / "plain").robot()))
    postures = np.random.default_rng(0).uniform(robot.lower, robot.upper, (200, 9))
    pairs, cube = ITSELF._replace(free=FINGERS), Pose([0, 0, 0.04])
    expected = plain.are_clear(pairs, postures, cube)
    assert 0 < expected.sum() < len(postures)
    assert (workspace_of(Scene.usual(robots[1])).are_clear(pairs, postures, cube) == expected).all()


def test_the_allegro_starts_in_silence_and_its_thumb_keeps_off_its_palm(caplog):
    warn_once.cache_clear()
    robot = load_robot(EXAMPLES / "allegro" / "allegro.yaml")
    shapes = RobotShapes(robot)
    assert not caplog.text
    names = [{shapes.outermost[i].name for i in pair[:2]} for pair, _ in shapes.pairs]
    assert {"link_14.0", "palm_link"} in names and {"link_1.0", "palm_link"} in names
    assert {"link_13.0", "palm_link"} not in names  # Their boxes are drawn inside each other.


def test_a_tip_that_is_in_the_palm_at_home_is_named_and_still_kept_out(tmp_path, caplog):
    home_tip = workspace_of(Scene.usual(Claw(tmp_path / "plain").robot())).hand.chains[0].home_tip
    stud = box(*(home_tip - [0, 0, 0.15] + way for way in (-0.002, 0.002)))
    robot = Claw(tmp_path, (PALM, as_collisions(tmp_path, "stud", [stud]))).robot()
    assert workspace_of(Scene.usual(robot)).collides(ITSELF, robot.home, FAR)
    assert "'f0_l3' and 'palm' collide at home" in caplog.text

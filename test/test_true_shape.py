"""The planner, the judge, the simulators and the pictures all see a concave object's true shape."""

import dataclasses
import math

import coal
import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

import contact_mcts_ros as cm
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.mujoco.backend import RoughRig
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.checking.link_meshes import PlacedRobot
from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.collision.shapes import links_of, object_shapes
from contact_mcts_ros.collision.workspace import FREE_CLEARANCE, CollisionPairs, workspace_of
from contact_mcts_ros.display.markers.shapes import drawn_shape, triangle_normals
from contact_mcts_ros.evaluation import scan_goals
from contact_mcts_ros.evaluation.execution import moving, scans
from contact_mcts_ros.evaluation.scan_goals import ANOTHER_FACE
from contact_mcts_ros.evaluation.search import first_plans
from contact_mcts_ros.files.plan_file import plan_document
from contact_mcts_ros.files.task_file import task_document
from contact_mcts_ros.geometry.footing import sharpness_of
from contact_mcts_ros.geometry.resting import is_stable, resting_planes, turn_down
from contact_mcts_ros.geometry.rocking import MOST_SWAY, firm_planes
from contact_mcts_ros.geometry.solids.compound import Compound
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.learning.random_tasks import random_table_tasks
from contact_mcts_ros.learning.scans import scan_files, scan_scene
from contact_mcts_ros.mechanics.margins import LOOSEST, NARROW, WIDE
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.shape import Surface
from contact_mcts_ros.planning.fingers.contact_check import check_contacts
from contact_mcts_ros.planning.grasps.contact_rules import legal_actions
from contact_mcts_ros.planning.grasps.stage import Stage
from execution_rig import PRO
from meshes import ROBOT, box, scan, scene_with, tray
from oracles import check_plan
from paths import SAMPLES

AT_ORIGIN = Pose((0, 0, 0))


def test_the_tree_of_parts_collides_exactly_if_one_part_does():
    scene, rng, outcomes = tray(), np.random.default_rng(0), []
    workspace, rigid = workspace_of(scene), rigid_body_model(ROBOT)
    shapes = pin.buildGeomFromUrdfString(rigid.model, ROBOT.description.plain, pin.COLLISION)
    data, placed = rigid.model.createData(), pin.GeometryData(shapes)
    pin.updateGeometryPlacements(rigid.model, data, shapes, placed, rigid.configuration(ROBOT.home))
    links = [
        (link.shape.geometry, frame)
        for link, frame in zip(links_of(ROBOT), placed.oMg, strict=True)
        if link.finger == 0
    ]
    hull, *inner = object_shapes(scene, 0.0)
    parts = [shape for shape in inner if not shape.inner]
    assert len(parts) == 9 < len(inner)

    def is_near(shapes, pose):
        at = pin.SE3(np.array(pose.rotation), np.array(pose.position))
        return (
            min(
                coal.distance(
                    *link, shape.geometry, at, coal.DistanceRequest(), coal.DistanceResult()
                )
                for link in links
                for shape in shapes
            )
            < FREE_CLEARANCE
        )

    for _ in range(150):
        turn = Rotation.from_rotvec(rng.normal(0, 0.5, 3))
        position = workspace.hand.tips(ROBOT.home)[0] - turn.apply(rng.normal([0, 0, 0.03], 0.015))
        pose = Pose(position, turn.as_quat())
        outcomes.append((is_near(parts, pose), is_near([hull], pose)))
        assert workspace.collides(CollisionPairs(free=(0,)), ROBOT.home, pose) == outcomes[-1][0]
    assert min(map(outcomes.count, [(True, True), (False, True), (False, False)])) >= 5


def test_a_finger_may_touch_the_floor_of_a_tray_but_not_go_through_it():
    scene = tray()
    floor = next(
        number
        for number, surface in enumerate(scene.object.shape.surfaces, start=1)
        if surface.centre[2] == pytest.approx(0.006) and surface.normal[2] > 0.99
    )
    found = check_contacts(scene, AT_ORIGIN, np.array([floor, 0, 0]))
    assert found.feasible
    for height, hits in ((0.0, []), (0.004, [(0, "the object")])):
        pose = pin.SE3(np.eye(3), np.array([0, 0, height]))
        assert list(PlacedRobot(scene).collisions(found.joints, pose, [0])) == hits


@pytest.mark.parametrize(("shift", "tilt"), [(0.0007, 0), (-0.0007, 0), (0.0002, 0), (0, 0.5)])
def test_the_judge_does_not_trust_a_plan_s_patches(shift, tilt):
    plan = cm.load_plan(SAMPLES / "plan_format_2.json")
    assert plan_faults(plan) == []
    shape, surfaces = plan.scene.object.shape, []
    for surface in shape.surfaces:
        normal = surface.normal + tilt * np.roll(surface.normal, 1)
        surfaces.append(
            Surface(surface.vertices + shift * surface.normal, normal / np.linalg.norm(normal))
        )
    spoiled = Compound.of_parts([part.vertices for part in shape.parts], surfaces)
    centres = np.array([np.zeros(3), *(surface.centre for surface in surfaces)])
    body = dataclasses.replace(plan.scene.object, shape=spoiled)
    plan = dataclasses.replace(
        plan, scene=dataclasses.replace(plan.scene, object=body), locations=centres[plan.surfaces]
    )
    assert any("is not on the surface that it names" in fault for fault in plan_faults(plan))


@pytest.mark.parametrize("simulator", ["pybullet", "mujoco"])
def test_a_simulated_tray_rests_on_the_table_and_has_room_for_a_finger(simulator):
    scene = tray()
    if simulator == "pybullet":
        backend = PyBulletBackend(scene, AT_ORIGIN)
    else:
        backend = RoughRig(AT_ORIGIN, item=scene.object)
    hand = workspace_of(scene).hand
    with backend:
        Lockstep(backend, PRO).run(0.1)
        state, goal = backend.joint_state(), ROBOT.home.copy()
        for height in np.r_[np.linspace(0.08, 0.012, 500), [0.012] * 200]:
            goal[:3] = hand.reach(0, np.array([[0, 0, height]]))[0]
            state = backend.step(5 * (goal - state.positions))
        assert max(backend.object_pose().error_to(AT_ORIGIN)) < 2e-3
        assert backend.object_pose().position[2] == pytest.approx(0, abs=3e-4)
    tip = hand.tips(state.positions)[0]
    assert tip[2] == pytest.approx(0.006 + ROBOT.fingers[0].tip_radius, abs=7e-4)


def test_a_tray_is_drawn_open():
    triangles = drawn_shape(tray().object.shape).triangles.reshape(-1, 3, 3)
    corners = triangles[triangle_normals(triangles)[:, 2] > 0.99]
    edges = np.roll(corners, -1, axis=1) - corners
    is_over_the_middle = (np.cross(corners, edges)[..., 2] >= -1e-12).all(axis=1)
    assert corners[is_over_the_middle][..., 2].max() == pytest.approx(0.006)


def test_only_the_loosest_margins_let_a_grasp_rely_on_edges():
    ends = [box([x, -0.02, 0], [x + 0.002, 0.02, 0.03]) for x in (-0.03, 0.028)]
    parts = [box([-0.03, -0.02, 0], [0.03, 0.02, 0.02]), *ends]
    scene = scene_with({"parts": [part.vertices.tolist() for part in parts], "mass": 0.06})
    surfaces, sharpness = scene.object.shape.surfaces, sharpness_of(scene.object.shape)
    rims = [i for i, s in enumerate(surfaces) if s.centre[2] > 0.0299 and s.normal[2] > 0.99]
    assert sharpness[0] == pytest.approx(0, abs=1e-6)
    assert sharpness[rims] == pytest.approx([math.atan(4 / 10)] * 2, abs=0.05)
    slide = Segment(scene, AT_ORIGIN, Pose((0.02, 0, 0)), 6)
    on_rims = [rims[0] + 1, rims[1] + 1, 0]
    allowed = [
        on_rims in legal_actions(Stage((slide,), margins)).tolist()
        for margins in (WIDE, NARROW, LOOSEST)
    ]
    assert allowed == [False, False, True]


def test_a_scanned_box_is_turned_onto_another_face():
    entry = scan("009_gelatin_box")
    tasks = random_table_tasks(scene_with(entry), 20, 0)
    turns = [t for t in tasks if t.waypoints[0].rotation[2] @ t.waypoints[1].rotation[2] < 0.5]
    assert len(turns) >= 3
    for task in turns[:3]:
        assert plan_faults(plan := cm.plan(task, time_limit=500), task) == []
    written = task_document(task) | {"object": entry}
    assert check_plan.faults(plan_document(plan), written) == []


def test_a_scan_that_is_left_on_a_firm_face_stays_there():
    scene = scene_with(scan("014_lemon"))
    assert 0 < len(firm_planes(scene.object)) < len(resting_planes(scene.object)) / 3
    for task in random_table_tasks(scene, 4, 0):
        with RoughRig(start := task.waypoints[0], item=scene.object) as rig:
            Lockstep(rig, PRO).run(1.0)
            assert rig.object_pose().error_to(start)[1] < MOST_SWAY


def test_a_scan_is_never_set_down_on_a_face_that_only_just_bears_it():
    scene = scan_scene(next(path for path in scan_files() if "gelatin" in path.stem))
    for plane in firm_planes(scene.object):
        assert is_stable(scene, Pose.from_matrix((0, 0, plane[3]), turn_down(plane[:3])))


@pytest.mark.parametrize(
    ("module", "last_cells"),
    [(scans, [["1/1", "0"]]), (first_plans, [["mcts", "1/1"], ["untrained", "1/1"]])],
    ids=["moves", "plans"],
)
def test_the_experiments_on_scans_run_one_and_report_it(module, last_cells, monkeypatch):
    monkeypatch.setattr(moving, "CLOCK", lambda: 0.0)
    monkeypatch.setattr(scan_goals, "PLAN_LIMIT", 60.0)
    experiment, files = module.EXPERIMENTS[0], scan_files()
    index = [path.stem for path in files].index("009_gelatin_box")
    result = experiment.trial(ANOTHER_FACE, index, 0)
    rows = experiment.table({ANOTHER_FACE: [result]}).rows
    assert experiment.count == 3 * len(files)
    group = ["2 cm or more", "unseen" if index % 3 else "trained on", "another face"]
    assert [row[:5] for row in rows] == [group + cells for cells in last_cells]


def test_a_plan_for_the_hull_is_not_one_for_the_tray():
    hull = scene_with(
        {
            "vertices": box([-0.04, -0.04, 0], [0.04, 0.04, 0.03]).vertices.tolist(),
            "mass": 0.06,
            "center_of_mass": tray().object.center_of_mass.tolist(),
            "inertia": tray().object.inertia.tolist(),
        }
    )
    task = cm.Task(hull, (AT_ORIGIN, Pose((0.02, 0, 0))))
    faults = plan_faults(cm.plan(task, time_limit=500), dataclasses.replace(task, scene=tray()))
    assert faults == ["the object or the table differs from the task's"]

"""A URDF is read whole, alike by the planner, the judge and the simulator, or it is refused."""

import itertools
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pybullet_data
import pytest
import trimesh

import contact_mcts_ros as cm
from contact_mcts_ros.backends.pybullet.bodies import add_robot
from contact_mcts_ros.backends.pybullet.library import Client
from contact_mcts_ros.backends.robot_urdf import write_urdf
from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.checking.written_robot import written_robot
from contact_mcts_ros.collision.shapes import links_of
from contact_mcts_ros.collision.workspace import CollisionPairs, workspace_of
from contact_mcts_ros.files import robot_file
from contact_mcts_ros.files.object_file import load_object
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.model.errors import InvalidInputError, Status
from contact_mcts_ros.nodes.robot_description import robot_description
from own_robot import BLOCK, BOUNDS, BOX, COLLADA, MOUNT, ORIGIN, OwnRobot, mesh, plan_without_block

SOLID = trimesh.creation.box(bounds=BOUNDS)
MILLIMETRES = trimesh.creation.box(bounds=1000 * BOUNDS)
Y_UP = trimesh.Trimesh(SOLID.vertices[:, [0, 2, 1]] * [1, 1, -1], SOLID.faces)
NODE = '<node id="n">'
FILES = {
    "mm.stl": MILLIMETRES.export(file_type="stl"),
    "cut.stl": "\n".join(SOLID.export(file_type="stl_ascii").split("\n")[:22]),
    "meshes/m.obj": SOLID.export(file_type="obj"),
    "mm.dae": COLLADA,
    "y_up.dae": COLLADA.replace("Z_UP", "Y_UP"),
    "nodes.dae": COLLADA.replace('meter="0.001"', 'meter="0.01"')
    .replace(NODE, f"<node><scale>.1 .1 .1</scale>{NODE}<translate>0 0 500</translate>")
    .replace("</node>", "</node></node>"),
    "no_unit.dae": COLLADA.replace('meter="0.001"', 'meter="0,001"'),
    "part.dae": COLLADA.replace(NODE, f'{NODE}<instance_geometry url="#gone"/>'),
    "y_up.glb": Y_UP.export(file_type="glb"),
    "broken.dae": COLLADA[:400],
    "broken.obj": "f 1 2 3",
}
MASS = '<mass value="1"/>'
INERTIA = '<inertia ixx="1" ixy="0" ixz="0" iyy="1" iyz="0" izz="1"/>'
SPECK = '<box size="0.001 0.001 0.001"/>'


def visual(inner):
    return f"<visual>{ORIGIN}<geometry>{BOX}</geometry>{inner}</visual>"


@pytest.fixture
def hand(tmp_path):
    hand = OwnRobot(tmp_path)
    for name, content in FILES.items():
        hand.write(name, content)
    return hand


@pytest.fixture(scope="module")
def bullet():
    client = Client(gui=False)
    yield client
    client.close()


def bounds(points):
    return np.array([points.min(axis=0), points.max(axis=0)])


def planners_bounds(robot):
    own = [link.shape for link in links_of(robot) if link.name == "block"]
    return bounds(np.vstack([s.hull.vertices + way * s.sphere[4] for s in own for way in (1, -1)]))


def judges_bounds(robot):
    corners = []
    for solid in written_robot(robot).solids:
        ends = zip(solid.geometry.aabb_local.min_, solid.geometry.aabb_local.max_, strict=True)
        if solid.link == "block":
            corners += [solid.placement.act(np.array(each)) for each in itertools.product(*ends)]
    return bounds(np.array(corners))


def simulators_bounds(robot, bullet):
    body, _ = add_robot(bullet, robot)
    links = [bullet.getJointInfo(body, i)[12] for i in range(bullet.getNumJoints(body))]
    found = bullet.getAABB(body, links.index(b"block"))
    bullet.removeBody(body)
    return np.array(found)


BLOCKS = {
    "plain": BLOCK,
    "nameless material": visual('<material><color rgba="1 0 0 1"/></material>') + BLOCK,
    "visual of no known shape": "<visual><geometry><cone/></geometry></visual>" + BLOCK,
    "mass without inertia": f"<inertial>{MASS}</inertial>{BLOCK}",
    "commas": BLOCK.replace("-0.01 0.01 0.1", "-0.01, 0.01,0.1"),
    "one-number scale": mesh("mm.stl", 'scale="0.001"'),
    "collada in millimetres": mesh("mm.dae"),
    "collada with y up": mesh("y_up.dae"),
    "collada's nodes": mesh("nodes.dae").replace("<geo", '<origin xyz="0 0 -0.5"/><geo'),
    "gltf": mesh("y_up.glb"),
    "package beside the file": mesh("package://meshes/m.obj"),
    "two shapes": BLOCK.replace(BOX, SPECK + BOX),
    "two geometries": BLOCK.replace(BOX, f"{SPECK}</geometry><geometry>{BOX}"),
    "capsule": BLOCK.replace(BOX, '<capsule radius="0.02" length="1e-5"/>'),
    "quaternion": mesh("meshes/m.obj", 'scale="-1 -1 1"').replace(
        "<geo", '<origin quat_xyzw="0 0 1 0"/><geo'
    ),
    "other programs' tags": f'<contact><lateral_friction value="1"/></contact><gravity/>{BLOCK}',
}


@pytest.mark.parametrize("block", BLOCKS.values(), ids=BLOCKS)
def test_the_block_counts_everywhere(hand, bullet, block):
    scene = hand.add(block).scene()
    np.testing.assert_allclose(planners_bounds(scene.robot), BOUNDS, atol=1e-5)
    np.testing.assert_allclose(judges_bounds(scene.robot), BOUNDS, atol=1e-5)
    np.testing.assert_allclose(simulators_bounds(scene.robot, bullet), BOUNDS, atol=4e-3)


@pytest.mark.parametrize(
    "name",
    [
        "nameless material",
        "mass without inertia",
        "commas",
        "one-number scale",
        "collada in millimetres",
    ],
)
def test_no_plan_goes_through_the_block(hand, name):
    plan = hand.add(BLOCKS[name]).plan()
    assert (plan.status, "robot's base" in plan.message) == (Status.OUT_OF_REACH, True)


FAULTS = {
    "misspelt collision": (BLOCK.replace("collision", "colision"), "mean <collision>"),
    "unknown holder": (BLOCK.replace("collision", "body"), "<body> in <link> holds a shape"),
    "misspelt origin": (BLOCK.replace("origin", "orign"), "'orign'.*mean 'origin'"),
    "sdf's pose": (BLOCK.replace(ORIGIN, "<pose>0 0 1 0 0 0</pose>"), "'pose'"),
    "misspelt xyz": (BLOCK.replace("xyz", "xzy"), "'xzy'"),
    "misspelt scale": (mesh("mm.stl", 'scael="1 1 1"'), "mean 'scale'"),
    "two origins": (BLOCK.replace(ORIGIN, ORIGIN + "<origin/>"), "several <origin>"),
    "origin in geometry": (BLOCK.replace(BOX, BOX + ORIGIN), "'origin' is unknown"),
    "collision in visual": (visual(BLOCK), "<visual> holds a <collision>"),
    "no geometry": (f"<collision>{BOX}</collision>", "'box'"),
    "no shape": (BLOCK.replace(BOX, ""), "no shape"),
    "cone": (BLOCK.replace(BOX, "<cone/>"), "'cone' is unknown"),
    "decimal commas": (BLOCK.replace("0.04", "0,04"), "<box size>.*with a point"),
    "two numbers": (BLOCK.replace("0.04 ", "", 1), "3 finite numbers"),
    "nan": (BLOCK.replace("0.1", "nan"), "<origin xyz>.*nan"),
    "negative": (BLOCK.replace("0.04", "-0.04"), "out of range"),
    "zero scale": (mesh("mm.stl", 'scale="1 0 1"'), "no zero"),
    "cut mesh": (mesh("cut.stl"), r"cut\.stl.*truncated"),
    "bad unit": (mesh("no_unit.dae"), "<unit meter>"),
    "lost part": (mesh("part.dae"), "#gone|damaged"),
    "misspelt inertial": (f"<inertia>{MASS}</inertia>", "mean <inertial>"),
    "no mass": (f"<inertial>{INERTIA}</inertial>", "no <mass>"),
    "mass as text": ("<inertial><mass>1</mass></inertial>", "<mass value>"),
    "two masses": (f"<inertial>{MASS}</inertial><inertial>{MASS}{INERTIA}</inertial>", "several"),
    "no izz": (f"<inertial>{MASS}{INERTIA.replace('izz', 'jzz')}</inertial>", "izz"),
}


@pytest.mark.parametrize(("block", "pattern"), FAULTS.values(), ids=FAULTS)
def test_a_link_that_cannot_be_read_whole_is_named(hand, block, pattern):
    with pytest.raises(InvalidInputError, match=f"scara_hand.urdf: link 'block': .*({pattern})"):
        hand.add(block).scene()


@pytest.mark.parametrize(
    ("rest", "pattern"),
    [
        (MOUNT + '<link name="block"/>', "link 'block' appears 2 times"),
        (MOUNT + MOUNT.replace('"m"', '"n"'), "link 'block' is the child of 'm' too"),
        (MOUNT.replace("joint", "Joint"), "child of no joint.*'block'"),
        (MOUNT.replace("world", "block"), r"\['block'\] form a loop"),
        (MOUNT.replace("<parent", '<orgin xyz="1 0 0"/><parent'), "joint 'm'.*mean 'origin'"),
        (MOUNT + f'<Link name="lid">{BLOCK}</Link>', "'lid'.*mean <link>"),
        (MOUNT + BLOCK, "<collision> in <robot>"),
    ],
)
def test_a_fault_of_the_tree_is_named(hand, rest, pattern):
    with pytest.raises(InvalidInputError, match=pattern):
        hand.add(BLOCK, rest).scene()


def test_a_mass_without_inertia_weighs_on_its_finger(hand):
    robot = (
        hand.add(f"<inertial>{MASS}</inertial>", MOUNT.replace("world", "left_tip")).scene().robot
    )
    loaded, bare = ForwardKinematics(robot), ForwardKinematics(plan_without_block().scene.robot)
    for kinematics in (loaded, bare):
        kinematics.place(robot.home)
    assert loaded.gravity[0] - bare.gravity[0] == pytest.approx(9.81)


def test_a_gltf_that_programs_place_differently_is_refused(hand):
    def moved(tree):
        tree["nodes"][tree["scenes"][0]["nodes"][0]]["translation"] = [0, 1, 0]

    hand.write(
        "moved.glb", trimesh.exchange.gltf.export_glb(Y_UP.scene(), tree_postprocessor=moved)
    )
    with pytest.raises(InvalidInputError, match=r"'block'.*moved\.glb.*Apply the transform"):
        hand.add(mesh("moved.glb")).scene()


@pytest.mark.parametrize(
    "shape",
    [
        trimesh.Trimesh(np.eye(3) / 50, [[0, 1, 2]]),
        trimesh.creation.cone(0.02, 0.04, sections=400),
    ],
    ids=["flat", "fine cone"],
)
def test_an_awkward_mesh_still_has_a_hull(hand, bullet, shape):
    hand.write("odd.stl", shape.export(file_type="stl"))
    robot = hand.add(mesh("odd.stl")).scene().robot
    np.testing.assert_allclose(planners_bounds(robot), shape.bounds, atol=2e-4)
    np.testing.assert_allclose(simulators_bounds(robot, bullet), shape.bounds, atol=4e-3)


def test_a_mesh_that_seems_to_be_in_millimetres_gets_a_warning(hand, caplog):
    hand.add(mesh("mm.stl")).scene()
    assert "mm.stl is 40 m across" in caplog.text


def test_no_visual_stops_a_simulation_or_a_display(hand, bullet, caplog):
    names = ("gone.stl", "package://no_such/a.stl", "broken.dae", "broken.obj", "y_up.glb")
    hand.add("".join(mesh(name, tag="visual") for name in names), MOUNT + "<material/>")
    plan = hand.plan()
    assert cm.simulate(plan).succeeded
    body, _ = add_robot(bullet, plan.scene.robot, drawn=True)
    assert [shape[2] for shape in bullet.getVisualShapeData(body)].count(bullet.GEOM_MESH) == 1
    assert all(name in caplog.text for name in ("gone.stl", "broken.dae", "broken.obj"))
    assert "gone.stl" not in robot_description(str(hand.file))


@pytest.mark.parametrize("name", ["y_up.dae", "y_up.glb"])
def test_the_window_draws_a_mesh_where_it_collides(hand, tmp_path, name):
    path = write_urdf(hand.add(mesh(name, tag="visual")).scene().robot, tmp_path, drawn=True)
    (drawn,) = ElementTree.parse(path).iter("mesh")
    np.testing.assert_allclose(trimesh.load_mesh(drawn.get("filename")).bounds, BOUNDS, atol=1e-6)


def test_the_panda_finds_its_meshes_beside_its_urdf(tmp_path):
    urdf = Path(pybullet_data.getDataPath(), "franka_panda", "panda.urdf")
    finger = "{tip: panda_grasptarget, tip_radius: 0.01, home: [0, 0, 0, -1.5, 0, 1.5, 0]}"
    (tmp_path / "panda.yaml").write_text(f"urdf: {urdf}\nfingers: [{finger}]")
    robot = load_robot(tmp_path / "panda.yaml")
    assert len(links_of(robot)) == urdf.read_text().count("<collision>") == 11


def test_an_edit_counts_as_soon_as_the_task_is_loaded_again(hand):
    before = hand.plan()
    assert before.succeeded
    hand.add(BLOCK)
    assert hand.plan().status is Status.OUT_OF_REACH
    assert "robot differs" in plan_faults(before, cm.load_task(hand.folder / "carry.yaml"))[0]
    hand.add("")
    assert hand.plan().succeeded


def test_an_edit_of_a_mesh_counts_too(hand, bullet):
    for shift in ([0, 0, 0], [1, 0, 0]):
        hand.write("a.stl", SOLID.copy().apply_translation(shift).export(file_type="stl"))
        robot = hand.add(mesh("a.stl")).scene().robot
        for found in planners_bounds(robot), judges_bounds(robot), simulators_bounds(robot, bullet):
            np.testing.assert_allclose(found, BOUNDS + shift, atol=4e-3)


def test_a_loaded_robot_stays_as_it_was_read(hand):
    robot = hand.add(BLOCK).scene().robot
    hand.add(BLOCK.replace("0.04", "0.5"))
    np.testing.assert_allclose([planners_bounds(robot), judges_bounds(robot)], [BOUNDS] * 2)


def test_a_built_in_robot_follows_its_files_too(hand, monkeypatch):
    monkeypatch.setattr(robot_file, "built_in", lambda kind: {"own": hand.file})
    monkeypatch.setattr(robot_file, "_BUILT_IN", {})
    assert load_robot("own") is load_robot("own")
    hand.add(BLOCK)
    np.testing.assert_allclose(planners_bounds(load_robot("own")), BOUNDS)


def test_the_digest_follows_the_physics_and_not_the_path(hand, tmp_path):
    other = OwnRobot(tmp_path / "elsewhere")
    other.write("renamed.dae", COLLADA)
    digest = hand.add(mesh("mm.dae")).scene().robot.description.digest
    assert other.add(visual("") + mesh("renamed.dae")).scene().robot.description.digest == digest
    other.write("renamed.dae", COLLADA.replace("0.001", "0.002"))
    assert other.scene().robot.description.digest != digest


def test_the_judge_sees_a_shape_and_a_mass_that_the_loader_lost(hand):
    plan = plan_without_block()

    def faults(*added):
        written = hand.add(*added).scene().robot.description.written
        blind = replace(plan.scene.robot.description, written=written)
        robot = replace(plan.scene.robot, description=blind, urdf=hand.urdf)
        return "\n".join(plan_faults(replace(plan, scene=replace(plan.scene, robot=robot))))

    assert faults("") == ""
    assert "the object runs into the link 'block'" in faults(mesh("mm.dae"))
    around = trimesh.creation.box([0.3, 0.3, 0.3])
    hand.write("around.stl", around.export(file_type="stl"))
    assert "step 0: the object runs into the link 'block'" in faults(mesh("around.stl"))
    tip = ForwardKinematics(plan.scene.robot).tips(plan.joints[-1:])[0, plan.surfaces[-1].argmax()]
    on_tip = BLOCK.replace(BOX, SPECK).replace("-0.01 0.01 0.1", " ".join(map(str, tip)))
    assert "runs into the link 'block'" in faults(on_tip) and "object" not in faults(on_tip)
    heavy = '<inertial><mass value="5"/></inertial>'
    assert "more torque" in faults(heavy, MOUNT.replace("world", "left_tip"))


def test_the_judge_refuses_what_it_cannot_read():
    plan = plan_without_block()
    robot = plan.scene.robot
    odd = replace(robot.description, written=robot.description.written.replace("sphere", "egg"))
    (fault,) = plan_faults(
        replace(plan, scene=replace(plan.scene, robot=replace(robot, description=odd)))
    )
    assert "link 'left_tip'" in fault and "'egg'" in fault


def test_a_link_that_a_finger_touches_at_home_gets_a_warning(hand, caplog):
    robot = plan_without_block().scene.robot
    tip = ForwardKinematics(robot).tips(robot.home[None])[0, 0]
    assert hand.add(BLOCK.replace("-0.01 0.01 0.1", " ".join(map(str, tip)))).plan().succeeded
    assert "'left_tip' and 'block'" in caplog.text


def test_a_link_that_is_merely_near_a_finger_at_home_is_still_an_obstacle(hand):
    robot = plan_without_block().scene.robot
    under_tip = ForwardKinematics(robot).tips(robot.home[None])[0, 0] - [0, 0, 0.031]
    hand.add(BLOCK.replace("-0.01 0.01 0.1", " ".join(map(str, under_tip))))
    workspace, lowered = workspace_of(hand.scene()), robot.home - 0.005 * np.eye(len(robot.home))[0]
    pairs, anywhere = CollisionPairs(base=(0,)), cm.Pose([0, 0, 0])
    assert not workspace.collides(pairs, robot.home, anywhere)
    assert workspace.collides(pairs, lowered, anywhere)


def test_a_tip_on_its_last_axis_blames_the_robot_file(hand):
    hand.edit(hand.file, "tip: thumb_tip", "tip: thumb_distal")
    hand.edit(hand.folder / "carry.yaml", "[-0.01, 0.01, 0.08]", "[0, -0.33, 0.08]")
    message = hand.plan().message
    assert message.startswith(f"In the robot file {hand.file}, fingers[2].tip 'thumb_distal' lies")
    hand.edit(hand.file, "tip: left_tip", "tip: left_lower")
    with pytest.raises(InvalidInputError, match=r"hand\.yaml: fingers\[0\].tip.*axis.*left_elbow"):
        hand.scene()


def test_an_objects_urdf_is_read_whole_too(hand):
    robot = plan_without_block().scene.robot
    text = f'<robot name="a"><link name="a">{BLOCK.replace(BOX, SPECK + BOX)}</link></robot>'
    hand.write("part.urdf", text)
    corners = load_object(str(hand.folder / "part.urdf"), robot).shape.vertices
    np.testing.assert_allclose(bounds(corners), BOUNDS, atol=1e-6)
    hand.write("part.urdf", text.replace("</link>", f"<inertail>{MASS}</inertail></link>"))
    with pytest.raises(InvalidInputError, match="mean <inertial>"):
        load_object(str(hand.folder / "part.urdf"), robot)

"""Links whose masses or inertias are missing or impossible."""

import numpy as np
import pytest
import trimesh

import contact_mcts_ros as cm
from contact_mcts_ros.backends.mujoco.any_hand import MujocoHand
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.files.urdf import description
from contact_mcts_ros.files.urdf.inertials import DENSITY
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from edited_claw import INERTIA, Claw
from paths import EXAMPLES

NONE = ("<inertial>.*?</inertial>", "")
BAR = DENSITY * 0.01 * 0.01 * 0.06  # kg
# Each change, and the mass that the middle link of a finger then has.
FAULTS = {
    "indefinite": (('iyz="0"', 'iyz="0.006"'), 0.04),
    "negative": (('ixx="2.5e-05"', 'ixx="-2.5e-05"'), 0.04),
    "placeholder": (("2.5e-05", "1"), 0.04),
    "small placeholder": (("2.5e-05", "0.001"), 0.04),
    "points": (("2.5e-05", "0"), 0.04),
    "all ones": ((f'0.04"/><inertia {INERTIA}', '1"/><inertia ixx="1" iyy="1" izz="1"'), BAR),
    "grams": (('value="0.04"', 'value="40"'), BAR),
    "millimetres": (('-0.04"/><mass', '-40"/><mass'), 0.04),
    "no mass": (('value="0.04"', 'value="1e-6"'), BAR),
    "none": (NONE, BAR),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_links_are_named_once_and_the_robot_works(tmp_path, caplog, fault):
    change, mass = FAULTS[fault]
    claw = Claw(tmp_path, change)
    plan = cm.plan(claw.task())
    link = rigid_body_model(claw.robot()).model.inertias[2]
    (warning,) = (text for text in caplog.messages if "estimated" in text)
    assert all(f"f{finger}_l{k}" in warning for finger in range(3) for k in (1, 2))
    assert (link.mass, link.lever[2]) == pytest.approx((mass, -0.04))
    assert np.diag(link.inertia) / mass == pytest.approx(np.array([37, 37, 2]) * 1e-4 / 12)
    result = cm.simulate(plan)  # which has the checker judge it first
    assert result.succeeded and result.position_error < 0.002
    with MujocoHand(plan.scene, plan.pose(0)) as hand:
        assert np.isfinite(hand.step(np.zeros(9)).positions).all()


def test_a_mesh_is_weighed_by_its_hull(tmp_path):
    trimesh.creation.box([10, 10, 60]).export(tmp_path / "b.stl")
    robot = Claw(tmp_path, NONE, ("<box [^>]*>", '<mesh filename="b.stl" scale="0.001"/>')).robot()
    assert rigid_body_model(robot).model.inertias[2].mass == pytest.approx(BAR)


def test_a_finger_of_bare_links_is_made_of_rods(tmp_path):
    claw = Claw(tmp_path, NONE, ('(_l[012]">)<collision>.*?</collision>', r"\1"))
    assert cm.simulate(cm.plan(claw.task())).succeeded


def test_what_is_possible_is_left_alone(tmp_path):
    heavy_motors = Claw(tmp_path / "heavy", ('value="0.04"', 'value="0.3"'))
    files = Claw(tmp_path).file, heavy_motors.file, EXAMPLES / "allegro" / "allegro.yaml"
    for source in (*files, "trifinger_pro", "trifinger_edu", "nyu_double_finger"):
        assert not load_robot(source).description.doubt


def test_each_of_many_meshes_is_read_once(tmp_path, monkeypatch):
    cube, shapes = trimesh.creation.box([0.002] * 3).export(file_type="stl"), ""
    for i in range(300):
        (tmp_path / f"{i}.stl").write_bytes(cube)
        shapes += f'<collision><geometry><mesh filename="{i}.stl"/></geometry></collision>'
    reads, read = [], description.read_link_mesh
    monkeypatch.setattr(description, "read_link_mesh", lambda p: reads.append(p) or read(p))
    Claw(tmp_path, ('(name="f0_l1">)', rf"\1{shapes}")).robot()
    assert len(reads) == 300

import pytest

from contact_mcts_ros.describing.anatomy import anatomy_of
from contact_mcts_ros.describing.robot_text import urdf_address
from contact_mcts_ros.files.resources import resolve_path
from contact_mcts_ros.model.errors import InvalidInputError
from edited_claw import Claw

URDF = "package://robot_properties_fingers/urdf/pro/trifingerpro.urdf"


def test_a_share_folder_counts_only_when_it_holds_the_file(tmp_path, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    shared = tmp_path / "share" / URDF.removeprefix("package://")
    shared.parent.mkdir(parents=True)
    assert resolve_path(URDF, tmp_path).is_file()
    shared.touch()
    assert resolve_path(URDF, tmp_path) == shared.resolve()


def package(folder, name):
    folder.mkdir(parents=True)
    (folder / "package.xml").write_text(f"<package><name>{name}</name></package>")
    return folder


def test_a_package_beside_the_files_own_is_found_by_its_name(tmp_path):
    Claw(package(tmp_path / "src/hardware/description", "claw_description"))
    (package(tmp_path / "src/old", "claw_description") / "COLCON_IGNORE").touch()
    hand = package(tmp_path / "src/lab/claw_bringup", "claw_bringup") / "hand.urdf.xacro"
    hand.write_text(
        '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" name="h">'
        '<xacro:include filename="$(find claw_description)/claw.urdf"/></robot>'
    )
    assert len(anatomy_of(hand, {}).fingers) == 3


def test_of_two_packages_of_one_name_neither_is_guessed(tmp_path):
    own, *_ = (package(tmp_path / "src" / f, n) for f, n in zip("abc", "xyy", strict=True))
    with pytest.raises(InvalidInputError, match=r"package://y is both .*/b and .*/c"):
        resolve_path("package://y/a.stl", own)


def test_describe_keeps_a_packages_address_wherever_that_finds_the_file(tmp_path):
    installed = resolve_path(URDF, tmp_path)
    for out in (tmp_path / "hand.yaml", installed.parents[3] / "hand.yaml"):
        assert urdf_address(URDF, installed, out) == URDF
    unbuilt = Claw(package(tmp_path / "src/description", "claw_description")).urdf
    address = "package://claw_description/claw.urdf"
    assert urdf_address(address, unbuilt, tmp_path / "src/hand.yaml") == address
    assert urdf_address(address, unbuilt, tmp_path / "a/b/c/hand.yaml") == str(unbuilt)

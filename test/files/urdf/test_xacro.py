"""Robots whose URDF is made of macros."""

import pytest

from contact_mcts_ros.files.object_file import load_object
from contact_mcts_ros.files.urdf import document
from contact_mcts_ros.model.errors import InvalidInputError, Status
from contact_mcts_ros.nodes.robot_description import robot_description
from own_robot import BLOCK, MOUNT, OwnRobot

XACRO = 'xmlns:xacro="http://www.ros.org/wiki/xacro"'
MACRO = f"""<robot {XACRO}><!-- Größe -->
  <xacro:macro name="block" params="edge">{BLOCK.replace("0.04", "${edge / 1000}")}</xacro:macro>
</robot>"""


@pytest.fixture
def hand(tmp_path):
    """The hand as a package that is not built, with its block in an included file."""
    hand = OwnRobot(tmp_path).add('<xacro:block edge="$(arg edge)"/>', MOUNT)
    include = '<xacro:include filename="$(find my_hand)/parts/block.xacro"/>'
    hand.edit(hand.urdf, '<robot name="scara_hand">', f'<robot name="a" {XACRO}>{include}')
    hand.urdf = hand.urdf.rename(hand.folder / "hand.urdf.xacro")
    hand.edit(hand.file, "scara_hand.urdf", "hand.urdf.xacro\nxacro_args: {edge: 40}")
    hand.write("package.xml", "<package><name>my_hand</name></package>")
    hand.write("parts/block.xacro", MACRO.encode("utf-16"))
    return hand


def test_macros_are_expanded_and_an_included_file_is_followed(hand):
    assert hand.plan().status is Status.OUT_OF_REACH
    assert 'size="0.04 0.04 0.04"' in robot_description(str(hand.file))
    hand.write("parts/block.xacro", MACRO.replace("-0.01 0.01 0.1", "1 1 1"))
    assert hand.plan().succeeded


def test_an_optional_include_may_be_missing(hand):
    hand.edit(hand.urdf, "</robot>", '<xacro:include filename="a.xacro" optional="true"/></robot>')
    assert 'size="0.04 0.04 0.04"' in robot_description(str(hand.file))


def test_an_installed_package_comes_first(hand, tmp_path, monkeypatch):
    hand.write("../prefix/share/my_hand/parts/block.xacro", MACRO.replace("1000", "100"))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "prefix"))
    assert 'size="0.4 0.4 0.4"' in robot_description(str(hand.file))


def test_an_object_may_be_made_of_macros(hand):
    link = '<link name="a"><xacro:block edge="50"/></link></robot>'
    hand.write("part.urdf.xacro", MACRO.replace("</robot>", link))
    body = load_object(str(hand.folder / "part.urdf.xacro"), hand.scene().robot)
    assert body.shape.volume == pytest.approx(0.05**3)


@pytest.mark.parametrize(
    ("name", "old", "new", "pattern"),
    [
        ("scara_hand.yaml", "xacro_args: {edge: 40}", "", "edge.*Give it in xacro_args"),
        ("hand.urdf.xacro", "my_hand", "no_such", "no_such was not found"),
        ("hand.urdf.xacro", "block.xacro", "gone.xacro", r"No such file.*gone\.xacro"),
        ("hand.urdf.xacro", "xacro:block", "xacro:blok", "unknown macro.*blok"),
        ("hand.urdf.xacro", "$(arg edge)", "${1 / 0}", "division by zero"),
        ("hand.urdf.xacro", "parts/block.xacro", "hand.urdf.xacro", "includes itself"),
    ],
)
def test_a_fault_is_named(hand, name, old, new, pattern):
    hand.edit(hand.folder / name, old, new)
    with pytest.raises(InvalidInputError, match=pattern):
        hand.scene()


def doubling(kind, first, each):
    """Forty macros or properties, each of which holds the one before it twice."""
    bodies = [first, *(each.format(i) * 2 for i in range(40))]
    return "".join(kind.format(i, body) for i, body in enumerate(bodies))


MACROS = '<xacro:macro name="m{}">{}</xacro:macro>'
PROPERTIES = '<xacro:property name="p{}" value="{}"/>'


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (doubling(MACROS, "<gazebo/>", "<xacro:m{}/>") + "<xacro:m40/>", "still expanding"),
        (doubling(MACROS, "", "<xacro:m{}/>") + "<xacro:m40/>", "still expanding"),
        (doubling(PROPERTIES, "x", "${{p{}}}") + '<link name="${p40}"/>', "limit of 5 MB"),
    ],
    ids=["tags", "nothing", "text"],
)
def test_an_expansion_without_end_is_stopped(tmp_path, monkeypatch, body, words):
    if words == "still expanding":
        monkeypatch.setattr(document, "XACRO_TIME", 0.1)
    (path := tmp_path / "a.xacro").write_text(f'<robot name="a" {XACRO}>{body}</robot>')
    with pytest.raises(InvalidInputError, match=words):
        document.read_urdf(path)

"""Writing what was measured into a robot file, as users keep one."""

import difflib
import json

import numpy as np
import pytest
import yaml

from contact_mcts_ros.calibrating.editing import edited
from contact_mcts_ros.calibrating.procedure import Calibration
from contact_mcts_ros.calibrating.robot_update import RobotUpdate
from contact_mcts_ros.calibrating.servos import Servos
from contact_mcts_ros.calibrating.terminal import Terminal
from contact_mcts_ros.calibrating.wiring import Wiring
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError
from miswired_hand import DESCRIBED
from paths import EXAMPLES

STIFFNESS = np.linspace(0.5, 2, 16)
SERVOS = Servos(STIFFNESS, np.full(16, 0.01), np.full(16, 0.02), np.full(16, 0.1), 0.015)
DOCUMENT = yaml.safe_load(DESCRIBED)
FILES = {
    "described": DESCRIBED.encode(),
    "example": (EXAMPLES / "allegro" / "allegro.yaml").read_bytes(),
    "dumped": yaml.safe_dump(DOCUMENT).encode(),
    "json": json.dumps(DOCUMENT, indent="\t").encode(),
    "notepad": DESCRIBED.replace("\n", "\r\n").encode("utf-8-sig"),
    "code page": ("# 5° schräg\n" + DESCRIBED.rstrip()).encode("cp1252"),
    "utf-16": DESCRIBED.encode("utf-16"),
    "framed": f"---\n{DESCRIBED}    damping:\n    - 1\ndriver: {{}}\n# end\n...\n".encode(),
}


def update_of(folder, data):
    (path := folder / "hand.yaml").write_bytes(data)
    return path, RobotUpdate(path)


def rewired(robot):
    wiring = Wiring(robot, robot.home)
    wiring.swap(0, 1)
    wiring.reverse(0)
    return wiring.driver()


@pytest.mark.parametrize("kind", FILES)
def test_any_file_gains_the_figures_and_can_be_calibrated_again(tmp_path, kind):
    path, update = update_of(tmp_path, FILES[kind])
    for scale in (1, 2):
        driver, servos = rewired(update.robot), SERVOS._replace(stiffness=scale * STIFFNESS)
        update.write(update.changes(Calibration(driver, servos)))
        robot, update = load_robot(path), RobotUpdate(path)
        assert (robot.command, robot.servo_delay, robot.driver) == ("position", 0.015, driver)
        figures = [robot.servo_stiffness, 10 * robot.damping, 50 * robot.joint_friction]
        np.testing.assert_allclose(figures, [scale * STIFFNESS] * 3)
    assert kind != "json" or json.loads(path.read_text())
    assert kind != "notepad" or path.read_bytes().count(b"\n") == path.read_bytes().count(b"\r\n")


@pytest.mark.parametrize("kind", ["described", "notepad", "code page"])
def test_every_other_line_stays_byte_for_byte(tmp_path, kind):
    path, update = update_of(tmp_path, FILES[kind])
    update.write(update.changes(Calibration(update.robot.driver, SERVOS)))
    old, new = (data.decode("latin-1").splitlines() for data in (FILES[kind], path.read_bytes()))
    lost = [line for line in difflib.ndiff(old, new) if line.startswith("-")]
    assert lost == ["- command: torque  # or position"]
    assert "command: position  # or position" in new and b"driver" not in path.read_bytes()


def test_comments_among_a_list_s_items_stay_with_them():
    text = b"a:\n  - 1  # first\n  # next\n  - 2\n# last\n"
    expected = b"a:\n  - 3  # first\n  # next\n  - 4\nb: [5]\n# last\n"
    assert edited(text, {"a": [3, 4], "b": [5]}) == expected


def test_a_state_keeps_its_name_offset_and_unit_when_it_is_another_joint_s(tmp_path):
    driver = "driver: {names: {joint_1.0: b}, signs: -1, offsets: {joint_1.0: 90}, units: deg}\n"
    path, update = update_of(tmp_path, (DESCRIBED + driver).encode())
    update.write(update.changes(Calibration(rewired(update.robot), SERVOS)))
    assert [tuple(joint[:4]) for joint in load_robot(path).driver.joints[:3]] == [
        ("joint_1.0", "joint_0.0", -1, 0),
        ("joint_0.0", "b", 1, 90),
        ("joint_2.0", "joint_2.0", -1, 0),
    ]


def test_a_file_that_cannot_be_changed_in_place_is_refused_at_the_start(tmp_path):
    with pytest.raises(InvalidInputError, match="cannot be changed in place"):
        update_of(tmp_path, f"// mine\n{json.dumps(DOCUMENT)}".encode())


def test_a_file_that_was_edited_meanwhile_is_left_and_the_keys_are_shown(
    tmp_path, monkeypatch, capsys
):
    path, update = update_of(tmp_path, FILES["described"])
    path.write_text(newer := DESCRIBED + "# mine\n")
    monkeypatch.setattr(Terminal, "confirm", lambda *_: None)
    with pytest.raises(InvalidInputError, match="changed during the calibration"):
        Terminal(update).conclude(Calibration(update.robot.driver, SERVOS))
    assert path.read_text() == newer
    assert "servo_stiffness: [0.5, 0.6, 0.7, 0.8]" in capsys.readouterr().out


def test_nothing_is_written_while_a_stiffness_is_unknown(tmp_path, capsys):
    path, update = update_of(tmp_path, FILES["described"])
    servos = SERVOS._replace(stiffness=np.r_[np.nan, STIFFNESS[1:]])
    with pytest.raises(ContactMctsError, match="integral term"):
        Terminal(update).conclude(Calibration(rewired(update.robot), servos))
    said = capsys.readouterr().out
    assert path.read_bytes() == FILES["described"]
    assert "not measured" in said and "signs: {joint_0.0: -1.0}" in said


def test_a_file_that_states_every_stiffness_is_written_though_none_is_measured(
    tmp_path, monkeypatch
):
    path, update = update_of(tmp_path, FILES["example"].replace(b"format: 3", b"format: 2"))
    monkeypatch.setattr(Terminal, "confirm", lambda *_: None)
    update.write(update.driver_changes(driver := rewired(update.robot)))
    Terminal(update).conclude(Calibration(driver, SERVOS._replace(stiffness=np.nan * STIFFNESS)))
    robot = load_robot(path)
    assert (robot.driver, robot.servo_delay) == (driver, update.robot.servo_delay)
    assert robot.servo_stiffness == pytest.approx(update.robot.servo_stiffness, rel=0.01)
    assert yaml.safe_load(path.read_text())["format"] == 3

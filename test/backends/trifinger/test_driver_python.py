"""Which Python the driver process runs on, and what happens when its bindings do not work."""

import contextlib
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest

from contact_mcts_ros.backends.trifinger.fingers import Fingers
from contact_mcts_ros.backends.trifinger.interpreter import NoDriverError, find_driver_python
from contact_mcts_ros.backends.trifinger.link import DriverLink
from contact_mcts_ros.backends.trifinger.protocol import ENDED, DriverSettings
from contact_mcts_ros.backends.trifinger.robots import fingers_of
from contact_mcts_ros.files.resources import built_in
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.model.errors import InvalidInputError
from faulty_driver import PRO, FaultyDriver
from paths import DRIVER_MODULES

pytestmark = pytest.mark.loops


@pytest.fixture
def drivers_python(tmp_path):
    """A Python with the driver and NumPy, and nothing else."""
    venv.create(tmp_path / "driver", symlinks=True)
    (site,) = tmp_path.glob("driver/lib/*/site-packages")
    for path in (*Path(np.__file__).parents[1].glob("numpy*"), *DRIVER_MODULES.glob("*.py")):
        (site / path.name).symlink_to(path)
    return str(tmp_path / "driver/bin/python3")


@pytest.mark.parametrize("clue", ["PATH", "the back end's script", "driver_python"])
def test_the_python_that_has_the_driver_is_found(drivers_python, tmp_path, monkeypatch, clue):
    chosen = ""
    if clue == "PATH":
        monkeypatch.setenv("PATH", f"/nowhere:{Path(drivers_python).parent}")
    elif clue == "driver_python":
        chosen = drivers_python
    else:
        monkeypatch.setenv("PATH", "/nowhere")
        script = tmp_path / "lib/robot_fingers/trifinger_backend"
        script.parent.mkdir(parents=True)
        script.write_text(f"#!{drivers_python}\n")
        monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=":")
    assert find_driver_python("robot", chosen) == drivers_python


def test_the_process_needs_nothing_but_numpy(drivers_python, driver_address):
    assert subprocess.call([drivers_python, "-c", "import yaml"], stderr=subprocess.DEVNULL)
    with (
        contextlib.closing(FaultyDriver(driver_address)),
        contextlib.closing(DriverLink(PRO, DriverSettings(), drivers_python)) as link,
    ):
        while (sighting := link.receive()[1]) is None:
            assert ENDED not in link.health.fault
        assert sighting.pose.position == pytest.approx([0, 0, 0.0325], abs=0.002)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("crash", r"Action\(torque=array\) under NumPy .* crashed \(Segmentation fault\)"),
        ("misread", r"Action\(torque=array\) .* came back as \[0.1, 0.1,"),
    ],
)
def test_bindings_that_fail_are_named_and_nothing_is_sent(
    driver_address, monkeypatch, fault, words
):
    monkeypatch.setenv("FAULTY_BINDINGS", fault)
    monkeypatch.setenv("PATH", "/nowhere")
    with contextlib.closing(FaultyDriver(driver_address)) as driver:
        with pytest.raises(InvalidInputError, match=f"{words}.*Nothing was sent.*driver_python"):
            DriverLink(PRO, DriverSettings())
        assert driver.actions == []


@pytest.mark.parametrize(
    ("python", "words"),
    [
        ("/no/python", "is not a program"),
        ("true", "without a word"),
        (sys.executable, r"not installed.*Build robot_interfaces.*trifinger_backend"),
    ],
)
def test_a_wrong_driver_python_is_refused_and_no_other_is_taken(
    drivers_python, monkeypatch, python, words
):
    monkeypatch.setenv("PATH", str(Path(drivers_python).parent), prepend=":")
    with pytest.raises(InvalidInputError, match=words):
        DriverLink(PRO, DriverSettings(), python)


def test_a_broken_python_on_the_path_is_no_sign_of_a_driver(tmp_path, monkeypatch):
    (tmp_path / "python3").symlink_to(shutil.which("false"))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(NoDriverError, match=f"On {tmp_path}/python3, its start failed"):
        find_driver_python("robot")


def test_without_the_cameras_bindings_it_names_the_driver_that_needs_none(drivers_python, tmp_path):
    next(tmp_path.glob("driver/lib/*/site-packages/robot_fingers.py")).unlink()
    with pytest.raises(InvalidInputError, match=r"robot_fingers.*robot_without_camera"):
        find_driver_python("robot", drivers_python)
    assert find_driver_python("robot_without_camera", drivers_python) == drivers_python


@pytest.mark.parametrize("name", ["trifinger_pro", "trifinger_edu"])
def test_its_gravity_is_pinocchios(name):
    robot = load_robot(name)
    fingers, reference = Fingers.from_json(fingers_of(robot).to_json()), ForwardKinematics(robot)
    for joints in np.random.default_rng(0).uniform(robot.lower, robot.upper, (20, 9)):
        reference.place(joints)
        assert fingers.gravity(joints) == pytest.approx(reference.gravity, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "line", "stiffness"),
    [
        ("trifinger_pro", "", [9, 9, 9]),
        ("trifinger_edu", "", [7, 7, 6.5]),
        ("trifinger_edu", "    hold_stiffness: 5\n", [5, 5, 5]),
    ],
)
def test_a_copy_of_a_robots_file_has_its_gains_unless_it_gives_others(
    tmp_path, name, line, stiffness
):
    lines = built_in("robots")[name].read_text().splitlines(keepends=True)
    (tmp_path / "copy.yaml").write_text(
        "".join(line if "hold_stiffness" in each else each for each in lines)
    )
    copy = load_robot(tmp_path / "copy.yaml")
    assert fingers_of(copy).hold_stiffness.tolist() == 3 * stiffness
    assert copy.fingers == load_robot(name).fingers  # So plans for either run on both.


def test_a_hold_too_soft_to_hold_is_refused(tmp_path):
    text = built_in("robots")["trifinger_pro"].read_text()
    (tmp_path / "soft.yaml").write_text(text.replace("[9.0, 9.0, 9.0]", "0.1"))
    with pytest.raises(InvalidInputError, match=r"hold_stiffness.*0\.1"):
        load_robot(tmp_path / "soft.yaml")

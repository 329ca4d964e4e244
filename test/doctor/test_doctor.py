"""`contact-mcts doctor`, on a computer that is given each fault."""

import importlib.util
import os
import re
import subprocess

import pytest

from contact_mcts_ros.doctor.findings import Level
from contact_mcts_ros.doctor.robot import check_robot
from contact_mcts_ros.doctor.software import check_software
from contact_mcts_ros.host.isolation import ros_python
from paths import DRIVER_MODULES
from ros_helpers import CONTACT_MCTS

CRASH = "import ctypes; ctypes.string_at(0)"
shadowable = pytest.mark.skipif(bool(ros_python()), reason="Nothing shadows this environment.")


def doctor(*arguments, before=()):
    command = [*before, *CONTACT_MCTS, "doctor", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=500)
    assert not done.stderr
    return done.returncode, done.stdout


def finding(findings, subject):
    return next(each for each in findings if each.subject == subject)


@pytest.fixture
def on_path(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    return tmp_path


def test_a_computer_for_simulation_has_no_fault(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    status, text = doctor()
    assert status == 0
    for subject in ("Python", "ROS 2", "Libraries", "Simulator", "Network"):
        assert re.search(f"^ok +{subject}:", text, re.MULTILINE), text
    frames = (
        "ok +Frames"
        if importlib.util.find_spec("tf2_ros")
        else "warning +Frames: tf2_ros is missing"
    )
    assert re.search(frames, text), text
    assert re.search(r"warning +Kernel cache: (\d+) of \1 .*\n +Run `contact-mcts compile`", text)


@shadowable
def test_every_fault_is_reported_with_its_remedy_even_after_a_crash(on_path, monkeypatch):
    (on_path / "pinocchio").mkdir()
    (on_path / "pinocchio" / "__init__.py").write_text(CRASH)
    (on_path / "rclpy.py").write_text("raise ImportError('built for another Python')")
    monkeypatch.setenv("PYTHONPATH", str(DRIVER_MODULES), prepend=":")
    monkeypatch.setenv("FAULTY_BINDINGS", "crash")
    no_priority = ["prlimit", "--rtprio=0"]
    if os.geteuid() == 0:
        no_priority += ["setpriv", "--bounding-set=-sys_nice"]
    status, text = doctor(before=no_priority)
    assert status == 1
    for fault in (
        r"ROS 2: .*built for another Python.*\n.*scripts/setup",
        rf"Libraries: import pinocchio from .* crashed.*\n.*{on_path} \(on PYTHONPATH.*/setup",
        r"Driver: .*Action\(torque=array\) under NumPy 2.* crashed.*driver_python",
        r"Real time: .*\n.*rtprio 99",
        r"Network: The nodes would not start: .*built for another Python",
    ):
        assert re.search(f"FAULT +{fault}", text), (fault, text)


@shadowable
def test_a_library_that_is_too_old_is_named(on_path):
    (on_path / "numpy.py").write_text("__version__ = '1.26.4'")
    found = finding(check_software(), "Libraries")
    assert found.level is Level.FAULT
    assert "version 1.26.4, and the package needs 2 or newer" in found.text


def test_a_log_folder_that_cannot_be_written_is_named(monkeypatch):
    monkeypatch.setenv("ROS_LOG_DIR", f"{os.devnull}/log")
    assert "Set ROS_LOG_DIR" in finding(check_software(), "Logs").remedy


def test_a_driver_is_required_only_when_asked_for(monkeypatch):
    assert next(check_robot("", "")).level is Level.WARNING
    assert next(check_robot("robot", "")).level is Level.FAULT
    monkeypatch.setenv("PYTHONPATH", str(DRIVER_MODULES), prepend=":")
    assert next(check_robot("robot", "")).level is Level.OK
    assert "is not a program" in next(check_robot("", "/no/python")).text


@pytest.mark.parametrize(
    ("name", "value", "level", "words"),
    [  # It starts no node, so these open nothing.
        ("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET", Level.OK, "Only this computer"),
        ("ROS_AUTOMATIC_DISCOVERY_RANGE", "OFF", Level.FAULT, "cannot find the nodes"),
        ("ROS_STATIC_PEERS", "lab.invalid", Level.WARNING, "ROS_STATIC_PEERS is ignored"),
    ],
)
def test_it_says_what_the_nodes_make_of_the_network(monkeypatch, name, value, level, words):
    monkeypatch.setenv(name, value)
    found = finding(check_robot("", ""), "Network")
    assert found.level is level and words in found.text

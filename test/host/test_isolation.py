"""An isolated environment, under a system whose modules and shared libraries clash with its own."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from contact_mcts_ros.host import isolation

SITE = f"lib/python{sysconfig.get_python_version()}/site-packages"
REPORT = """
import ctypes, json, os, subprocess, sys, clashing, only_on_path, only_in_system
from contact_mcts_ros.host.isolation import ros_python
print(json.dumps([
    clashing.OWNER,
    ctypes.CDLL("libclashing.so").owner(),
    subprocess.check_output(["sh", "-c", "echo $PYTHONPATH $LD_LIBRARY_PATH"], text=True).split(),
    ros_python(),
]))
"""


def add_clashing(modules, libraries, owner):
    for folder in (modules, libraries):
        folder.mkdir(parents=True, exist_ok=True)
    (modules / "clashing.py").write_text(f"OWNER = {owner}")
    command = ["cc", "-shared", "-xc", "-", "-o", libraries / "libclashing.so"]
    subprocess.run(command, input=f"int owner() {{ return {owner}; }}".encode(), check=True)


@pytest.fixture
def computer(tmp_path, monkeypatch):
    """The Pythons of the system and of the package. The system's things are number 1."""
    system, own, ros = (tmp_path / name for name in ("system", "our own", "ros"))
    for folder in (system, own):
        venv.create(folder, symlinks=True)
    add_clashing(ros, ros, 1)
    add_clashing(own / SITE, own / SITE / "cmeel.prefix" / "lib", 2)
    (ros / "only_on_path.py").touch()
    (system / SITE / "only_in_system.py").touch()
    monkeypatch.setenv("PYTHONPATH", f"{ros}:{Path(isolation.__file__).parents[2]}")
    monkeypatch.setenv("LD_LIBRARY_PATH", str(ros))
    subprocess.run([system / "bin/python", isolation.__file__, own], check=True, timeout=120)
    return system / "bin/python", own / "bin/python"


def report(python, program=REPORT):
    return json.loads(subprocess.check_output([python, "-c", program], timeout=120))


def test_our_libraries_come_first_for_us_alone(computer):
    system, own = computer
    variables = [os.environ["PYTHONPATH"], os.environ["LD_LIBRARY_PATH"]]
    assert report(system) == [1, 1, variables, None]
    assert report(own) == [2, 2, variables, str(system)]


def test_each_python_that_we_start_gets_its_own(computer):
    system, own = computer
    for child, owner in ((system, 1), (own, 2)):
        program = f"import subprocess; subprocess.run([{str(child)!r}, '-c', {REPORT!r}])"
        assert report(own, program)[:2] == [owner, owner]


def test_an_extra_that_only_the_system_has_counts_as_missing(computer):
    system, own = (Path(python).parents[1] / SITE for python in computer)
    for folder in (system / "namespace", own / "namespace", system / "system_namespace"):
        folder.mkdir()
    program = (
        "import json; from contact_mcts_ros.host.extras import *; "
        "found = map(is_installed, ['clashing', 'namespace', 'only_in_system', "
        "'system_namespace', 'nowhere']); "
        "print(json.dumps([*found, how_to_install('x')]))"
    )
    *found, advice = report(computer[0], program)
    assert (found, advice) == ([True] * 4 + [False], "In a clone, run: pip install '.[x]'")
    *found, advice = report(computer[1], program)
    assert (found, advice) == ([True] * 2 + [False] * 3, "In a clone, run: scripts/setup x")


def test_a_variable_that_was_not_set_stays_so(computer, monkeypatch):
    monkeypatch.delenv("LD_LIBRARY_PATH")
    assert report(computer[1])[:3] == [2, 2, [os.environ["PYTHONPATH"]]]


def test_the_python_api_on_the_systems_python_names_the_one_to_use(computer, tmp_path, monkeypatch):
    (tmp_path / "contact-mcts-python").symlink_to(sys.executable)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    command = [computer[0], "-c", "import contact_mcts_ros as cm; cm.load_task"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert "Run this script with contact-mcts-python" in done.stderr

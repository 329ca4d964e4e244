"""Installs the committed package into a new environment. Run these with `pytest -m install`."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from paths import ROOT

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


def run(*command, cwd):
    """As in a new shell, with no ROS sourced and no checkout on the path."""
    inherited = ("PYTHONPATH", "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH")
    environment = {
        name: value
        for name, value in os.environ.items()
        if name not in (*inherited, "_ROS_WHEELS_BOOTSTRAP_COMPLETE")
    }
    return subprocess.check_output(command, cwd=cwd, env=environment, text=True, timeout=1200)


def test_pip_and_colcon_give_the_same_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == project["version"]


@pytest.mark.install
@pytest.mark.timeout(2400)
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_extra_ros_is_enough_for_the_demo(tmp_path, route):
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    pip = tmp_path / "venv/bin/pip"
    url = f"git+file://localhost{ROOT}"  # Older pips refuse a URL with no host after `name @`.
    if route == "wheel":
        run(pip, "wheel", "--no-deps", url, cwd=tmp_path)
        url = next(tmp_path.glob("*.whl")).as_uri()
    run(pip, "install", f"contact_mcts_ros[ros] @ {url}", cwd=tmp_path)
    assert "torch" not in run(pip, "freeze", cwd=tmp_path)
    assert "Final error" in run(tmp_path / "venv/bin/contact-mcts", "demo", cwd=tmp_path)

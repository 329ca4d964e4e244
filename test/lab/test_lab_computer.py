"""scripts/setup on a stand-in for a lab's computer, as a user would run it. .ci/run runs these.

By hand: .ci/make_lab_computer FOLDER, and then LAB_COMPUTER=FOLDER pytest -m lab
"""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from paths import DRIVER_MODULES, ROOT

pytestmark = [pytest.mark.lab, pytest.mark.timeout(1500)]

ROS_ITSELF = ("PYTHONPATH", "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH")
VERSIONS = (
    "import numpy as n, coverage as c, pinocchio as p; print(*(m.__version__ for m in (n, c, p)))"
)


class Terminal:
    """A new shell in the clone, with one script sourced and nothing of the tests' environment."""

    def __init__(self, clone, script):
        self.clone, self._script = clone, script

    def start(self, command, output, **variables):
        unwanted = (*ROS_ITSELF, "VIRTUAL_ENV", "_ROS_WHEELS_BOOTSTRAP_COMPLETE")
        clean = {name: value for name, value in os.environ.items() if name not in unwanted}
        clean["PATH"] = ":".join(p for p in os.get_exec_path() if not p.startswith(sys.prefix))
        return subprocess.Popen(
            ["bash", "-c", f"source {self._script} && exec {command}"],
            cwd=self.clone,
            env=clean | variables,
            stdout=output,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, command, status=0, **variables):
        with self.start(command, subprocess.PIPE, **variables) as process:
            try:
                text = process.communicate(timeout=1400)[0]
            finally:
                process.kill()
        assert process.returncode == status, text
        return text

    @contextlib.contextmanager
    def node(self, name, log, **variables):
        """Runs the program that `ros2 launch` would, from its being ready to the block's end."""
        program = f"install/contact_mcts_ros/lib/contact_mcts_ros/{name}"
        with log.open("w") as output:
            process = self.start(program, output, **variables)
        try:
            end = time.monotonic() + 120
            while "Ready." not in log.read_text():
                assert process.poll() is None and time.monotonic() < end, log.read_text()
                time.sleep(0.1)
            yield
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0, log.read_text()
        finally:
            process.kill()


@pytest.fixture(scope="module")
def lab():
    return Path(os.environ["LAB_COMPUTER"]).resolve()


@pytest.fixture(scope="module")
def terminal(lab, tmp_path_factory):
    """After scripts/setup, with only install/setup.bash sourced."""
    clone = tmp_path_factory.mktemp("clone")
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (clone / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, clone / name)
    Terminal(clone, lab / "setup.bash").run("scripts/setup")
    return Terminal(clone, "install/setup.bash")


@pytest.fixture(scope="module")
def old_bindings(lab, tmp_path_factory):
    """A folder that makes the stand-in for the driver use an Action built with pybind11 2.10."""
    folder, tools = tmp_path_factory.mktemp("bindings"), lab / "build_tools"
    includes = Terminal(folder, lab / "setup.bash").run(
        "python3 -m pybind11 --includes", PYTHONPATH=str(tools)
    )
    command = ["c++", "-shared", "-fPIC", "-std=c++17", *includes.split()]
    command += [
        f"-I{tools}/cmeel.prefix/include/eigen3",
        Path(__file__).with_name("old_bindings.cpp"),
    ]
    subprocess.run([*command, "-o", folder / "old_bindings.so"], check=True, timeout=600)
    return folder


def test_the_users_python_keeps_its_libraries_and_ours_has_its_own(terminal):
    assert terminal.run(f"python3 -c '{VERSIONS}'").split() == ["1.26.4", "7.4.4", "2.7.0"]
    numpy, coverage, pinocchio = terminal.run(f"contact-mcts-python -c '{VERSIONS}'").split()
    assert (numpy[:2], coverage, pinocchio[:2]) == ("2.", "7.4.4", "4.")


def test_the_doctor_finds_no_fault_and_every_kernel(terminal):
    text = terminal.run("contact-mcts doctor")
    assert "All kernels are compiled" in text
    assert re.search(r"ok +Libraries: .*\(on PYTHONPATH\).*\(on LD_LIBRARY_PATH\)", text), text


def test_colcon_runs_the_tests_of_the_installation(terminal):
    colcon = "env PATH=$PATH:build/.colcon/bin colcon"
    terminal.run(f"{colcon} test --return-code-on-test-failure")
    assert "4 tests, 0 errors, 0 failures" in terminal.run(f"{colcon} test-result")


@pytest.mark.parametrize("variable", ["PYTHONPATH", "LD_LIBRARY_PATH"])
def test_the_old_pinocchio_on_either_path_breaks_an_environment_that_is_not_isolated(
    terminal, variable
):
    other = {"PYTHONPATH": "LD_LIBRARY_PATH", "LD_LIBRARY_PATH": "PYTHONPATH"}[variable]
    command = f"env -u {other} contact-mcts-python -m contact_mcts_ros.cli.main doctor"
    text = terminal.run(command, status=1, _CONTACT_MCTS_OWN_ONLY="1")
    assert re.search("FAULT +Libraries: import pinocchio", text), text


def test_the_installed_nodes_move_the_cube_with_no_home_and_no_compiling(terminal, tmp_path):
    homeless = {"HOME": os.devnull, "ROS_LOG_DIR": "", "TMPDIR": str(tmp_path)}
    names = ("planner", "impedance_controller", "manipulation_server", "pybullet_bridge")
    with contextlib.ExitStack() as nodes:
        for name in (*names, "kinematics_checker", "plan_visualizer"):
            nodes.enter_context(terminal.node(name, tmp_path / f"{name}.log", **homeless))
        text = terminal.run("python3 examples/client_node.py")  # on the system's NumPy
    assert float(re.search(r"ended (\S+) mm from the goal", text)[1]) < 5
    for log in tmp_path.glob("*.log"):
        assert not re.search("Compil|Traceback", log.read_text()), log.read_text()


def test_the_python_api_works_on_our_python(terminal):
    assert "success" in terminal.run(
        "contact-mcts-python examples/plan_and_simulate.py examples/tasks/slide.yaml"
    )


def test_the_demo_works_and_an_earlier_versions_module_is_removed(terminal, lab):
    (model,) = terminal.clone.glob("install/contact_mcts_ros/lib/*/*/contact_mcts_ros/model")
    (model / "stale_kernels.py").write_text("@kernel\ndef gone(): ...\n")
    text = Terminal(terminal.clone, lab / "setup.bash").run("scripts/demo")
    assert "Final error" in text
    assert not re.search("Installing|Compiling", text)


def test_the_bridge_finds_the_drivers_python_and_refuses_ours(
    terminal, lab, old_bindings, tmp_path
):
    driver = {
        "PYTHONPATH": f"{DRIVER_MODULES}:{old_bindings}",
        "FAULTY_DRIVER": str(tmp_path / "none"),
    }
    with terminal.node("trifinger_bridge", tmp_path / "log", **driver):
        assert f"bindings work on {lab}/system/bin/python" in (tmp_path / "log").read_text()
    text = terminal.run(
        "install/contact_mcts_ros/lib/contact_mcts_ros/trifinger_bridge --ros-args "
        "-p driver_python:=contact-mcts-python",
        status=2,
        **driver,
    )
    assert re.search(r"Action\(torque=array\) under NumPy 2.* crashed.*Nothing was sent", text)


@pytest.mark.parametrize("python", ["system", "oldest_numpy"])
def test_the_driver_process_passes_its_tests_on_the_drivers_python(lab, old_bindings, python):
    variables = {"DRIVER_PYTHON": str(lab / python / "bin/python"), "PYTHONPATH": str(old_bindings)}
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "test/backends/trifinger/test_driver_process.py",
    ]
    subprocess.run(command, cwd=ROOT, env=os.environ | variables, check=True, timeout=900)

"""The doctor's trials, each run in a throwaway process: the argument names one."""

from __future__ import annotations

import importlib
import importlib.metadata
import importlib.util
import os
import re
import sys

from contact_mcts_ros.files.resources import share_folder
from contact_mcts_ros.host.trials import announce

# Where the name differs from the package's.
_MODULES = {"pin": "pinocchio", "python_rapidjson": "rapidjson", "pyyaml": "yaml"}
_INTERFACES = ("diagnostic_msgs", "rosgraph_msgs", "sensor_msgs", "visualization_msgs")
HIGHEST_PRIORITY = 45  # that a node asks for by default


def libraries() -> None:
    """Each library of requirements.txt imports in a version that will do, and they get along."""
    text = (share_folder() / "requirements.txt").read_text()
    needed = re.findall(r"^(\w+)>=([\d.]+)(?:,<([\d.]+))?$", text, re.MULTILINE)
    # NumPy first, since the others fail on a wrong one.
    for package, oldest, too_new in sorted(needed, key=lambda entry: entry[0] != "numpy"):
        name = _MODULES.get(package, package)
        spec = importlib.util.find_spec(name)
        origin = f" from {os.path.dirname(spec.origin)}" if spec and spec.origin else ""
        announce(f"import {name}{origin}")
        if name == "numba":
            importlib.import_module("contact_mcts_ros.compiled.library")
        module = importlib.import_module(name)
        version = getattr(module, "__version__", None) or importlib.metadata.version(package)
        if not _numbers(oldest) <= _numbers(version) < _numbers(too_new or "99999"):
            needs = f"{oldest} or newer" + (f", and under {too_new}" if too_new else "")
            sys.exit(f"it is version {version}, and the package needs {needs}")
    announce("import coal")
    importlib.import_module("coal")
    announce("loading a robot into Pinocchio")
    from contact_mcts_ros.backends.trifinger.robots import fingers_of
    from contact_mcts_ros.files.robot_file import load_robot

    fingers_of(load_robot("trifinger_pro"))


def simulator() -> None:
    announce("starting PyBullet")
    from contact_mcts_ros.backends.pybullet.library import Client

    Client(gui=False).close()


def ros() -> None:
    """ROS and the package's interfaces load. No node starts, so nothing goes on the network."""
    for name in ("rclpy.node", "std_srvs.srv", *(f"{package}.msg" for package in _INTERFACES)):
        announce(f"import {name}")
        importlib.import_module(name)
    announce("loading the package's messages")
    from contact_mcts_ros.action import MoveObject
    from contact_mcts_ros.srv import PlanContacts

    for interface in (MoveObject, PlanContacts):
        type(interface).__import_type_support__()


def frames() -> None:
    announce("import tf2_ros")
    importlib.import_module("tf2_ros").Buffer()


def kernels() -> None:
    announce("looking for the kernels")
    from contact_mcts_ros.compiled.kernels import all_kernels

    found = [kernel.is_cached for kernel in all_kernels()]
    if not all(found):
        sys.exit(f"{found.count(False)} of {len(found)} kernels are missing, stale or damaged")


def real_time() -> None:
    announce(f"asking for priority {HIGHEST_PRIORITY}")
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(HIGHEST_PRIORITY))
    except OSError as error:
        sys.exit(error.strerror)
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def network() -> None:
    """What a node does before it starts ROS. Any warnings are the trial's last words."""
    announce("closing the network")
    from contact_mcts_ros.host.network import LOCALHOST
    from contact_mcts_ros.model.errors import ContactMctsError
    from contact_mcts_ros.nodes.parts.transport import join_network

    try:
        print(*join_network(LOCALHOST), file=sys.stderr)
    except ContactMctsError as error:
        sys.exit(str(error))


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", version)[:3])


if __name__ == "__main__":
    trials = (libraries, simulator, ros, frames, kernels, real_time, network)
    {trial.__name__: trial for trial in trials}[sys.argv[1]]()

"""Tries the driver's bindings in a process that may crash. It never attaches to the driver.

Bindings built with pybind11 before 2.12 import under NumPy 2, and then crash or misread at the
first array. So importing them proves nothing: arrays must go in, and come back the same.

The argument is the bridge's `driver`.
"""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
from typing import Any

from contact_mcts_ros.host.trials import announce

ABSENT = 3  # the exit status when this Python has no driver at all
CAMERA = "import robot_fingers"  # the first step that only the tracker needs
_OLDEST_NUMPY = (1, 21)
_POSES = "trifinger_object_tracking.py_object_tracker"


def try_bindings(camera: bool) -> None:
    """Return only if the driver process could use them."""
    if importlib.util.find_spec("robot_interfaces") is None:
        sys.exit(ABSENT)
    announce("import numpy")
    import numpy as np

    if tuple(map(int, np.__version__.split(".")[:2])) < _OLDEST_NUMPY:
        sys.exit(f"its NumPy is {np.__version__}, and 1.21 is the oldest that will do")
    under = f"under NumPy {np.__version__}"
    announce(f"import robot_interfaces {under}")
    types = importlib.import_module("robot_interfaces").trifinger
    numbers = np.linspace(0.1, 0.9, 9)
    for field in ("torque", "position"):
        announce(f"Action({field}=array) {under}")
        _expect(getattr(types.Action(**{field: numbers}), field), numbers)
    announce(f"arrays in and out of an Action {under}")
    _pass_through(types.Action(), ("position_kp", "position_kd"), numbers)
    if camera:
        announce(f"{CAMERA} {under}")
        importlib.import_module("robot_fingers")
        if _POSES in sys.modules:  # It is a build of its own, perhaps with another pybind11.
            announce(f"arrays in and out of an ObjectPose {under}")
            _pass_through(sys.modules[_POSES].ObjectPose(), ("position",), numbers[:3])
    announce(f"import the driver process {under}")
    importlib.import_module("contact_mcts_ros.backends.trifinger.process")


def _pass_through(holder: Any, fields: tuple[str, ...], numbers: Any) -> None:
    for field in fields:
        setattr(holder, field, numbers)
        _expect(getattr(holder, field), numbers)


def _expect(found: Any, numbers: Any) -> None:
    if list(found) != list(numbers):
        sys.exit(f"{numbers.tolist()} came back as {[float(number) for number in found]}")


if __name__ == "__main__":
    try_bindings(camera=sys.argv[1] == "robot")
    os._exit(0)  # As the driver process does, so that no destructor has a say.

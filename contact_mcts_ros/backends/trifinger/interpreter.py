"""Finds the Python on which the driver's bindings work."""

from __future__ import annotations

import contextlib
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from contact_mcts_ros.backends.trifinger import trial
from contact_mcts_ros.backends.trifinger.protocol import START_THE_DRIVER
from contact_mcts_ros.host.entry import command_for
from contact_mcts_ros.host.isolation import ros_python
from contact_mcts_ros.host.trials import run_trial
from contact_mcts_ros.model.errors import InvalidInputError

_NOTHING_SENT = "Nothing was sent to the robot."


class NoDriverError(InvalidInputError):
    """No Python that was tried has the driver at all."""


def find_driver_python(driver: str, chosen: str = "") -> str:
    """The `chosen` Python, or else the first likely one, that passes trial.py for this `driver`.

    Raises InvalidInputError with the reason of each that has the driver and cannot use it.
    """
    pythons = [_executable(chosen)] if chosen else _without_repeats(_likely_pythons())
    failures, untried = {}, ""
    for python in pythons:
        result = run_trial([*command_for("backends.trifinger.trial", python), driver])
        if result.passed:
            return python
        if result.step:
            failures[python] = result
        elif result.status != trial.ABSENT:  # It is too old or broken, and may have no driver.
            untried += f" On {python}, {result.reason}."
    if failures:
        told = " ".join(f"On {python}, {result.reason}." for python, result in failures.items())
        only_camera = any(result.step.startswith(trial.CAMERA) for result in failures.values())
        raise InvalidInputError(
            f"The TriFinger driver's bindings do not work. {told} {_NOTHING_SENT} Source the "
            "driver's workspace, and set the parameter driver_python to the Python that it was "
            "built for. If it was built with pybind11 before 2.12, that Python needs NumPy 1."
            + (" Without a tracker, set driver to robot_without_camera." if only_camera else "")
        )
    raise NoDriverError(
        f"The TriFinger driver is not installed for {' or '.join(pythons)}.{untried} "
        f"{_NOTHING_SENT} Build robot_interfaces and robot_fingers "
        "(github.com/open-dynamic-robot-initiative/robot_fingers) and source their workspace, or "
        f"set the parameter driver_python to the Python that has them. {START_THE_DRIVER} To try "
        "the bridge without a robot, set its parameter driver to simulation."
    )


def _executable(chosen: str) -> str:
    if (found := shutil.which(os.path.expanduser(chosen))) is None:
        raise InvalidInputError(
            f"driver_python: {chosen!r} is not a program. Give the path of the Python that can "
            f"import robot_interfaces, such as /usr/bin/python3. {_NOTHING_SENT}"
        )
    return os.path.abspath(found)


def _likely_pythons() -> Iterator[str]:
    # The driver is a ROS package, so it is most often built for ROS's Python.
    yield ros_python() or sys.executable
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        script = Path(prefix, "lib", "robot_fingers", "trifinger_backend")
        with contextlib.suppress(OSError, IndexError), script.open(errors="replace") as text:
            named = text.readline(4096).removeprefix("#!").split()[0]
            if os.path.basename(named).startswith("python"):
                yield named
    yield sys.executable
    for folder in (os.path.join(sys.base_prefix, "bin"), *os.get_exec_path(), "/usr/bin"):
        if os.path.isabs(folder):  # The working directory is no place to take a program from.
            yield os.path.join(folder, "python3")


def _without_repeats(pythons: Iterator[str]) -> list[str]:
    """A virtual environment's Python is a link to another, and yet has libraries of its own."""
    found: dict[tuple[str, str], str] = {}
    for python in pythons:
        if os.access(python, os.X_OK):
            place = os.path.realpath(os.path.dirname(python)), os.path.realpath(python)
            found.setdefault(place, python)
    return list(found.values())

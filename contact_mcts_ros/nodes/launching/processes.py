"""Starts and stops the graph's programs, where `ros2 launch` is not installed."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import IO, Any

from contact_mcts_ros.host.entry import command_for
from contact_mcts_ros.host.logs import ensure_log_folder
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.exit_status import BAD_INPUT
from contact_mcts_ros.model.text import warn_once
from contact_mcts_ros.nodes.launching.graph import (
    PACKAGE,
    Program,
    argument_values,
    find_executable,
)
from contact_mcts_ros.nodes.launching.lifetime import PARENT, STOP_TIMEOUT
from contact_mcts_ros.nodes.launching.parameter_files import write_defaults, write_overrides
from contact_mcts_ros.nodes.parts.transport import join_network

# s. A first start compiles the planner's kernels, which takes minutes on a small, busy machine.
START_TIMEOUT = 300.0
_KILL_TIMEOUT = STOP_TIMEOUT + 2  # s before a program that ignores SIGTERM is killed


def prepare_ros() -> None:
    """Check that ROS is there, and has a folder for its logs."""
    if importlib.util.find_spec("rclpy") is None:
        raise InvalidInputError(
            "ROS 2 was not found. Source your ROS 2, or install the extra `ros`: "
            "in a clone, pip install '.[ros]'"
        )
    ensure_log_folder()


def join_ros(network: str, namespace: str) -> None:
    """Prepare a command to talk to a driver. It may start the process again, so call it first."""
    argument_values({"namespace": namespace})
    prepare_ros()
    for warning in join_network(network, shared_memory=False):
        warn_once(warning)


class Processes:
    """Programs that end when the `with` block does. They also end if this one is killed."""

    def __init__(self) -> None:
        self._running: list[tuple[Program, subprocess.Popen[bytes]]] = []
        self._missed: set[int] = set()  # the ids of those whose end has been logged
        self._folder = tempfile.TemporaryDirectory(prefix="contact_mcts_")

    def __enter__(self) -> Processes:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._folder.cleanup()

    def start(self, program: Program, output: IO[Any] | None = None) -> subprocess.Popen[bytes]:
        """Start a program. Call this from a thread that outlives it."""
        process = subprocess.Popen(
            self._command(program),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,  # Ctrl-C reaches only us, so each program gets one signal.
            env={**os.environ, PARENT: str(os.getpid())},
        )
        self._running.append((program, process))
        return process

    def check(self) -> None:
        """Raise if a program's end stops the others. Log any other's end, once."""
        for program, process in self._running:
            if (code := process.poll()) is None or process.pid in self._missed:
                continue
            if program.stops_all(code):
                status = Status.INVALID_INPUT if code == BAD_INPUT else Status.INTERNAL_ERROR
                raise ContactMctsError(status, program.obituary(code))
            self._missed.add(process.pid)
            print(program.obituary(code), file=sys.stderr, flush=True)

    def stop(self) -> None:
        """Ask every program to end, and wait until each has."""
        deadline = time.monotonic() + _KILL_TIMEOUT
        for _, process in self._running:
            process.terminate()
        for _, process in self._running:
            while process.poll() is None:
                # A second Ctrl-C must not cut short a bridge that is putting the robot on hold.
                with contextlib.suppress(KeyboardInterrupt):
                    time.sleep(0.02)
                if time.monotonic() > deadline:
                    process.kill()

    def _command(self, program: Program) -> list[str]:
        if program.package == PACKAGE:
            command = [*command_for("nodes"), program.executable]
        else:
            path = str(find_executable(program.package, program.executable))
            command = [*command_for("nodes"), "confined", path]
        command += [*self._write_view(program), "--ros-args", *program.ros_arguments]
        for old, new in (("__ns", f"/{program.namespace}"), *program.remappings):
            command += ["--remap", f"{old}:={new}"]
        paths = self._write_defaults(program), program.params_file, self._write_parameters(program)
        for path in filter(None, paths):
            command += ["--params-file", path]
        return command

    def _write_view(self, program: Program) -> list[str]:
        if not program.viewed_robot:
            return []
        from contact_mcts_ros.nodes.rviz_config import rviz_config

        (path := Path(self._folder.name, "plan.rviz")).write_text(rviz_config(program.viewed_robot))
        return ["-d", str(path)]

    def _write_defaults(self, program: Program) -> str:
        path = Path(self._folder.name, f"{len(self._running)}_defaults.yaml")
        return write_defaults(path, program.defaults) if program.defaults else ""

    def _write_parameters(self, program: Program) -> str:
        parameters = dict(program.parameters)
        if program.described_robot:
            from contact_mcts_ros.nodes.robot_description import robot_description

            parameters["robot_description"] = robot_description(program.described_robot)
        if not parameters:
            return ""
        path = Path(self._folder.name, f"{len(self._running)}.yaml")
        return write_overrides(path, program.node_name, parameters)

"""Real nodes in processes of their own, and a client that talks to them."""

import contextlib
import itertools
import subprocess
from dataclasses import dataclass
from pathlib import Path

from contact_mcts_ros.host.entry import command_for
from contact_mcts_ros.nodes.launching.client import Client
from contact_mcts_ros.nodes.launching.graph import Program
from contact_mcts_ros.nodes.launching.processes import Processes

CONTACT_MCTS = command_for("cli.main")
_NUMBERS = itertools.count()


@dataclass
class Started:
    """A process, and the file that takes its output."""

    process: subprocess.Popen
    path: Path
    may_end: bool = False  # Until this is set, its end fails whatever the client waits for.

    @property
    def log(self):
        return self.path.read_text(errors="replace")

    def signal(self, number):
        self.may_end = True
        self.process.send_signal(number)

    def wait(self, timeout=120):
        """Its exit status."""
        self.may_end = True
        return self.process.wait(timeout)


class Ros(Client):
    """A Client, in a fresh namespace, that also starts nodes there and stops them at its end."""

    def __init__(self, folder):
        self.namespace = f"test_{next(_NUMBERS)}"
        super().__init__(self.namespace, self._check_processes)
        self._folder, self._processes, self._started = folder, Processes(), []

    def __exit__(self, *error):
        with contextlib.ExitStack() as stack:
            stack.push(super().__exit__)
            stack.push(self._processes)
            for started in self._started:
                started.process.terminate()
        for started in self._started:
            started.wait()
            print(f"--- {started.path.name}\n{started.log}")
        assert not any("Traceback" in started.log for started in self._started)

    def start(self, node, *, namespace=None, params_file="", **parameters):
        """Start one of the package's nodes."""
        program = Program(node, parameters, namespace or self.namespace, str(params_file))
        return self._watch(node, lambda output: self._processes.start(program, output))

    def run(self, *command, **options):
        """Start any command, such as `*CONTACT_MCTS, "up"`. `options` go to Popen."""
        return self._watch(
            "command",
            lambda output: subprocess.Popen(command, stdout=output, stderr=output, **options),
        )

    def wait_until_ready(self, *started):
        for each in started:
            self.wait_for(f"{each.path.stem} being ready", lambda each=each: "Ready." in each.log)

    def _watch(self, name, start):
        path = self._folder / f"{name}_{len(self._started)}.log"
        with path.open("w") as output:
            self._started.append(Started(start(output), path))
        return self._started[-1]

    def _check_processes(self):
        for started in self._started:
            assert started.may_end or started.process.poll() is None, f"It ended:\n{started.log}"

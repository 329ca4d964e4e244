"""The time from a joint state to its torques, between separate processes at 1 kHz."""

from __future__ import annotations

import itertools
import json
import math
import tempfile
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from contact_mcts_ros.evaluation.experiment import Experiment, Result, ResultTable
from contact_mcts_ros.host.network import search_only_here
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.nodes.launching.graph import Program
from contact_mcts_ros.nodes.launching.processes import START_TIMEOUT, Processes, prepare_ros

IDLE, BUSY = "planner idle", "planner busy"
# The nodes that are timed, each in the namespace of its name below the probe's.
PEERS = ("controller", "bytes_echo", "message_echo")
_SAMPLES = 60_000  # for each peer: a minute


def measure_loop(case: str, index: int, seed: int, samples: int = _SAMPLES) -> Result:
    """Run the controller, two bare echoes, a planner and a probe, each in a process of its own."""
    prepare_ros()
    search_only_here()
    from contact_mcts_ros.nodes.conversions.plans import task_to_request
    from contact_mcts_ros.nodes.launching.client import Client
    from contact_mcts_ros.srv import PlanContacts

    tasks = random_tasks("3xSC", 10, seed + index)
    requests = itertools.cycle([task_to_request(task) for task in tasks])
    # The probe's joint states must never reach a robot's controller.
    namespace = f"benchmark_{uuid.uuid4().hex}"
    with (
        tempfile.TemporaryDirectory() as folder,
        Processes() as processes,
        Client(namespace, processes.check) as client,
    ):
        out = Path(folder, "delays.json")

        def start(name: str, below: str = "", **parameters: Any) -> None:
            processes.start(Program(name, parameters, namespace + below, log_level="error"))

        start("planner", robot=tasks[0].scene.robot.name)
        client.call(PlanContacts, "plan_contacts", next(requests))
        service = client.service(PlanContacts, "plan_contacts")
        start("impedance_controller", "/controller")
        start("measuring.loop_echo", "/bytes_echo", raw=True)
        start("measuring.loop_echo", "/message_echo", raw=False)
        start("measuring.loop_probe", samples=samples, out=str(out))
        calls: list[Any] = []
        plans = 0

        def is_done() -> bool:
            nonlocal calls, plans
            plans += sum(call.done() for call in calls)
            calls = [call for call in calls if not call.done()]
            while case == BUSY and len(calls) < 2:  # One is always waiting its turn.
                calls.append(service.call_async(next(requests)))
            return out.exists()

        client.wait_for("The probe's result", is_done, START_TIMEOUT + samples / 100)
        measured = json.loads(out.read_text())
    figures = {name: _figures(delays) for name, delays in measured["delays"].items()}
    return {**figures, "real_time": measured["real_time"], "plans": plans}


def _figures(delays: Sequence[float]) -> Result:
    """In ms. A state with no answer counts as the slowest; JSON's None stands for infinity."""
    quantiles = np.quantile(delays, [0.5, 0.99], method="higher")
    median, tail = (1000 * float(value) if math.isfinite(value) else None for value in quantiles)
    late = sum(delay > 0.001 for delay in delays)
    return {"median": median, "p99": tail, "late": late, "samples": len(delays)}


def _table(results: Mapping[str, Sequence[Result]]) -> ResultTable:
    rows = []
    for case, runs in results.items():
        for run in runs:
            for name in PEERS:
                median, tail = (run[name][key] or math.inf for key in ("median", "p99"))
                rows.append(
                    [
                        f"{case} ({run['plans']} plans)" if case == BUSY else case,
                        name,
                        f"{median:.3f}",
                        f"{tail:.3f}",
                        f"{tail / (run['bytes_echo']['p99'] or math.inf):.2f}",
                        f"{run[name]['late']}/{run[name]['samples']}",
                        "yes" if run["real_time"] else "no",
                    ]
                )
    return ResultTable(
        "From joint state to torque at 1 kHz",
        [
            "Case",
            "Node",
            "Median, ms",
            "99%, ms",
            "99% / bytes_echo's",
            "Over 1 ms",
            "Real-time priority",
        ],
        rows,
        "The nodes take turns of half a second, at the same priority. The controller follows a "
        "reference that is replaced ten times a second. Like it, bytes_echo builds no Python "
        "message; message_echo does. A busy planner always has a 3xSC task.",
    )


EXPERIMENTS = (Experiment("control_loop", (IDLE, BUSY), 1, measure_loop, _table, alone=True),)

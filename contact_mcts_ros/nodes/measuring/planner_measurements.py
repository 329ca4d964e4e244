"""The planner as a node: how soon it is ready, its memory, and what a service call adds."""

from __future__ import annotations

import math
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from contact_mcts_ros.evaluation.experiment import Experiment, Result, ResultTable
from contact_mcts_ros.evaluation.machine import megabytes
from contact_mcts_ros.host.network import search_only_here
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.nodes.launching.graph import Program
from contact_mcts_ros.nodes.launching.processes import Processes, prepare_ros

_SUITES = ("S", "L", "R", "SC", "P")


def measure_node(case: str, index: int, seed: int, requests: int = 1000, starts: int = 5) -> Result:
    """Start a planner node, and give it and the library the same tasks, none of them twice."""
    prepare_ros()
    search_only_here()
    from contact_mcts_ros.nodes.conversions.plans import task_to_request
    from contact_mcts_ros.nodes.launching.client import Client
    from contact_mcts_ros.planning.planner import Planner
    from contact_mcts_ros.srv import PlanContacts

    suites = [random_tasks(name, math.ceil(requests / 5), seed + index) for name in _SUITES]
    tasks = [task for group in zip(*suites, strict=True) for task in group][:requests]
    planner = Planner.trained()
    planner.warm_up(tasks[0].scene)  # This also fills the cache of compiled kernels for the node.

    ready, found = np.max([_time_start(tasks[0].scene.robot.name) for _ in range(starts)], axis=0)
    namespace = f"benchmark_{uuid.uuid4().hex}"
    program = Program("planner", {"robot": tasks[0].scene.robot.name}, namespace, log_level="error")
    with Processes() as processes, Client(namespace, processes.check) as client:
        node = processes.start(program)
        client.service(PlanContacts, "plan_contacts")
        library, service, memory, solved = [], [], [], 0
        for task in tasks:
            request = task_to_request(task)
            began = time.perf_counter()
            planner.plan(task)
            between = time.perf_counter()
            response = client.call(PlanContacts, "plan_contacts", request)
            service.append(time.perf_counter() - between)
            library.append(between - began)
            memory.append(megabytes("VmRSS", node.pid))
            solved += response.status.code == Status.SUCCESS
        peak = megabytes("VmHWM", node.pid)

    added = 1000 * (np.array(service) - library)
    return {
        "requests": requests,
        "solved": solved,
        "ready_s": float(ready),
        "found_s": float(found),
        "peak_mb": peak,
        "early_mb": memory[requests // 10],
        "final_mb": memory[-1],
        "library_ms": 1000 * float(np.mean(library)),
        "added_mean_ms": float(added.mean()),
        "added_p99_ms": float(np.quantile(added, 0.99)),
    }


def _time_start(robot: str) -> tuple[float, float]:
    """Seconds until a new node says that it is ready, and until a client has found its service."""
    from contact_mcts_ros.nodes.launching.client import Client
    from contact_mcts_ros.srv import PlanContacts

    namespace = f"benchmark_{uuid.uuid4().hex}"
    with (
        tempfile.NamedTemporaryFile() as log,
        Processes() as processes,
        Client(namespace, processes.check) as client,
    ):
        began = time.perf_counter()
        processes.start(Program("planner", {"robot": robot}, namespace), log)
        client.wait_for("The planner's start", lambda: b"Ready." in Path(log.name).read_bytes())
        ready = time.perf_counter() - began
        client.service(PlanContacts, "plan_contacts")
        return ready, time.perf_counter() - began


def _table(results: Mapping[str, Sequence[Result]]) -> ResultTable:
    figures = {
        "ready_s": "Ready, s",
        "found_s": "Found, s",
        "peak_mb": "Peak, MB",
        "early_mb": "After a tenth, MB",
        "final_mb": "At the end, MB",
        "library_ms": "Library call, ms",
        "added_mean_ms": "Service adds, ms",
        "added_p99_ms": "99th percentile, ms",
    }
    return ResultTable(
        "The planner node",
        ["Solved", *figures.values()],
        [
            [f"{run['solved']}/{run['requests']}", *(f"{run[key]:.1f}" for key in figures)]
            for runs in results.values()
            for run in runs
        ],
        f"Each request is a new task of one primitive ({', '.join(_SUITES)}), from a Python client "
        "in another process. Ready and Found are the worst of five starts, with the kernels "
        "compiled before: until the node serves, and until DDS has shown it to the client. Memory "
        "is the node's resident set.",
    )


EXPERIMENTS = (Experiment("planner_node", ("primitives",), 1, measure_node, _table, alone=True),)

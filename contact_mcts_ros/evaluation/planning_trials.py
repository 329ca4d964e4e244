"""One timed request to a planner, judged. It runs in a worker process."""

from __future__ import annotations

import functools
import time
from pathlib import Path

from contact_mcts_ros.checking import soundness
from contact_mcts_ros.evaluation import machine
from contact_mcts_ros.evaluation.experiment import Result
from contact_mcts_ros.evaluation.methods import PAPER_METHODS, planner_for
from contact_mcts_ros.evaluation.suites import suite_tasks
from contact_mcts_ros.model.scene import Scene

_planner = functools.cache(planner_for)
_tasks = functools.lru_cache(maxsize=1)(suite_tasks)


def run_planning_trial(
    method: str, weights: Path | None, suite: str, index: int, count: int, seed: int, limit: float
) -> Result:
    """Task `index` of a suite of `count`. The seed draws the tasks and is the planner's too.

    Times cover all that depends on the task, and nothing that depends on the scene alone.
    """
    task = _tasks(suite, count, seed)[index]
    planner = _planner(method, weights)
    idle_memory = _warm_up(method, weights, task.scene)
    machine.forget_peak_memory()
    start, cpu_start = time.perf_counter(), time.process_time()
    plan = planner.plan(task, seed=seed, time_limit=limit)
    result: Result = {
        "time": time.perf_counter() - start,
        "cpu_time": time.process_time() - cpu_start,
        "peak_memory": machine.megabytes("VmHWM"),
        "idle_memory": idle_memory,
        "status": plan.status.label,
        "candidates": plan.candidates,
        "hardware": machine.hardware(),
    }
    if plan.succeeded:
        faults = soundness.plan_faults(plan, task, free_fingers=method not in PAPER_METHODS)
        result |= {"errors": soundness.wrench_errors(plan), "faults": faults[:5]}
    return result


@functools.cache
def _warm_up(method: str, weights: Path | None, scene: Scene) -> float:
    """Get ready for a scene, and return the memory that the process then holds."""
    _planner(method, weights).warm_up(scene)
    soundness.warm_up(scene)
    return machine.megabytes("VmRSS")

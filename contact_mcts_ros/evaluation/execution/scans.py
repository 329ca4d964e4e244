"""move_object on scanned household objects, in MuJoCo."""

from __future__ import annotations

import collections
import statistics
from collections.abc import Mapping, Sequence

from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.mujoco.backend import RoughRig
from contact_mcts_ros.backends.mujoco.flaws import Flaws
from contact_mcts_ros.evaluation.execution.moving import move, warm_planner
from contact_mcts_ros.evaluation.experiment import Experiment, Result, ResultTable, share
from contact_mcts_ros.evaluation.scan_goals import (
    CASES,
    GOALS,
    GROUP_COLUMNS,
    PLAN_LIMIT,
    groups,
    scan_goal,
)
from contact_mcts_ros.learning.scans import (
    LONGEST,
    MASS,
    SCANS,
    TABLE_FRICTION,
    TIP_FRICTION,
)
from contact_mcts_ros.planning.fingers.paths import parked

_LIMIT = 30.0  # s


def scan_trial(case: str, index: int, seed: int) -> Result:
    task, draw, result = scan_goal(case, index, seed)
    if task is None:
        return result
    scene = task.scene
    first = warm_planner(scene).plan(task, time_limit=PLAN_LIMIT)
    result["first_plan"] = first.planning_time if first.succeeded else PLAN_LIMIT
    flaws = Flaws(tip_friction=TIP_FRICTION, table_friction=TABLE_FRICTION)
    start = task.waypoints[0]  # A tall object leaves the fingers no room at home.
    with RoughRig(start, flaws, draw, scene.object, parked(scene, start)) as rig:
        return result | move(task, Lockstep(rig, scene), rig.object_pose, limit=_LIMIT)


def _failure(result: Result) -> str:
    """The scan, and its status unless that was a success."""
    if result["status"] != "success":
        return f"{result['scan']} {result['status']}"
    return f"{result['scan']} {'false report' if result['false_success'] else 'late'}"


def _table(results: Mapping[str, Sequence[Result]]) -> ResultTable:
    rows = []
    for cells, run in groups(results, "success"):
        failures = collections.Counter(_failure(r) for r in run if not r["success"])
        rows.append(
            [
                *cells,
                share([result["success"] for result in run]),
                str(sum(result["false_success"] for result in run)),
                str(sum(result["success"] and result["holding"] for result in run)),
                f"{statistics.median(result['first_plan'] for result in run):.2f}",
                f"{statistics.median(result['duration'] for result in run):.1f}",
                ", ".join(f"{what} ({n})" for what, n in sorted(failures.items())),
            ]
        )
    times = "Median first plan, s", "Median time, s"
    return ResultTable(
        "move_object with scanned objects, in MuJoCo",
        (*GROUP_COLUMNS, "Success", "False reports", "Still held", *times, "Failures"),
        rows,
        f"Each scan is at most {100 * LONGEST:g} cm long and weighs {1000 * MASS:g} g. Friction "
        f"is {TIP_FRICTION:g} at the fingers and {TABLE_FRICTION:g} on the table, and the robot "
        f"has no flaws. Success is within 2 cm and 22° in {_LIMIT:g} s, planning included.",
    )


EXPERIMENTS = (Experiment("scans", CASES, GOALS * SCANS, scan_trial, _table),)

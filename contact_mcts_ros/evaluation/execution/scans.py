"""move_object on scanned household objects, in MuJoCo."""

from __future__ import annotations

from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.mujoco.backend import RoughRig
from contact_mcts_ros.backends.mujoco.flaws import Flaws
from contact_mcts_ros.evaluation import scan_goals
from contact_mcts_ros.evaluation.execution.moving import failure_of, move, warm_planner
from contact_mcts_ros.evaluation.experiment import (
    Column,
    Experiment,
    Result,
    Results,
    ResultTable,
    among,
    count_of,
    figure_of,
    share_of,
    tally,
)
from contact_mcts_ros.learning.scans import LONGEST, MASS, SCANS, TABLE_FRICTION, TIP_FRICTION
from contact_mcts_ros.planning.fingers.paths import parked

_LIMIT = 30.0  # s


def scan_trial(case: str, index: int, seed: int) -> Result:
    task, draw, result = scan_goals.scan_goal(case, index, seed)
    if task is None:
        return result
    scene = task.scene
    first = warm_planner(scene).plan(task, time_limit=scan_goals.PLAN_LIMIT)
    result["first_plan"] = first.planning_time if first.succeeded else scan_goals.PLAN_LIMIT
    flaws = Flaws(tip_friction=TIP_FRICTION, table_friction=TABLE_FRICTION)
    start = task.waypoints[0]  # A tall object leaves the fingers no room at home.
    with RoughRig(start, flaws, draw, scene.object, parked(scene, start)) as rig:
        return result | move(task, Lockstep(rig, scene), rig.object_pose, limit=_LIMIT)


def _table(results: Results) -> ResultTable:
    columns: dict[str, Column] = {
        "Success": share_of("success"),
        "False reports": count_of("false_success"),
        "Still held": among("success", count_of("holding")),
        "Median first plan, s": figure_of("first_plan", 2),
        "Median time, s": figure_of("duration"),
        "Failures": lambda run: tally(
            f"{r['scan']} {failure_of(r)}" for r in run if not r["success"]
        ),
    }
    groups = scan_goals.groups(results, "success")
    return ResultTable(
        "move_object with scanned objects, in MuJoCo",
        (*scan_goals.GROUP_COLUMNS, *columns),
        [[*cells, *(cell(run) for cell in columns.values())] for cells, run in groups],
        f"Each scan is at most {100 * LONGEST:g} cm long and weighs {1000 * MASS:g} g. Friction "
        f"is {TIP_FRICTION:g} at the fingers and {TABLE_FRICTION:g} on the table, and the robot "
        f"has no flaws. Success is within 2 cm and 22° in {_LIMIT:g} s, planning included.",
    )


EXPERIMENTS = (Experiment("scans", scan_goals.CASES, scan_goals.GOALS * SCANS, scan_trial, _table),)

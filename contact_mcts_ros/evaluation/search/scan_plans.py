"""What the networks add to first plans for scanned objects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from contact_mcts_ros.evaluation.experiment import Experiment, Result, ResultTable
from contact_mcts_ros.evaluation.scan_goals import (
    CASES,
    GOALS,
    GROUP_COLUMNS,
    PLAN_LIMIT,
    groups,
    scan_goal,
)
from contact_mcts_ros.evaluation.search import first_plans
from contact_mcts_ros.learning.scans import SCANS


def trial(case: str, index: int, seed: int) -> Result:
    task, _, labels = scan_goal(case, index, seed)
    if task is None:
        return labels
    return labels | first_plans.first_plans(task, index + index // SCANS, PLAN_LIMIT)


def table(results: Mapping[str, Sequence[Result]]) -> ResultTable:
    return ResultTable(
        "First plans for scanned objects",
        (*GROUP_COLUMNS, *first_plans.COLUMNS),
        [
            [*cells, *row]
            for cells, run in groups(results, "plans")
            for row in first_plans.rows(run, PLAN_LIMIT)
        ],
        first_plans.NOTE.format(PLAN_LIMIT),
    )


EXPERIMENTS = (Experiment("scan_plans", CASES, GOALS * SCANS, trial, table),)

"""What the networks add to first plans for four fingers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from contact_mcts_ros.evaluation.execution.hand_trials import PLAN_LIMIT, lift_task
from contact_mcts_ros.evaluation.execution.hands import GOAL, WAYPOINTS, allegro
from contact_mcts_ros.evaluation.experiment import Experiment, Result, ResultTable
from contact_mcts_ros.evaluation.search import first_plans
from contact_mcts_ros.model.text import without_warnings


def trial(case: str, index: int, seed: int) -> Result:
    with without_warnings():
        task = lift_task(allegro(), index, seed, choose_motion=case == GOAL)
        return first_plans.first_plans(task, index, PLAN_LIMIT)


def table(results: Mapping[str, Sequence[Result]]) -> ResultTable:
    return ResultTable(
        "First plans for an Allegro that lifts and turns a cube",
        ("Case", *first_plans.COLUMNS),
        [
            [case, *row]
            for case, run in results.items()
            for row in first_plans.rows(run, PLAN_LIMIT)
        ],
        first_plans.NOTE.format(PLAN_LIMIT),
    )


EXPERIMENTS = (Experiment("hand_plans", (WAYPOINTS, GOAL), 50, trial, table),)

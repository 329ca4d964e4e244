"""The quick check of a goal refuses what the planner would, and nothing else."""

import math

import pytest

from contact_mcts_ros.control.execution.goal_check import check_goal
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.task import Task
from execution_rig import PRO, START, planner

ON_EDGE = (math.sin(math.pi / 8), 0, 0, math.cos(math.pi / 8))


@pytest.mark.parametrize(
    ("goal", "ignore_orientation", "status"),
    [
        (Pose((0, 0, 0.02)), False, Status.INSIDE_TABLE),
        (Pose((0, 0, 0.02)), True, Status.INSIDE_TABLE),
        (Pose((0, 0, 0.0325), ON_EDGE), False, Status.INSIDE_TABLE),
        (Pose((0, 0, 0.0325), ON_EDGE), True, Status.SUCCESS),
        (Pose((0, 0, 0.031)), True, Status.SUCCESS),
        (Pose((0, 0, 0.08)), False, Status.SUCCESS),
        (Pose((0.18, 0, 0.0325)), False, Status.OUT_OF_REACH),
        (Pose((0.18, 0, 0.0325)), True, Status.OUT_OF_REACH),
        (Pose((0, 0, 2.0)), True, Status.OUT_OF_REACH),
    ],
)
def test_it_agrees_with_the_planner(goal, ignore_orientation, status):
    try:
        check_goal(PRO, goal, ignore_orientation)
        found = Status.SUCCESS
    except ContactMctsError as error:
        found = error.status
    assert found is status
    task = Task(PRO, (START, goal), 2, True, ignore_orientation)
    plan = planner().plan(task, time_limit=60 if status is Status.SUCCESS else 5)
    assert plan.succeeded == (status is Status.SUCCESS)

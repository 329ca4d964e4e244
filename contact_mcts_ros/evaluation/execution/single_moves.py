"""Executes single moves on robots with flaws, so that the risk model can learn which fail."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.mujoco.backend import RoughRig
from contact_mcts_ros.backends.mujoco.flaws import Flaws
from contact_mcts_ros.control.execution.goals import ExecutePlan
from contact_mcts_ros.control.execution.settings import ExecutionSettings, is_within
from contact_mcts_ros.evaluation.execution.hand_trials import lift_task
from contact_mcts_ros.evaluation.execution.rough_hands import drawn_hand, makers_allegro
from contact_mcts_ros.evaluation.experiment import Result
from contact_mcts_ros.learning.curriculum import SEED_OFFSET
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.planning.anytime import Budget
from contact_mcts_ros.planning.assembly import assemble
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Guide, Progress
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.networks.grasp_features import grasp_features
from contact_mcts_ros.planning.planner import search
from contact_mcts_ros.planning.timing.pace import pace_of

_SUITES = ("level4", "level4", "level4", "level4", "level3", "level1")  # in turn
_HAND_EVERY = 5  # trials, one is a lift on the rough hand
_ARRIVED = (0.015, math.radians(15))  # m and rad: the next grasp could begin from there
_BUDGET = Budget(expansions=15)
_AFTERMATH = 0.3  # s


def try_move(job: tuple[int, int]) -> Result:
    """One move of an untrained plan, whose grasps vary most. Empty if the task has no plan."""
    rng = np.random.default_rng([SEED_OFFSET, *job])
    seed, robot = rng.integers(2**31, size=2).tolist()
    if is_hand := (job[0] + 1) % _HAND_EVERY == 0:
        task = lift_task(makers_allegro(), 0, SEED_OFFSET + seed, choose_motion=True)
    else:
        task = random_tasks(_SUITES[job[0] % len(_SUITES)], 1, SEED_OFFSET + seed)[0]
    problem = ContactProblem(Guide(), pace_of(task), seed, Deadline())
    try:
        found = search(task, problem, _BUDGET)
    except ContactMctsError:
        return {}
    links = found[rng.integers(len(found))].progress.history()
    links = links[:1] if is_hand else links  # Its later ones may begin in the air.
    # Failures are few, and most are of moves that turn far or have narrow margins.
    weights = np.array([_interest(link.untimed.stage) for link in links if link.untimed])
    link = links[rng.choice(len(links), p=weights / weights.sum())]
    home = Progress(task.scene.robot.home)
    assert link.untimed is not None
    plan = assemble(Progress(link.joints, parent=home, grasp=link.grasp), problem.pace)
    settings = ExecutionSettings(start_position_tolerance=_ARRIVED[0], speed=1.0)
    goal = ExecutePlan(task.scene.robot, plan, settings)
    rig = drawn_hand(task, robot) if is_hand else RoughRig(plan.pose(0), Flaws.drawn(robot), robot)
    with rig:
        lockstep = Lockstep(rig, task.scene)
        outcome = lockstep.carry_out(goal)
        lockstep.run(_AFTERMATH)
        errors = rig.object_pose().error_to(plan.pose(-1))
    return {
        "features": grasp_features(link.untimed).tolist(),
        "failed": bool(outcome.setbacks) or not is_within(errors, _ARRIVED),
        "message": outcome.message,
    }


def _interest(stage: Stage) -> float:
    return 0.2 + stage.start.error_to(stage.goal)[1] + 10 * stage.margins.level

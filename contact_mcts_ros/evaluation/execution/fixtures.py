"""Goals among fixtures: move_object on the rough rig, and the time to a first plan."""

from __future__ import annotations

import itertools
import statistics
from dataclasses import replace

import numpy as np

from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.mujoco.backend import RoughRig
from contact_mcts_ros.backends.mujoco.flaws import Flaws
from contact_mcts_ros.evaluation.execution.fixture_tasks import FAMILIES, fixture_tasks
from contact_mcts_ros.evaluation.execution.moving import failure_of, move, warm_planner
from contact_mcts_ros.evaluation.execution.trials import ROUGH_LIMIT
from contact_mcts_ros.evaluation.experiment import (
    Column,
    Experiment,
    Result,
    count_of,
    figure_of,
    share,
    share_of,
    tabulated,
    tally,
)
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.planner import Planner
from contact_mcts_ros.planning.search.puct import Puct

_AFTERMATH = 3.0  # s
_PLAN_LIMIT = 5.0  # s
_PLANNERS = {
    "mcts": Planner.trained,
    "puct": lambda: Planner.trained(new_search=Puct),
    "untrained": Planner.untrained,
}


def fixture_trial(case: str, index: int, seed: int) -> Result:
    """A family's goals in turn, up to the first that fails. In one scene, each follows the last."""
    robot = int(np.random.default_rng([seed, index, 3]).integers(2**31))
    results, struck = list[Result](), set[str]()
    for scene, group in itertools.groupby(fixture_tasks(case, index, seed), lambda t: t.scene):
        tasks = list(group)
        world = tasks[0].waypoints[0], _flaws_in(scene, robot), robot, scene.object
        with RoughRig(*world, fixtures=scene.fixtures) as rig:
            link = Lockstep(rig, scene)
            for task in tasks:
                if all(result["success"] for result in results):
                    truth = rig.object_pose
                    results.append(move(task, link, truth, limit=ROUGH_LIMIT, aftermath=_AFTERMATH))
            struck |= rig.struck
    return results[-1] | {
        "success": results[-1]["success"] and not struck,
        "struck": sorted(struck),
        "duration": statistics.mean(result["duration"] for result in results),
        "setbacks": [each for result in results for each in result["setbacks"]],
    }


def _flaws_in(scene: Scene, robot: int) -> Flaws:
    """Those that are drawn, but for a friction that the family states."""
    flaws, usual = Flaws.drawn(robot), Scene.usual(scene.robot)
    if scene.object.friction != usual.object.friction:
        flaws = replace(flaws, tip_friction=scene.object.friction)
    if scene.table != usual.table:
        flaws = replace(flaws, table_friction=scene.table.friction)
    return flaws


def plan_trial(case: str, index: int, seed: int) -> Result:
    """For each method: the seconds to each goal's first plan, or None.

    They go first by turns, since the first one meets a new scene.
    """
    methods, times = np.roll(list(_PLANNERS), index).tolist(), {}
    tasks = fixture_tasks(case, index, seed)
    warm_planner(fixture_tasks(case, 0, seed + 1)[0].scene)
    for method in methods:
        plans = [_PLANNERS[method]().plan(task, time_limit=_PLAN_LIMIT) for task in tasks]
        times[method] = [plan.planning_time if plan.succeeded else None for plan in plans]
    return times


def _plan_columns(method: str) -> dict[str, Column]:
    def times(run: list[Result]) -> list[float | None]:
        return [each for result in run for each in result[method]]

    return {
        f"{method}: found": lambda run: share([each is not None for each in times(list(run))]),
        f"{method}: ms": lambda run: (
            f"{1000 * statistics.median(each or _PLAN_LIMIT for each in times(list(run))):.0f}"
        ),
    }


EXPERIMENTS = (
    Experiment(
        "fixtures",
        tuple(FAMILIES),
        50,
        fixture_trial,
        tabulated(
            "move_object among fixtures, on the rough rig",
            {
                "Success": share_of("success"),
                "False reports": count_of("false_success"),
                "Obstacles struck": lambda run: str(sum(bool(each["struck"]) for each in run)),
                "Without a setback": lambda run: share([not each["setbacks"] for each in run]),
                "Median time of a goal, s": figure_of("duration"),
                "Failures": lambda run: tally(
                    "struck" if each["struck"] else failure_of(each)
                    for each in run
                    if not each["success"]
                ),
            },
            f"Success is within 2 cm and 22° of each goal, {_AFTERMATH:g} s after a report that "
            f"comes within {ROUGH_LIMIT:g} s, with no obstacle struck with over 0.5 N.",
            "Family",
        ),
    ),
    Experiment(
        "fixture_plans",
        tuple(FAMILIES),
        50,
        plan_trial,
        tabulated(
            "First plans among fixtures",
            {name: cell for method in _PLANNERS for name, cell in _plan_columns(method).items()},
            f"Medians. A plan that is not found in {_PLAN_LIMIT:g} s counts with that time.",
            "Family",
        ),
    ),
)

"""The Allegro hand, from the file that `contact-mcts describe` writes for its published URDF."""

from __future__ import annotations

import dataclasses
import functools
import math
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path

from contact_mcts_ros.describing.anatomy import Anatomy, anatomy_of
from contact_mcts_ros.describing.workplace import Workplace, workplace_for
from contact_mcts_ros.evaluation.execution import hand_trials
from contact_mcts_ros.evaluation.execution.hand_trials import (
    far_turn_task,
    hand_trial,
    lift_task,
    off_mount,
)
from contact_mcts_ros.evaluation.experiment import Experiment, Result, ResultTable, share
from contact_mcts_ros.files.resources import resolve_path
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.text import without_warnings
from contact_mcts_ros.planning.planner import Planner

ALLEGRO = (
    "package://example-robot-data/robots/allegro_hand_description/urdf/allegro_right_hand.urdf"
)
_SERVOS = 3.0, 0.1  # N m/rad and N m s/rad
WAYPOINTS, GOAL, _POSITIONS = "two waypoints", "a goal alone", "a goal alone, position servos"
_OFF_MOUNT, _LIFTS_A_MOUNT = "a goal alone, mounted 1 cm and 5° off", 2
_UNTRAINED = "about the palm's normal, untrained"
_AXES = {
    "about the palm's normal": 2,
    _UNTRAINED: 2,
    "about the fingers' direction": 0,
    "across the palm": 1,
}


@functools.cache
def _described() -> tuple[Anatomy, Workplace]:
    anatomy = anatomy_of(resolve_path(ALLEGRO, Path()), {})
    return anatomy, workplace_for(anatomy, lambda *_: None)


def allegro() -> Robot:
    return _described()[1].robot


@functools.lru_cache(maxsize=1)
def _remounted(number: int, seed: int) -> Robot:
    anatomy, workplace = _described()
    mount = off_mount(workplace.keys["mount"], number, seed)
    return anatomy.robot(workplace.homes, **workplace.keys | {"mount": mount})


def with_servos(robot: Robot) -> Robot:
    """The same hand, if it took positions."""
    fingers = [
        dataclasses.replace(
            finger,
            servo_stiffness=(_SERVOS[0],) * len(finger.joints),
            damping=(_SERVOS[1],) * len(finger.joints),
        )
        for finger in robot.fingers
    ]
    return dataclasses.replace(robot, command="position", fingers=tuple(fingers))


def lift_trial(case: str, index: int, seed: int) -> Result:
    with without_warnings():
        robot = _remounted(index // _LIFTS_A_MOUNT, seed) if case == _OFF_MOUNT else allegro()
        robot = with_servos(robot) if case == _POSITIONS else robot
        return hand_trial(lift_task(robot, index, seed, choose_motion=case != WAYPOINTS))


def gait_trial(case: str, index: int, seed: int) -> Result:
    with without_warnings():
        task = far_turn_task(allegro(), index, seed, _AXES[case], choose_motion=True)
        return hand_trial(task, planner=Planner.untrained() if case == _UNTRAINED else None)


def _table(title: str, note: str, results: Mapping[str, Sequence[Result]]) -> ResultTable:
    rows = []
    for case, run in results.items():
        sound = [result for result in run if result["sound"]]

        def median(key: str, scale: float = 1.0, digits: int = 1, of: list[Result] = sound) -> str:
            return f"{scale * statistics.median(r[key] for r in of):.{digits}f}" if of else ""

        rows.append(
            [
                case,
                share([result["sound"] for result in run]),
                share([result["success"] for result in run]),
                str(sum(result["false_success"] for result in sound)),
                median("planning_time", digits=2),
                median("duration"),
                median("finger_steps", digits=0),
                median("position_error", 1000),
                median("angle_error", math.degrees(1)),
            ]
        )
    counts = "Case", "Sound plans", "Success", "False reports"
    medians = "Planning, s", "Execution, s", "Finger steps", "Error, mm", "Error, °"
    note += (
        f" One plan each, found within {hand_trials.PLAN_LIMIT:g} s. Success is within 1 cm and "
        "10°, one second after the report. The last five columns are medians of the sound plans."
    )
    return ResultTable(title, (*counts, *medians), rows, note)


EXPERIMENTS = (
    Experiment(
        "hand",
        (WAYPOINTS, GOAL, _POSITIONS, _OFF_MOUNT),
        50,
        lift_trial,
        functools.partial(
            _table,
            "An Allegro lifts and turns a cube, in MuJoCo",
            f"The servos have {_SERVOS[0]:g} N m/rad, and get their targets at 100 Hz, 10 ms late.",
        ),
    ),
    Experiment(
        "gaiting",
        tuple(_AXES),
        50,
        gait_trial,
        functools.partial(
            _table,
            "An Allegro turns a cube by 120° to 180° in the air, in MuJoCo",
            "No table is in reach.",
        ),
    ),
)

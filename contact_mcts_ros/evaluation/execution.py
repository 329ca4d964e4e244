"""The experiments on execution that `contact-mcts benchmark --experiment NAME` runs."""

from __future__ import annotations

import collections
import functools
import math
import statistics
from collections.abc import Iterable, Mapping, Sequence

from contact_mcts_ros.evaluation import execution_trials as trials
from contact_mcts_ros.evaluation.experiment import Experiment, Result, ResultTable, share
from contact_mcts_ros.evaluation.suites import object_suites

_COLUMNS = (
    "Case",
    "Success",
    "False reports",
    "Median error, mm",
    "Median error, °",
    "Median time, s",
    "Replanned",
    "Mean attempts",
    "Failures",
)


def _table(title: str, note: str, results: Mapping[str, Sequence[Result]]) -> ResultTable:
    return ResultTable(title, _COLUMNS, [_row(*case) for case in results.items()], note)


def _row(case: str, results: Sequence[Result]) -> list[str]:
    angles = [result["angle_error"] for result in results if result["angle_error"] is not None]
    return [
        case,
        share([result["success"] for result in results]),
        str(sum(result["false_success"] for result in results)),
        f"{1000 * statistics.median(result['position_error'] for result in results):.1f}",
        f"{math.degrees(statistics.median(angles)):.1f}" if angles else "",
        f"{statistics.median(result['duration'] for result in results):.1f}",
        share([result["attempts"] > 1 for result in results]),
        f"{statistics.mean(result['attempts'] for result in results):.2f}",
        _tally(_cause(result) for result in results if not result["success"]),
    ]


def _cause(result: Result) -> str:
    if result["status"] != "success":
        return str(result["status"])
    return "false report" if result["false_success"] else "too late"


def _tracker_table(results: Mapping[str, Sequence[Result]]) -> ResultTable:
    rows = [
        [
            case,
            share([result["fell"] for result in found]),
            str(sum(result["false_success"] for result in found)),
            share([result["success"] for result in found]),
            _tally(result["status"] for result in found),
        ]
        for case, found in results.items()
    ]
    return ResultTable(
        "move_object in trifinger_simulation, with a faulty tracker",
        ("Tracker", "Falls", "False reports", "At the goal", "Reported"),
        rows,
        f"Goals of level 3. From a random moment in the first {trials.FAULT_WINDOW:g} s, a frozen "
        "tracker repeats its last pose under fresh stamps, and "
        "a silent one sends nothing. A confused one turns a third of its poses by a random "
        f"symmetry of the cube. A fall is a descent at over {trials.FALLING:g} m/s. At the goal is "
        "within 2 cm in 30 s.",
    )


def _tally(names: Iterable[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in collections.Counter(names).most_common())


def _with_open_loop(*cases: str) -> tuple[str, ...]:
    return tuple(name for case in cases for name in (case, case + trials.OPEN_LOOP))


EXPERIMENTS = (
    Experiment(
        "execution",
        _with_open_loop("S", "L", "R", "SC", "P"),
        50,
        trials.primitive_trial,
        functools.partial(
            _table,
            "The paper's primitives in PyBullet",
            "One plan each, from the home pose. Success is within 1 cm and 10°. Feedback is from "
            "poses at 10 Hz, 90 ms late.",
        ),
    ),
    Experiment(
        "pivots",
        _with_open_loop("P"),
        50,
        trials.pivot_trial,
        functools.partial(
            _table,
            "Pivots with the wrong friction",
            "The friction of the fingers and of the table is each wrong by up to 20%. One plan "
            "each. Success is within 1 cm and 10°.",
        ),
    ),
    Experiment(
        "move_cube",
        ("level1", "level2", "level3", "level4"),
        50,
        trials.move_cube_trial,
        functools.partial(
            _table,
            "move_object in trifinger_simulation",
            "The simulator's own samplers and camera. Success is within 2 cm in 30 s; on level 4, "
            "within 2 cm and 22° in 60 s. Times include planning.",
        ),
    ),
    Experiment(
        "disturbed",
        _with_open_loop("level1", "level2", "level3"),
        50,
        trials.disturbed_trial,
        functools.partial(
            _table,
            "move_object in trifinger_simulation, disturbed",
            "Mass and friction are each wrong by up to 30%. Poses have 2 mm and 2° of Gaussian "
            "noise on each axis. Half way through the first plan a hand knocks the cube: it "
            f"sweeps {1000 * trials.KNOCK_TRAVEL:g} mm at {trials.KNOCK_SPEED:g} m/s with up to "
            f"{trials.KNOCK_FORCE:g} N, in a random horizontal direction. Success is within 2 cm "
            "in 30 s. Replanned trials needed a new plan or grasp.",
        ),
    ),
    Experiment(
        "trackers", ("frozen", "silent", "confused"), 50, trials.tracker_trial, _tracker_table
    ),
    Experiment(
        "objects",
        tuple(object_suites()),
        10,
        trials.object_trial,
        functools.partial(
            _table,
            "move_object with other objects, in PyBullet",
            "Random resting poses on the TriFingerPro's table. Success is within 2 cm and 22° in "
            "60 s, planning included.",
        ),
    ),
)

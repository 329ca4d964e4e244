"""The experiments on execution that `contact-mcts benchmark --experiment NAME` runs."""

from __future__ import annotations

import collections
import functools
import math
import re
import statistics
from collections.abc import Iterable, Mapping, Sequence

from contact_mcts_ros.evaluation.execution import episodes, falls, knock, trials
from contact_mcts_ros.evaluation.experiment import Experiment, Result, ResultTable, share
from contact_mcts_ros.evaluation.suites import object_suites

_LEVELS = ("level1", "level2", "level3", "level4")
_VERDICTS = ("Success", "False reports", "Median error, mm", "Median error, °")
_COLUMNS = (
    "Case",
    *_VERDICTS,
    "Median time, s",
    "Replanned",
    "Mean attempts",
    "Failures",
)


def _table(title: str, note: str, results: Mapping[str, Sequence[Result]]) -> ResultTable:
    return ResultTable(title, _COLUMNS, [_row(*case) for case in results.items()], note)


def _row(case: str, results: Sequence[Result]) -> list[str]:
    return [
        case,
        *_verdicts(results),
        f"{statistics.median(result['duration'] for result in results):.1f}",
        share([result["attempts"] > 1 for result in results]),
        f"{statistics.mean(result['attempts'] for result in results):.2f}",
        _tally(_cause(result) for result in results if not result["success"]),
    ]


def _verdicts(results: Sequence[Result]) -> list[str]:
    angles = [result["angle_error"] for result in results if result["angle_error"] is not None]
    return [
        share([result["success"] for result in results]),
        str(sum(result["false_success"] for result in results)),
        f"{1000 * statistics.median(result['position_error'] for result in results):.1f}",
        f"{math.degrees(statistics.median(angles)):.1f}" if angles else "",
    ]


def _cause(result: Result) -> str:
    if result["status"] != "success":
        return str(result["status"])
    return "false report" if result["false_success"] else "too late"


def _rough_table(results: Mapping[str, Sequence[Result]]) -> ResultTable:
    rows = [
        [
            *_row(case, found),
            share([result["success"] and result["attempts"] <= 1 for result in found]),
            _tally(_kind(setback) for result in found for setback in result["setbacks"]),
        ]
        for case, found in results.items()
    ]
    return ResultTable(
        "move_object on the rough rig",
        (*_COLUMNS, "With the first plan", "Setbacks"),
        rows,
        "Speed 1, and another flawed robot in each trial. Success is within 2 cm, and on level 4 "
        f"22°, one second after a report that comes within {trials.ROUGH_LIMIT:g} s. Times are "
        "those of the report, and include planning.",
    )


def _kind(setback: str) -> str:
    """A setback's cause, without the details and figures that differ from one to the next."""
    cause = re.sub(r"\S*_\S*", "a finger", re.split(r"[:,]", setback)[0])
    return re.sub(r"( by)? \d.*", "", cause)


def _episode_table(results: Mapping[str, Sequence[Result]]) -> ResultTable:
    rows = []
    for case, found in results.items():
        arrival = statistics.median(result["arrival"] or math.inf for result in found)
        rows.append(
            [
                case,
                *_verdicts(found),
                f"{statistics.mean(result['return'] for result in found):.0f}",
                f"{arrival:.2f}" if arrival < math.inf else "never",
                f"{statistics.median(result['duration'] for result in found):.2f}",
                _tally(_cause(result) for result in found if not result["success"]),
            ]
        )
    times = "Median time to the goal, s", "Median time of the report, s"
    return ResultTable(
        "Push and Lift in trifinger_simulation",
        ("Task", *_VERDICTS, "Mean return", *times, "Failures"),
        rows,
        "Speed 1, with planning counted. Push lasts 15 s and returns at most 750; Lift, 30 s and "
        "1,500. Success is within 2 cm, and for Lift 22°, at the episode's end. The time to the "
        "goal is that from which the cube stays there; a failure's is endless.",
    )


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
        f"symmetry of the cube. A fall is a descent at over {falls.FALLING:g} m/s. At the goal is "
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
        _LEVELS,
        50,
        trials.move_cube_trial,
        functools.partial(
            _table,
            "move_object in trifinger_simulation",
            "The simulator's own samplers and camera. Success is within 2 cm in 30 s; on level 4, "
            "within 2 cm and 22° in 60 s. Times include planning.",
        ),
    ),
    Experiment("push_lift", tuple(episodes.EPISODES), 50, episodes.episode_trial, _episode_table),
    Experiment("rough", _LEVELS, 50, trials.rough_trial, _rough_table),
    Experiment("improved", tuple(trials.IMPROVE_TIMES), 50, trials.improved_trial, _rough_table),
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
            f"sweeps {1000 * knock.KNOCK_TRAVEL:g} mm at {knock.KNOCK_SPEED:g} m/s with up to "
            f"{knock.KNOCK_FORCE:g} N, in a random horizontal direction. Success is within 2 cm "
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

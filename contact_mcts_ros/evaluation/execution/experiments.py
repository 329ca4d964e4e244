"""The experiments on execution that `contact-mcts benchmark --experiment NAME` runs."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Sequence

from contact_mcts_ros.evaluation.execution import episodes, falls, knock, trials
from contact_mcts_ros.evaluation.execution.moving import failure_of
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
from contact_mcts_ros.files.object_file import built_in_objects
from contact_mcts_ros.learning.random_tasks import LEVELS

_VERDICTS = {
    "Success": share_of("success"),
    "False reports": count_of("false_success"),
    "Median error, mm": figure_of("position_error", scale=1000),
    "Median error, °": figure_of("angle_error", scale=math.degrees(1)),
}
_FAILURES: dict[str, Column] = {
    "Failures": lambda run: tally(failure_of(result) for result in run if not result["success"])
}
_COLUMNS: dict[str, Column] = {
    **_VERDICTS,
    "Median time, s": figure_of("duration"),
    "Replanned": lambda run: share([result["attempts"] > 1 for result in run]),
    "Mean attempts": figure_of("attempts", 2, pick=statistics.mean),
    **_FAILURES,
}


def _kind(setback: str) -> str:
    """A setback's cause, without the details and figures that differ from one to the next."""
    cause = re.sub(r"\S*_\S*", "a finger", re.split(r"[:,]", setback)[0])
    return re.sub(r"( by)? \d.*", "", cause)


def _arrival(run: Sequence[Result]) -> str:
    arrival = statistics.median(result["arrival"] or math.inf for result in run)
    return f"{arrival:.2f}" if arrival < math.inf else "never"


_ROUGH = tabulated(
    "move_object on the rough rig",
    {
        **_COLUMNS,
        "With the first plan": lambda run: share(
            [r["success"] and r["attempts"] <= 1 for r in run]
        ),
        "Setbacks": lambda run: tally(_kind(each) for result in run for each in result["setbacks"]),
    },
    "Speed 1, and another flawed robot in each trial. Success is within 2 cm, and on level 4 "
    f"22°, one second after a report that comes within {trials.ROUGH_LIMIT:g} s. Times are "
    "those of the report, and include planning.",
)
_EPISODES = tabulated(
    "Push and Lift in trifinger_simulation",
    {
        **_VERDICTS,
        "Mean return": figure_of("return", 0, pick=statistics.mean),
        "Median time to the goal, s": _arrival,
        "Median time of the report, s": figure_of("duration", 2),
        **_FAILURES,
    },
    "Speed 1, with planning counted. Push lasts 15 s and returns at most 750; Lift, 30 s and "
    "1,500. Success is within 2 cm, and for Lift 22°, at the episode's end. The time to the "
    "goal is that from which the cube stays there; a failure's is endless.",
    "Task",
)
_TRACKERS = tabulated(
    "move_object in trifinger_simulation, with a faulty tracker",
    {
        "Falls": share_of("fell"),
        "False reports": count_of("false_success"),
        "At the goal": share_of("success"),
        "Reported": lambda run: tally(result["status"] for result in run),
    },
    f"Goals of level 3. From a random moment in the first {trials.FAULT_WINDOW:g} s, a frozen "
    "tracker repeats its last pose under fresh stamps, and "
    "a silent one sends nothing. A confused one turns a third of its poses by a random "
    f"symmetry of the cube. A fall is a descent at over {falls.FALLING:g} m/s. At the goal is "
    "within 2 cm in 30 s.",
    "Tracker",
)


def _with_open_loop(*cases: str) -> tuple[str, ...]:
    return tuple(name for case in cases for name in (case, case + trials.OPEN_LOOP))


EXPERIMENTS = (
    Experiment(
        "execution",
        _with_open_loop("S", "L", "R", "SC", "P"),
        50,
        trials.primitive_trial,
        tabulated(
            "The paper's primitives in PyBullet",
            _COLUMNS,
            "One plan each, from the home pose. Success is within 1 cm and 10°. Feedback is from "
            "poses at 10 Hz, 90 ms late.",
        ),
    ),
    Experiment(
        "pivots",
        _with_open_loop("P"),
        50,
        trials.pivot_trial,
        tabulated(
            "Pivots with the wrong friction",
            _COLUMNS,
            "The friction of the fingers and of the table is each wrong by up to 20%. One plan "
            "each. Success is within 1 cm and 10°.",
        ),
    ),
    Experiment(
        "move_cube",
        LEVELS,
        50,
        trials.move_cube_trial,
        tabulated(
            "move_object in trifinger_simulation",
            _COLUMNS,
            "The simulator's own samplers and camera. Success is within 2 cm in 30 s; on level 4, "
            "within 2 cm and 22° in 60 s. Times include planning.",
        ),
    ),
    Experiment("push_lift", tuple(episodes.EPISODES), 50, episodes.episode_trial, _EPISODES),
    Experiment("rough", LEVELS, 50, trials.rough_trial, _ROUGH),
    Experiment("improved", tuple(trials.IMPROVE_TIMES), 50, trials.improved_trial, _ROUGH),
    Experiment(
        "disturbed",
        _with_open_loop("level1", "level2", "level3"),
        50,
        trials.disturbed_trial,
        tabulated(
            "move_object in trifinger_simulation, disturbed",
            _COLUMNS,
            "Mass and friction are each wrong by up to 30%. Poses have 2 mm and 2° of Gaussian "
            "noise on each axis. Half way through the first plan a hand knocks the cube: it "
            f"sweeps {1000 * knock.KNOCK_TRAVEL:g} mm at {knock.KNOCK_SPEED:g} m/s with up to "
            f"{knock.KNOCK_FORCE:g} N, in a random horizontal direction. Success is within 2 cm "
            "in 30 s. Replanned trials needed a new plan or grasp.",
        ),
    ),
    Experiment("trackers", ("frozen", "silent", "confused"), 50, trials.tracker_trial, _TRACKERS),
    Experiment(
        "objects",
        tuple(built_in_objects()),
        10,
        trials.object_trial,
        tabulated(
            "move_object with other objects, in PyBullet",
            _COLUMNS,
            "Random resting poses on the TriFingerPro's table. Success is within 2 cm and 22° in "
            "60 s, planning included.",
        ),
    ),
)

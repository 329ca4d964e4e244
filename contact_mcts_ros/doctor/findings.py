"""What a check found, and how it tries things."""

from __future__ import annotations

import enum
from dataclasses import dataclass

from contact_mcts_ros.host.entry import command_for
from contact_mcts_ros.host.trials import Result, run_trial


class Level(enum.Enum):
    OK = "ok"
    WARNING = "warning"  # A launch works, but not as well as it could.
    FAULT = "FAULT"  # A launch fails, or puts a robot at risk.


@dataclass(frozen=True)
class Finding:
    subject: str
    level: Level
    text: str
    remedy: str = ""


def attempt(trial: str) -> Result:
    """Run the function of this name in trials.py, in a process of its own."""
    return run_trial([*command_for("doctor.trials"), trial])

"""Moved to `evaluation.execution`. This goes once the tests of control import from there."""

from contact_mcts_ros.evaluation.execution.tracker_faults import (
    Confusion,
    FaultyLink,
    Freeze,
    Silence,
)

__all__ = ["Confusion", "FaultyLink", "Freeze", "Silence"]

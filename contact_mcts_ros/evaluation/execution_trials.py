"""Moved to `evaluation.execution`. This goes once the tests of control import from there."""

from contact_mcts_ros.evaluation.execution.falls import FallWatch

__all__ = ["FallWatch"]

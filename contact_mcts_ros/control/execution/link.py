"""What the executor needs of the world around it: a simulation loop, or a ROS node."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from contact_mcts_ros.control.estimation.estimator import PoseEstimator
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.task import Task


@dataclass(frozen=True)
class Progress:
    """Where a goal stands. The errors are to the goal, and NaN while the object is unseen."""

    phase: str  # looking, planning, approaching, moving, settling, setting_down or retreating
    fraction: float  # of this phase, 0 to 1
    attempt: int  # counted from 1
    position_error: float  # m
    angle_error: float  # rad


class Link(Protocol):
    """The executor calls these from the one thread that runs the goal."""

    estimator: PoseEstimator  # The link feeds it every joint state and pose, between goals too.

    def wait(self, duration: float) -> JointState:
        """Block until the robot's clock has gone on by `duration` seconds; return the newest state.

        With 0, return the newest at once. Raise ContactMctsError (ROBOT_FAULT, STOPPED) when the
        robot no longer follows references.
        """

    def follow(self, reference: Reference) -> None:
        """Hand a reference to `ImpedanceController.follow`."""

    def interruption(self) -> Status | None:
        """CANCELED or PREEMPTED once the goal should end early; None until then."""

    def report(self, progress: Progress) -> None:
        """Take note of progress, about ten times a second."""

    def show(self, plan: Plan) -> None:
        """Take note of the plan that is about to be executed."""


class PlanSource(Protocol):
    """The signature of `Planner.plan`."""

    def __call__(
        self, task: Task, *, seed: int = ..., time_limit: float = ..., holding: Plan | None = ...
    ) -> Plan:
        """A plan, failed or not. It may raise ContactMctsError(CANCELED) to end a long wait."""

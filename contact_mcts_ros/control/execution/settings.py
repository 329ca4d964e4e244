"""How goals are executed, and how they end."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

from contact_mcts_ros.model.errors import InvalidInputError, Status


def is_within(errors: tuple[float, float], tolerances: tuple[float, float]) -> bool:
    """Whether a distance and an angle are both small enough."""
    return errors[0] <= tolerances[0] and errors[1] <= tolerances[1]


@dataclass(frozen=True)
class ExecutionSettings:
    """Durations are on the robot's clock, but for `planning_time_limit`."""

    feedback: bool = True  # False: open loop, with no correction and no second attempt
    position_tolerance: float = 0.01  # m, at the goal
    angle_tolerance: float = math.radians(10)  # rad
    start_position_tolerance: float = 0.01  # m between the object and a plan's first pose
    start_angle_tolerance: float = math.radians(10)  # rad
    pose_timeout: float = 1.0  # s without a new pose, after which the object counts as unseen
    time_budget: float = 60.0  # s after which move_object begins no further attempt
    max_attempts: int = 8  # plans that move_object may ask for
    planning_time_limit: float = 10.0  # s for each of them
    steps_per_contact: int = 1  # of those plans; more is slower
    speed: float = 1.0  # the share of the robot's top speed that nothing exceeds

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name != "feedback" and not 0 < value < math.inf:
                raise InvalidInputError(f"{field.name}: {value} must be finite and above zero.")
        if self.speed > 1:
            raise InvalidInputError(
                f"speed: {self.speed} must be at most 1. It is a share of the robot's top speed."
            )

    @property
    def tolerances(self) -> tuple[float, float]:
        return self.position_tolerance, self.angle_tolerance

    @property
    def start_tolerances(self) -> tuple[float, float]:
        return self.start_position_tolerance, self.start_angle_tolerance


@dataclass(frozen=True)
class Progress:
    """Where a goal stands. The errors are to the goal, and NaN while the object is unseen."""

    phase: str  # looking, planning, approaching, moving, settling, setting_down or retreating
    fraction: float  # of this phase, 0 to 1
    attempt: int  # counted from 1
    position_error: float  # m
    angle_error: float  # rad


@dataclass(frozen=True)
class Outcome:
    """How a goal ended. The errors are of the observed pose, and NaN if there was none."""

    status: Status
    message: str
    position_error: float = math.nan  # m
    angle_error: float = math.nan  # rad
    attempts: int = 0  # plans that were begun
    holding: bool = False  # whether the fingers keep their grasp, even one that may be empty
    setbacks: tuple[str, ...] = ()  # why each attempt that failed did so

    @property
    def succeeded(self) -> bool:
        return self.status is Status.SUCCESS

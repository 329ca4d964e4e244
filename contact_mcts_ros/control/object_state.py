"""What is known of the object at any moment, during goals and between them: msg/ObjectState."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass

from contact_mcts_ros.control.estimation.estimator import Estimate
from contact_mcts_ros.control.estimation.fingers import Feel
from contact_mcts_ros.control.estimation.sides import Sides
from contact_mcts_ros.control.execution import causes
from contact_mcts_ros.control.execution.goals import Goal
from contact_mcts_ros.control.execution.grip import is_in_the_fingers
from contact_mcts_ros.control.execution.handling import Handling
from contact_mcts_ros.control.execution.link import Link
from contact_mcts_ros.control.execution.settings import ExecutionSettings, is_within
from contact_mcts_ros.geometry.centring import given_pose
from contact_mcts_ros.geometry.support import is_down
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose

_CERTAIN = 0.25  # s for which a grasp must seem empty: a knock or an outlier is over sooner


class Situation(enum.IntEnum):
    """The numbers are those of msg/ObjectState."""

    UNSEEN = 0
    RESTING = 1
    HELD = 2
    LOST = 3


@dataclass(frozen=True)
class ObjectState:
    situation: Situation = Situation.UNSEEN
    is_at_goal: bool = False  # within the tolerances of the last goal that began
    trouble: str = ""  # whole sentences, if it has fallen or slipped
    pose: Pose | None = None  # in the world, of the frame that the object was given in
    time: float = 0.0  # s, on the robot's clock
    is_located: bool = False  # whether the tracker or the fingers bear that pose out
    has_fallen: bool = False  # out of the fingers, since the last goal began


class ObjectWatch:
    """Keeps `state` up to date. A loss stands until the next goal, or until the object is back."""

    def __init__(self, link: Link, handling: Handling) -> None:
        self.state = ObjectState()
        self.is_surely_at_goal = False  # with room for what the estimate may be off by
        self._link, self._handling = link, handling
        self._goal: Goal | None = None
        self._before: Goal | None = None  # It stands if the next is refused.
        self._held_at = -math.inf  # s: when it was last in fingers that were not to let go
        self._has_fallen = False

    def begin(self, goal: Goal) -> None:
        self._before, self._goal, self._has_fallen = self._goal, goal, False

    def held_pose(self) -> Pose | None:
        """The centred object's, if it is in the fingers."""
        estimate = self._link.estimator.estimate()
        return estimate.pose if estimate and self._is_in_the_fingers(estimate) else None

    def update(self, settings: ExecutionSettings) -> None:
        if (estimate := self._link.estimator.estimate()) is None or estimate.pose is None:
            self.state = ObjectState()
            return
        situation, trouble = self._situation(estimate, estimate.pose, settings.pose_timeout)
        is_at_goal, outcome = False, self._goal and self._goal.outcome
        if outcome and outcome.status is Status.WRONG_START and not outcome.attempts:
            self._goal = self._before
        if situation in (Situation.RESTING, Situation.HELD) and (goal := self._goal) and goal.pose:
            distance, angle = estimate.pose.error_to(goal.pose)
            errors = distance, angle * (not goal.ignore_orientation)
            is_told = goal.ignore_orientation or estimate.sides is not Sides.CONFUSED
            tolerances = goal.settings.tolerances
            is_at_goal = is_told and is_within(errors, tolerances)
            doubts = self._link.estimator.tracker().margins(tolerances)
            self.is_surely_at_goal = bool((errors + doubts <= tolerances).all())
            if is_told and not is_at_goal:
                trouble = _slip(goal, errors, is_held=situation is Situation.HELD)
        pose = given_pose(self._link.estimator.scene, estimate.pose)
        is_seen = estimate.time <= estimate.heard_at + settings.pose_timeout
        known = estimate.time, is_seen or estimate.feel is Feel.HELD, self._has_fallen
        self.state = ObjectState(situation, is_at_goal, trouble, pose, *known)

    def _situation(self, estimate: Estimate, pose: Pose, timeout: float) -> tuple[Situation, str]:
        scene, now = self._link.estimator.scene, estimate.time
        is_seen, is_low = now <= estimate.heard_at + timeout, is_down(scene, pose)
        is_back = is_seen and not is_low  # Empty tips may well be near an object that lies below.
        if self._is_in_the_fingers(estimate) and (is_back or not self._has_fallen):
            self._has_fallen = False
            self._held_at = now if not is_low or self._is_to_be_kept(estimate) else -math.inf
            return Situation.HELD if is_seen else Situation.UNSEEN, ""
        if now < self._held_at:  # The clock went back, as when a simulator is reset.
            self._held_at = -math.inf
        if self._held_at > -math.inf:
            if now < self._held_at + _CERTAIN:
                return self.state.situation, ""
            self._has_fallen, self._held_at = True, -math.inf
        if self._has_fallen:
            where = f" It is at {causes.place_of(scene, pose)}." * (is_seen and is_low)
            return Situation.LOST, f"The object has left the fingers.{where}"
        if is_seen and not is_low:
            return Situation.LOST, "The object is neither on the table nor in the fingers."
        return Situation.RESTING if is_seen else Situation.UNSEEN, ""

    def _is_to_be_kept(self, estimate: Estimate) -> bool:
        """Whether an object that is near the table is held there, or has only sunk to it."""
        if self._handling.grip and not (self._goal and self._goal.outcome is None):
            return True
        scene, due = self._link.estimator.scene, estimate.due
        return self._held_at > -math.inf and due is not None and not is_down(scene, due.pose(0))

    def _is_in_the_fingers(self, estimate: Estimate) -> bool:
        link, complaint = self._link, self._link.estimator.tracker().complaint
        if estimate.pose is None or (complaint and complaint.is_away):
            return False
        return is_in_the_fingers(link.estimator.scene, estimate.pose, estimate.feel, link.report)


def _slip(goal: Goal, errors: tuple[float, float], *, is_held: bool) -> str:
    """What to say of an object that is off its goal by these m and rad, if it had been there."""
    if goal.outcome is None:
        return "The object has slipped, and is being grasped anew." * goal.is_restoration
    if goal.outcome.succeeded:
        return f"The object has slipped: it is {causes.apart(errors)} from its goal." * is_held
    failure = f"The object has slipped, and was not brought back. {goal.outcome.message}"
    return failure * goal.is_restoration

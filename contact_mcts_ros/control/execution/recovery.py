"""Gets the fingers free of the object, and never opens a grasp that may be in the air."""

from __future__ import annotations

import contextlib

from contact_mcts_ros.control.estimation.fingers import Feel
from contact_mcts_ros.control.execution.correction import LOST_POSE
from contact_mcts_ros.control.execution.goal_monitor import Disputed, GoalMonitor, Unseen
from contact_mcts_ros.control.execution.handling import Grip, Handling, is_down, resting_pose
from contact_mcts_ros.control.execution.settings import ExecutionSettings, is_within
from contact_mcts_ros.geometry.symmetry import symmetry_of
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene


class Recovery:
    """For one goal, with this scene's object."""

    def __init__(
        self, monitor: GoalMonitor, handling: Handling, scene: Scene, settings: ExecutionSettings
    ) -> None:
        self.is_parked = True  # False if the fingers found no way back
        self._monitor, self._handling = monitor, handling
        self._scene, self._settings = scene, settings

    def look(self, *, glance: bool = False) -> Pose:
        """`GoalMonitor.look`, which also ends a grasp that has failed or is in doubt.

        Raises:
            Disputed: with the object back where it last rested, since that is safe whether the
                tracker or the fingers are right.
        """
        try:
            return self._look(glance=glance)
        except Disputed as dispute:
            if (grip := self._handling.grip) is None or not grip.can_be_undone:
                raise
            self._put_back(grip.plan.scene)
            raise Disputed(f"{dispute} The fingers took it back to where it last rested.") from None

    def let_go(self) -> None:
        """Free the fingers. This needs no tracker, but one that sees a fall saves the way back."""
        grip = self._handling.grip
        if grip is not None:
            with contextlib.suppress(Unseen):
                self._look()
        self._put_back(grip.plan.scene if self._handling.grip and grip else self._scene)

    def retreat(self, pose: Pose, scene: Scene | None = None) -> None:
        """Park the fingers. If they have no way out, they stay where they are, without force."""
        scene = scene or self._scene
        try:
            self._handling.retreat(self._monitor, scene, resting_pose(scene, pose) or pose)
        except ContactMctsError as error:
            if error.status is not Status.NO_PATH:
                raise
            self.is_parked = False
        else:
            self.is_parked = True

    def _put_back(self, scene: Scene) -> None:
        monitor = self._monitor
        self._handling.set_down(monitor)
        self._handling.relax(monitor, scene)
        with contextlib.suppress(Unseen):
            monitor.look()
        if pose := monitor.estimate().pose:
            self.retreat(pose, scene)

    def _look(self, *, glance: bool = False) -> Pose:
        monitor, grip = self._monitor, self._handling.grip
        monitor.link.estimator.watch(grip.plan.scene if grip else self._scene)
        seen = monitor.look(glance=glance)
        if grip and self._has_fallen(grip, seen, monitor.estimate().feel):
            self._handling.relax(monitor, grip.plan.scene)
            return seen if grip.plan.scene == self._scene else self._look()
        return seen

    def _has_fallen(self, grip: Grip, seen: Pose, feel: Feel) -> bool:
        """In the air, the tracker's word is not enough: the fingers must feel it too."""
        scene = grip.plan.scene
        if feel is not Feel.EMPTY and (feel is Feel.HELD or not is_down(scene, grip.pose)):
            return False
        errors = symmetry_of(scene.object.shape).nearest(seen, grip.pose).error_to(grip.pose)
        if is_within(errors, self._settings.start_tolerances):
            return False
        is_far = not is_within(errors, LOST_POSE)
        return resting_pose(scene, seen) is not None or (is_far and is_down(scene, seen))

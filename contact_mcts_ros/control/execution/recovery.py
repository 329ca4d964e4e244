"""Gets the fingers free of the object, and never opens a grasp that may be in the air."""

from __future__ import annotations

import contextlib

from contact_mcts_ros.control.estimation.fingers import Feel
from contact_mcts_ros.control.estimation.support import is_down, may_roll, resting_pose
from contact_mcts_ros.control.execution.correction import STRAYED_TURN
from contact_mcts_ros.control.execution.goal_monitor import Disputed, GoalMonitor, Unseen
from contact_mcts_ros.control.execution.handling import Grip, Handling
from contact_mcts_ros.control.execution.settings import ExecutionSettings, is_within
from contact_mcts_ros.control.thresholds import thresholds_of
from contact_mcts_ros.geometry.symmetry import symmetry_of
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene


class Recovery:
    """For one goal, with this scene's object."""

    def __init__(
        self, monitor: GoalMonitor, handling: Handling, scene: Scene, settings: ExecutionSettings
    ) -> None:
        self.is_stuck = False  # whether the fingers found no way back
        self._beside: Scene | None = None  # whose object they have let go of, and not yet left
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
        """Free the fingers, but leave them by the object, where another attempt would need them.

        This needs no tracker, but one that sees a fall saves the way back. An object that has never
        rested has no way back, and stays held.
        """
        grip = self._handling.grip
        if grip is not None:
            with contextlib.suppress(Unseen):
                self._look(glance=True)
        if grip and self._handling.grip and not grip.can_be_undone:
            return
        self._put_back(grip.plan.scene if self._handling.grip and grip else self._scene)

    def park(self) -> None:
        """Retreat, if the fingers are still by an object that they have let go of."""
        if self._beside is None or self._handling.grip is not None:
            return
        with contextlib.suppress(Unseen):
            self._monitor.look(glance=True)
        if pose := self._monitor.estimate().pose:
            self.retreat(pose)

    def retreat(self, pose: Pose) -> None:
        """Park the fingers. If they have no way out, they stay where they are, without force."""
        scene, self._beside = self._beside or self._scene, None
        try:
            self._handling.retreat(self._monitor, scene, resting_pose(scene, pose) or pose)
        except ContactMctsError as error:
            if error.status is not Status.NO_PATH:
                raise
            self.is_stuck = True
        else:
            self.is_stuck = False

    def _put_back(self, scene: Scene) -> None:
        self._handling.set_down(self._monitor)
        self._relax(scene)

    def _relax(self, scene: Scene) -> None:
        self._handling.relax(self._monitor, scene)
        self._beside = scene
        if scene != self._scene:  # The next plan will know nothing of this object.
            self.park()

    def _look(self, *, glance: bool = False) -> Pose:
        monitor, grip = self._monitor, self._handling.grip
        monitor.link.estimator.watch(grip.plan.scene if grip else self._scene)
        seen = monitor.look(glance=glance)
        if not glance and self._needs_watching(grip, seen):
            seen = monitor.look_until_still()
        if grip and self._has_fallen(grip, seen, monitor.estimate().feel):
            self._relax(grip.plan.scene)
            return seen if grip.plan.scene == self._scene else self._look()
        return seen

    def _needs_watching(self, grip: Grip | None, seen: Pose) -> bool:
        """Whether it may be rolling, or slipping from a grasp that has no way back to the table."""
        if grip is not None:
            return not grip.can_be_undone
        is_tilted = is_down(self._scene, seen) and resting_pose(self._scene, seen) is None
        return is_tilted or may_roll(self._scene, seen)

    def _has_fallen(self, grip: Grip, seen: Pose, feel: Feel) -> bool:
        """In the air, the tracker's word is not enough: the fingers must feel it too."""
        scene = grip.plan.scene
        if feel is not Feel.EMPTY and (feel is Feel.HELD or not is_down(scene, grip.pose)):
            return False
        errors = symmetry_of(scene.object.shape).nearest(seen, grip.pose).error_to(grip.pose)
        if is_within(errors, self._settings.start_tolerances):
            return False
        is_far = not is_within(errors, (thresholds_of(scene).strayed, STRAYED_TURN))
        return resting_pose(scene, seen) is not None or (is_far and is_down(scene, seen))

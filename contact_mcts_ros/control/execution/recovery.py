"""Gets the fingers free of the object, and never opens a grasp that may be in the air."""

from __future__ import annotations

import contextlib

from contact_mcts_ros.control.estimation.fingers import Feel
from contact_mcts_ros.control.execution.causes import place_of
from contact_mcts_ros.control.execution.correction import STRAYED_TURN
from contact_mcts_ros.control.execution.goal_monitor import Disputed, GoalMonitor, Unseen
from contact_mcts_ros.control.execution.grip import Grip, feels_something, is_in_the_fingers
from contact_mcts_ros.control.execution.handling import Handling
from contact_mcts_ros.control.execution.lookout import Obstructed
from contact_mcts_ros.control.execution.settings import ExecutionSettings, is_within
from contact_mcts_ros.control.execution.surroundings import differ_beyond_fixtures
from contact_mcts_ros.control.safety.controller import Report
from contact_mcts_ros.control.thresholds import thresholds_of
from contact_mcts_ros.geometry.support import is_down, may_roll, resting_pose
from contact_mcts_ros.geometry.symmetry import symmetry_of
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.diagnosis import reaches_a_support

_TRIES = 3  # of one motion, while fixtures keep coming into its way


class Recovery:
    """For one goal, with this scene's object."""

    def __init__(
        self, monitor: GoalMonitor, handling: Handling, scene: Scene, settings: ExecutionSettings
    ) -> None:
        self.is_stuck = False  # whether the fingers found no way back
        self.has_set_down = False  # whether it lies where they took it, and has not fallen since
        self.has_lost = False  # whether it has left them on the way there
        self.obstruction: Obstructed | None = None  # of their last way to set it down
        self._beside: Scene | None = None  # whose object they have let go of, and not yet left
        self._monitor, self._handling = monitor, handling
        self._given, self._settings = scene, settings

    @property
    def holds_from_before(self) -> bool:
        """Whether the fingers feel something that they grasped before a restart."""
        return self._handling.is_inherited and feels_something(self._scene.robot, self._report)

    async def look(self, *, glance: bool = False) -> Pose:
        """`GoalMonitor.look`, which also ends a grasp that has failed or is in doubt.

        Raises:
            Disputed: with the object back where it last rested, since that is safe whether the
                tracker or the fingers are right.
        """
        try:
            return await self._look(glance=glance)
        except Disputed as dispute:
            if (grip := self._handling.grip) is None or not grip.can_be_undone:
                raise
            try:
                await self._put_back(grip.scene)
            except Obstructed:
                raise dispute from None
            raise Disputed(f"{dispute} The fingers took it back to where it last rested.") from None

    async def let_go(self) -> None:
        """Free the fingers, but leave them by the object, where another attempt would need them.

        An object that is seen in the fingers is lowered. Any other goes back the way it came, which
        needs no tracker. If there is neither way, it stays held.
        """
        surroundings, self.obstruction = self._monitor.link.surroundings, None
        for _ in range(_TRIES):
            fixtures = surroundings.fixtures
            try:
                return await self._let_go()
            except Obstructed as obstructed:
                self.obstruction = obstructed
                if surroundings.fixtures is fixtures:
                    return None

    async def open_if_empty(self) -> None:
        """End a grip that feels empty, unless the tracker sees the object in it."""
        (seen, feel), grip = self._monitor.evidence(), self._handling.grip
        if grip is None or feel is not Feel.EMPTY:
            return
        if not (seen and is_in_the_fingers(grip.scene, seen, Feel.UNSURE, self._report)):
            await self._relax(grip.scene)

    async def park(self) -> None:
        """Retreat, if the fingers are still by an object that they have let go of."""
        if self._beside is None or self._handling.grip is not None:
            return
        with contextlib.suppress(Unseen):
            await self._monitor.look(glance=True)
        if pose := self._monitor.estimate().pose:
            await self.retreat(pose)

    async def retreat(self, pose: Pose) -> None:
        """Park the fingers. If they have no way out, they stay where they are, without force."""
        scene, self._beside = self._beside or self._scene, None
        for _ in range(_TRIES):
            scene = self._monitor.link.surroundings.now(scene)
            try:
                await self._handling.retreat(
                    self._monitor, scene, resting_pose(scene, pose) or pose
                )
            except Obstructed:
                continue
            except ContactMctsError as error:
                if error.status is not Status.NO_PATH:
                    raise
                break
            self.is_stuck = False
            return
        self.is_stuck = True

    @property
    def _scene(self) -> Scene:
        return self._monitor.link.surroundings.now(self._given)

    @property
    def _feel(self) -> Feel:
        return self._monitor.estimate().feel

    @property
    def _report(self) -> Report:
        return self._monitor.link.report

    def _is_other(self, scene: Scene) -> bool:
        return differ_beyond_fixtures(scene, self._given)

    def _is_held(self, scene: Scene) -> bool:
        """By the fingers' feel, and where that is unsure by the tracker."""
        seen, feel = self._monitor.evidence()
        if seen is None or feel is Feel.HELD:
            return feel is not Feel.EMPTY
        return is_in_the_fingers(scene, seen, feel, self._report)

    async def _let_go(self) -> None:
        handling, seen = self._handling, None
        if handling.grip is not None:
            with contextlib.suppress(Unseen):
                seen = await self._look(glance=True)
        if (grip := handling.grip) is None:
            await self._relax(self._beside or self._scene)
        elif seen and await self._lower(grip, seen):
            await self._open_on_the_support(grip.scene, was_held=True)
        elif grip.can_be_undone:
            await self._put_back(grip.scene)

    async def _lower(self, grip: Grip, seen: Pose) -> bool:
        if is_down(grip.scene, seen) and is_down(grip.scene, grip.pose) and grip.can_be_undone:
            return False
        is_held = is_in_the_fingers(grip.scene, seen, self._feel, self._report)
        return is_held and await self._handling.lower(self._monitor, seen)

    async def _put_back(self, scene: Scene) -> None:
        was_held = self._is_held(scene)
        await self._handling.set_down(self._monitor)
        await self._open_on_the_support(scene, was_held=was_held)

    async def _open_on_the_support(self, scene: Scene, *, was_held: bool) -> None:
        self.has_set_down = self._is_held(scene)
        self.has_lost = was_held and not self.has_set_down
        await self._relax(scene)

    async def _relax(self, scene: Scene) -> None:
        await self._handling.relax(self._monitor, scene)
        self._beside = scene
        if self._is_other(scene):  # The next plan will know nothing of this object.
            await self.park()

    async def _look(self, *, glance: bool = False) -> Pose:
        monitor, handling = self._monitor, self._handling
        if handling.is_inherited and handling.grip and self._is_other(handling.grip.scene):
            handling.forget()  # Its object was a guess, and the goal knows better.
        grip = handling.grip
        monitor.link.estimator.watch(grip.scene if grip else self._scene)
        seen = await monitor.look(glance=glance)
        if grip is None and handling.recognise(self._scene, seen):
            return await self._look()
        if grip is None and self.holds_from_before:
            await self._end_the_inherited_grasp(seen)
        if not glance and self._needs_watching(grip, seen):
            seen = await monitor.look_until_still()
        grip = grip and grip.among(monitor.link.surroundings)
        if grip and has_fallen(grip, seen, self._feel, self._settings):
            self.has_set_down &= is_down(grip.scene, grip.pose)
            await self._relax(grip.scene)
            return await self._look() if self._is_other(grip.scene) else seen
        return seen

    async def _end_the_inherited_grasp(self, seen: Pose) -> None:
        """It is on an object that is seen lying, or else on something that is not seen."""
        if (grip := Grip.recognised(self._scene, seen, self._report)) is None:
            raise Unseen(
                "The fingers hold something, but the tracker sees the object elsewhere, at "
                f"{place_of(self._scene, seen)}. They keep their grasp. Check the tracker and the "
                "goal's object, or take out what they hold."
            )
        await self._handling.touch_down(self._monitor, self._scene.robot, grip.sample)
        await self._relax(self._scene)

    def _needs_watching(self, grip: Grip | None, seen: Pose) -> bool:
        """Whether it may be rolling, or slipping from a grasp that has no way back to the table."""
        if grip is not None:
            return not (grip.can_be_undone or reaches_a_support(grip.scene))
        is_tilted = is_down(self._scene, seen) and resting_pose(self._scene, seen) is None
        return is_tilted or may_roll(self._scene, seen)


def has_fallen(grip: Grip, seen: Pose, feel: Feel, settings: ExecutionSettings) -> bool:
    """In the air, the tracker's word is not enough: the fingers must feel it too."""
    scene = grip.scene
    if feel is not Feel.EMPTY and (feel is Feel.HELD or not is_down(scene, grip.pose)):
        return False
    errors = symmetry_of(scene.object.shape).nearest(seen, grip.pose).error_to(grip.pose)
    if is_within(errors, settings.start_tolerances):
        return False
    if feel is Feel.EMPTY and errors[0] > scene.object.radius:
        return True
    is_far = not is_within(errors, (thresholds_of(scene).strayed, STRAYED_TURN))
    return resting_pose(scene, seen) is not None or (is_far and is_down(scene, seen))

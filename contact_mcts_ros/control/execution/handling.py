"""What the fingers do around a plan: take hold, keep hold, set the object down and let go."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
import pinocchio as pin

from contact_mcts_ros.collision.workspace import runs_into_a_fixture
from contact_mcts_ros.control.estimation.fingers import Feel
from contact_mcts_ros.control.execution.correction import Correction
from contact_mcts_ros.control.execution.follower import Follower
from contact_mcts_ros.control.execution.goal_monitor import GoalMonitor
from contact_mcts_ros.control.execution.grip import Grip
from contact_mcts_ros.control.execution.interpolation import path_track, slowed, track_of
from contact_mcts_ros.control.execution.keeper import Keeper
from contact_mcts_ros.control.execution.link import Link
from contact_mcts_ros.control.execution.lookout import Lookout
from contact_mcts_ros.control.track import SAMPLE, Track
from contact_mcts_ros.geometry.centring import Centring
from contact_mcts_ros.geometry.resting import (
    TRACKING_ERROR,
    corner_heights,
    is_stable,
    nearest_resting_pose,
    support_under,
)
from contact_mcts_ros.geometry.support import can_be_left, may_roll, resting_pose
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.speed import CAUTIOUS_SPEED
from contact_mcts_ros.model.trajectory import APPROACH
from contact_mcts_ros.planning.fingers import paths
from contact_mcts_ros.planning.obstacles import is_in_a_fixture
from contact_mcts_ros.planning.sites import clear_of_fixtures
from contact_mcts_ros.planning.timing.blending import Legs
from contact_mcts_ros.planning.trajectory.build import trajectory_of
from contact_mcts_ros.planning.trajectory.setting_down import lowering

RELAX_TIME = 0.1  # s for the forces to fade before the fingers leave
SETTING_DOWN = 0.4  # of the top speed, at most: the object may not be where the grasp had it
SPREAD = 0.015  # m that tangled tips draw back before a path is sought again
_PROBE, _PROBE_TIME = 0.003, 0.16  # m and s of each step in search of the table
_ANYWHERE = Pose((0, 0, 0))  # for the object, where no finger touches it

AT_WALL = 0.01  # m: an object with a corner this near to the wall may touch it
WALL_GAP = 0.0005  # m that a plan's start keeps from the wall
_TOPPLE = 0.01  # m that an object's outside falls, before what props it must be in its way
OFF_WALL = 0.03  # m by which an object that leans on the wall is drawn inwards


def moved_clear(scene: Scene, pose: Pose, deepest: float = AT_WALL) -> Pose:
    """A pose that is up to `deepest` m in the wall or a fixture, moved just clear. Others stay."""
    depth = _wall_depth(scene, pose) + WALL_GAP
    # A corner does not move quite along its radius.
    pose = _inwards(pose, 1.2 * depth) if 0 < depth < deepest else pose
    return clear_of_fixtures(scene, pose, min(deepest, AT_WALL))


def off_the_wall(scene: Scene, seen: Pose) -> tuple[Pose, Pose] | None:
    """For an object that leans on the wall: a flat pose like its own, and one farther in."""
    if _wall_depth(scene, seen) < -AT_WALL:
        return None
    start = moved_clear(scene, nearest_resting_pose(scene, seen), math.inf)
    return start, _inwards(start, OFF_WALL)


def propped(scene: Scene, seen: Pose) -> Pose | None:
    """A pose like that of an object which is seen tilted, if a fixture keeps it from toppling."""
    heights, up = corner_heights(scene, seen), support_under(scene, seen).normal
    if not scene.fixtures or abs(heights.min()) > TRACKING_ERROR or resting_pose(scene, seen):
        return None
    pose = clear_of_fixtures(
        scene, Pose(seen.position - heights.min() * up, seen.orientation), AT_WALL
    )
    body = scene.object
    foot = pose.apply(body.shape.vertices[heights < heights.min() + TRACKING_ERROR]).mean(axis=0)
    axis = np.cross(up, pose.apply(body.center_of_mass) - foot)
    turn = pin.exp3(_TOPPLE / body.radius * axis / (np.linalg.norm(axis) + 1e-12))
    toppled = Pose.from_matrix(foot + turn @ (pose.position - foot), turn @ pose.rotation)
    lifted = Pose(
        toppled.position - min(corner_heights(scene, toppled).min(), 0) * up, toppled.orientation
    )
    return pose if is_in_a_fixture(scene, lifted) and not is_in_a_fixture(scene, pose) else None


def first_grip(plan: Plan) -> Grip:
    """For a plan that starts in the air. Where its tips begin depends on how they will roll."""
    plan = Centring(plan.scene).centred_plan(plan)
    first = (plan.trajectory or trajectory_of(plan)).part(slice(1))
    return Grip.planned(plan, track_of(plan.scene, first))


class Handling:
    """Moves the fingers, and keeps an object that they hold from one goal to the next."""

    def __init__(self, link: Link) -> None:
        self.grip: Grip | None = None
        self.keeper: Keeper | None = None  # of the grip, while the fingers follow no track
        self.was_left = False  # at the goal that runs: if it needs another attempt, it rolled away
        # Until the fingers are moved, they may have a grasp from before a restart.
        self.is_inherited = True
        self._link = link

    def keep(self, grip: Grip | None) -> None:
        """Take this for what the fingers hold, and keep it there."""
        self.grip, self.keeper = grip, Keeper(self._link, grip) if grip else None

    def forget(self) -> None:
        """Know of no grip. The fingers go on as they are."""
        self.keep(None)
        self._link.estimator.expect(None)

    def recognise(self, scene: Scene, seen: Pose) -> bool:
        """Take over a grasp that the controller had before, if it keeps an object from falling."""
        if not self.is_inherited or resting_pose(scene, seen) is not None:
            return False
        if grip := Grip.recognised(scene, seen, self._link.report):
            self.keep(grip)
            self._link.estimator.expect(grip.sample, self._link.state.time)
        return grip is not None

    def measure(self, seen: Pose) -> Grip:
        """The grip, as it is with the object at `seen`."""
        assert self.keeper is not None
        return self.keeper.grip.measured(seen, self._link.report, self._way_back_speed)

    def stay(self, seen: Pose | None) -> None:
        """Keep the grip where the controller has it now, with the object at `seen`.

        If it is not seen in the fingers, the grip is kept without feedback.
        """
        assert self.keeper is not None
        if seen is None:
            self.keeper.is_active = False
        else:
            self.keep(grip := self.measure(seen))
            self._link.estimator.regrip()
            self._link.estimator.expect(grip.sample, self._link.state.time)

    async def perform(
        self, monitor: GoalMonitor, plan: Plan, before: Grip | None, *, feedback: bool
    ) -> None:
        """Follow a plan's trajectory, which begins where the fingers are, up to its retreat."""
        scene, trajectory, speed = plan.scene, plan.trajectory, self._link.speed
        assert trajectory is not None
        moving = trajectory.part(trajectory.steps < plan.step_count)
        track = await monitor.compute(lambda: track_of(scene, moving, speed))
        correction = Correction(scene, before.trail.offsets[-1] if before else None)
        if feedback and before is None and monitor.pose is not None:
            approach = track.part(slice(max(np.count_nonzero(track.steps == APPROACH), 1)))
            correction.align(approach, monitor.as_planned(monitor.pose, plan.pose(0)))
        track = dataclasses.replace(track, offsets=track.offsets + correction.offsets)
        lookout = Lookout(monitor, scene, track, plan)
        follower = Follower(monitor, scene, track, correction if feedback else None, lookout)
        self._take_over()
        try:
            await follower.run("moving")
        finally:
            self._note_grip(Grip.planned(plan, follower.done, before))

    async def lower(self, monitor: GoalMonitor, seen: Pose) -> bool:
        """Set an object that is held at `seen` down nearby. Returns whether there was a way."""
        grip, speed = self.measure(seen), self._way_back_speed
        if (way := await monitor.compute(lambda: lowering(grip.scene, grip.hold))) is None:
            return False
        track = track_of(grip.scene, way, speed)
        track = dataclasses.replace(track, offsets=track.offsets + grip.sample.offsets)
        follower = Follower(monitor, grip.scene, track)
        self._take_over()
        try:
            await follower.run("setting_down")
            await self.touch_down(monitor, grip.scene.robot, track.part(slice(-1, None)))
        finally:
            self._note_grip(grip.then(follower.done))
        return True

    async def touch_down(self, monitor: GoalMonitor, robot: Robot, sample: Track) -> None:
        """Go on down until the table stops the tips, for the tracker's height may be off."""

        def height() -> float:
            tips = hand_of(robot).tips(monitor.now().positions)
            return float(tips[sample.in_contact[0], 2].mean())

        while monitor.estimate().feel is not Feel.EMPTY:
            before, start = height(), monitor.now().time
            deeper = dataclasses.replace(
                sample, offsets=sample.offsets - _PROBE * sample.rotations[0, 2]
            )
            self._link.follow(sample.then(deeper).at(np.linspace(0, 1, 4)), start)
            while (await monitor.tick("setting_down", 1.0)).time < start + _PROBE_TIME:
                pass
            if height() > before - _PROBE / 2:
                return
            sample = deeper

    async def set_down(self, monitor: GoalMonitor) -> None:
        """Take a held object back to where it last rested, the very way that the tips came.

        It must have rested: see `Grip.can_be_undone`.
        """
        if self.keeper is None:
            return
        grip, self.keeper = self.keeper.grip, None
        trail = slowed(grip.scene, grip.trail, self._way_back_speed)
        back = trail.part(slice(None, None, -1))
        lookout = Lookout(monitor, grip.scene, back, made_among=grip.made_among)
        follower = Follower(monitor, grip.scene, back, lookout=lookout)
        try:
            await follower.run("setting_down")
        finally:
            rest = trail.part(slice(len(back) - len(follower.done) + 1))
            self._note_grip(dataclasses.replace(grip, trail=rest))

    def let_forces_fade(self, scene: Scene) -> None:
        """End any grasp, with the fingers where they are. It takes `RELAX_TIME`."""
        self.keep(None)
        state, self.is_inherited = self._link.state, False
        self._link.follow(path_track(scene.robot, _ANYWHERE, state.positions[None]), state.time)

    async def relax(self, monitor: GoalMonitor, scene: Scene) -> None:
        """`let_forces_fade`, and wait for that. This is too short to interrupt."""
        is_due = self.grip is not None or self._link.report.target.pressing.any()
        self.let_forces_fade(scene)
        if is_due:
            end = monitor.now().time + RELAX_TIME
            monitor.moved_at = end - RELAX_TIME / 2
            while (await monitor.tick("retreating", 0.0)).time < end:
                pass

    async def retreat(self, monitor: GoalMonitor, scene: Scene, pose: Pose) -> None:
        """Let go of an object that lies at `pose`, and park the fingers."""
        await self.relax(monitor, scene)
        if (lowest := float(corner_heights(scene, pose).min())) < 0:
            pose = Pose(pose.position - (0, 0, lowest), pose.orientation)
        speed = self._link.speed

        async def way_out() -> Track:
            start = monitor.now().positions
            return await monitor.compute(
                lambda: _way(scene, pose, start, paths.parked(scene, pose), speed)
            )

        try:
            way = await way_out()
        except ContactMctsError as error:
            if error.status is not Status.NO_PATH:
                raise
            # Fingers that have slid into each other have no clear path.
            legs = Legs(scene.robot, _spreading(scene, monitor.now().positions))
            joints = legs.stopping(SAMPLE, min(speed, CAUTIOUS_SPEED)).joints
            if runs_into_a_fixture(scene, joints):
                raise
            await Follower(monitor, scene, path_track(scene.robot, pose, joints)).run("retreating")
            way = await way_out()
        await Follower(monitor, scene, way).run("retreating")

    @property
    def _way_back_speed(self) -> float:
        return min(self._link.speed, SETTING_DOWN)

    def _take_over(self) -> None:
        """From the keeper, for a track that begins with the grip as it was measured."""
        self.keeper, self.is_inherited = None, False
        self._link.estimator.regrip()

    def _note_grip(self, grip: Grip) -> None:
        """Keep it, from where it last rested, unless the object would now stay by itself."""
        grip = grip.among(self._link.surroundings)
        scene, done = grip.scene, grip.trail
        rested = len(done) - 1
        while rested > 0 and not is_stable(scene, done.pose(rested)):
            rested -= 1
        resting = is_stable(scene, pose := grip.pose)
        if resting and done.touching[-1].any():
            resting = can_be_left(scene, pose) and not (self.was_left and may_roll(scene, pose))
        resting |= not done.touching.any()  # Someone holds it out, and the fingers never got there.
        self.keep(
            None if resting else dataclasses.replace(grip, trail=done.part(slice(rested, None)))
        )


def _way(scene: Scene, pose: Pose, start: Floats, goal: Floats, speed: float) -> Track:
    """Between two postures (J,), around an object at `pose`."""
    return path_track(scene.robot, pose, paths.quick_path(scene, pose, start, goal, SAMPLE, speed))


def _wall_depth(scene: Scene, pose: Pose) -> float:
    """Metres by which the outermost corner is beyond the arena's wall; negative inside it."""
    corners = pose.apply(scene.object.shape.vertices)
    return float(np.hypot(*corners.T[:2]).max()) - (scene.robot.arena_radius or np.inf)


def _inwards(pose: Pose, distance: float) -> Pose:
    outwards = pose.position * (1, 1, 0)
    shift = distance * outwards / max(float(np.linalg.norm(outwards)), 1e-9)
    return Pose(pose.position - shift, pose.orientation)


def _spreading(scene: Scene, joints: Floats) -> Floats:
    """A short path (2, J), which heeds no collisions, on which each tip draws back homeward."""
    robot, hand = scene.robot, hand_of(scene.robot)
    homeward = hand.tips(robot.home) - hand.tips(joints)
    share = SPREAD / np.maximum(np.linalg.norm(homeward, axis=1), SPREAD)
    return np.array(
        [joints, _reaching(robot, hand.tips(joints) + share[:, None] * homeward, joints)]
    )


def _reaching(robot: Robot, tips: Floats, near: Floats) -> Floats:
    """Joints (J,) close to `near` that put the tips at (F, 3), or as close as they get."""
    reach = hand_of(robot).reach
    return np.hstack(
        [reach(i, tips[i, None], near[part])[0][0] for i, part in enumerate(robot.slices)]
    )

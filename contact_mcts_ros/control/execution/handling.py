"""What the fingers do around a plan: take hold, keep hold, set the object down and let go."""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.control.estimation.support import can_be_left, may_roll
from contact_mcts_ros.control.execution.correction import Correction
from contact_mcts_ros.control.execution.follower import Follower, follow
from contact_mcts_ros.control.execution.goal_monitor import GoalMonitor
from contact_mcts_ros.control.execution.link import Link
from contact_mcts_ros.control.execution.tracks.pacing import slowed
from contact_mcts_ros.control.execution.tracks.plan_tracks import (
    approach_and,
    path_track,
    plan_track,
)
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.control.track import SAMPLE, Track
from contact_mcts_ros.geometry.resting import corner_heights, is_stable, nearest_resting_pose
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.speed import CAUTIOUS_SPEED
from contact_mcts_ros.planning.fingers import paths
from contact_mcts_ros.planning.fingers.curves import curved_path
from contact_mcts_ros.planning.timing.blending import Legs

RELAX_TIME = 0.1  # s for the forces to fade before the fingers leave
SETTING_DOWN = 0.4  # of the top speed, at most: the object may not be where the grasp had it
SPREAD = 0.015  # m that tangled tips draw back before a path is sought again
SAME_CONTACT = 0.005  # m: a plan's first contacts this close to the held ones continue the grasp

AT_WALL = 0.01  # m: an object with a corner this near to the wall may touch it
WALL_GAP = 0.0005  # m that a plan's start keeps from the wall
OFF_WALL = 0.03  # m by which an object that leans on the wall is drawn inwards


@dataclass(frozen=True, eq=False)
class Grip:
    """The object is held in a pose where it would not stay by itself."""

    plan: Plan  # up to the step at which it is held
    trail: Track  # from where it last rested, to here, with the offsets that it had

    @property
    def pose(self) -> Pose:
        return self.trail.pose(-1)

    @property
    def can_be_undone(self) -> bool:
        """Whether the trail leads back to a pose at rest."""
        return is_stable(self.plan.scene, self.trail.pose(0))

    def continues_in(self, plan: Plan) -> bool:
        """Whether `plan` begins with these contacts."""
        return (
            plan.scene == self.plan.scene
            and np.array_equal(plan.surfaces[0], self.plan.surfaces[-1])
            and abs(plan.locations[0] - self.plan.locations[-1]).max() < SAME_CONTACT
        )


def inside_the_wall(scene: Scene, pose: Pose, deepest: float = AT_WALL) -> Pose:
    """A pose that is up to `deepest` m in the wall, moved just clear. Others stay as they are."""
    depth = _wall_depth(scene, pose) + WALL_GAP
    # A corner does not move quite along its radius.
    return _inwards(pose, 1.2 * depth) if 0 < depth < deepest else pose


def off_the_wall(scene: Scene, seen: Pose) -> tuple[Pose, Pose] | None:
    """For an object that leans on the wall: a flat pose like its own, and one farther in."""
    if _wall_depth(scene, seen) < -AT_WALL:
        return None
    start = inside_the_wall(scene, nearest_resting_pose(scene, seen), math.inf)
    return start, _inwards(start, OFF_WALL)


def gripping_joints(plan: Plan) -> Floats:
    """(J,): where the fingers must be for `Handling.assume_grip`."""
    return np.asarray(_first_sample(plan).joints[0])


class Handling:
    """Moves the fingers, and remembers from one goal to the next whether they hold the object."""

    def __init__(self) -> None:
        self.grip: Grip | None = None
        self.has_let_go = False  # Until then, the controller may hold a grasp that is not known.
        self._is_relaxed = False  # whether the fingers stand still, without force
        self.speed = 1.0  # the share of the robot's top speed, for the goal that runs
        self.was_left = False  # at that goal: if it needs another attempt, it has rolled away

    @property
    def holding(self) -> Plan | None:
        return None if self.grip is None else self.grip.plan

    def assume_grip(self, link: Link, plan: Plan) -> None:
        """Press on the object as in the plan's first step, with fingers at `gripping_joints`."""
        self._is_relaxed = False
        self.grip = Grip(_up_to(plan, 0), track := _first_sample(plan))
        link.estimator.watch(plan.scene)
        follow(link, track, link.wait(0.0).time)

    def perform(self, monitor: GoalMonitor, plan: Plan, *, feedback: bool) -> None:
        """Approach unless the object is held already, and go through the plan."""
        scene, before = plan.scene, self.grip
        if before is not None:
            track = plan_track(plan, self.speed, before.trail.tips[-1])
            correction = Correction(scene, before.trail.offsets[-1])
        else:
            track = plan_track(plan, self.speed)
            try:
                approach = self._approach(monitor, plan, track.joints[0])
            except ContactMctsError:  # The tips then slide to their places on the object.
                approach = self._approach(monitor, plan, plan.joints[0])
            correction = Correction(scene)
            track = approach_and(approach, track, self.speed)
            if feedback and monitor.pose is not None:
                correction.align(approach, monitor.as_planned(monitor.pose, plan.pose(0)))
        track = dataclasses.replace(track, offsets=track.offsets + correction.offsets)
        follower = Follower(monitor, scene, track, correction if feedback else None)
        self._is_relaxed = False
        try:
            follower.run("moving")
        finally:
            done = follower.done if before is None else before.trail.then(follower.done)
            self._note_grip(_up_to(plan, max(round(done.steps[-1]), 0)), done)

    def set_down(self, monitor: GoalMonitor) -> None:
        """Take a held object back to where it last rested, the very way that the tips came.

        It must have rested: see `Grip.can_be_undone`.
        """
        grip = self.grip
        if grip is None:
            return
        scene = grip.plan.scene
        trail = slowed(scene, grip.trail, min(self.speed, SETTING_DOWN))
        back = trail.part(slice(None, None, -1))
        follower = Follower(monitor, scene, back)
        try:
            follower.run("setting_down")
        finally:
            rest = trail.part(slice(len(back) - len(follower.done) + 1))
            self._note_grip(grip.plan, rest)

    def relax(self, monitor: GoalMonitor, scene: Scene) -> None:
        """Let the forces fade, with the fingers where they are. This is too short to interrupt."""
        if self._is_relaxed:
            return
        self.grip, self.has_let_go = None, True
        state = monitor.now()
        monitor.moved_at = state.time + RELAX_TIME / 2
        tips = hand_of(scene.robot).tips(state.positions)[None]
        monitor.link.follow(Reference(state.time, SAMPLE, tips, 0 * tips, state.positions[None]))
        monitor.link.estimator.expect(None)
        while monitor.tick("retreating", 0.0).time < state.time + RELAX_TIME:
            pass
        self._is_relaxed = True

    def retreat(self, monitor: GoalMonitor, scene: Scene, pose: Pose) -> None:
        """Let go of an object that lies at `pose`, and park the fingers."""
        self.relax(monitor, scene)
        self._is_relaxed = False
        if (lowest := float(corner_heights(scene, pose).min())) < 0:
            pose = Pose(pose.position - (0, 0, lowest), pose.orientation)
        parked = paths.parked(scene, pose)
        try:
            way = self._way(monitor, scene, pose, parked)
        except ContactMctsError:  # Fingers that have slid into each other have no clear path.
            legs = Legs(scene.robot, _spreading(scene, monitor.now().positions))
            joints = legs.stopping(SAMPLE, min(self.speed, CAUTIOUS_SPEED)).joints
            Follower(monitor, scene, path_track(scene.robot, pose, joints)).run("retreating")
            way = self._way(monitor, scene, pose, parked)
        Follower(monitor, scene, way).run("retreating")

    def _approach(self, monitor: GoalMonitor, plan: Plan, goal: Floats) -> Track:
        """As `_way` to a plan's start, but on curves where they are clear, which is quicker."""
        scene, pose = plan.scene, plan.pose(0)
        joints = curved_path(scene, pose, monitor.now().positions, goal, SAMPLE, self.speed)
        if joints is None:
            return self._way(monitor, scene, pose, goal)
        return path_track(scene.robot, pose, joints)

    def _way(self, monitor: GoalMonitor, scene: Scene, pose: Pose, goal: Floats) -> Track:
        """From where the fingers are to the joints `goal`, around an object at `pose`."""
        joints = paths.quick_path(scene, pose, monitor.now().positions, goal, SAMPLE, self.speed)
        return path_track(scene.robot, pose, joints)

    def _note_grip(self, plan: Plan, done: Track) -> None:
        rested = len(done) - 1
        while rested > 0 and not is_stable(plan.scene, done.pose(rested)):
            rested -= 1
        scene, pose = plan.scene, done.pose(-1)
        resting = is_stable(scene, pose)
        if resting and done.touching[-1].any():
            resting = can_be_left(scene, pose) and not (self.was_left and may_roll(scene, pose))
        resting |= not done.touching.any()  # Someone holds it out, and the fingers never got there.
        self.grip = None if resting else Grip(plan, done.part(slice(rested, None)))


def _wall_depth(scene: Scene, pose: Pose) -> float:
    """Metres by which the outermost corner is beyond the arena's wall; negative inside it."""
    corners = pose.apply(scene.object.shape.vertices)
    return float(np.hypot(*corners.T[:2]).max()) - (scene.robot.arena_radius or np.inf)


def _inwards(pose: Pose, distance: float) -> Pose:
    outwards = pose.position * (1, 1, 0)
    shift = distance * outwards / max(float(np.linalg.norm(outwards)), 1e-9)
    return Pose(pose.position - shift, pose.orientation)


def _spreading(scene: Scene, joints: Floats) -> Floats:
    """A short path (2, J), not checked for collisions, on which each tip draws back homeward."""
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


@functools.lru_cache(maxsize=1)
def _first_sample(plan: Plan) -> Track:
    """Of the whole plan's track, since where the tips begin depends on how they will roll."""
    return plan_track(plan).part(slice(1))


def _up_to(plan: Plan, step: int) -> Plan:
    """The plan's steps from the first to this one."""
    names = (
        "positions orientations twists accelerations surfaces locations forces joints environment"
    )
    return dataclasses.replace(plan, **{n: getattr(plan, n)[: step + 1] for n in names.split()})

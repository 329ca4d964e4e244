"""The short way down to the table, for a grasp that is known only as it is measured.

The planner may refuse such a grasp: its tips have slipped, or a link leans on the object. But it
does bear the object, and to keep it in the air for ever is no safer than to lower it.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
import pinocchio as pin

from contact_mcts_ros.control.execution.tracks.clearance import FAR_AWAY, REACHED, is_clear
from contact_mcts_ros.control.execution.tracks.forces import bearing_forces
from contact_mcts_ros.control.execution.tracks.plan_tracks import plan_track
from contact_mcts_ros.control.track import Track
from contact_mcts_ros.geometry.resting import turn_down
from contact_mcts_ros.geometry.rocking import firm_planes
from contact_mcts_ros.geometry.screws import screw_motion
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.kinematics.postures import postures_near
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.motion import DT, Motion
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.grasps.grasp import Hold

_FACES = 3  # that are tried, the least tilted first
_INWARDS = (0.0, 0.5, 1.0)  # shares of the way to the middle of the workspace
_SWERVES = (0.0, -0.5, 0.5)  # rad about the vertical


def lowering(scene: Scene, sample: Track, hold: Hold, speed: float) -> Track | None:
    """From a grasp's one measured `sample` to a pose at rest. None if the fingers reach none."""
    start, fingers = sample.pose(0), tuple(np.flatnonzero(hold.surfaces).tolist())
    for end in _resting_poses(scene, start):
        motion = screw_motion(start, end)
        joints = _carrying(scene, sample, fingers, motion)
        still = np.zeros((len(motion), *hold.locations.shape))
        # The start is not judged, for the fingers are there.
        if joints is not None and is_clear(scene, joints[-1:], still[-1:], FAR_AWAY, fingers):
            track = plan_track(_plan(scene, hold, motion, joints), speed, sample.tips[0])
            return dataclasses.replace(track, offsets=sample.offsets.repeat(len(track), axis=0))
    return None


def _resting_poses(scene: Scene, held: Pose) -> Iterator[Pose]:
    planes, centre = firm_planes(scene.object), scene.object.center_of_mass
    above, middle = held.apply(centre)[:2], hand_of(scene.robot).middle
    faces = planes[np.argsort(planes[:, :3] @ held.rotation[2])[:_FACES]]
    for plane, share, swerve in itertools.product(faces, _INWARDS, _SWERVES):
        laid = turn_down(held.rotation @ plane[:3]) @ held.rotation
        rotation = pin.rpy.rpyToMatrix(0, 0, swerve) @ laid
        place = above + share * (middle - above) - (rotation @ centre)[:2]
        yield Pose.from_matrix([*place, scene.table.height + plane[3]], rotation)


def _carrying(
    scene: Scene, sample: Track, fingers: tuple[int, ...], motion: Motion
) -> Floats | None:
    """Joints (N, J) with which every tip goes along. None if one of these `fingers` cannot."""
    hand, joints = hand_of(scene.robot), np.tile(sample.joints[0], (len(motion), 1))
    tips = sample.tips[0] @ motion.rotations.swapaxes(1, 2) + motion.positions[:, None]
    for f, t in itertools.product(fingers, range(len(motion))):
        own = scene.robot.slices[f]
        for before in (max(t - 1, 0), t):
            joints[t, own] = postures_near(hand.chains[f], joints[[before], own], tips[[t], f])
    misses = np.linalg.norm(hand.tips(joints) - tips, axis=2)[:, fingers]
    return joints if misses.max() < 4 * REACHED else None


def _plan(scene: Scene, hold: Hold, motion: Motion, joints: Floats) -> Plan:
    count = len(motion)
    return Plan(
        Status.SUCCESS,
        "",
        scene,
        DT,
        motion.positions,
        motion.orientations,
        motion.twists,
        motion.accelerations,
        np.tile(hold.surfaces, (count, 1)),
        np.tile(hold.locations, (count, 1, 1)),
        bearing_forces(scene, hold.locations, np.array(hold.surfaces) > 0, motion),
        joints,
        (np.zeros((0, 6)),) * count,
    )

"""Feedback from the object's pose: offsets for the fingertips, and signs that a grasp has failed.

The offsets are kept in the object's frame, where a rigid shift of the grasp stays rigid.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
import pinocchio as pin

from contact_mcts_ros.collision.workspace import has_room
from contact_mcts_ros.control.estimation.fingers import AT_ORIGIN, TOUCHING, tip_gaps
from contact_mcts_ros.control.execution.causes import Advice, Fall, Setback
from contact_mcts_ros.control.thresholds import thresholds_of
from contact_mcts_ros.control.track import Track
from contact_mcts_ros.geometry.resting import GRAZE, corner_heights, is_stable, support_under
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Bools, Floats, cross
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.trajectory.contacts import REACHED

CORRECTION_PERIOD = 0.04  # s
RATE = 3.0  # 1/s: of the error, added to the offsets. Poses 0.2 s late make about 8 unstable.
SETTLED = np.array([1e-3, math.radians(1.5)])  # m and rad, besides the tracker's noise
MAX_GAIN = 0.3  # of the error, for one update
MAX_OFFSET = 0.02  # m
UNCHECKED_OFFSET = 0.005  # m: joint zeros alone put a tip this far from where it is thought to be
MAX_RISE = 0.005  # m of it upwards while the object should rest, for it may then be let go
TRACKER_BIAS = 0.003  # m: such a corner may seem this far off the table without having left it
STRAYED_TURN = math.radians(40)  # off the track while the fingers move it
MOVED_TURN = math.radians(20)  # off the track while it should lie still
DEPTH_RATE, MAX_DEPTH = 12.0, 0.008  # 1/s and m: how a tip's reference goes to where it touches
_DEPTH_COST = 0.05  # for depths that the distances between the tips hardly tell
LONGEST_LEVER = 1.3  # object radii: a parked finger need not follow the object's turning


class Correction:
    """`offsets` (F, 3) are to be added to a track's tips."""

    def __init__(self, scene: Scene, offsets: Floats | None = None) -> None:
        self.scene = scene
        self._rigid = np.zeros((len(scene.robot.fingers), 3)) if offsets is None else offsets
        self._depths = np.zeros(self._rigid.shape)

    @property
    def offsets(self) -> Floats:
        return np.asarray(self._rigid + self._depths)

    def align(self, track: Track, seen: Pose) -> None:
        """Shift a track that begins with free fingers to where the object really is."""
        due = track.part(slice(-1, None))
        self._rigid = -self._at_tips(due, self._error(due, seen))

    def update(self, due: Track, driven: bool, seen: Pose, tips: Floats, span: float) -> None:
        """Take in where the object is now.

        Args:
            due: the track's one sample for this moment.
            driven: whether the fingers are moving or holding the object, not regrasping.
            seen: the object's pose.
            tips: (F, 3), where the tips are in the world.
            span: seconds since the last update.

        Raises:
            Setback: if the object has slipped, dropped or been knocked away.
        """
        error = self._error(due, seen)
        self._check_pose(due, driven, error)
        if driven:
            self._check_contacts(due, seen, tips)
        errors, gain = self._at_tips(due, error), min(RATE * span, MAX_GAIN)
        # Fingers that drive the object pull it back to the track. Others go where it is: at once
        # if they are free, and slowly if they would take it along.
        touching = due.touching[0] > 0
        pulling, gains = touching & driven, np.where(touching, gain, 1.0)[:, None]
        offsets = self._rigid + gains * np.where(pulling[:, None], errors, -errors - self._rigid)
        if pulling.any() and is_stable(self.scene, due.pose(0)):
            up = due.rotations[0, 2]
            offsets[pulling] -= max((offsets[pulling] @ up).mean() - MAX_RISE, 0) * up
        lengths = np.linalg.norm(offsets, axis=1)
        lengths[pulling] = lengths[pulling].max(initial=0)  # Limited together, to stay rigid.
        offsets *= (MAX_OFFSET / np.maximum(lengths, MAX_OFFSET))[:, None]
        offsets = self._with_room(due, offsets, pulling)
        depths = self._depths + min(DEPTH_RATE * span, 1) * (self._fit(due, tips) - self._depths)
        self._rigid, self._depths = offsets, depths

    def _with_room(self, due: Track, offsets: Floats, pulling: Bools) -> Floats:
        """`offsets`, but for those that would grow out of reach or into a collision."""
        before, after = np.linalg.norm([self._rigid, offsets], axis=2)
        growing = after > np.maximum(before, UNCHECKED_OFFSET)
        if not growing.any():
            return offsets
        hand = hand_of(self.scene.robot)
        targets = hand.tips(due.joints) + offsets @ due.rotations.swapaxes(1, 2)
        joints = hand.moved(due.joints, targets)
        misses = np.linalg.norm(hand.tips(joints) - targets, axis=2)[0]

        def fit(fingers: list[int]) -> bool:
            return misses[fingers].max() < REACHED and has_room(self.scene, joints, tuple(fingers))

        if fit(np.flatnonzero(growing).tolist()):
            return offsets
        cramped = np.array([grows and not fit([i]) for i, grows in enumerate(growing)])
        cramped |= pulling & (cramped & pulling).any()  # A grasp stays rigid.
        return np.where(cramped[:, None], self._rigid, offsets)

    def _fit(self, due: Track, tips: Floats) -> Floats:
        """(F, 3): along the object's normals, the offsets that give the grasp its real shape.

        Joint zeros and the object's size are never exact. A reference that is 3 mm short of the
        object takes 0.6 N off its tip, which is all that a third finger presses with.
        """
        depths, grasp = np.zeros(tips.shape), np.flatnonzero(due.in_contact[0])
        planned = due.tips[0] + self._rigid
        normals = tip_gaps(self.scene, AT_ORIGIN, due.tips[0])[1]
        pairs = list(itertools.combinations(grasp.tolist(), 2))
        slopes, excess = np.zeros((len(pairs), len(tips))), np.zeros(len(pairs))
        for k, (i, j) in enumerate(pairs):
            width = math.dist(planned[i], planned[j])
            along = (planned[i] - planned[j]) / width
            slopes[k, i], slopes[k, j] = along @ normals[i], -along @ normals[j]
            excess[k] = math.dist(tips[i], tips[j]) - width
        if pairs:
            normal_matrix = slopes.T @ slopes + _DEPTH_COST * np.eye(len(tips))
            heights = np.linalg.solve(normal_matrix, excess @ slopes)
            depths = heights.clip(-MAX_DEPTH, MAX_DEPTH)[:, None] * normals
        return depths

    def remaining(self, due: Track, seen: Pose) -> Floats:
        """(2,): the metres and radians of the object's error that offsets could take away."""
        twist = self._feasible(due, self._error(due, seen)).reshape(2, 3)
        return np.asarray(np.linalg.norm(twist, axis=1) / (1, self.scene.object.radius))

    def _error(self, due: Track, seen: Pose) -> Floats:
        """(6,): the shift and turn, in the object's frame, that would put it back on the track."""
        planned, centre = due.pose(0), self.scene.object.center_of_mass
        rotation, pinch = seen.rotation, due.tips[0, due.touching[0] > 0]
        if len(pinch) == 2 and corner_heights(self.scene, planned).min() > GRAZE:
            # A pinch has no say in the spin about its own axis.
            axis = planned.rotation @ (pinch[1] - pinch[0]) / np.linalg.norm(pinch[1] - pinch[0])
            rotation = pin.exp3(axis * (axis @ pin.log3(planned.rotation @ rotation.T))) @ rotation
        shift = (planned.apply(centre) - seen.apply(centre)) @ planned.rotation
        return np.append(shift, pin.log3(rotation.T @ planned.rotation))

    def _feasible(self, due: Track, error: Floats) -> Floats:
        """(6,): an error, its turn times the radius, less what would only fight the support."""
        planned, body = due.pose(0), self.scene.object
        centre, radius = body.center_of_mass, body.radius
        twist = error * np.repeat([1, radius], 3)
        corners = body.shape.vertices[corner_heights(self.scene, planned) < GRAZE] - centre
        if len(corners):
            up = np.broadcast_to(
                support_under(self.scene, planned).normal @ planned.rotation, corners.shape
            )
            lifting = np.hstack([up, cross(corners, up) / radius])
            rises = lifting @ twist
            rises *= TRACKER_BIAS / max(abs(rises).max(), TRACKER_BIAS)
            twist -= np.linalg.lstsq(lifting, rises, rcond=0.2)[0]
        return twist

    def _at_tips(self, due: Track, error: Floats) -> Floats:
        """(F, 3): an error as a move of each tip."""
        body, twist = self.scene.object, self._feasible(due, error)
        levers = (due.tips[0] - body.center_of_mass) / body.radius
        levers /= np.maximum(np.linalg.norm(levers, axis=1, keepdims=True) / LONGEST_LEVER, 1)
        return np.asarray(twist[:3] + cross(twist[3:], levers))

    def _check_pose(self, due: Track, driven: bool, error: Floats) -> None:
        distance, angle = np.linalg.norm(error.reshape(2, 3), axis=1)
        _, strayed, moved = thresholds_of(self.scene)
        limits = (strayed, STRAYED_TURN) if driven else (moved, MOVED_TURN)
        if distance <= limits[0] and angle <= limits[1]:
            return
        off = f"{1000 * distance:.0f} mm and {math.degrees(angle):.0f}° from the plan"
        if not driven:
            raise Setback(f"the object was moved: it lies {off}", Advice.DISTURBANCE)
        if due.rotations[0, 2] @ error[:3] > limits[0] / 2:
            raise Fall(f"it is {off}")
        raise Setback(f"the object strayed: it is {off}", Advice.MODEL)

    def _check_contacts(self, due: Track, seen: Pose, tips: Floats) -> None:
        gaps = tip_gaps(self.scene, seen, tips)[0]
        is_off = due.in_contact[0] & (gaps > TOUCHING)
        if (due.in_contact[0] & ~is_off).sum() >= 2:  # They may do, and the pose will tell.
            return
        for i in np.flatnonzero(is_off):
            tip = self.scene.robot.fingers[i].tip
            cause = f"the object slipped: {tip} is {1000 * gaps[i]:.0f} mm from it"
            raise Setback(cause, Advice.MODEL)

"""Feedback from the object's pose: offsets for the fingertips, and signs that a grasp has failed.

The offsets are kept in the object's frame, where a rigid shift of the grasp stays rigid.
"""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from contact_mcts_ros.control.estimation.fingers import tip_gaps
from contact_mcts_ros.control.execution.causes import Advice, Setback
from contact_mcts_ros.control.track import Track
from contact_mcts_ros.geometry.resting import corner_heights, is_stable
from contact_mcts_ros.model.arrays import Floats, cross
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

RATE = 3.0  # 1/s: of the error, added to the offsets. Poses 0.2 s late make about 8 unstable.
MAX_GAIN = 0.3  # of the error, for one update
MAX_OFFSET = 0.02  # m
MAX_RISE = 0.005  # m of it upwards while the object should rest, for it may then be let go
ON_TABLE = 1e-3  # m: a corner this low rests on the table
TRACKER_BIAS = 0.003  # m: such a corner may seem this far off the table without having left it
LOST_GAP = 0.012  # m between a tip and the object that it should touch
LOST_POSE = (0.035, math.radians(40))  # off the track while the fingers move it
MOVED_POSE = (0.015, math.radians(20))  # off the track while it should lie still
LONGEST_LEVER = 1.3  # object radii: a parked finger need not follow the object's turning


class Fall(Setback):
    """The object is seen well below the track."""


class Correction:
    """`offsets` (F, 3) are to be added to a track's tips."""

    def __init__(self, scene: Scene, offsets: Floats | None = None) -> None:
        self.scene = scene
        self.offsets: Floats = (
            np.zeros((len(scene.robot.fingers), 3)) if offsets is None else offsets
        )

    def align(self, track: Track, seen: Pose) -> None:
        """Shift a track that begins with free fingers to where the object really is."""
        due = track.part(slice(-1, None))
        self.offsets = -self._at_tips(due, self._error(due, seen))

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
        # Fingers that drive the object pull it back to the track; others go where it is.
        pulling = (due.touching[0] > 0) & driven
        offsets = self.offsets + gain * np.where(pulling[:, None], errors, -errors - self.offsets)
        if pulling.any() and is_stable(self.scene, due.pose(0)):
            up = due.rotations[0, 2]
            offsets[pulling] -= max((offsets[pulling] @ up).mean() - MAX_RISE, 0) * up
        lengths = np.linalg.norm(offsets, axis=1)
        lengths[pulling] = lengths[pulling].max(initial=0)  # Limited together, to stay rigid.
        self.offsets = offsets * (MAX_OFFSET / np.maximum(lengths, MAX_OFFSET))[:, None]

    def _error(self, due: Track, seen: Pose) -> Floats:
        """(6,): the shift and turn, in the object's frame, that would put it back on the track."""
        planned, centre = due.pose(0), self.scene.object.center_of_mass
        rotation, pinch = seen.rotation, due.tips[0, due.touching[0] > 0]
        if len(pinch) == 2 and corner_heights(self.scene, planned).min() > ON_TABLE:
            # A pinch has no say in the spin about its own axis.
            axis = planned.rotation @ (pinch[1] - pinch[0]) / np.linalg.norm(pinch[1] - pinch[0])
            rotation = pin.exp3(axis * (axis @ pin.log3(planned.rotation @ rotation.T))) @ rotation
        shift = (planned.apply(centre) - seen.apply(centre)) @ planned.rotation
        return np.append(shift, pin.log3(rotation.T @ planned.rotation))

    def _at_tips(self, due: Track, error: Floats) -> Floats:
        """(F, 3): an error as a move of each tip, less what would only fight the table."""
        planned, body = due.pose(0), self.scene.object
        centre, radius = body.center_of_mass, body.radius
        twist = error * np.repeat([1, radius], 3)
        corners = body.shape.vertices[corner_heights(self.scene, planned) < ON_TABLE] - centre
        if len(corners):
            up = np.broadcast_to(planned.rotation[2], corners.shape)
            lifting = np.hstack([up, cross(corners, up) / radius])
            rises = lifting @ twist
            rises *= TRACKER_BIAS / max(abs(rises).max(), TRACKER_BIAS)
            twist -= np.linalg.lstsq(lifting, rises, rcond=0.1)[0]
        levers = (due.tips[0] - centre) / radius
        levers /= np.maximum(np.linalg.norm(levers, axis=1, keepdims=True) / LONGEST_LEVER, 1)
        return np.asarray(twist[:3] + cross(twist[3:], levers))

    def _check_pose(self, due: Track, driven: bool, error: Floats) -> None:
        distance, angle = np.linalg.norm(error.reshape(2, 3), axis=1)
        limits = LOST_POSE if driven else MOVED_POSE
        if distance <= limits[0] and angle <= limits[1]:
            return
        off = f"{1000 * distance:.0f} mm and {math.degrees(angle):.0f}° from the plan"
        if not driven:
            raise Setback(f"the object was moved: it lies {off}", Advice.DISTURBANCE)
        if due.rotations[0, 2] @ error[:3] > limits[0] / 2:
            raise Fall(f"the object dropped: it is {off}", Advice.MODEL)
        raise Setback(f"the object strayed: it is {off}", Advice.MODEL)

    def _check_contacts(self, due: Track, seen: Pose, tips: Floats) -> None:
        gaps = tip_gaps(self.scene, seen, tips)[0]
        for i in np.flatnonzero(due.in_contact[0] & (gaps > LOST_GAP)):
            tip = self.scene.robot.fingers[i].tip
            cause = f"the object slipped: {tip} is {1000 * gaps[i]:.0f} mm from it"
            raise Setback(cause, Advice.MODEL)

"""What the fingers know of the object: how they have moved it, and whether it is between them."""

from __future__ import annotations

import bisect
import collections
import dataclasses
import enum
import itertools
import math
from dataclasses import dataclass

import numpy as np
import pinocchio as pin
from scipy.spatial.distance import pdist

from contact_mcts_ros.control.estimation.placements import orthonormal
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.track import SAMPLE, Track
from contact_mcts_ros.kinematics.gains import give_of
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.mechanics.margins import OPPOSED
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

MEMORY = 10.0  # s for which readings are kept, and so the most that a pose may be late
TOUCHING = 0.012  # m between a tip and the object as it is seen, within which they may touch
LEAST_CLOSURE = 0.005  # m by which a pinch must close to count as empty
STILL_CLOSURE = 0.002  # m: the same, once the fingers stand still
LEAST_SQUEEZE = 0.008  # m by which it would close if empty, for staying open to prove anything
WIDE_OPEN = 0.03  # m more than the object's width
WIDTH_ERROR = 0.015  # m that joint zeros and the object's size may be wrong by, across a pinch
TAKING_HOLD = 0.3  # s at the start of a pinch, in which that error is measured
WIDTH_DRIFT = 0.02  # m/s at which it may change later, as the fingers' posture does
AT_ORIGIN = pin.SE3.Identity()  # the object, in its own frame
_PLANNED_TURN = 1e-5  # m^2: the weight of the plan's orientation, for turns that tips cannot tell


class Feel(enum.Enum):
    """What the width of a pinch tells. Tips that squeeze nothing close in."""

    FREE = enum.auto()  # no finger is meant to touch the object
    UNSURE = enum.auto()  # no two tips oppose each other, or they squeeze too lightly to tell
    HELD = enum.auto()
    LOOSE = enum.auto()  # closed from the start: it is empty, or the joints' zeros are off
    EMPTY = enum.auto()  # it has closed since, or is wide open


@dataclass(frozen=True, eq=False)
class Reading:
    """The fingers at one moment."""

    time: float  # s
    carry: pin.SE3  # all motion that they have given the object so far, in the world
    feel: Feel
    due: Track | None = None  # the one sample that they were following, if any tip touches
    tips: Floats | None = None  # (F, 3), in the world


@dataclass
class _Pinch:
    """Two tips that oppose each other."""

    start: float  # s
    error: float = 0.0  # m by which they are closer than planned while they hold the object
    has_closed: bool = False  # Nothing gets between them again after that.

    def feel(self, time: float, span: float, closure: float, squeeze: float, least: float) -> Feel:
        """For tips that have closed by `closure`, and would by `squeeze` on nothing, in m.

        `span` is the seconds since the last call. A closure below `least` means nothing.
        """
        limit, drift = max(least, 0.45 * squeeze), WIDTH_DRIFT * span
        if time <= self.start + TAKING_HOLD:
            self.error = closure
        elif closure - self.error < limit:
            self.error += min(max(closure - self.error, -drift), drift)
        self.error = min(max(self.error, 0.0), WIDTH_ERROR)
        if closure - self.error > limit or closure < -WIDE_OPEN:
            self.has_closed |= closure > 0
            return Feel.EMPTY
        if squeeze <= LEAST_SQUEEZE:
            return Feel.UNSURE
        self.has_closed |= closure > 0.7 * squeeze
        if self.has_closed:
            return Feel.LOOSE
        return Feel.HELD if -WIDTH_ERROR < closure < 0.4 * squeeze else Feel.UNSURE


def tip_gaps(scene: Scene, pose: Pose | pin.SE3, tips: Floats) -> tuple[Floats, Floats]:
    """About how far tips centred at (F, 3) are from the object (F,), and its normals there (F, 3).

    The tips and the normals are in the world.
    """
    position = pose.position if isinstance(pose, Pose) else pose.translation
    heights, normals = scene.object.shape.clearances((tips - position) @ pose.rotation)
    radii = [finger.tip_radius for finger in scene.robot.fingers]
    return heights - radii, normals @ pose.rotation.T


class FingerOdometry:
    """Takes the object to go with the tips that touch it. It drifts as they slip."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self._tips = hand_of(scene.robot).tips
        self._track: Track | None = None
        self._start, self._has_regripped = 0.0, False
        self._readings = collections.deque([Reading(-math.inf, pin.SE3.Identity(), Feel.FREE)])
        self._pinches: dict[tuple[int, int], _Pinch] = {}

    def expect(self, track: Track | None, start: float) -> None:
        """The fingers follow `track`, whose first sample is due at `start`. None: they let go."""
        self._track, self._start = track, start

    def regrip(self) -> None:
        """The next track has the tips at other points of the object, which has not moved."""
        self._has_regripped = True
        self._pinches.clear()

    def creep(self, since: float) -> float:
        """The most metres by which two touching tips have come nearer or farther since a moment."""
        then, now = self.at(since), self._readings[-1]
        if then.tips is None or now.tips is None or now.due is None:
            return 0.0
        before, after = (pdist(tips[now.due.in_contact[0]]) for tips in (then.tips, now.tips))
        return float(abs(after - before).max(initial=0))

    def restart(self) -> None:
        """The clock has gone back. Whether a grasp outlasted that, the next reading tells."""
        self._readings = collections.deque([Reading(-math.inf, pin.SE3.Identity(), Feel.FREE)])
        self._pinches.clear()
        if self._track is not None:
            self._track = self._track.part(slice(-1, None))

    def read(self, state: JointState, every: float = 0.0) -> Reading:
        """The reading for the newest state, or the last one if it is under `every` seconds old."""
        readings, last = self._readings, self._readings[-1]
        if state.time <= last.time + every:
            return last
        readings.append(self._next(last, state))
        while readings[1].time < state.time - MEMORY:
            readings.popleft()
        return readings[-1]

    def at(self, time: float) -> Reading:
        """The reading nearest to a past moment, with its `carry` interpolated."""
        readings = self._readings
        index = bisect.bisect_left(readings, time, key=lambda reading: reading.time)
        before, after = readings[max(index - 1, 0)], readings[min(index, len(readings) - 1)]
        if before is after or before.carry is after.carry or before.time == -math.inf:
            return after
        share = (time - before.time) / (after.time - before.time)
        carry = pin.SE3.Interpolate(before.carry, after.carry, share)
        return dataclasses.replace(after if share > 0.5 else before, time=time, carry=carry)

    def _next(self, last: Reading, state: JointState) -> Reading:
        place = np.array([(state.time - self._start) / SAMPLE])
        due = None if self._track is None else self._track.at(place)
        if due is None or not due.in_contact.any():
            self._pinches.clear()
            return Reading(state.time, last.carry, Feel.FREE)
        tips, carry = self._tips(state.positions), last.carry
        feel = self._feel(state.time, min(state.time - last.time, SAMPLE), due, tips)
        goes_along, self._has_regripped = feel is not Feel.EMPTY and not self._has_regripped, False
        if last.due is not None and last.tips is not None and goes_along:
            fingers = np.flatnonzero(due.in_contact[0] & last.due.in_contact[0]).tolist()
            # A lone tip that waits for the others to land slides, rather than drag the object.
            if len(fingers) > 1 or (fingers and due.forces.any()):
                step = _fit(due, tips, fingers) * _fit(last.due, last.tips, fingers).inverse()
                carry = orthonormal(step * carry)
        return Reading(state.time, carry, feel, due, tips)

    def _feel(self, time: float, span: float, due: Track, tips: Floats) -> Feel:
        planned = due.tips[0]
        # Where the tips go if nothing is there.
        turn = due.rotations[0]
        pressed = planned + give_of(self.scene.robot, due.joints[0], due.forces[0] @ turn.T) @ turn
        normals = tip_gaps(self.scene, AT_ORIGIN, planned)[1]
        is_still = self._track is not None and time > self._start + len(self._track) * SAMPLE
        least = STILL_CLOSURE if is_still else LEAST_CLOSURE
        pinches, feels = {}, set()
        for i, j in itertools.combinations(np.flatnonzero(due.in_contact[0]).tolist(), 2):
            if normals[i] @ normals[j] > OPPOSED:
                continue
            width = math.dist(planned[i], planned[j])
            closure, squeeze = (width - math.dist(at[i], at[j]) for at in (tips, pressed))
            pinches[i, j] = pinch = self._pinches.get((i, j)) or _Pinch(time)
            feels.add(pinch.feel(time, span, closure, squeeze, least))
        self._pinches = pinches
        return next((f for f in (Feel.HELD, Feel.EMPTY, Feel.LOOSE) if f in feels), Feel.UNSURE)


def _fit(due: Track, tips: Floats, fingers: list[int]) -> pin.SE3:
    """The pose, near the planned one, at which these fingers' contacts lie at their tips (F, 3)."""
    rotation, contacts, found = due.rotations[0], due.tips[0, fingers], tips[fingers]
    middle, found_middle = contacts.sum(axis=0) / len(fingers), found.sum(axis=0) / len(fingers)
    levers = contacts - middle
    spread, twist = levers.T @ levers, ((found - found_middle) @ rotation).T @ levers
    inertia = (spread.trace() + _PLANNED_TURN) * np.eye(3) - spread
    rotation = rotation @ pin.exp3(np.linalg.solve(inertia, pin.unSkew(twist - twist.T)))
    return pin.SE3(rotation, found_middle - rotation @ middle)

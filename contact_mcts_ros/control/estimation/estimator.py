"""The one estimate of the object's pose, kept up all the time and read at once.

The fingers' joints carry the estimate along (`fingers`), and the tracker's poses correct it
(`pose_filter`). Before that, each pose is freed of the tracker's offset (`bias`) and of turns that
only its symmetry allows (`sides`), and is checked against what the fingers feel (`stillness`).
"""

from __future__ import annotations

import collections
import math
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from contact_mcts_ros.control.estimation import bias
from contact_mcts_ros.control.estimation.fingers import MEMORY, Feel, FingerOdometry, tip_gaps
from contact_mcts_ros.control.estimation.placements import gap, placement_of, pose_of
from contact_mcts_ros.control.estimation.pose_filter import AGREEING, Fix, PoseFilter
from contact_mcts_ros.control.estimation.sides import Sides, SideVotes
from contact_mcts_ros.control.estimation.stillness import Stillness
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.control.track import SAMPLE, Track
from contact_mcts_ros.geometry.bearing import LEVEL
from contact_mcts_ros.geometry.centring import centred_pose
from contact_mcts_ros.geometry.resting import (
    ALOFT,
    TRACKING_ERROR,
    height_of,
    nearest_resting_pose,
    resting_planes,
    support_under,
)
from contact_mcts_ros.geometry.symmetry import Symmetry, symmetry_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

LARGEST_LEAD = 1.0  # s by which a pose may be newer than the newest joint state
OFF_THE_TIPS = 0.01  # m, besides the noise: a held object cannot be this far from a tip
SUNKEN = 0.015  # m inside its support, besides the noise: no object can be there
UNWATCHED = 1.0  # s without a pose, in which someone may have turned a free object
TUMBLED = np.array([0.02, 0.35])  # m and rad: after such a jump, any side may be up
_UNCERTAINTY = np.array([1.5, 1.0])  # of an estimate, in the tracker's noise: positions have a bias
LATELY = 0.3  # s over which motion is measured
AT_REST = 0.2  # s for which the fingers must have been still, so that a pose's delay is no bias


@dataclass(frozen=True)
class Complaint:
    """Why a pose was of no use."""

    text: str  # whole sentences
    is_dispute: bool = False  # it is well formed, but the fingers contradict it
    is_away: bool = False  # it is far from tips that feel the object


_FROZEN = (
    "The tracker is frozen: its pose has stood still while the fingers moved the object. Restart "
    "the tracker, or check that it sees the object."
)
_FROZEN_OR_STUCK = (
    "The tracker seems frozen: its pose has not changed in any digit while the fingers pushed the "
    "object. Restart the tracker. If it works, the object is stuck."
)


@dataclass(frozen=True, eq=False)
class Estimate:
    """What is known of the object now. Times are on the robot's clock."""

    time: float  # s
    pose: Pose | None  # in the world; None until the tracker has seen the object
    feel: Feel
    is_doubted: bool  # the newest pose was an outlier, or the object is moving by itself
    is_steady: bool  # it does not move by itself, and the tracker's noise is averaged out
    symmetry: Symmetry  # of its shape
    sides: Sides
    seen_at: float  # s: the stamp of the last pose that bore the estimate out
    heard_at: float  # s: when that pose came
    unseen_travel: float  # m by which the fingers have moved the object since that pose
    due: Track | None  # the one sample that the fingers follow, if any is to touch the object


@dataclass(frozen=True, eq=False)
class TrackerQuality:
    """What has been learned of the tracker."""

    is_heard: bool  # whether any pose has come on the robot's clock
    noise: Floats  # (2,): standard deviations on each axis, in m and rad
    bias: Floats  # (3,), m, in the world
    outliers: float  # the share of its last poses that were rejected
    complaint: Complaint | None  # of the newest pose
    complained_at: float  # s

    def margins(self, tolerances: tuple[float, float]) -> Floats:
        """(2,): how far inside tolerances (m, rad) an estimate must be, for the truth to be."""
        return np.asarray(np.minimum(_UNCERTAINTY * self.noise, np.divide(tolerances, 3)))


class PoseEstimator:
    """Feed it every joint state and every pose."""

    def __init__(self, scene: Scene) -> None:
        self._fingers = FingerOdometry(scene)
        self._state: JointState | None = None
        self._complaint: Complaint | None = None
        self._scene, self._heard_at, self._is_heard = scene, -math.inf, False
        self._begin(scene)

    @property
    def scene(self) -> Scene:
        return self._scene

    def watch(self, scene: Scene) -> None:
        """Look out for this scene's object from now on. The scene must be centred."""
        before = self._scene
        if (scene.object.shape, scene.table.height) != (before.object.shape, before.table.height):
            self._begin(scene)
        self._scene = self._fingers.scene = scene

    def expect(self, track: Track | None, start: float = 0.0) -> None:
        """The fingers follow `track`, whose first sample is due at `start`. None: they let go."""
        self._fingers.expect(track, start)

    def regrip(self) -> None:
        """The next track starts from a grasp as it was measured."""
        self._fingers.regrip()

    def unrest(self) -> Floats:
        """(2,), in m/s and rad/s: how fast the object has lately moved, or the tips have on it."""
        if self._state is None or not self._fixes:
            return np.zeros(2)
        since = self._state.time - LATELY
        earlier = [fix for fix in self._fixes if fix.fingers.time <= since] or self._fixes
        then = earlier[-1].carried_to(self._fingers.at(since))
        now = self._fixes[-1].carried_to(self._fingers.read(self._state))
        moved = (gap(then, now) - self._filter.noise).clip(0)
        creep = self._fingers.creep(since) / np.array([1, 2 * self._scene.object.radius])
        return np.asarray(np.maximum(moved, creep) / LATELY)

    def recount(self) -> None:
        """Judge the tracker's outliers and sides by its poses from now on: it may be mended."""
        self._sides.recount()
        while len(self._rejected) > 1:
            self._rejected.popleft()

    def take_joints(self, state: JointState) -> None:
        if self._state is not None and state.time < self._state.time:
            self._fingers.restart()
            self._heard_at = -math.inf
            self._begin(self._scene)
        self._state = state
        self._fingers.read(state, every=SAMPLE - 1e-6)

    def take_sighting(self, sighting: Sighting) -> None:
        if self._state is None:
            return
        self._fingers.read(self._state)
        sighting = Sighting(sighting.time, centred_pose(self._scene, sighting.pose))
        complaint = self._clock_fault(sighting.time, self._state.time) or self._fuse(sighting)
        self._complaint, self._complained_at = complaint, self._state.time

    def refuse(self, reason: str) -> None:
        """Note, in whole sentences, why a pose could not even be handed over."""
        self._complaint = Complaint(reason)
        self._complained_at = -math.inf if self._state is None else self._state.time

    def estimate(self) -> Estimate | None:
        """For the newest joint state; None before the first."""
        if self._state is None:
            return None
        now, fix, sides = self._fingers.read(self._state), self._filter.fix, self._sides
        pose, travel = None, 0.0
        if fix is not None:
            pose = pose_of(fix.carried_to(now) * self._symmetry.turn(sides.side, sides.spin))
            travel = float(fix.travel_to(now) @ (1, self._scene.object.radius))
        return Estimate(
            now.time,
            pose,
            now.feel,
            self._filter.is_doubted,
            self._filter.is_steady,
            self._symmetry,
            Sides.CLEAR if self._symmetry.is_trivial else sides.verdict,
            self._seen_at,
            self._heard_at,
            travel,
            now.due,
        )

    def tracker(self) -> TrackerQuality:
        outliers = sum(self._rejected) / (self._rejected.maxlen or 1)
        figures = self._filter.noise, self._bias.offset, outliers
        return TrackerQuality(self._is_heard, *figures, self._complaint, self._complained_at)

    def _begin(self, scene: Scene) -> None:
        self._scene, self._symmetry = scene, symmetry_of(scene.object.shape)
        self._filter, self._sides = PoseFilter(scene.object.radius), SideVotes(scene.object.radius)
        self._bias = bias.TrackerBias()
        self._stillness: Stillness | None = None
        self._newest: Sighting | None = None
        self._rejected: collections.deque[bool] = collections.deque(maxlen=50)
        self._fixes: collections.deque[Fix] = collections.deque(maxlen=50)
        self._seen_at = self._complained_at = -math.inf
        self._complaint = None

    def _clock_fault(self, stamp: float, now: float) -> Complaint | None:
        if not now - MEMORY <= stamp <= now + LARGEST_LEAD:
            fault = f"are {abs(stamp - now):.3g} s {'ahead of' if stamp > now else 'behind'} those"
            return Complaint(
                f"The stamps of the tracker's poses {fault} of the joint states. Stamp each with "
                "the time of its picture, on the same clock."
            )
        if self._newest is not None and stamp <= self._newest.time:
            return Complaint(
                "The stamps of the tracker's poses stand still. Check that it gets new pictures."
            )
        return None

    def _fuse(self, sighting: Sighting) -> Complaint | None:
        last, self._newest, self._is_heard = self._newest, sighting, True
        is_repeat = last is not None and max(last.pose.error_to(sighting.pose)) < 1e-12
        was_rejected = bool(self._rejected and self._rejected[-1])
        fingers, before = self._fingers.at(sighting.time), self._filter.fix
        placement = pin.SE3(np.eye(3), -self._bias.offset) * placement_of(sighting.pose)
        expected = placement if before is None else before.carried_to(fingers)
        side, spin = self._symmetry.split(expected.rotation.T @ placement.rotation)
        seen = Fix(placement * self._symmetry.turn(side, spin).inverse(), fingers)

        complaint = self._objection(seen, is_repeat)
        # While the fingers work, a repeat of a good pose is no news, and they know better.
        is_news = not is_repeat or was_rejected or fingers.feel in (Feel.FREE, Feel.EMPTY)
        is_rejected = bool(complaint) or (is_news and not self._filter.update(seen, is_repeat))
        self._rejected.append(is_rejected)
        if is_rejected:
            return complaint
        assert self._state is not None and self._filter.fix is not None
        is_free, fix = fingers.feel is Feel.FREE, self._filter.fix
        may_have_turned = was_rejected or (is_free and sighting.time > self._seen_at + UNWATCHED)
        self._seen_at, self._heard_at = sighting.time, self._state.time
        self._fixes.append(fix)
        if is_news:
            has_tumbled = (gap(expected, fix.placement) > TUMBLED).any()
            if has_tumbled or (may_have_turned and side != self._sides.side):
                self._sides.restart(side, spin)
            rest = fix.placement.translation if is_free else None
            self._sides.vote(side, spin, float(self._filter.gain[1]), rest)
            self._learn_bias(seen, fix)
        return None

    def _objection(self, seen: Fix, is_repeat: bool) -> Complaint | None:
        """Why the object cannot be at this pose, if the table or the fingers rule it out."""
        height = height_of(self._scene, pose := pose_of(seen.placement))
        if height < -SUNKEN - self._filter.noise @ (3, 3 * self._scene.object.radius):
            support = support_under(self._scene, pose).name
            return Complaint(
                f"The tracker sees the object {-1000 * height:.0f} mm inside {support}. Check that "
                "it has not lost it, its calibration, the object's size and that support's height."
            )
        miss = self._miss(seen)
        # Tips that slip leave the object on its support: it cannot hover.
        hovers = seen.fingers.feel is not Feel.FREE and height > ALOFT
        if frozen := self._freeze(seen, is_repeat, bool(miss), hovers):
            return Complaint(frozen, is_dispute=True)
        if miss:
            return Complaint(
                f"The tracker sees the object {1000 * miss:.0f} mm from a fingertip that holds it. "
                "Check that it follows the right object, and calibrate it.",
                is_dispute=True,
                is_away=True,
            )
        return None

    def _miss(self, seen: Fix) -> float:
        """By how many metres a pose fails to touch fingers that hold the object; or 0."""
        fingers = seen.fingers
        if fingers.feel is not Feel.HELD or self._filter.fix is None:
            return 0.0
        # One tip of three may have slid off, but not one of the pinch.
        miss = float(np.sort(abs(self._contacts(seen)[0]))[1])
        return miss if miss > OFF_THE_TIPS + 3 * self._filter.noise[0] else 0.0

    def _contacts(self, seen: Fix) -> tuple[Floats, Floats]:
        """`tip_gaps` of the fingers that should touch the object."""
        due, tips = seen.fingers.due, seen.fingers.tips
        assert due is not None and tips is not None
        gaps, normals = tip_gaps(self._scene, seen.placement, tips)
        return gaps[due.in_contact[0]], normals[due.in_contact[0]]

    def _freeze(self, seen: Fix, is_repeat: bool, misses: bool, hovers: bool) -> str:
        """What to say of a tracker that is frozen; or nothing."""
        run = self._stillness
        if run is None or not run.holds(seen, self._filter.noise):
            # A pose that has jumped away from the fingers did not freeze where the object was.
            self._stillness = None if misses else Stillness(seen, self._filter.fix or seen)
            return ""
        lingered = run.lingers
        run.judge(seen, self._filter.noise, is_repeat, is_impossible=misses or hovers)
        if run.lingers and not lingered and not is_repeat:
            self._filter.restart(run.estimate)
        return _FROZEN if run.lingers else _FROZEN_OR_STUCK * run.repeats

    def _learn_bias(self, seen: Fix, fix: Fix) -> None:
        earlier = self._fingers.at(seen.fingers.time - AT_REST)
        if not self._filter.is_steady or (fix.travel_to(earlier) > 2 * AGREEING).any():
            return
        noise = float(self._filter.noise[0])
        if seen.fingers.feel is Feel.FREE and len(resting_planes(self._scene.object)):
            pose = pose_of(fix.placement)
            lying = nearest_resting_pose(self._scene, pose)
            offset = pose.position[2] - lying.position[2] + self._bias.height
            # A smaller offset may be the support's own.
            is_plain = max(abs(offset), abs(self._bias.height)) > bias.SUPPORT_ERROR
            if is_plain and abs(offset) < TRACKING_ERROR and lying.error_to(pose)[1] < LEVEL:
                surprise = float(seen.placement.translation[2] - lying.position[2])
                error = math.hypot(noise, bias.SUPPORT_ERROR)
                self._filter.shift(-self._bias.update(surprise, error))

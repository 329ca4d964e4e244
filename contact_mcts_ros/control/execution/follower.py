"""Feeds a track to the controller, corrects it on the way, and brakes when it must end early."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from contact_mcts_ros.control.estimation.estimator import Estimate
from contact_mcts_ros.control.estimation.fingers import Feel, tip_gaps
from contact_mcts_ros.control.execution.causes import Advice, Fall, Setback
from contact_mcts_ros.control.execution.correction import (
    CORRECTION_PERIOD,
    SETTLED,
    Correction,
)
from contact_mcts_ros.control.execution.goal_monitor import GoalMonitor, Interrupted
from contact_mcts_ros.control.execution.lookout import Lookout, Obstructed
from contact_mcts_ros.control.safety.guard import RESUME_TIME
from contact_mcts_ros.control.thresholds import thresholds_of
from contact_mcts_ros.control.track import SAMPLE, Track
from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.geometry.support import can_be_left, is_down
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

WINDOW = 30  # samples in one reference: all that the fingers still do if its sender dies
RAMP = 10  # samples in which a track's pace rises from rest, or falls to it as a reference ends
BRAKING_SAMPLES = range(3, 9)  # how far along the track a stop may come
SETTLE_TIME = 2.0  # s of correction at the most, after the motion
STALLED = (0.8, 0.5)  # Settling ends if the error does not fall to this share in so many seconds.
PROVING_TIME = 0.3  # s after the motion, in which a grasp that cannot hold its object shows that
EMPTY_TIME = 0.05  # s for which a pinch must feel empty
HELD_TIME = 0.1  # s for which it must not, to have held anything: closing on nothing takes a while
BLIND_TRAVEL = 0.01  # m: an object that was moved this far unseen is not grasped anew
# s for which a tip must be jammed. That is under the controller's own limit, so that the object's
# doing is a setback and not a fault.
JAMMED_TIME = 0.1
# Tips that are this many metres off their reference, and nearer by this factor to where it was,
# have been held up, as by a gap in the joint states. The track goes back for them, but not again
# within so many seconds: fingers that are blocked must come to light.
LEFT_BEHIND = (0.012, 0.6, 1.5)
KNOCK_TIME = 0.3  # s after a setback's stop in which the object may yet drag a finger along
MOST_PAUSED = 3.0  # s that pauses of the joint states may add up to: nothing is checked in them
AT_REST = 0.5 * SAMPLE  # rad in a sample
STIRRED = 0.01  # rad: a joint that has turned so far is driven
NEAR_OBJECT = 0.03  # m from a tip: the object's pose is late, and it may have been knocked


_INERT = (
    "The joints do not follow: none has moved. Check that the driver's controller is active, that "
    "it listens to this node's commands, and that the motors have power."
)
_HALTING = (
    f"joint_states have paused for over {MOST_PAUSED:g} s in all, so the fingers were stopped. "
    "Have the driver send them evenly, at 100 Hz or more."
)


class _Jam(Setback):
    """The object is in a finger's way."""


class _Inert(ContactMctsError):
    """The commands do not reach the motors."""


def _found_nothing() -> Setback:
    return Setback("the fingers found nothing where the tracker sees the object", Advice.TRACKER)


class Follower:
    """Runs one track. However that ends, `done` is the part that the fingers went through."""

    def __init__(
        self,
        monitor: GoalMonitor,
        scene: Scene,
        track: Track,
        correction: Correction | None = None,
        lookout: Lookout | None = None,
    ) -> None:
        """With no `correction`, it is followed open loop, with the offsets that it has.

        It needs a `lookout` only if it is that of a plan, or was not all made in `scene`.
        """
        self._monitor, self._planned, self._correction = monitor, scene, correction
        self._lookout = lookout or Lookout(monitor, scene, track)
        self._track = dataclasses.replace(track, offsets=track.offsets.copy())
        self._last = len(track) - 1
        poses = np.hstack([track.positions, track.orientations])
        self._moving = np.append(abs(np.diff(poses, axis=0)).max(axis=1) > 1e-7, False)
        self._start = self._time = self._corrected_at = self._free_at = self._felt_at = 0.0
        self._reached, self._went_back_at, self._paused = 0, -math.inf, 0.0
        # Where on the track each sample of the last reference is. The first was due at `_start`.
        self._places = np.zeros(1)
        self._first_joints: Floats | None = monitor.now().positions  # until one has stirred
        self._first_targets = monitor.link.report.target.tips.copy()
        self._due_to_stir = monitor.now().time + JAMMED_TIME
        self._held_for = math.inf if track.in_contact[0].any() else 0.0  # s

    @property
    def done(self) -> Track:
        return self._track.part(slice(self._reached + 1))

    @property
    def _scene(self) -> Scene:
        return self._monitor.link.surroundings.since(self._planned)

    async def run(self, phase: str) -> None:
        """Return at the track's end. With a correction, that is once the object has settled there.

        Raises:
            Interrupted, Setback: with the fingers brought to rest on the track.
        """
        await self._lookout.check_the_start()
        self._start = self._time = self._monitor.now().time
        self._corrected_at = self._free_at = self._felt_at = self._start
        self._send()
        try:
            while self._reached < self._last:
                approaching = self._track.steps[self._reached] < 0 <= self._track.steps[-1]
                named = "approaching" if approaching else phase
                await self._tick(named, self._reached / self._last)
            if self._correction and self._track.touching[-1].any():
                await self._settle(self._correction)
        except _Jam:
            tips = hand_of(self._scene.robot).tips(self._monitor.now().positions)
            self._reached -= int(self._lags(tips, WINDOW).argmin())  # They got no farther.
            self._give_way()
            raise
        except _Inert:
            self._reached = 0
            self._give_way()  # Or the fingers would jump, once their driver listens.
            await self._monitor.link.wait(KNOCK_TIME)
            raise
        except Interrupted:
            await self._brake(phase, 0.0)
            raise
        except Obstructed as obstructed:
            await self._brake(phase, 0.0, obstructed.sample)
            raise
        except Setback:
            await self._brake(phase, KNOCK_TIME)
            raise

    async def _tick(self, phase: str, fraction: float) -> None:
        self._monitor.check_interruption()
        paused = self._monitor.link.report.paused
        state = await self._monitor.tick(phase, fraction)
        self._time = state.time
        self._lookout.check(self._reached)
        if pause := self._monitor.link.report.paused - paused:  # The controller has waited too.
            self._start, self._felt_at, self._free_at = self._start + pause, state.time, state.time
            self._paused += pause
            if self._paused > MOST_PAUSED:
                await self._brake(phase, 0.0)
                raise ContactMctsError(Status.ROBOT_FAULT, _HALTING)
            return self._send()
        before, tips = self._reached, hand_of(self._scene.robot).tips(state.positions)
        self._reached = int(self._place(state.time))
        self._check_for_life(state.positions)
        self._wait_for(tips)
        if self._moving[before : self._reached].any():
            self._monitor.moved_at = state.time
        corrected = self._correction is not None and self._correct(self._correction, tips)
        is_due = state.time > self._start + WINDOW // 4 * SAMPLE and self._places[-1] < self._last
        if corrected or is_due:
            self._send()

    def _check_for_life(self, joints: Floats) -> None:
        """Raise if the tips' targets have gone a good way, and no joint has yet stirred."""
        if self._first_joints is None or abs(joints - self._first_joints).max() > STIRRED:
            self._first_joints = None
            return
        ways = np.linalg.norm(self._monitor.link.report.target.tips - self._first_targets, axis=1)
        if ways.max() < thresholds_of(self._scene).jammed / 2:
            self._due_to_stir = self._time + JAMMED_TIME
        elif self._time >= self._due_to_stir:
            raise _Inert(Status.ROBOT_FAULT, _INERT)

    def _wait_for(self, tips: Floats) -> None:
        """Begin anew from where the tips (F, 3) are, if they have been left behind on the track."""
        if self._time < self._went_back_at + LEFT_BEHIND[2]:
            return
        lags = self._lags(tips, WINDOW // 2)
        if lags[0] > LEFT_BEHIND[0] and lags.min() < LEFT_BEHIND[1] * lags[0]:
            self._reached, self._went_back_at = self._reached - int(lags.argmin()), self._time
            self._start = self._time + RESUME_TIME  # The robot's guard may be holding them.
            self._places = np.full(1, float(self._reached))
            self._send()

    def _lags(self, tips: Floats, count: int) -> Floats:
        """Metres from the tips to their reference, and to up to `count` samples back from it."""
        passed = self._track.part(slice(max(self._reached - count, 0), self._reached + 1))
        aims = dataclasses.replace(passed, offsets=passed.offsets[-1:]).reference(0.0).tips
        return np.asarray(np.linalg.norm(aims[::-1] - tips, axis=2).max(axis=1))

    def _correct(self, correction: Correction, tips: Floats) -> bool:
        """Check on the object, and now and then renew the offsets. Returns whether it did that."""
        estimate = self._monitor.estimate()
        if estimate.pose is None:
            return False
        due = self._track.at(np.array([self._place(self._time)]))
        self._check_for_jam(due, estimate.pose, tips)
        self._check_the_pinch(due, estimate.feel)
        span = self._time - self._corrected_at
        if span < CORRECTION_PERIOD - SAMPLE / 2:
            return False
        rests = not self._moving[self._reached] and is_stable(self._scene, due.pose(0))
        if rests and self._moving[self._reached :].any():
            self._check_the_sight(estimate)
        driven = bool(due.touching.any()) and (not rests or self._reached >= self._last - 1)
        seen = self._monitor.as_planned(estimate.pose, due.pose(0))
        correction.scene = self._scene
        try:
            correction.update(due, driven, seen, tips, span)
        except Setback as setback:
            if estimate.feel is Feel.LOOSE and self._held_for < HELD_TIME:
                raise _found_nothing() from None
            if estimate.feel is Feel.UNSURE and isinstance(setback, Fall):  # They felt none.
                setback.advice = Advice.TRACKER_OR_MODEL
            raise
        self._corrected_at = self._time
        return True

    def _held_back(self, due: Track, tips: Floats) -> tuple[int, float] | None:
        """A finger that has been stopped, and its metres from the reference."""
        lags = np.linalg.norm(due.reference(0).tips[0] - tips, axis=1)
        i = int(lags.argmax())
        if lags[i] <= thresholds_of(self._scene).jammed:
            self._free_at = self._time
        return (i, float(lags[i])) if self._time >= self._free_at + JAMMED_TIME else None

    def _check_for_jam(self, due: Track, seen: Pose, tips: Floats) -> None:
        if (held_back := self._held_back(due, tips)) is None:
            return
        i, lag = held_back
        if tip_gaps(self._scene, seen, tips)[0][i] < NEAR_OBJECT:
            tip = self._scene.robot.fingers[i].tip
            cause = f"the object jammed: it keeps {tip} {1000 * lag:.0f} mm from the plan"
            raise _Jam(cause, Advice.OBSTACLE)

    def _check_the_pinch(self, due: Track, feel: Feel) -> None:
        if feel is not Feel.EMPTY:
            if feel is Feel.HELD or (feel is Feel.UNSURE and self._moving[self._reached]):
                self._held_for += self._time - self._felt_at
            self._felt_at = self._time
        elif self._time >= self._felt_at + EMPTY_TIME:
            if self._held_for < HELD_TIME:
                raise _found_nothing()
            if is_down(self._scene, due.pose(0)):
                raise Setback("the object slipped: the fingers hold nothing", Advice.MODEL)
            raise Fall("the fingers hold nothing")

    def _check_the_sight(self, estimate: Estimate) -> None:
        if estimate.unseen_travel > BLIND_TRAVEL and self._monitor.is_lost(estimate):
            raise Setback("the tracker lost the object during a move", Advice.TRACKER)

    def _give_way(self) -> Track:
        """Stop where the fingers are, with the track's forces: braking would push on."""
        state, due = self._monitor.now(), self._track.part(slice(self._reached, self._reached + 1))
        tips = hand_of(self._scene.robot).tips(state.positions)
        offsets = (tips - due.positions) @ due.rotations - due.tips
        stop = dataclasses.replace(due, offsets=offsets, joints=state.positions[None])
        self._monitor.link.follow(stop, state.time)
        return stop

    async def _settle(self, correction: Correction) -> None:
        """Go on correcting for as long as the tracker sees an error that this makes smaller."""
        monitor = self._monitor
        tolerances = SETTLED + monitor.link.estimator.tracker().noise
        tolerances[1] = math.inf if monitor.ignore_orientation else tolerances[1]
        arrived = gained_at = self._time
        proven_at = arrived + PROVING_TIME * (not can_be_left(self._scene, self._track.pose(-1)))
        least = math.inf
        while self._time < arrived + SETTLE_TIME:
            await self._tick("settling", (self._time - arrived) / SETTLE_TIME)
            estimate = monitor.estimate()
            if estimate.pose is None:
                return
            if estimate.seen_at < proven_at or estimate.is_doubted:
                continue
            seen = monitor.as_planned(estimate.pose, self._track.pose(-1))
            size = (
                correction.remaining(self._track.part(slice(-1, None)), seen) / tolerances
            ).max()
            if size < STALLED[0] * least:
                least, gained_at = size, self._time
            if size <= 1 or self._time > gained_at + STALLED[1]:
                return

    async def _brake(self, phase: str, linger: float, blocked: float = math.inf) -> None:
        """Come to rest, and stay for `linger` seconds. Fingers that are held back give way."""
        self._time = self._monitor.now().time
        self._monitor.moved_at = self._time + self._slow_down(blocked)
        end = self._monitor.moved_at + linger
        stop = self._track.part(slice(self._reached, self._reached + 1))
        while self._time < end:
            state = await self._monitor.tick(phase, self._reached / max(self._last, 1))
            self._time = state.time
            if linger and self._held_back(stop, hand_of(self._scene.robot).tips(state.positions)):
                stop = self._give_way()

    def _slow_down(self, blocked: float) -> float:
        """Evenly, to stop on a step of the plan if one is near. Returns the seconds it takes.

        If a `blocked` sample is near as well, the stop comes as soon as it can.
        """
        place = self._place(self._time)
        if place >= self._places[-1] or self._time < self._start:
            self._monitor.link.follow(self._track.at(np.array([place])), self._time)
            self._reached = int(place)
            return 0.0
        stops = np.minimum(int(place) + np.array(BRAKING_SAMPLES), self._last)
        stops = stops[:1] if blocked < place + RAMP + BRAKING_SAMPLES[-1] else stops
        steps = self._track.steps[stops]
        self._reached = stop = int(stops[np.argmin(abs(steps - steps.round()).round(6))])
        count = math.ceil(2 * (stop - place))
        places = stop - (stop - place) * np.linspace(1, 0, count + 1) ** 2
        self._monitor.link.follow(self._track.at(places), self._time)
        return count * SAMPLE

    def _place(self, time: float) -> float:
        samples = np.arange(len(self._places))
        return float(np.interp((time - self._start) / SAMPLE, samples, self._places)) + 1e-9

    def _send(self) -> None:
        """Renew the reference. It ends at rest, so that a stall here cannot jerk the object."""
        if len(self._places) == 1:  # From rest, which may be in the middle of a move.
            ahead = np.diff(self._track.joints[self._reached : self._reached + 2], axis=0)
            places, pace = [float(self._reached)], float(abs(ahead).max(initial=0) < AT_REST)
        else:  # The samples around this moment stay, as the controller is between them.
            first = max(int((self._time - self._start) / SAMPLE + 1e-9) - 1, 0)
            places = self._places.take(first + np.arange(3), mode="clip").tolist()
            self._start, pace = self._start + first * SAMPLE, places[2] - places[1]
        is_cut = places[-1] + WINDOW - len(places) < self._last
        for left in range(WINDOW - len(places), 0, -1):
            pace = min(pace + 1 / RAMP, left / RAMP if is_cut else 1.0, 1.0)
            places.append(min(places[-1] + pace, self._last))
        self._places = np.array(places)
        if self._correction is not None:
            self._track.offsets[int(places[0]) :] = self._correction.offsets
        self._monitor.link.follow(self._track.at(self._places), self._start)

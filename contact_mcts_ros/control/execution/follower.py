"""Feeds a track to the controller, corrects it on the way, and brakes when it must end early."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from contact_mcts_ros.control.estimation.estimator import ALOFT, Estimate
from contact_mcts_ros.control.estimation.fingers import Feel, tip_gaps
from contact_mcts_ros.control.execution.causes import Advice, Setback
from contact_mcts_ros.control.execution.correction import Correction, Fall
from contact_mcts_ros.control.execution.goal_monitor import GoalMonitor, Interrupted
from contact_mcts_ros.control.execution.link import Link
from contact_mcts_ros.control.execution.settings import is_within
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.control.track import SAMPLE, Track
from contact_mcts_ros.geometry.resting import corner_heights, is_stable
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

WINDOW = 30  # samples in one reference: all that the fingers still do if its sender dies
BRAKING_SAMPLES = range(3, 9)  # how far along the track a stop may come
SETTLE_TIME = 2.0  # s of correction at the most, after the motion
SETTLED = (1e-3, math.radians(1.5))
CORRECTION_PERIOD = 0.1  # s
EMPTY_TIME = 0.05  # s for which a pinch must feel empty
BLIND_TRAVEL = 0.01  # m: an object that was moved this far unseen is not grasped anew
# A tip that stays this many metres off its reference for this many seconds has been stopped. Both
# are under the controller's own limits, so that the object's doing is a setback and not a fault.
JAMMED = (0.035, 0.1)
KNOCK_TIME = 0.3  # s after a setback's stop in which the object may yet drag a finger along
NEAR_OBJECT = 0.03  # m from a tip: the object's pose is late, and it may have been knocked


def follow(link: Link, track: Track, start: float) -> None:
    """Hand a track, whose first sample is due at `start`, to the controller and the estimator."""
    link.follow(track.reference(start))
    link.estimator.expect(track, start)


class _Jam(Setback):
    """The object is in a finger's way."""


def _found_nothing() -> Setback:
    return Setback("the fingers found nothing where the tracker sees the object", Advice.TRACKER)


class Follower:
    """Runs one track. However that ends, `done` is the part that the fingers went through."""

    def __init__(
        self, monitor: GoalMonitor, scene: Scene, track: Track, correction: Correction | None = None
    ) -> None:
        """With no `correction`, it is followed open loop, with the offsets that it has."""
        self._monitor, self._scene, self._correction = monitor, scene, correction
        self._track = dataclasses.replace(track, offsets=track.offsets.copy())
        self._last = len(track) - 1
        poses = np.hstack([track.positions, track.orientations])
        self._moving = np.append(abs(np.diff(poses, axis=0)).max(axis=1) > 1e-7, False)
        self._start = self._time = self._corrected_at = self._free_at = self._felt_at = 0.0
        self._reached = self._sent = 0
        self._has_held = bool(track.in_contact[0].any())

    @property
    def done(self) -> Track:
        return self._track.part(slice(self._reached + 1))

    def run(self, phase: str) -> None:
        """Return at the track's end. With a correction, that is once the object has settled there.

        Raises:
            Interrupted, Setback: with the fingers brought to rest on the track.
        """
        self._start = self._time = self._monitor.now().time
        self._corrected_at = self._free_at = self._felt_at = self._start
        self._send()
        try:
            while self._reached < self._last:
                approaching = self._track.steps[self._reached] < 0 <= self._track.steps[-1]
                self._tick("approaching" if approaching else phase, self._reached / self._last)
            if self._correction and self._track.touching[-1].any():
                self._settle()
        except _Jam:
            self._give_way()
            raise
        except Interrupted:
            self._brake(phase, 0.0)
            raise
        except Setback:
            self._brake(phase, KNOCK_TIME)
            raise

    def _tick(self, phase: str, fraction: float) -> None:
        self._monitor.check_interruption()
        state = self._monitor.tick(phase, fraction)
        window_end = self._sent + WINDOW - 1
        if (late := self._place(state.time) - window_end) > 0 and window_end < self._last:
            self._start += late * SAMPLE  # The robot outran this thread, and has been waiting.
        self._time = state.time
        self._reached = min(max(int(self._place(state.time)), 0), self._last)
        corrected = self._correction is not None and self._correct(self._correction, state)
        if corrected or (self._reached > self._sent + WINDOW // 4 and window_end < self._last):
            self._send()

    def _correct(self, correction: Correction, state: JointState) -> bool:
        """Check on the object, and now and then renew the offsets. Returns whether it did that."""
        estimate = self._monitor.estimate()
        if estimate.pose is None:
            return False
        due = self._track.at(np.array([self._place(state.time)]))
        tips = hand_of(self._scene.robot).tips(state.positions)
        self._check_for_jam(due, estimate.pose, tips)
        self._check_the_pinch(due, estimate.feel)
        span = state.time - self._corrected_at
        if span < CORRECTION_PERIOD - SAMPLE / 2:
            return False
        rests = not self._moving[self._reached] and is_stable(self._scene, due.pose(0))
        if rests and self._moving[self._reached :].any():
            self._check_the_sight(estimate)
        driven = bool(due.touching.any()) and (not rests or self._reached >= self._last - 1)
        seen = self._monitor.as_planned(estimate.pose, due.pose(0))
        try:
            correction.update(due, driven, seen, tips, span)
        except Setback as setback:
            if estimate.feel is Feel.LOOSE and not self._has_held:
                raise _found_nothing() from None
            if estimate.feel is Feel.UNSURE and isinstance(setback, Fall):  # They felt none.
                setback.advice = Advice.TRACKER_OR_MODEL
            raise
        self._corrected_at = state.time
        return True

    def _held_back(self, due: Track, tips: Floats) -> tuple[int, float] | None:
        """A finger that has been stopped, and its metres from the reference."""
        lags = np.linalg.norm(due.reference(0).tips[0] - tips, axis=1)
        i = int(lags.argmax())
        if lags[i] <= JAMMED[0]:
            self._free_at = self._time
        return (i, float(lags[i])) if self._time >= self._free_at + JAMMED[1] else None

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
            self._felt_at, moving = self._time, bool(self._moving[self._reached])
            self._has_held |= feel is Feel.HELD or (feel is Feel.UNSURE and moving)
        elif self._time >= self._felt_at + EMPTY_TIME:
            if not self._has_held:
                raise _found_nothing()
            is_aloft = corner_heights(self._scene, due.pose(0)).min() > ALOFT
            cause = f"the object {'dropped' if is_aloft else 'slipped'}: the fingers hold nothing"
            raise Setback(cause, Advice.MODEL)

    def _check_the_sight(self, estimate: Estimate) -> None:
        if estimate.unseen_travel > BLIND_TRAVEL and self._monitor.is_lost(estimate):
            raise Setback("the tracker lost the object during a move", Advice.TRACKER)

    def _give_way(self) -> Track:
        """Stop where the fingers are, with the track's forces: braking would push on."""
        state, due = self._monitor.now(), self._track.part(slice(self._reached, self._reached + 1))
        tips = hand_of(self._scene.robot).tips(state.positions)
        offsets = (tips - due.positions) @ due.rotations - due.tips
        stop = dataclasses.replace(due, offsets=offsets, joints=state.positions[None])
        follow(self._monitor.link, stop, state.time)
        return stop

    def _settle(self) -> None:
        monitor = self._monitor
        arrived, target = self._start + self._last * SAMPLE, self._track.pose(-1)
        tolerances = SETTLED[0], math.inf if monitor.ignore_orientation else SETTLED[1]
        while self._time < arrived + SETTLE_TIME:
            self._tick("settling", (self._time - arrived) / SETTLE_TIME)
            estimate = monitor.estimate()
            is_known = estimate.seen_at >= arrived + CORRECTION_PERIOD
            if estimate.pose is None or (
                is_known
                and is_within(
                    monitor.as_planned(estimate.pose, target).error_to(target), tolerances
                )
            ):
                return

    def _brake(self, phase: str, linger: float) -> None:
        """Come to rest, and stay for `linger` seconds. Fingers that are held back give way."""
        self._time = self._monitor.now().time
        end = self._time + self._slow_down() + linger
        stop = self._track.part(slice(self._reached, self._reached + 1))
        while self._time < end:
            state = self._monitor.tick(phase, self._reached / max(self._last, 1))
            self._time = state.time
            if linger and self._held_back(stop, hand_of(self._scene.robot).tips(state.positions)):
                stop = self._give_way()

    def _slow_down(self) -> float:
        """Evenly, to stop on a step of the plan if one is near. Returns the seconds it takes."""
        place = self._place(self._time)
        if place >= min(self._last, self._sent + WINDOW - 1):
            self._reached = min(self._last, self._sent + WINDOW - 1)
            return 0.0
        stops = np.minimum(int(place) + np.array(BRAKING_SAMPLES), self._last)
        steps = self._track.steps[stops]
        self._reached = stop = int(stops[np.argmin(abs(steps - steps.round()).round(6))])
        count = math.ceil(2 * (stop - place))
        places = stop - (stop - place) * np.linspace(1, 0, count + 1) ** 2
        follow(self._monitor.link, self._track.at(places), self._time)
        return count * SAMPLE

    def _place(self, time: float) -> float:
        return (time - self._start) / SAMPLE + 1e-9

    def _send(self) -> None:
        self._sent = max(self._reached - 1, 0)
        if self._correction is not None:
            self._track.offsets[self._sent :] = self._correction.offsets
        window = self._track.part(slice(self._sent, self._sent + WINDOW))
        follow(self._monitor.link, window, self._start + self._sent * SAMPLE)

"""Feeds a track to the controller, corrects it on the way, and brakes when it must end early."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from contact_mcts_ros.control.execution.correction import Correction, Setback, tip_gaps
from contact_mcts_ros.control.execution.goal_monitor import GoalMonitor, Interrupted
from contact_mcts_ros.control.execution.pose_estimator import is_within, mean_pose
from contact_mcts_ros.control.execution.track import SAMPLE, Track
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

WINDOW = 30  # samples in one reference: all that the fingers still do if its sender dies
BRAKING_SAMPLES = range(3, 9)  # how far along the track a stop may come
SETTLE_TIME = 2.0  # s of correction at the most, after the motion
SETTLED = (1e-3, math.radians(1.5))
SETTLE_FRAMES = 3
# A tip that stays this many metres off its reference for this many seconds has been stopped. Both
# are under the controller's own limits, so that the object's doing is a setback and not a fault.
JAMMED = (0.035, 0.1)
NEAR_OBJECT = 0.03  # m from a tip: the object's pose is late, and it may have been knocked


class _Jam(Setback):
    """The object is in a finger's way."""


class Follower:
    """Runs one track. However that ends, `done` is the part that the fingers went through."""

    def __init__(
        self, monitor: GoalMonitor, scene: Scene, track: Track, correction: Correction
    ) -> None:
        self._monitor, self._scene, self._track = monitor, scene, track
        self._correction = correction
        self._last = len(track) - 1
        self._start = self._time = self._seen_at = self._free_at = 0.0
        self._reached = self._sent = 0

    @property
    def done(self) -> Track:
        return self._track.part(slice(self._reached + 1))

    def run(self, phase: str, *, feedback: bool) -> None:
        """Return at the track's end. With feedback, that is once the object has settled there.

        Raises:
            Interrupted, Setback: with the fingers brought to rest on the track.
        """
        self._start = self._time = self._seen_at = self._free_at = self._monitor.now().time
        self._send()
        try:
            while self._reached < self._last:
                approaching = self._track.steps[self._reached] < 0 <= self._track.steps[-1]
                self._tick(
                    "approaching" if approaching else phase, self._reached / self._last, feedback
                )
            if feedback and self._track.touching[-1].any():
                self._settle()
        except _Jam:
            self._give_way()
            raise
        except (Interrupted, Setback):
            self._brake(phase)
            raise

    def _tick(self, phase: str, fraction: float, feedback: bool) -> Sighting | None:
        self._monitor.check_interruption()
        state, sighting = self._monitor.tick(phase, fraction)
        window_end = self._sent + WINDOW - 1
        if (late := self._place(state.time) - window_end) > 0 and window_end < self._last:
            self._start += late * SAMPLE  # The robot outran this thread, and has been waiting.
        self._time = state.time
        self._reached = min(max(int(self._place(state.time)), 0), self._last)
        if feedback:
            self._check_for_jam(state)
        corrected = feedback and sighting is not None and self._correct(sighting)
        if corrected or (self._reached > self._sent + WINDOW // 4 and window_end < self._last):
            self._send()
        return sighting

    def _check_for_jam(self, state: JointState) -> None:
        due = self._track.part(slice(self._reached, self._reached + 1))
        tips, seen = hand_of(self._scene.robot).tips(state.positions), self._monitor.pose
        lags = np.linalg.norm(due.reference(0, self._correction.offsets).tips[0] - tips, axis=1)
        i = int(lags.argmax())
        if lags[i] <= JAMMED[0] or seen is None:
            self._free_at = state.time
        elif (
            state.time >= self._free_at + JAMMED[1]
            and tip_gaps(self._scene, seen, tips)[i] < NEAR_OBJECT
        ):
            tip = self._scene.robot.fingers[i].tip
            raise _Jam(f"the object jammed: it keeps {tip} {1000 * lags[i]:.0f} mm from the plan")

    def _give_way(self) -> None:
        """Stop where the fingers are, with the track's forces: braking would push on."""
        state, due = self._monitor.now(), self._track.part(slice(self._reached, self._reached + 1))
        tips = hand_of(self._scene.robot).tips(state.positions)[None]
        self._monitor.link.follow(
            dataclasses.replace(due.reference(state.time), tips=tips, joints=state.positions[None])
        )

    def _correct(self, sighting: Sighting) -> bool:
        if sighting.time <= self._seen_at:
            return False
        place = self._place(sighting.time)
        around = self._track.at(np.array([place, place + 1]))
        due = around.part(slice(1))
        moving = max(around.pose(0).error_to(around.pose(1))) > 1e-7
        driven = bool(due.touching.any()) and (
            moving or place >= self._last - 1 or not is_stable(self._scene, due.pose(0))
        )
        joints = self._monitor.joints_at(sighting.time)
        tips = None if joints is None else hand_of(self._scene.robot).tips(joints)
        self._correction.update(due, driven, sighting.pose, tips, sighting.time - self._seen_at)
        self._seen_at = sighting.time
        return True

    def _settle(self) -> None:
        arrived, target = self._start + self._last * SAMPLE, self._track.pose(-1)
        frames: list[Pose] = []
        while self._time < arrived + SETTLE_TIME:
            sighting = self._tick("settling", (self._time - arrived) / SETTLE_TIME, feedback=True)
            if sighting is None or sighting.time < arrived:
                continue
            frames.append(sighting.pose)
            self._monitor.pose = mean_pose(frames[-SETTLE_FRAMES:])
            if len(frames) > 1 and is_within(self._monitor.errors(target), SETTLED):
                return

    def _brake(self, phase: str) -> None:
        """Slow down evenly, and stop on a step of the plan if one is near."""
        self._time = self._monitor.now().time
        place = self._place(self._time)
        if place >= min(self._last, self._sent + WINDOW - 1):
            self._reached = min(self._last, self._sent + WINDOW - 1)
            return
        stops = np.minimum(int(place) + np.array(BRAKING_SAMPLES), self._last)
        steps = self._track.steps[stops]
        stop = int(stops[np.argmin(abs(steps - steps.round()).round(6))])
        count = math.ceil(2 * (stop - place))
        places = stop - (stop - place) * np.linspace(1, 0, count + 1) ** 2
        self._follow(self._track.at(places), self._time)
        self._reached = stop
        end = self._time + count * SAMPLE
        while self._monitor.tick(phase, stop / self._last)[0].time < end:
            pass

    def _place(self, time: float) -> float:
        return (time - self._start) / SAMPLE + 1e-9

    def _send(self) -> None:
        self._sent = max(self._reached - 1, 0)
        window = self._track.part(slice(self._sent, self._sent + WINDOW))
        self._follow(window, self._start + self._sent * SAMPLE)

    def _follow(self, track: Track, start: float) -> None:
        self._monitor.link.follow(track.reference(start, self._correction.offsets))

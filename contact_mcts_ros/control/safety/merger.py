"""Whole joint states, from messages that may hold only some of the joints, and no velocities."""

from __future__ import annotations

import collections
import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.scene import Robot

Stamp = tuple[int, int]  # seconds and nanoseconds

# s: the time constant of the filter on differences of positions. At 1 kHz it leaves a quarter of
# their noise, and stamps that bunch up cannot make them large.
SMOOTHING = 0.002
LONGEST_PERIOD = 0.0125  # s between states that suffices: 100 Hz, and some room for jitter
_SLOWER = 1.5  # times another's period, from which a joint is not waited for
_GAPS = 9  # of which a period is the median


class Reading(NamedTuple):
    """What one message says of n of a robot's joints."""

    stamp: Stamp
    time: float  # s: the stamp
    joints: tuple[int, ...]  # (n,), rising: places in `Robot.joint_names`
    positions: Floats  # (n,), rad
    velocities: Floats | None  # (n,), rad/s


class Period:
    """The usual time between messages. A lost or a late one does not change it."""

    def __init__(self) -> None:
        self.seconds = 0.001
        self._gaps: collections.deque[float] = collections.deque(maxlen=_GAPS)

    def note(self, gap: float) -> None:
        if gap > 0:
            self._gaps.append(gap)
            if abs(gap - self.seconds) > 0.2 * self.seconds:
                self.seconds = sorted(self._gaps)[(len(self._gaps) - 1) // 2]


class _Source:
    """A set of joints that come together, and so most likely one publisher."""

    def __init__(self, reading: Reading) -> None:
        self.last, self.period = reading, Period()
        self.places = np.array(reading.joints)
        self.fresh = False  # whether it has come since the last whole round
        self.heard_at: dict[_Source, float] = {}  # s, on each source's clock: when this last came


class JointMerger:
    """Gives one state for each round of the publishers, at the newest of their stamps.

    Their clocks need not agree: a publisher's silence is measured on the clock of another.
    """

    def __init__(self, robot: Robot, patience: float) -> None:
        """`patience`: the seconds for which a joint's last values stand in for new ones."""
        self._names, self._patience = robot.joint_names, patience
        self._count = count = len(self._names)
        self._positions, self._velocities = np.zeros(count), np.zeros(count)
        self._owners: list[_Source | None] = [None] * count  # who gave each joint last
        self._sources: list[_Source] = []  # those that own a joint
        self._whole: Reading | None = None  # newer than all of the above
        self._answered = -math.inf  # s: the time of the last state
        self._silent: list[_Source] = []

    def take(self, reading: Reading) -> tuple[Stamp, JointState, float] | None:
        """A state if one is due, with its stamp and the seconds by which its values tend to lag."""
        stamp, time, joints, positions, velocities = reading
        if len(joints) == self._count and velocities is not None and len(self._sources) < 2:
            self._whole = reading
            return stamp, JointState(time, positions, velocities), 0.0
        if not joints:
            return None
        if self._whole is not None:
            self._forget()
            self._store(self._whole)
            self._answered, self._whole = self._whole.time, None
            self._sources[0].fresh = False
        was_fresh = any(each.fresh and each.last.joints == joints for each in self._sources)
        source = self._store(reading)
        if None in self._owners:
            return None
        self._silent = [s for s in self._sources if time - s.heard_at[source] > self._patience]
        if self._silent:
            return None

        period = source.period.seconds
        peers = (each for each in self._sources if each.period.seconds < _SLOWER * period)
        # One that belongs to the last state shows that the rounds were cut in the wrong place.
        if all(each.fresh for each in peers) or time < self._answered + period / 2 <= time + period:
            for each in self._sources:
                each.fresh = False
        elif not was_fresh:  # Only a second message shows that the others are not about to come.
            return None
        newest = max((each.last for each in self._sources), key=lambda last: last.time)
        self._answered = newest.time
        state = JointState(newest.time, self._positions.copy(), self._velocities.copy())
        return newest.stamp, state, self._lag()

    def missing(self) -> list[str]:
        """The joints that have not come, or no longer do, while others do."""
        if self._whole is not None:
            return []
        pairs = zip(self._names, self._owners, strict=True)
        return [name for name, owner in pairs if owner is None or owner in self._silent]

    def _store(self, reading: Reading) -> _Source:
        """Returns the reading's source."""
        time, joints = reading.time, reading.joints
        source = next((each for each in self._sources if each.last.joints == joints), None)
        owners = {owner for j in joints if (owner := self._owners[j]) is not None}
        if any(owner.last.time > time for owner in owners):
            self._forget()  # The robot has restarted.
            source, owners = None, set()
        if source is None:
            source = _Source(reading)
        source.period.note(time - source.last.time)
        if reading.velocities is not None:
            self._velocities[source.places] = reading.velocities
        elif owners == {source}:
            self._estimate(source, source.places, reading.positions, time)
        else:
            self._velocities[[j for j in joints if self._owners[j] is None]] = 0
            for owner in owners:
                shared = np.array([self._owners[j] is owner for j in joints])
                self._estimate(owner, source.places[shared], reading.positions[shared], time)
        self._positions[source.places] = reading.positions
        source.last, source.fresh = reading, True
        if owners != {source} or source.last.joints != self._owned_by(source):
            self._hand_over(source)
        source.heard_at = {each: each.last.time for each in self._sources}
        return source

    def _owned_by(self, source: _Source) -> tuple[int, ...]:
        return tuple(j for j, owner in enumerate(self._owners) if owner is source)

    def _hand_over(self, source: _Source) -> None:
        for j in source.last.joints:
            self._owners[j] = source
        self._sources = [owner for owner in dict.fromkeys(self._owners) if owner is not None]
        for each in self._sources:
            each.heard_at.setdefault(source, source.last.time)

    def _estimate(self, owner: _Source, places: Ints, positions: Floats, time: float) -> None:
        """Differences through a first-order filter, for joints that `owner` gave last."""
        moves, gap = positions - self._positions[places], time - owner.last.time
        if gap == 0:
            if not moves.any():  # a repeat, as a simulator in lockstep sends
                return
            gap = owner.period.seconds  # The stamps are coarse, or left at zero.
        before = self._velocities[places]
        self._velocities[places] = (moves + SMOOTHING * before) / (gap + SMOOTHING)

    def _lag(self) -> float:
        fastest = min(each.period.seconds for each in self._sources)
        return max(
            each.period.seconds
            - fastest
            + (each.period.seconds / 2 + SMOOTHING if each.last.velocities is None else 0.0)
            for each in self._sources
        )

    def _forget(self) -> None:
        self._owners, self._sources, self._silent = [None] * self._count, [], []
        self._answered = -math.inf

"""Which of the orientations that look alike the object really has: the tracker's poses vote."""

from __future__ import annotations

import collections
import enum
import math

from contact_mcts_ros.model.arrays import Floats

SIGNIFICANT = 3.0  # standard deviations by which the leading side must be ahead of the next
FEWEST_VOTES = 5  # that make a tracker which has never wavered credible
CLEAN_VOTES = 15  # since the recount, that make up for earlier wavering
WANDER = math.radians(10)  # by which a round object at rest may seem to spin


class Sides(enum.Enum):
    """How well the tracker tells apart the orientations that look alike."""

    CLEAR = enum.auto()  # its poses all agree
    OUTVOTED = enum.auto()  # some are turned, and a clear majority is not
    UNTRIED = enum.auto()  # they agree, but are too few to rely on
    CONFUSED = enum.auto()


class SideVotes:
    """`side` and `spin` are the `Symmetry.turn` from the filter's pose to the tracker's."""

    def __init__(self, radius: float) -> None:
        """`radius` is the object's, in m."""
        self.side, self.spin = 0, 0.0
        self._radius = radius
        self._votes: collections.Counter[int] = collections.Counter()
        self._dissent: collections.deque[bool] = collections.deque(maxlen=30)  # of the last poses
        self._is_settled = False  # Once it is, only the object's own motion changes the side.
        self._rest: tuple[float, Floats] | None = None  # spin and position as it came to rest
        self._has_strayed = False

    @property
    def verdict(self) -> Sides:
        lead, total = self._votes[self.side], sum(self._votes.values())
        rival = max((n for side, n in self._votes.items() if side != self.side), default=0)
        if self._has_strayed:
            return Sides.CONFUSED
        if 2 * lead > total and lead - rival >= SIGNIFICANT * math.sqrt(lead + rival):
            if rival:
                return Sides.OUTVOTED
        elif rival:
            return Sides.CONFUSED
        is_credible = len(self._dissent) >= FEWEST_VOTES and not any(self._dissent)
        return Sides.CLEAR if is_credible or lead >= CLEAN_VOTES else Sides.UNTRIED

    def recount(self) -> None:
        """Count from now on: the tracker may have been mended."""
        self._votes.clear()
        self._rest, self._has_strayed = None, False

    def restart(self, side: int, spin: float) -> None:
        """The object may have turned by itself, so earlier votes no longer apply."""
        self._votes.clear()
        self.side, self.spin, self._rest, self._is_settled = side, spin, None, False

    def vote(self, side: int, spin: float, gain: float, rest: Floats | None) -> None:
        """Count one pose.

        Args:
            side, spin: as `Symmetry.split` gives them.
            gain: from 0 to 1, how far `spin` is believed.
            rest: the object's position (3,) if no finger touches it.
        """
        self._votes[side] += 1
        dissents = side != self.side
        if not dissents:
            self.spin += gain * math.remainder(spin - self.spin, math.tau)
            dissents = self._wanders(rest)
            self._has_strayed |= dissents
        elif not self._is_settled and self._votes[side] >= self._votes[self.side] + 2:
            self.side, self.spin, self._rest = side, spin, None
        self._dissent.append(dissents)
        is_told = self.verdict in (Sides.CLEAR, Sides.OUTVOTED)
        self._is_settled |= is_told and self._votes[self.side] >= FEWEST_VOTES

    def _wanders(self, position: Floats | None) -> bool:
        if position is None or self._rest is None:
            self._rest = None if position is None else (self.spin, position)
            return False
        rolled = 2 * math.dist(position, self._rest[1]) / self._radius
        if abs(self.spin - self._rest[0]) <= WANDER + rolled:
            return False
        self._rest = self.spin, position
        return True

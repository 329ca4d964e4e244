"""The last check before the motors: bounded torques while they keep coming, or else a hold.

The TriFinger's driver process runs this, so it imports nothing but NumPy.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.model.arrays import Floats

RESUME_TIME = 0.2  # s over which torques take over from a hold
_PERIOD = 0.001  # s


@dataclass(frozen=True)
class GuardSettings:
    """Durations are in seconds of the robot's clock."""

    torque_timeout: float = 0.05  # without a usable torque, after which the fingers are held
    torque_rise_time: float = 0.01  # the least that a torque takes from zero to its limit


@dataclass(frozen=True, eq=False)
class PositionHold:
    """The springs that hold a robot's J joints."""

    stiffness: Floats  # (J,), N m/rad
    damping: Floats  # (J,), N m s/rad
    gravity: Callable[[Floats], Floats]  # from positions (J,) to the torques that bear the weight


class _TorqueLimiter:
    """Bounds torques, and their change from one call to the next."""

    def __init__(self, max_torque: Floats, rise_time: float) -> None:
        self.last: Floats | None = None
        self._lowest, self._highest = -max_torque, max_torque
        self._change = max_torque * _PERIOD / rise_time

    def limit(self, wanted: Floats) -> Floats:
        """The allowed torques nearest to the finite `wanted`, a millisecond after the last ones."""
        if self.last is not None:
            change = self._change
            wanted = np.minimum(np.maximum(wanted, self.last - change), self.last + change)
        torques: Floats = np.minimum(np.maximum(wanted, self._lowest), self._highest)
        self.last = torques
        return torques


class TorqueGuard:
    """Stands between a controller that may fail and a robot that is stepped every millisecond.

    A hold is a spring on each joint, anchored so that it begins with the torque that was last
    applied. So nothing jumps, a grasped object stays grasped, and a free joint comes to rest
    within `max_torque / stiffness` of where it was. The guard begins in a hold.
    """

    def __init__(self, max_torque: Floats, hold: PositionHold, settings: GuardSettings) -> None:
        """`max_torque` is (J,), in N m."""
        self.holding = True
        self.anchor = np.full_like(max_torque, math.nan)  # (J,), rad: where the last hold pulls to
        self.rejected = 0  # offers that were not finite
        self.saturated = 0  # steps in which a torque was at or beyond its limit
        self._max_torque, self._gravity = max_torque, hold.gravity
        self._stiffness, self._damping = hold.stiffness, hold.damping
        self._timeout = settings.torque_timeout
        self._limiter = _TorqueLimiter(max_torque, settings.torque_rise_time)
        self._offered: Floats | None = None
        self._arrived = False
        self._arrival = -math.inf
        self._share = 0.0  # of the offered torques; the hold supplies the rest

    def offer(self, torques: Floats) -> bool:
        """Take the controller's torques (J,), unless any of them is not finite."""
        if not np.isfinite(torques).all():
            self.rejected += 1
            return False
        self._offered, self._arrived = torques, True
        return True

    def begin(self, state: JointState, torques: Floats | None = None) -> None:
        """Anchor the first hold to the `torques` (J,) that the robot has, or else to its weight."""
        if torques is None or not np.isfinite(torques).all():
            torques = self._gravity(state.positions)
        self.anchor = state.positions + self._limiter.limit(torques) / self._stiffness

    def hold(self, state: JointState) -> Floats:
        """Hold the fingers until new torques are offered. Returns the anchor."""
        if self._limiter.last is None:
            self.begin(state)
        elif not self.holding:
            self.anchor = state.positions + self._limiter.last / self._stiffness
        self.holding, self._share, self._offered = True, 0.0, None
        return self.anchor

    def command(self, state: JointState) -> Floats:
        """(J,): the torques for the next millisecond. While `holding`, the springs'."""
        if self._limiter.last is None:
            self.hold(state)
        if self._arrived:
            self._arrived, self._arrival = False, state.time
        if self._offered is None or abs(state.time - self._arrival) >= self._timeout:
            self.hold(state)
            return self._limiter.limit(self._springs(state))
        self.holding = False
        largest = self._max_torque
        wanted = np.minimum(np.maximum(self._offered, -largest), largest)
        self.saturated += bool((np.abs(wanted) == largest).any())
        if self._share < 1:
            self._share = min(self._share + _PERIOD / RESUME_TIME, 1.0)
            wanted = self._share * wanted + (1 - self._share) * self._springs(state)
        return self._limiter.limit(wanted)

    def _springs(self, state: JointState) -> Floats:
        return self._stiffness * (self.anchor - state.positions) - self._damping * state.velocities

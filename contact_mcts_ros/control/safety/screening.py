"""Joint states that must not be answered: a command computed from them would move the robot."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable

import numpy as np

from contact_mcts_ros.control.safety.merger import Reading
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot

# rad: a joint cannot be this far past its limits, or by its whole range. It is reported wrongly.
FAR_OUTSIDE = 0.5
_NEAR = 0.1  # rad past a limit, for a convention to explain the angles
_CONVENTIONS: dict[str, Callable[[Floats], Floats]] = {
    "π too high": lambda q: q - math.pi,
    "π too low": lambda q: q + math.pi,
    "2π too high": lambda q: q - math.tau,
    "2π too low": lambda q: q + math.tau,
    "in [0, 2π)": lambda q: (q + math.pi) % math.tau - math.pi,
    "π/2 too high": lambda q: q - math.pi / 2,
    "π/2 too low": lambda q: q + math.pi / 2,
    "with the opposite sign": np.negative,
    "in degrees": np.radians,
}
_JUMP = (0.1, 20.0)  # rad and rad/s: no joint goes so far, and so fast besides
# s of wall time without a break until states are trusted: after one, and after another within that
_QUARANTINE = (0.05, 1.0)


class Limits:
    """Tells angles that are reported in another convention than the URDF's."""

    def __init__(self, robot: Robot) -> None:
        self._robot, ranges = robot, robot.upper - robot.lower
        self._middle = (robot.lower + robot.upper) / 2
        self._reach = ranges / 2 + np.minimum(ranges, FAR_OUTSIDE)
        self._least = (self._middle - self._reach).tolist()
        self._most = (self._middle + self._reach).tolist()

    def objection(self, positions: Floats) -> str:
        """Why positions (J,) cannot be true, in whole sentences. Empty if they can."""
        values = positions.tolist()  # On so few, NumPy would take several times as long.
        if all(map(operator.le, self._least + values, values + self._most)):
            return ""
        robot, j = self._robot, int((abs(positions - self._middle) - self._reach).argmax())
        fitting = (
            name
            for name, true in _CONVENTIONS.items()
            if (abs(true(positions) - self._middle) < (robot.upper - robot.lower) / 2 + _NEAR).all()
        )
        guess = f" The angles seem to be reported {name}." if (name := next(fitting, "")) else ""
        return (
            f"{robot.joint_names[j]} is reported at {positions[j]:.3f} rad, far outside "
            f"[{robot.lower[j]:g}, {robot.upper[j]:g}], so nothing is commanded.{guess} "
            "Publish them as the URDF has them."
        )


class Turns:
    """Takes whole turns off continuous joints, however their driver counts them."""

    def __init__(self, robot: Robot) -> None:
        self.offsets = np.zeros(len(robot.home))  # (J,), rad: as last reported, less the URDF's
        self._turn, self._middle = math.tau * robot.continuous, (robot.lower + robot.upper) / 2
        self._has_any = bool(robot.continuous.any())

    def unwrapped(self, reading: Reading) -> Reading:
        if not self._has_any:
            return reading
        own = list(reading.joints)
        self.offsets[own] = self.whole(reading.positions, own)
        return reading._replace(positions=reading.positions - self.offsets[own])

    def whole(self, positions: Floats, joints: list[int] | slice = slice(None)) -> Floats:
        """The whole turns, in rad, that are in the positions of these joints."""
        return np.round((positions - self._middle[joints]) / math.tau) * self._turn[joints]


class Rivals:
    """Notices that a joint has two sources, which ROS does not tell apart.

    Their messages break each other's series: the stamps go back, or the angles jump. One break may
    be a restart. So where there are several publishers, states must run on unbroken for a while.
    """

    def __init__(self, robot: Robot, has_several_publishers: Callable[[], bool]) -> None:
        self.contested: list[str] = []  # the joints that have two sources
        self._names, self._has_several = robot.joint_names, has_several_publishers
        self._times, self._positions = [math.inf] * len(self._names), [0.0] * len(self._names)
        self._broken_at = self._trusted_from = -math.inf

    def trusts(self, reading: Reading, now: float) -> bool:
        """Whether to answer a reading that came at `now`, in seconds of wall time."""
        time, values = reading.time, reading.positions.tolist()
        is_next = len(values) == len(self._times) and time >= max(self._times)
        if is_next and math.dist(values, self._positions) <= _JUMP[0]:  # as nearly always
            self._times, self._positions = [time] * len(values), values
        else:
            self._look_for_breaks(time, dict(zip(reading.joints, values, strict=True)), now)
        if now < self._trusted_from:
            return False
        self.contested = []
        return True

    def _look_for_breaks(self, time: float, positions: dict[int, float], now: float) -> None:
        is_first, broken = all(self._times[j] == math.inf for j in positions), []
        for j, position in positions.items():
            gap = time - self._times[j]
            if gap < 0 or abs(position - self._positions[j]) > _JUMP[0] + _JUMP[1] * gap:
                broken.append(self._names[j])
            self._times[j], self._positions[j] = time, position
        if broken and self._has_several():
            if is_again := not is_first and now < self._broken_at + _QUARANTINE[1]:
                self.contested = broken
            self._trusted_from = max(self._trusted_from, now + _QUARANTINE[bool(is_again)])
            self._broken_at = self._broken_at if is_first else now

"""How much of `servo_gains` may act at once on a hand that takes positions."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.kinematics.gains import servo_gains
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot

_TOO_QUICK = 1.5  # times the speed at which a servo's damper takes all the torque of its spring
_MEMORY, _LONGEST_MOVE = 4.0, 0.02  # rad of motion that are judged, and that one state counts for
_WARY = 10  # times as much as any other, a move counts that was too quick
_FILTER = 10  # delays: the time constant of the part of a spring that cannot act at once


class ServoShares:
    """The added gains count on the servos' damping, and on prompt states.

    Joints that follow their targets sooner than that damping allows, as mock hardware's do, would
    shake. There, and with slow states, the added spring acts through a filter.
    """

    def __init__(self, robot: Robot) -> None:
        self._gains, self._own = servo_gains(robot), robot.servo_stiffness
        self._lags = robot.damping / robot.servo_stiffness  # s
        self._positions = np.array(robot.home)
        self._quickness = 0.0  # rad of late that were too quick, less those that were not

    def note(self, positions: Floats, targets: Floats, step: float) -> None:
        """The joints (J,), `step` seconds after the last ones were answered with `targets`."""
        moves, pulls = positions - self._positions, targets - self._positions
        self._positions, lagging = positions, self._lags * moves
        if step > 0:
            way = min(math.sqrt(moves @ moves), _LONGEST_MOVE)
            is_quick = lagging @ lagging > (_TOO_QUICK * step) ** 2 * (pulls @ pulls)
            self._quickness += way * ((_WARY if is_quick else -1) - self._quickness / _MEMORY)

    def at(self, delay: float) -> tuple[Floats, float, float]:
        """The shares of the springs (J,) and of the dampers, and the filter's time constant."""
        delay, is_damped = max(delay, self._gains.delay), float(self._quickness <= 0)
        prompt = self._own + is_damped * self._gains.damping / delay
        return prompt / self._gains.stiffness, is_damped, _FILTER * delay

"""A disturbance that takes the cube out of a grasp."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.backends.backend import PERIOD
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.trifinger.simulator import TriFingerSimulator
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.plan import Plan

# The knock is a hand's, which is heavier and stronger than the fingers: a set impulse that breaks
# a grasp would throw a free cube across the arena. It sweeps through the cube's own width.
KNOCK_SPEED, KNOCK_TRAVEL, KNOCK_FORCE = 0.5, 0.065, 20.0  # m/s, m, and N at the most
_PAD = (2000.0, 25.0)  # N/m and N s/m of the hand's contact: too damped for the cube to bounce


class Knock:
    """A hand sweeps the object sideways once, half way through the first plan."""

    def __init__(self, link: Lockstep, backend: TriFingerSimulator, heading: float) -> None:
        self._link, self._backend = link, backend
        self._direction = np.array([math.cos(heading), math.sin(heading), 0])
        self._countdown = math.inf  # steps of motion until the knock begins
        self._start = self._depth = 0.0  # m: where the hand began, and how far it is dented
        self.has_struck = False
        link.before_plan.append(self._aim)
        link.before_step.append(self._strike)

    def _aim(self, plan: Plan, time: float) -> None:
        if not self.has_struck:
            self._countdown = round(plan.duration / 2 / PERIOD)

    def _strike(self, state: JointState, command: Floats) -> None:
        progress = self._link.progress
        if self.has_struck or (progress is not None and progress.phase in ("moving", "settling")):
            self._countdown -= 1
            if 0 < (travel := -self._countdown * PERIOD * KNOCK_SPEED) <= KNOCK_TRAVEL:
                self._push(travel)

    def _push(self, travel: float) -> None:
        place = float(self._backend.object_pose().position @ self._direction)
        if not self.has_struck:
            self.has_struck, self._start = True, place
        before, self._depth = self._depth, self._start + travel - place
        if self._depth > 0:
            force = _PAD[0] * self._depth + _PAD[1] * (self._depth - before) / PERIOD
            self._backend.push_object(min(max(force, 0), KNOCK_FORCE) * self._direction)

"""Holding as a running state: feedback for a grip, while no track is being followed."""

from __future__ import annotations

import contextlib
import dataclasses

import numpy as np

from contact_mcts_ros.control.estimation.fingers import Feel
from contact_mcts_ros.control.execution.causes import Setback
from contact_mcts_ros.control.execution.correction import (
    CORRECTION_PERIOD,
    MAX_DEPTH,
    SETTLED,
    Correction,
)
from contact_mcts_ros.control.execution.grip import Grip
from contact_mcts_ros.control.execution.link import Link
from contact_mcts_ros.control.track import SAMPLE
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats


class Keeper:
    """Keeps the object at a grip's pose, for as long as `is_active`."""

    def __init__(self, link: Link, grip: Grip) -> None:
        self.is_active = True
        self._link, self._grip, self._sample = link, grip, grip.sample
        self._correction = Correction(grip.scene, self._sample.offsets[0])
        self._corrected_at = link.state.time
        self._usual_lag, self._has_sent = self._lag(), False

    @property
    def grip(self) -> Grip:
        """With the offsets that it has by now, and the fixtures."""
        return self._grip.with_offsets(self._correction.offsets).among(self._link.surroundings)

    @property
    def is_pushed_aside(self) -> bool:
        """Such fingers come back by themselves, and an offset would make them overshoot."""
        return bool(np.linalg.norm(self._lag() - self._usual_lag) > MAX_DEPTH)

    def step(self, tolerances: tuple[float, float]) -> None:
        """Correct an error that is over a third of these m and rad."""
        state, span = self._link.state, self._link.state.time - self._corrected_at
        if not self.is_active or 0 <= span < CORRECTION_PERIOD - SAMPLE / 4:
            return
        self._corrected_at, estimate = state.time, self._link.estimator.estimate()
        if span < 0 or estimate is None or estimate.pose is None or estimate.feel is Feel.EMPTY:
            return
        seen = estimate.symmetry.nearest(estimate.pose, self._sample.pose(0))
        # To chase small errors against the joints' friction would only loosen the grasp.
        settled = (
            np.maximum(SETTLED, np.divide(tolerances, 3)) + self._link.estimator.tracker().noise
        )
        if self.is_pushed_aside:
            return
        self._correction.scene = self._link.surroundings.since(self._grip.scene)
        is_off = (self._correction.remaining(self._sample, seen) > settled).any()
        with contextlib.suppress(Setback):  # Offsets cannot mend that, and it shows in any case.
            if is_off:
                self._correction.update(self._sample, True, seen, self._tips(), span)
            if is_off or not self._has_sent:  # Only a reference of one sample yields to a knock.
                sample = dataclasses.replace(self._sample, offsets=self._correction.offsets[None])
                self._link.follow(sample, state.time)
                self._has_sent = True

    def _tips(self) -> Floats:
        return hand_of(self._grip.scene.robot).tips(self._link.state.positions)

    def _lag(self) -> Floats:
        """(3,), m in the world: from the touching tips to their targets, on average."""
        lags = self._link.report.target.tips - self._tips()
        return np.asarray(np.average(lags, axis=0, weights=self._sample.touching[0] + 1e-9))

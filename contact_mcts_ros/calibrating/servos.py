"""Fits the servos' gains to a recording. While a joint at q moves, with its target at u,

    K (u(t - delay) - q) = τ(q, q', q'') + F sign(q') + D q' + R q'' + B,

where τ is what the URDF's links take, F is dry friction, R the rotor's inertia and B a bias.
Divided by K it is linear in its unknowns. τ is the only torque that is known in N m, so an error in
the URDF's masses goes straight into K, F and D.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from contact_mcts_ros.calibrating.mover import LONGEST_STEP
from contact_mcts_ros.calibrating.tour import Recording
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot

_MOST_ERROR = 0.1
_FINEST = 1e-5  # rad that no encoder resolves
_GRID = 0.005  # s
_BLUR = 8  # samples: both sides of the equation are smoothed alike, which leaves it true
_WINDOW = 6 * _BLUR  # samples for which a joint must keep moving one way
_SLOW = 50  # samples over which residuals are smoothed
_MOVING = 0.015  # rad/s
_DELAYS = np.arange(0, 0.1, 0.001)  # s


class Servos(NamedTuple):
    """For J joints. Times the stiffness, `friction` is in N m and `damping` in N m s/rad."""

    stiffness: Floats  # (J,), N m/rad; NaN where `error` is too large
    error: Floats  # (J,): the share of it that the fit's residuals leave in doubt
    friction: Floats  # (J,), rad
    damping: Floats  # (J,), s
    delay: float  # s


def fit_servos(robot: Robot, recording: Recording, radian: Floats) -> Servos:
    times = np.arange(recording.times[0], recording.times[-1], _GRID)

    def smooth(values: Floats) -> Floats:
        return np.asarray(gaussian_filter1d(values, _BLUR, axis=0, mode="nearest"))

    def sampled(values: Floats, at: Floats, lag: float = 0.0) -> Floats:
        return np.column_stack([np.interp(times - lag, at, column) for column in values.T])

    positions = smooth(sampled(recording.positions, recording.times))
    targets = smooth(sampled(recording.targets, recording.times))
    rates = np.gradient(positions, _GRID, axis=0)
    accelerations = np.gradient(rates, _GRID, axis=0)
    hand = hand_of(robot)
    loads = hand.inertial_torques(positions, rates, accelerations)
    for chain, part in zip(hand.chains, robot.slices, strict=True):
        loads[:, part] += chain.state(positions[:, part]).gravity
    after = np.searchsorted(recording.times, times).clip(1, len(recording.times) - 1)
    is_heard = np.diff(recording.times)[after - 1] <= LONGEST_STEP
    is_moving = (np.array([rates, -rates]) > _MOVING * radian) & is_heard[:, None]
    forwards, backwards = minimum_filter1d(is_moving, _WINDOW, axis=1, mode="constant")
    ways = 1.0 * forwards - backwards
    terms = np.stack([loads, ways, rates, accelerations, np.ones_like(rates)], axis=2)
    terms[ways == 0] = 0
    terms = terms.transpose(1, 0, 2)  # (J, N, 5)
    inverses = np.linalg.pinv(terms)

    def errors_at(delay: float) -> Floats:
        return np.asarray(((sampled(targets, times, delay) - positions) * abs(ways)).T[..., None])

    def misfit(delay: float) -> float:
        errors = errors_at(delay)
        squares = ((errors - terms @ (inverses @ errors)) ** 2).sum(axis=1)
        return float(np.log(squares + 1e-12).sum())

    delay = float(min(_DELAYS, key=misfit))
    errors = errors_at(delay)
    # On a busy computer the delay varies. That moves all joints' errors, each by its own rate.
    speeds, left = terms[..., 2:3] / radian[:, None, None], errors - terms @ (inverses @ errors)
    lags = (speeds * left / radian[:, None, None]).sum(axis=0) / ((speeds**2).sum(axis=0) + 1e-12)
    errors -= lags * terms[..., 2:3]
    fit = inverses @ errors
    compliance, (friction, damping) = fit[:, 0, 0].clip(1e-12), fit[:, 1:3, 0].T.clip(0)
    # Noise averages out. What is slow in the residuals could all have gone into the stiffness.
    slow = gaussian_filter1d((errors - terms @ fit)[..., 0], _SLOW)
    unexplained = np.linalg.norm(slow, axis=1) + _FINEST * radian * np.sqrt(len(times))
    # Only the part of a load counts that no other term resembles. About an upright axis none does.
    load, others = terms[..., :1], terms[..., 1:]
    evidence = np.linalg.norm(load - others @ (np.linalg.pinv(others) @ load), axis=(1, 2))
    error = unexplained / (compliance * evidence + 1e-12)
    stiffness = np.where(error < _MOST_ERROR, 1 / compliance, np.nan)
    return Servos(stiffness, error, friction, damping, delay)

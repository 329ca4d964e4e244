"""A slow tour of postures, there and back, on which the fingers' weight loads each joint anew."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.calibrating.mover import SPEED, Mover
from contact_mcts_ros.calibrating.room import are_clear
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.scene import Robot

SPAN = 0.8  # rad: the width of each joint's part of its range
LEGS = 8  # each way
_MARGIN = 0.05  # rad by which a joint may be off its path and touch nothing, or by its slack
_STRIDE = 0.3  # rad: a joint that moves less on a leg spends most of that in its friction
_CANDIDATES, _SAMPLES, _DETOURS = 200, 12, 6  # for a leg: ends, postures, and paths off it
_LEAST_BLOCKED = 0.1  # rad behind its path, beyond twice its slack, at which a joint is blocked
# The speed swings about its mean by this share, which tells delay, damping and inertia apart.
_RIPPLE, _RIPPLE_RATES = 0.5, (1.0, 2.5)  # and Hz, leg by leg
_PACES = (1.0, 1.0, 0.6, 0.6)  # of the usual speed, which tell friction from damping


class Recording(NamedTuple):
    """N states of J joints, each with the targets that answered it."""

    times: Floats  # (N,), s
    positions: Floats  # (N, J), rad or m
    targets: Floats  # (N, J)


def plan_tour(robot: Robot, start: Floats, slack: Floats, radian: Floats) -> Floats:
    """(LEGS + 1, J): postures from `start` on, with room on the straight lines between them."""
    if not are_clear(robot, start[None], range(len(robot.fingers))).all():
        raise ContactMctsError(
            Status.NO_PATH,
            "By the robot file, a finger now touches the table or the hand. Spread the fingers. "
            "If none touches, correct `mount`, `table` or `driver.offsets`.",
        )
    margin = np.minimum(np.maximum(_MARGIN * radian, slack), (robot.upper - robot.lower) / 4)
    lower, upper, span = robot.lower + margin, robot.upper - margin, SPAN * radian
    low = np.maximum(np.minimum(start - span / 2, upper - span), lower)
    high = np.minimum(low + span, upper)
    random, tour = np.random.default_rng(0), start[None]
    shares = np.linspace(0, 1, _SAMPLES + 1)[1:, None]
    detours = margin * random.choice([-1, 1], (_DETOURS, 1, len(start)))
    detours = np.concatenate([0 * detours[:1], detours, -detours])
    for leg in range(LEGS):
        ends = low + (high - low) * random.beta(0.5, 0.5, (_CANDIDATES, len(start)))
        end = tour[-1].copy()
        for finger in np.roll(range(len(robot.fingers)), leg).tolist():
            part = robot.slices[finger]
            # Only where a finger starts may it have less room than the margin.
            offs = detours * (shares if (tour[-1, part] == start[part]).all() else 1)
            for own in _best_first(robot, finger, tour[:, part], ends[:, part], radian[part]):
                tried = end.copy()
                tried[part] = own
                path = tour[-1] + shares * (tried - tour[-1])
                if all(are_clear(robot, path + off, [finger]).all() for off in offs):
                    end = tried
                    break
        tour = np.vstack([tour, end])
    return tour


def _best_first(robot: Robot, finger: int, past: Floats, ends: Floats, radian: Floats) -> Floats:
    """A finger's `ends` (C, n), by how much the leg to each spreads the loads of all its joints."""
    starts = np.vstack([past[:-1], np.tile(past[-1], (len(ends), 1))])
    moves = np.vstack([past[1:], ends]) - starts
    postures = starts[:, None] + np.linspace(0, 1, 4)[:, None] * moves[:, None]
    gravity = hand_of(robot).chains[finger].state(postures.reshape(-1, len(radian))).gravity
    loads = gravity.reshape(postures.shape)  # (legs and then ends, 4, n)
    weights = np.minimum(abs(moves) / (_STRIDE * radian), 1) ** 2 + 1e-9
    sums = weights * [np.ones_like(weights), loads.mean(axis=1), (loads**2).mean(axis=1)]
    count, total, squares = sums[:, : -len(ends)].sum(axis=1, keepdims=True) + sums[:, -len(ends) :]
    spreads = np.maximum(squares - total**2 / count, 1e-12)
    return np.asarray(ends[np.argsort(-np.log(spreads * count).sum(axis=1))])


def duration(tour: Floats, radian: Floats) -> float:
    """In seconds, there and back."""
    return 2 * sum(_seconds(tour, leg, radian) for leg in range(len(tour) - 1))


def walk(mover: Mover, tour: Floats, slack: Floats) -> Recording:
    """`slack` (J,) is by how much a target leads a joint that moves freely."""
    mover.look()
    start, rows, legs = mover.targets, [], range(len(tour) - 1)
    sag, allowed = start - tour[0], _LEAST_BLOCKED * mover.radian + 2 * slack
    for leg, way in [(k, sign) for sign in (1, -1) for k in legs[::sign]]:
        seconds = _seconds(tour, leg, mover.radian)
        waves = max(round(seconds * _RIPPLE_RATES[leg % len(_RIPPLE_RATES)]), 1)
        path = functools.partial(_rippled, (sag + tour[leg : leg + 2])[::way], waves)
        positions = mover.positions
        for time in mover.play(path, seconds):
            rows.append((time, positions, mover.targets))
            positions = mover.positions
            if (is_off := abs(mover.targets - sag - positions) > allowed).any():
                mover.settle(0.1, positions + sag)
                raise mover.fault(
                    np.flatnonzero(is_off),
                    "it left its path, so the hand was stopped. Clear its way. If a finger met the "
                    "table or the hand, correct `mount`, `table` or `driver.offsets`.",
                )
    return Recording(*map(np.array, zip(*rows, strict=True)))


def _seconds(tour: Floats, leg: int, radian: Floats) -> float:
    farthest = float((abs(tour[leg + 1] - tour[leg]) / radian).max())
    return max(farthest, _STRIDE) / (SPEED * _PACES[leg % len(_PACES)])


def _rippled(ends: Floats, waves: int, share: float) -> Floats:
    share -= _RIPPLE * math.sin(math.tau * waves * share) / (math.tau * waves)
    return np.asarray(ends[0] + share * (ends[1] - ends[0]))

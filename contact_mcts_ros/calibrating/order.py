"""Finds the joints' order and signs.

The states show which command moves which of them. Only someone who watches the hand can tell
which joint that is, and which way it went.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from contact_mcts_ros.calibrating.mover import UNASKED, Mover
from contact_mcts_ros.calibrating.room import are_clear
from contact_mcts_ros.calibrating.sights import Sight, sight_of
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.model.arrays import Floats

NUDGE = 0.1  # rad by which a joint is moved to be seen
_LEAST_NUDGE = 0.04  # rad, where there is no room for more
_MOST_SLACK = 0.2  # rad by which a target may lead its joint, against friction
_MOST_SAG = 0.5  # rad by which the most loaded servo may sag when its position becomes its target
_JUMP = 0.2  # rad beyond that
_UNLIKELY = 0.2  # of a jump, that another joint's command must explain better than a joint's own
_SETTLING = 0.3  # s
_CONTRARY = (
    "it moves against its command, so the driver takes it with one sign and reports it with the "
    "other. Correct the driver."
)


class Seen(NamedTuple):
    """What the user saw."""

    joint: int  # that moved
    is_reversed: bool = False  # if it is the one that should have


Watch = Callable[[Sight], Seen | None]  # None asks to see it again


def take_hold(mover: Mover) -> None:
    """Send the first command: the hand's own position. If joints jump, bring them back slowly.

    A touch or a sag looks like the start of a jump, so its explanation is only a guess. A step on
    that guess would itself fling a joint.
    """
    mover.look()
    start, jumped = mover.positions, list[int]()
    for _ in mover.play(lambda _: start, 3 * _SETTLING):
        if jumped := _strays(mover, start):
            break
    if not jumped:
        return
    aims = start * _explain_jump(mover, start)  # before any finger meets another
    mover.settle(3 * _SETTLING)
    if not _strays(mover, start):
        raise mover.fault(jumped, UNASKED)
    _bring_back(mover, start, aims)
    if _strays(mover, start):
        _bring_back(mover, start, aims := start * _explain_jump(mover, start))
    if strays := _strays(mover, start):
        raise mover.fault(
            sorted({*jumped, *strays}),
            "sent to its own position, it went elsewhere. The driver takes its commands in another "
            "order, or with other signs, offsets or units than its states. Correct `driver`.",
        )
    if (aims != start).any():
        raise mover.fault(np.flatnonzero(aims != start), _CONTRARY)


def _bring_back(mover: Mover, start: Floats, aims: Floats) -> None:
    """Glide to `aims`. Undo that if it takes a joint farther from `start`, or brings none back."""
    rest, ways, strays = mover.targets, abs(mover.positions - start), _strays(mover, start)
    for _ in mover.glide(aims):
        if (abs(mover.positions - start) > ways + _JUMP * mover.radian).any():
            break
    else:
        mover.settle(_SETTLING)
        if set(strays) - set(_strays(mover, start)):
            return
    mover.settle(_SETTLING, rest)


def _explain_jump(mover: Mover, start: Floats) -> Floats:
    """Give each joint the command that it has gone towards. Returns (J,): with which sign."""
    sent, moves = mover.commands, (mover.positions - start) / mover.radian
    aims = np.array([mover.wiring.positions(np.full(len(sent), each)) for each in sent]).T
    farthest = abs(moves).max()
    ways = np.clip(([aims, -aims] - start[:, None]) / mover.radian[:, None], -farthest, farthest)
    misses = abs(ways - moves[:, None]) / farthest  # (2 signs, J joints, J commands)
    misses[1] += 2 * _UNLIKELY
    apart = abs(np.arange(len(sent))[:, None] - np.arange(len(sent)))
    costs = misses.min(axis=0) + _UNLIKELY * ((apart > 0) + apart / len(sent) / 2)
    joints, mover.wiring.commands[:] = linear_sum_assignment(costs)
    return np.asarray(1.0 - 2 * misses.argmin(axis=0)[joints, mover.wiring.commands])


def check_joints(mover: Mover, watch: Watch) -> Floats:
    """Move each joint in turn, and correct the wiring until the user sees what it predicts.

    Returns (J,), in rad or m: by how much each target had to lead its joint.
    """
    joint, slack = 0, np.zeros(len(mover.radian))
    while joint < len(slack):
        mover.look()
        rest, start = mover.commands, mover.positions
        moved, way, slack[joint] = _nudge(mover, joint)
        seen = None
        if moved == joint:
            mover.settle(_SETTLING)
            seen = watch(sight_of(mover.robot, start, joint, way))
            mover.look()
        mover.settle(_SETTLING, mover.wiring.targets(rest))
        if moved != joint:
            mover.wiring.swap_commands(joint, moved)
            mover.settle(_SETTLING, start)
        elif seen == Seen(joint):
            joint += 1
        elif seen == Seen(joint, is_reversed=True):
            mover.wiring.reverse(joint)
        elif seen is not None:
            mover.wiring.swap(joint, seen.joint)
            joint = min(joint, seen.joint)
    return slack


def _nudge(mover: Mover, joint: int) -> tuple[int, float, float]:
    """Move a joint's target until some joint has followed: which, its way, and the slack."""
    rest, radian = mover.targets, mover.radian
    for size in _nudges(mover, joint):
        start, end = mover.positions, rest.copy()
        end[joint] += (size + np.sign(size) * _MOST_SLACK) * radian[joint]
        for _ in mover.glide(end):
            moves = (mover.positions - start) / radian
            if abs(moves[moved := int(abs(moves).argmax())]) < abs(size):
                continue
            if moved == joint and moves[moved] * size < 0:
                mover.settle(_SETTLING, rest)
                raise mover.fault([joint], _CONTRARY)
            if moved < joint:
                raise mover.fault([moved], UNASKED)
            lead = abs(mover.targets - rest)[joint] - abs(size) * radian[joint]
            return moved, float(np.sign(size)), max(float(lead), 0.0)
        mover.settle(_SETTLING, rest)
    raise mover.fault(
        [joint],
        "it does not follow its target. Check that nothing blocks it, that its servo is on, and "
        "that the driver's controller is active.",
    )


def _nudges(mover: Mover, joint: int) -> list[float]:
    """In rad: the moves that have room, the best first."""
    robot, start = mover.robot, mover.positions
    finger = next(f for f, part in enumerate(robot.slices) if joint < part.stop)
    inwards = 1 if 2 * start[joint] < robot.lower[joint] + robot.upper[joint] else -1
    sizes, steps = [], np.linspace(0, NUDGE, 11)
    for way in (inwards, -inwards):
        postures = np.tile(start, (len(steps), 1))
        # A joint runs on a little after its target has stopped.
        postures[:, joint] += 1.3 * way * steps * mover.radian[joint]
        free = are_clear(robot, postures, [finger])
        if not free[0]:  # The hand cannot be so, and the wiring is yet to be corrected.
            return [inwards * NUDGE, -inwards * NUDGE]
        if way != inwards and robot.lower[joint] <= start[joint] <= robot.upper[joint]:
            free &= ((postures >= robot.lower) & (postures <= robot.upper))[:, joint]
        sizes.append(way * float(steps[np.logical_and.accumulate(free)].max()))
    if max(map(abs, sizes)) < _LEAST_NUDGE:
        raise mover.fault([joint], "it has no room to move. Spread the fingers, and start again.")
    return sorted((size for size in sizes if abs(size) >= _LEAST_NUDGE), key=abs, reverse=True)


def _strays(mover: Mover, start: Floats) -> list[int]:
    """The joints that are farther from `start` than their weight explains."""
    (hand := ForwardKinematics(mover.robot)).place(start)
    loads, moves = hand.gravity * mover.radian, (mover.positions - start) / mover.radian
    sag = -_MOST_SAG * loads / (abs(loads).max() + 1e-12)
    beyond = moves - moves.clip(np.minimum(sag, 0), np.maximum(sag, 0))
    return np.flatnonzero(abs(beyond) > _JUMP).tolist()

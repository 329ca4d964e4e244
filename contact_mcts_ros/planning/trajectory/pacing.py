"""A motion of the fingers and the object in time, and how far it must be slowed.

A *stretch* is a move, a regrasp, the approach or the retreat. Each is slowed evenly, by itself.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, In3, Index1, kernel
from contact_mcts_ros.geometry.splines import STILL, Spline
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.pose import rotation_matrices
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.speed import top_speeds
from contact_mcts_ros.planning.timing.limits import stretches

_POSE = 7  # columns of the spline that follow the joints: the centre of mass, and a quaternion
_ROUNDING = 1 + 1e-9
_HIDDEN_SPEED = 0.04  # rad/s by which a joint's mean speed may lie outside those at two samples


class Samples(NamedTuple):
    """N moments of a `Course`."""

    times: Floats  # (N,), s
    joints: Floats  # (3, N, J): in rad, and their two time derivatives
    positions: Floats  # (N, 3), m: the object's in the world
    orientations: Floats  # (N, 4)
    rotations: Floats  # (N, 3, 3)
    object_shares: Floats  # (N,): of the object's top speed, as `Course.slow_down` counts them


class Course:
    """A spline through K knots. Places on it are in knots, and may be fractional."""

    def __init__(
        self,
        scene: Scene,
        times: Floats,
        joints: Floats,
        poses: tuple[Floats, Floats],
        parts: Ints,
    ) -> None:
        """The stretches end where the object starts or stops, and where `parts` (K - 1,) change.

        `poses` are positions (K, 3) and orientations (K, 4), with no change of sign between two.
        All is at rest between two stretches.
        """
        self._scene, centre = scene, scene.object.center_of_mass
        centres = poses[0] + rotation_matrices(poses[1]) @ centre if centre.any() else poses[0]
        values = np.concatenate([joints, centres, poses[1]], axis=1)
        is_moving = (abs(values[1:, -_POSE:] - values[:-1, -_POSE:]) > STILL).any(axis=1)
        kinds, begins = 2 * parts + is_moving, np.zeros(len(times), bool)
        begins[1:-1] = kinds[1:] != kinds[:-1]
        self._stretches = begins.cumsum()  # (K,): of the piece that follows each knot
        self.spline = Spline(times, values, begins)

    def at(self, places: Floats) -> Samples:
        found, top = self.spline.at(places), top_speeds(self._scene.robot)
        turns, centre = found[0, :, -4:], self._scene.object.center_of_mass
        turns = turns / np.sqrt(np.square(turns).sum(axis=1, keepdims=True))
        rotations = rotation_matrices(turns)
        return Samples(
            np.interp(places, np.arange(len(self._stretches)), self.spline.times),
            found[:, :, :-_POSE],
            found[0, :, -_POSE:-4] - rotations @ centre,
            turns,
            rotations,
            _object_shares(found[:, :, -_POSE:], np.array(top[:4])),
        )

    def places(self, error: float, longest: Floats) -> Floats:
        """Rising places, with each knot among them, that are at most `longest` (K - 1,) s apart.

        Straight lines between them miss the joints by no more than `error` rad.
        """
        spline = self.spline
        return _places(spline.times, spline.values[:, :-_POSE], spline.rates, error, longest)

    def slow_down(self, places: Floats, speed: float, forces: Floats | None = None) -> Samples:
        """Slow each stretch until, at these places, nothing is over this share of its top speed.

        An acceleration counts by the square root of its share, since that is how slowing changes
        it. With the tips' `forces` (N, F, 3), in the object's frame, the motors' limits count too.
        """
        found, robot = self.at(places), self._scene.robot
        if forces is None:
            pushes = np.zeros((len(places), len(robot.fingers), 3))
        else:
            pushes = forces @ found.rotations.swapaxes(1, 2)
        shares, loads = stretches(robot, found.joints, pushes, 1.0).max(axis=2)
        needs = np.maximum(shares, found.object_shares) / speed
        needs = needs if forces is None else np.maximum(needs, loads)
        if max(needs.tolist()) <= _ROUNDING:
            return found
        spline = self.spline
        times = _slowed(spline.times, self._stretches, places, needs)
        self.spline = Spline(times, spline.values, spline.rests)
        return self.at(places)


@kernel
def _object_shares(states: In3, top: In1) -> Floats:
    """(N,), for a centre and a quaternion (3, N, 7) with their derivatives, and `TopSpeeds`."""
    shares = np.empty(states.shape[1])
    for n in range(len(shares)):
        speed = push = turn = spin = along = 0.0
        for c in range(3):
            speed, push = speed + states[1, n, c] ** 2, push + states[2, n, c] ** 2
        for c in range(3, 7):
            turn, spin = turn + states[1, n, c] ** 2, spin + states[2, n, c] ** 2
            along += states[2, n, c] * states[0, n, c]
        swift = max(math.sqrt(speed) / top[0], 2 * math.sqrt(turn) / top[2])
        sudden = max(math.sqrt(push) / top[1], 2 * math.sqrt(abs(spin - along**2)) / top[3])
        shares[n] = max(swift, math.sqrt(sudden))
    return shares


@kernel
def _places(times: In1, joints: In2, rates: In2, error: float, longest: In1) -> Floats:
    pieces = np.empty(len(times) - 1, np.int64)
    for k in range(len(pieces)):
        span, bend, fewest = times[k + 1] - times[k], 0.0, 1
        for j in range(joints.shape[1]):
            first, last = span * rates[k, j], span * rates[k + 1, j]
            way = joints[k + 1, j] - joints[k, j]
            bend = max(
                bend, abs(6 * way - 4 * first - 2 * last), abs(6 * way - 2 * first - 4 * last)
            )
            if max(min(first, last) - way, way - max(first, last)) > _HIDDEN_SPEED * span:
                fewest = 2
        most = max(math.sqrt(bend / (8 * error)), span / longest[k])
        pieces[k] = max(math.ceil(most - 1e-9), fewest)
    places, at = np.full(pieces.sum() + 1, float(len(pieces))), 0
    for k in range(len(pieces)):
        for piece in range(pieces[k]):
            places[at], at = k + piece / pieces[k], at + 1
    return places


@kernel
def _slowed(times: In1, stretches: Index1, places: In1, needs: In1) -> Floats:
    """The knots' times, with each stretch as much longer as the most that it `needs` (N,)."""
    factors, slowed = np.ones(stretches[-1] + 1), np.zeros(len(times))
    for n in range(len(places)):
        own = stretches[int(places[n])]
        factors[own] = max(factors[own], needs[n])
    for k in range(len(times) - 1):
        slowed[k + 1] = slowed[k] + factors[stretches[k]] * (times[k + 1] - times[k])
    return slowed

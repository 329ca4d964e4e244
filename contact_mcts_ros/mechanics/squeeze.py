"""The forces of real fingertips: a plan's, balanced at the true contacts, and squeezed.

A plan's forces f* are just enough, at ideal points. Two QPs follow at each sample, both within the
friction cones and the motors' limits:

    balance:  minimise |f - f*|^2 + weights |G f - w|^2, where w is the wrench that f* gives
    squeeze:  minimise a little |f - balanced|^2 + sum of each tip's lack of reserve^2, at equal G f

G is the grasp matrix. A tip's reserve is the force along the surface that it could bear beyond
its own. The object does not feel a squeeze, and two tips may leave a moment about their line.
"""

from __future__ import annotations

import math
import statistics
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, In3, Index1, Out3, helper, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, halves, norm, plus, row, times
from contact_mcts_ros.kinematics.gains import tip_stiffness
from contact_mcts_ros.mechanics.contact_rows import (
    BALANCE_ROWS,
    CONE_FACES,
    CONE_ROWS,
    fill_cone,
    fill_wrench,
)
from contact_mcts_ros.mechanics.least_norm import least_norm
from contact_mcts_ros.mechanics.margins import OPPOSED
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.scene import GRAVITY, RigidObject, Scene

# The errors in the net force, and in the moment over the object's radius, that cost as much as
# changing a force by 1 N. So a moment for which a grasp has hardly any lever is left unbalanced.
_FORCE_ERROR, _MOMENT_ERROR = 0.01, 0.07
_SQUEEZE_COST = 0.004  # of a squeeze, beside 1 for the tips' mean lack of reserve
_LEVER = 0.37  # of a finger's length: at which its joints' friction blurs the force of its tip
_TIP_ROWS = CONE_ROWS + 2  # its cone, its hardest press, and that its reserve is not negative


@dataclass(frozen=True)
class Squeeze:
    """How hard to hold. A weight is the object's.

    Attributes:
        reserve: weights of friction that each tip should have to spare.
        least_reserve: the same in N. A light object must also withstand the fingers' own errors.
            The force of their joints' friction is added.
        least_depth: m by which a TriFinger's tip would go on if nothing met it. So it still closes
            on an object that is this far from where it is seen. It shrinks with the hand.
        unopposed_reserve: times that reserve, for a tip that no other opposes. Only its friction
            keeps the object from turning in a pinch.
        unopposed_cost: how many times as much its lack of reserve counts.
        twisting: two tips that press with over this share of their stiffness times their lever
            would twist the object out between them.
        hardest: weights with which a tip presses at the most, unless the plan needs more. Tips that
            are wedged against each other would press ever harder for a little more reserve.
        least_hardest: the same in N, for a light object.
    """

    reserve: float = 0.45
    least_reserve: float = 0.15
    least_depth: float = 0.004
    unopposed_reserve: float = 1.3
    unopposed_cost: float = 10.0
    twisting: float = 0.55
    hardest: float = 3.0
    least_hardest: float = 1.2


class Grasps(NamedTuple):
    """F fingers with J joints at N samples. Vectors are in the object's frame."""

    planned_forces: Floats  # (N, F, 3), N
    planned_points: Floats  # (N, F, 3), m
    spared: Floats  # (N, 6): the part of their wrench, about the centre of mass, that is not needed
    points: Floats  # (N, F, 3), m: the true contacts
    normals: Floats  # (N, F, 3), outwards; zero for a finger that is to bear nothing
    jacobians: Floats  # (N, J, 3): how each joint moves its finger's contact
    bounds: Floats  # (N, J, 2), N m: the least and greatest torques that are left for the forces


def reserves(body: RigidObject, forces: Floats, normals: Floats) -> Floats:
    """(N, F), in weights: the friction that tips with `forces` (N, F, 3) have to spare."""
    pressing = -(forces * normals).sum(axis=2)
    rubbing = np.sqrt(np.square(forces + pressing[..., None] * normals).sum(axis=2))
    return np.asarray(body.friction * pressing - rubbing) / (body.mass * GRAVITY)


def squeezed(scene: Scene, grasps: Grasps, settings: Squeeze) -> tuple[Floats, Floats]:
    """The forces (N, F, 3), and by how many weights they miss the plan's wrench (N,).

    A moment counts over the object's radius, and only beyond what moving the contacts explains.
    """
    body, weight = scene.object, scene.object.mass * GRAVITY
    doubt = statistics.median(scene.robot.joint_friction.tolist()) / (_LEVER * scene.robot.size)
    closing = body.friction * tip_stiffness(scene.robot) * settings.least_depth * scene.robot.scale
    least = max(settings.least_reserve + doubt, closing)
    terms = (
        body.friction,
        max(settings.reserve * weight, least),
        settings.unopposed_reserve,
        settings.unopposed_cost,
        settings.twisting * tip_stiffness(scene.robot) * body.radius,
        max(settings.hardest * weight, settings.least_hardest + settings.hardest * doubt),
    )
    planned, points = (
        (each - body.center_of_mass) / body.radius
        for each in (grasps.planned_points, grasps.points)
    )
    forces, spared = np.zeros(points.shape), grasps.spared / np.repeat([1, body.radius], 3)
    firsts = np.array([*(part.start for part in scene.robot.slices), len(scene.robot.home)])
    contacts = grasps.planned_forces, planned, spared, points, grasps.normals
    misses = _solve(*contacts, grasps.jacobians, grasps.bounds, firsts, np.array(terms), forces)
    return forces, misses / weight


@kernel
def _solve(
    planned: In3,
    planned_levers: In3,
    spared: In2,
    levers: In3,
    normals: In3,
    jacobians: In3,
    torques: In3,
    firsts: Index1,
    terms: In1,
    forces: Out3,
) -> Floats:
    """Levers are in radii from the centre of mass. Fills `forces`, and returns the misses in N."""
    misses, fingers = np.zeros(len(planned)), np.empty(planned.shape[1], np.int64)
    for t in range(len(planned)):
        count, wrench, explained = 0, -spared[t], 0.0
        for f in range(len(fingers)):
            fingers[count] = f
            count += norm(row(normals[t], f)) > 0
            force, moment = row(planned[t], f), cross(row(planned_levers[t], f), row(planned[t], f))
            for i in range(3):
                wrench[i], wrench[3 + i] = wrench[i] + force[i], wrench[3 + i] + moment[i]
            explained += norm(force) * norm(
                plus(row(levers[t], f), -1.0, row(planned_levers[t], f))
            )
        if not count:
            continue
        own = fingers[:count]
        contacts, motors = (levers[t], normals[t]), (jacobians[t], torques[t], firsts)
        rows, bounds = _program(own, contacts, motors, wrench, terms[0])
        x = np.zeros(rows.shape[1])
        for k in range(count):
            x[3 * k], x[3 * k + 1], x[3 * k + 2] = row(planned[t], own[k])
        if not _step(rows, bounds, x, 3 * count):
            misses[t] = math.inf
            continue
        force, moment = halves(x[3 * count :])
        misses[t] = max(_FORCE_ERROR * norm(force), _MOMENT_ERROR * norm(moment) - explained)
        if count > 1:
            _ask_for_reserves(own, contacts, terms, rows, bounds, x)
            _step(rows, bounds, x, 3 * count)
        for k in range(count):
            for i in range(3):
                forces[t, own[k], i] = x[3 * k + i]
    return misses


@helper
def _program(
    own: Ints,
    contacts: tuple[Floats, Floats],
    motors: tuple[Floats, Floats, Ints],
    wrench: Floats,
    friction: float,
) -> tuple[Floats, Floats]:
    """The balance, for K fingers. Its variables are their forces, 6 errors, and K unused lacks."""
    (levers, normals), (jacobians, torques, firsts) = contacts, motors
    count, at = len(own), BALANCE_ROWS + _TIP_ROWS * len(own)
    rows = np.zeros((at + 2 * len(torques), 4 * count + BALANCE_ROWS))
    bounds = np.zeros(len(rows))
    for i in range(BALANCE_ROWS):
        rows[i, 3 * count + i], bounds[i] = _FORCE_ERROR if i < 3 else _MOMENT_ERROR, wrench[i]
    for k in range(count):
        f, first, columns = own[k], BALANCE_ROWS + _TIP_ROWS * k, slice(3 * k, 3 * k + 3)
        fill_wrench(rows[:BALANCE_ROWS, columns], row(levers, f))
        fill_cone(rows[first : first + CONE_ROWS, columns], times(-1.0, row(normals, f)), friction)
        for j in range(firsts[f], firsts[f + 1]):
            for side in range(2):
                for i in range(3):
                    rows[at, 3 * k + i] = (2 * side - 1) * jacobians[j, i]
                bounds[at], at = (2 * side - 1) * torques[j, side], at + 1
    return rows[:at], bounds[:at]


@helper
def _ask_for_reserves(
    own: Ints,
    contacts: tuple[Floats, Floats],
    terms: Floats,
    rows: Floats,
    bounds: Floats,
    x: Floats,
) -> None:
    """Turn the balance, which `x` has solved, into the squeeze."""
    (levers, normals), count, is_alone = contacts, len(own), np.ones(len(own), np.bool_)
    _, usual, more, dearer, twisting, hardest = terms
    for i in range(BALANCE_ROWS):
        bounds[i] -= rows[i, 3 * count + i] * x[3 * count + i]
        rows[i, 3 * count + i] = 0.0
    for k in range(count):
        for other in own:
            is_alone[k] &= dot(row(normals, own[k]), row(normals, other)) > OPPOSED
    for k in range(count):
        is_third = is_alone[k] and not is_alone.all()
        reserve, cost = (usual * more, dearer) if is_third else (usual, 1.0)
        first, lack = BALANCE_ROWS + _TIP_ROWS * k, 3 * count + BALANCE_ROWS + k
        scale = math.sqrt(_SQUEEZE_COST * count / cost)
        for face in range(first, first + CONE_FACES):
            rows[face, lack], bounds[face] = -scale, -reserve
        cap, inward = first + CONE_ROWS, times(-1.0, row(normals, own[k]))
        rows[cap, 3 * k], rows[cap, 3 * k + 1], rows[cap, 3 * k + 2] = inward
        pressing = dot(inward, (x[3 * k], x[3 * k + 1], x[3 * k + 2]))
        bounds[cap] = max(min(twisting * norm(row(levers, own[k])), hardest), pressing + 1e-8)
        rows[cap + 1, lack], bounds[cap + 1] = scale, reserve + 1e-8


@helper
def _step(rows: Floats, bounds: Floats, x: Floats, size: int) -> bool:
    """Change the `size` forces in `x` as little as meets the rows. False if nothing does."""
    left, change = bounds.copy(), np.empty(len(x))
    for i in range(len(rows)):
        for j in range(size):
            left[i] -= rows[i, j] * x[j]
    if not least_norm(rows, left, BALANCE_ROWS, change):
        return False
    for j in range(len(x)):
        x[j] = change[j] + (x[j] if j < size else 0.0)
    return True

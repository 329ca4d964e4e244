"""ADMM's force step, the paper's (8b): one small QP for each sample, as samples do not interact."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, In3, Index1, Out3, PackedOut3, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, halves, norm, plus, row, unturned
from contact_mcts_ros.mechanics.contact_rows import BALANCE_ROWS, CONE_ROWS, fill_cone
from contact_mcts_ros.mechanics.least_norm import least_norm
from contact_mcts_ros.mechanics.margins import Margins
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.contact import FRICTION, IS_EDGE, MODE, Contact, Mode, packed
from contact_mcts_ros.model.scene import GRAVITY

SUPPORT_WEIGHT = 0.01  # of a support's force in the cost, beside 1 for a finger's
# A support bears on a rigid face with a pressure that is linear over it. A plan must not count
# on any other, so what departs from that is costly.
UNEVEN_PRESSURE_WEIGHT = 30.0


class Actuation(NamedTuple):
    """What the motors of K touching fingers, with n joints in all, can do at N samples."""

    rows: Floats  # (N, n, 3 K): joint torques for each newton of force in the object's frame
    bounds: Floats  # (N, n, 2): the least and greatest torques that gravity leaves


class Forces(NamedTuple):
    """The force step's answer at N samples. Rows are zero for those that were not solved."""

    forces: Floats  # (N, 3 C): at the fingertips, then at the segment's own contacts
    errors: Floats  # (N, 3): G, in N m
    failed: int | None  # the sample at which it stopped


class ForceProblem:
    """The forces of one segment, at the contacts of K sticking fingertips and of its supports:

        minimise    |f|^2 + cost of the supports' forces + rho / 2 |G(r, f) + y|^2
        subject to  force balance (2a), friction pyramids (6) and the motors' torque limits,

    where G is the error in the torque balance (2b). The QP has three variables for a contact that
    sticks and one for a contact that slides, in a basis that makes their cost a plain square, and
    a slack (3) that stands for G + y. So the cost is the squared norm, at any rho. Fingers that do
    not touch have none, so (4) needs no row. Forces are in N, in the object's frame.
    """

    def __init__(self, segment: Segment, tips: Sequence[Contact], margins: Margins) -> None:
        body = segment.scene.object
        self._length, weight = body.shape.radius, body.mass * GRAVITY
        self._build = functools.partial(
            _build_programs,
            segment.wrenches,
            segment.ways,
            segment.motion.positions,
            segment.motion.rotations,
            packed((*tips, *segment.contacts)),
            _basis(len(tips), segment.contacts),
            margins.friction,
            margins.least_press * weight,
            margins.least_support * weight,
            self._length,
        )

    def place(self, locations: Floats, actuation: Actuation) -> None:
        """Move the fingertips to `locations` (K, 3), with the motors' limits that go with them."""
        self.rows, self.bounds, self._unit_forces = self._build(locations, *actuation)

    def solve(
        self,
        samples: Sequence[int],
        rho: float,
        duals: Floats | None = None,
        tolerance: float = math.inf,
    ) -> Forces:
        """Solve `samples` in turn, until nothing balances at one or its G is over `tolerance`.

        `duals` (N, 3) are y.
        """
        duals = np.zeros((len(self.rows), 3)) if duals is None else duals
        programs = self.rows, self.bounds, self._unit_forces, self._length
        forces, errors, failed = _solve_programs(
            *programs, np.array(samples), rho, duals, tolerance
        )
        return Forces(forces, errors, None if failed < 0 else failed)


@functools.lru_cache(maxsize=256)
def _basis(tips: int, contacts: tuple[Contact, ...]) -> Floats:
    """(n, C, 3): the force of each variable at `tips` fingertips and then at `contacts`.

    It is in the frame of the contact's normal, and lacks the friction of one that slides.
    """
    count = tips + len(contacts)
    units, presses = np.eye(3 * count), np.zeros((len(contacts), count, 3))
    axes = list(units[: 3 * tips])
    for c, contact in enumerate(contacts):
        presses[c, tips + c], first = contact.normal, 3 * (tips + c)
        axes += (
            [presses[c].ravel()] if contact.mode is Mode.SLIDING else [*units[first : first + 3]]
        )
    forces = np.reshape(axes, (len(axes), 3 * count))
    cost = np.diag([1.0] * (3 * tips) + [SUPPORT_WEIGHT] * (len(axes) - 3 * tips))
    for body in dict.fromkeys(contact.body for contact in contacts):
        if len(own := [c for c, contact in enumerate(contacts) if contact.body == body]) > 3:
            plane = np.column_stack([np.ones(len(own)), packed(contacts)[own, :3]])
            uneven = forces @ presses[own].reshape(len(own), -1).T @ np.linalg.svd(plane)[0][:, 3:]
            cost += UNEVEN_PRESSURE_WEIGHT * uneven @ uneven.T
    return np.linalg.solve(np.linalg.cholesky(cost), forces).reshape(len(axes), count, 3)


@kernel
def fill_motors(
    jacobians: In3, gravity: In2, rotations: In3, limits: In1, rows: Out3, bounds: Out3
) -> None:
    """One finger's part of an `Actuation`: `rows` (N, n, 3) and `bounds` (N, n, 2)."""
    for t in range(len(jacobians)):
        for j in range(len(limits)):
            velocity = jacobians[t, 0, j], jacobians[t, 1, j], jacobians[t, 2, j]
            rows[t, j, 0], rows[t, j, 1], rows[t, j, 2] = unturned(rotations, t, velocity)
            bounds[t, j, 0], bounds[t, j, 1] = -limits[j] - gravity[t, j], limits[j] - gravity[t, j]


@kernel
def _build_programs(
    wrenches: In2,
    ways: In2,
    positions: In2,
    rotations: In3,
    contacts: In2,
    basis: In3,
    share: float,
    press: float,
    load: float,
    length: float,
    locations: In2,
    motor_rows: In3,
    motor_bounds: In3,
) -> tuple[Floats, Floats, Floats]:
    """Each sample's rows (N, m, n + 3) and bounds (N, m), but for the slack's coefficients.

    Also returns the force (N, n, 3 C) that each variable gives each contact, in the object's frame.
    The first of the C `contacts` are fingertips at `locations`, which each `press` at least so
    hard. The others share a least `load`. Those that stick use a `share` of their friction.
    Torques are divided by `length`, so that all rows are in newtons.
    """
    samples, size, tips, motors = len(wrenches), len(basis), len(locations), BALANCE_ROWS
    for c in range(len(contacts)):
        motors += 1 if contacts[c, MODE] else CONE_ROWS
    rows = np.zeros((samples, motors + 2 * motor_rows.shape[1], size + 3))
    bounds, forces = np.zeros(rows.shape[:2]), np.zeros((samples, size, 3 * len(contacts)))
    cone, at = np.empty((CONE_ROWS, 3)), BALANCE_ROWS
    for c in range(len(contacts)):
        (place, axis), friction = halves(contacts[c]), contacts[c, FRICTION]
        place, slides = row(locations, c) if c < tips else place, contacts[c, MODE]
        is_edge = contacts[c, IS_EDGE] > 0
        is_turning = c >= tips and not is_edge  # Its normal is the world's.
        fill_cone(cone, axis, share * friction)
        first = CONE_ROWS - 1 if slides else 0  # It is on its cone, so it only must not pull.
        at -= first
        least = press if c < tips else load / (len(contacts) - tips)
        for t in range(samples):  # A fingertip's whole cone starts at its least press.
            for face in range(first if c < tips else CONE_ROWS - 1, CONE_ROWS):
                bounds[t, at + face] = least * dot(row(cone, face), axis)
        for j in range(size):
            own = basis[j, c, 0], basis[j, c, 1], basis[j, c, 2]
            for t in range(samples if dot(own, own) else 0):
                for face in range(first, CONE_ROWS):
                    rows[t, at + face, j] = dot(row(cone, face), own)
                force, point = unturned(rotations, t, own) if is_turning else own, place
                if is_edge:
                    point = unturned(rotations, t, plus(place, -1.0, row(positions, t)))
                if slides:
                    normal = unturned(rotations, t, axis) if is_turning else axis
                    linear, angular = halves(ways[min(t, len(ways) - 1)])
                    velocity = plus(linear, 1.0, cross(angular, point))
                    slip = plus(velocity, -dot(velocity, normal), normal)
                    force = plus(force, -friction * dot(own, axis) / (norm(slip) + 1e-15), slip)
                forces[t, j, 3 * c], forces[t, j, 3 * c + 1], forces[t, j, 3 * c + 2] = force
                moment = cross(point, force)
                for i in range(3):
                    rows[t, i, j] += force[i]
                    rows[t, 3 + i, j] += moment[i] * (1 / length)
        at += CONE_ROWS
    for t in range(samples):
        for i in range(BALANCE_ROWS):
            bounds[t, i] = wrenches[t, i] * (1.0 if i < 3 else 1 / length)
        for i in range(2 * motor_rows.shape[1]):
            scale = (2 * (i % 2) - 1) / length  # The lower bound, then the upper.
            bounds[t, motors + i] = scale * motor_bounds[t, i // 2, i % 2]
            for j in range(3 * tips):
                rows[t, motors + i, j] = scale * motor_rows[t, i // 2, j]
    return rows, bounds, forces


@kernel
def _solve_programs(
    rows: PackedOut3,
    bounds: In2,
    unit_forces: PackedOut3,
    length: float,
    samples: Index1,
    rho: float,
    duals: In2,
    tolerance: float,
) -> tuple[Floats, Floats, int]:
    """Solve `samples` in turn: the forces (N, 3 C), G (N, 3), and the first failure.

    That is a sample with no solution or with G over `tolerance`, or else -1.
    """
    size, slack = rows.shape[2], math.sqrt(2 / rho)
    forces, errors = np.zeros((len(rows), unit_forces.shape[2])), np.zeros((len(rows), 3))
    x, shifted = np.empty(size), np.empty(rows.shape[1])
    for t in samples:
        for i in range(len(shifted)):
            shifted[i] = bounds[t, i]
        for i in range(3):
            rows[t, 3 + i, size - 3 + i] = -slack / length
            shifted[3 + i] -= duals[t, i] / length
        if not least_norm(rows[t], shifted, BALANCE_ROWS, x):
            return forces, errors, t
        for j in range(size - 3):
            for i in range(forces.shape[1]):
                forces[t, i] += unit_forces[t, j, i] * x[j]
        for i in range(3):
            errors[t, i] = slack * x[size - 3 + i] - duals[t, i]
        if not errors[t, 0] ** 2 + errors[t, 1] ** 2 + errors[t, 2] ** 2 < tolerance**2:
            return forces, errors, t
    return forces, errors, -1

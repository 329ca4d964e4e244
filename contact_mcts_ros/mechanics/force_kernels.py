"""The compiled loops behind `force_problem`, which says what the variables and rows are."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, In3, Index1, Out2, Out3, PackedOut3, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, halves, norm, plus, row, unturned
from contact_mcts_ros.mechanics.contact_rows import BALANCE_ROWS, CONE_ROWS, fill_cone, fill_wrench
from contact_mcts_ros.mechanics.least_norm import least_norm
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.contact import FRICTION, MODE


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
def build_programs(
    wrenches: In2,
    screw: In1,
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
    wrench, cone, at = np.empty((BALANCE_ROWS, 3)), np.empty((CONE_ROWS, 3)), BALANCE_ROWS
    linear, angular = halves(screw)
    for c in range(len(contacts)):
        (point, axis), friction = halves(contacts[c]), contacts[c, FRICTION]
        point, slides = row(locations, c) if c < tips else point, contacts[c, MODE]
        fill_wrench(wrench, point)
        fill_cone(cone, axis, share * friction)
        first = CONE_ROWS - 1 if slides else 0  # It is on its cone, so it only must not pull.
        at, velocity = at - first, plus(linear, 1.0, cross(angular, point))
        least = press if c < tips else load / (len(contacts) - tips)
        for t in range(samples):  # A fingertip's whole cone starts at its least press.
            for face in range(first if c < tips else CONE_ROWS - 1, CONE_ROWS):
                bounds[t, at + face] = least * dot(row(cone, face), axis)
        for j in range(size):
            own = basis[j, c, 0], basis[j, c, 1], basis[j, c, 2]
            for t in range(samples if dot(own, own) else 0):
                for face in range(first, CONE_ROWS):
                    rows[t, at + face, j] = dot(row(cone, face), own)
                force = own if c < tips else unturned(rotations, t, own)
                if slides:
                    normal = unturned(rotations, t, axis)
                    slip = plus(velocity, -dot(velocity, normal), normal)
                    force = plus(force, -friction * dot(own, axis) / (norm(slip) + 1e-15), slip)
                forces[t, j, 3 * c], forces[t, j, 3 * c + 1], forces[t, j, 3 * c + 2] = force
                for i in range(BALANCE_ROWS):
                    rows[t, i, j] += dot(row(wrench, i), force) * (1.0 if i < 3 else 1 / length)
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
def solve_programs(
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


@kernel
def update_duals(
    forces: In2, errors: In2, samples: Index1, duals: Out2
) -> tuple[Floats, Floats, float]:
    """Add G to the duals at S samples. Returns their forces, G + y (S, 3) and the largest G."""
    chosen, residuals = np.empty((len(samples), forces.shape[1])), np.empty((len(samples), 3))
    largest = 0.0
    for s, t in enumerate(samples):
        for j in range(forces.shape[1]):
            chosen[s, j] = forces[t, j]
        for i in range(3):
            duals[t, i] += errors[t, i]
            residuals[s, i], largest = errors[t, i] + duals[t, i], max(largest, abs(errors[t, i]))
    return chosen, residuals, largest

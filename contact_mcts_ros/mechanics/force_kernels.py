"""The compiled loops behind `force_problem`, which says what the variables and rows are."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, In3, Index1, Out2, Out3, PackedOut3, kernel
from contact_mcts_ros.compiled.vectors import cross, row, unturned
from contact_mcts_ros.mechanics.least_norm import least_norm
from contact_mcts_ros.model.arrays import Floats

BALANCE_ROWS = 6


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
    table_wrenches: In3,
    table_basis: In2,
    table_rows: In2,
    cones: In3,
    locations: In2,
    motor_rows: In3,
    motor_bounds: In3,
    length: float,
) -> tuple[Floats, Floats]:
    """Each sample's rows (N, m, n) and bounds (N, m), but for the slack's coefficients.

    `table_rows` (R, M + 1) and `cones` (K, C, 4) end in their bounds. Torques are divided by
    `length`, so that all rows are in newtons.
    """
    pushes, table, faces = 3 * len(cones), len(table_basis), cones.shape[1]
    motors = BALANCE_ROWS + len(cones) * faces + len(table_rows)
    rows = np.zeros((len(wrenches), motors + 2 * motor_rows.shape[1], pushes + table + 3))
    bounds = np.zeros((len(wrenches), rows.shape[1]))
    for t in range(len(wrenches)):
        for i in range(BALANCE_ROWS):
            scale = 1.0 if i < 3 else 1 / length
            bounds[t, i] = scale * wrenches[t, i]
            for m in range(table):
                for j in range(table):
                    rows[t, i, pushes + j] += scale * table_wrenches[t, i, m] * table_basis[m, j]
        for k in range(len(cones)):
            for j in range(3):
                torque = cross(row(locations, k), (1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2)))
                rows[t, j, 3 * k + j] = 1.0
                for i in range(3):
                    rows[t, 3 + i, 3 * k + j] = torque[i] / length
                for face in range(faces):
                    at = BALANCE_ROWS + k * faces + face
                    rows[t, at, 3 * k + j], bounds[t, at] = cones[k, face, j], cones[k, face, 3]
        for i in range(len(table_rows)):
            at = motors - len(table_rows) + i
            bounds[t, at] = table_rows[i, table]
            for j in range(table):
                rows[t, at, pushes + j] = table_rows[i, j]
        for i in range(2 * motor_rows.shape[1]):
            scale = (2 * (i % 2) - 1) / length  # The lower bound, then the upper.
            bounds[t, motors + i] = scale * motor_bounds[t, i // 2, i % 2]
            for j in range(pushes):
                rows[t, motors + i, j] = scale * motor_rows[t, i // 2, j]
    return rows, bounds


@kernel
def solve_programs(
    rows: PackedOut3,
    bounds: In2,
    table_basis: In2,
    length: float,
    samples: Index1,
    rho: float,
    duals: In2,
    tolerance: float,
) -> tuple[Floats, Floats, int]:
    """Solve `samples` in turn: the force variables (N, 3 K + M), G (N, 3), and the first failure.

    That is a sample with no solution or with G over `tolerance`, or else -1.
    """
    size, table, slack = rows.shape[2], len(table_basis), math.sqrt(2 / rho)
    variables, errors = np.zeros((len(rows), size - 3)), np.zeros((len(rows), 3))
    x, shifted, pushes = np.empty(size), np.empty(rows.shape[1]), size - 3 - table
    for t in samples:
        for i in range(len(shifted)):
            shifted[i] = bounds[t, i]
        for i in range(3):
            rows[t, 3 + i, size - 3 + i] = -slack / length
            shifted[3 + i] -= duals[t, i] / length
        if not least_norm(rows[t], shifted, BALANCE_ROWS, x):
            return variables, errors, t
        for j in range(pushes):
            variables[t, j] = x[j]
        for m in range(table):
            for j in range(table):
                variables[t, pushes + m] += table_basis[m, j] * x[pushes + j]
        for i in range(3):
            errors[t, i] = slack * x[size - 3 + i] - duals[t, i]
        if not errors[t, 0] ** 2 + errors[t, 1] ** 2 + errors[t, 2] ** 2 < tolerance**2:
            return variables, errors, t
    return variables, errors, -1


@kernel
def update_duals(
    variables: In2, errors: In2, samples: Index1, duals: Out2
) -> tuple[Floats, Floats, float]:
    """Add G to the duals at S samples. Returns their variables, G + y (S, 3) and the largest G."""
    chosen, residuals = np.empty((len(samples), variables.shape[1])), np.empty((len(samples), 3))
    largest = 0.0
    for s, t in enumerate(samples):
        for j in range(variables.shape[1]):
            chosen[s, j] = variables[t, j]
        for i in range(3):
            duals[t, i] += errors[t, i]
            residuals[s, i], largest = errors[t, i] + duals[t, i], max(largest, abs(errors[t, i]))
    return chosen, residuals, largest

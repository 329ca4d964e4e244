"""The planner's QP solver against DAQP and linear programming."""

import daqp
import numpy as np
import pytest
from scipy.optimize import linprog

from contact_mcts_ros.mechanics.least_norm import least_norm


def random_program(rng):
    """Rows repeat and meet in one point, as the faces of a friction pyramid do."""
    size, equalities = rng.integers(3, 9), rng.integers(0, 4)
    rows = rng.normal(size=(equalities + rng.integers(1, 20), size))
    rows = np.vstack([rows, rows[-1], rows[-1] + rows[equalities]])
    gaps = rng.choice([0, 0, 1, 1, 1, -0.3], len(rows)) * (np.arange(len(rows)) >= equalities)
    return rows, rows @ rng.normal(size=size) + gaps, equalities


def test_random_programs_have_the_solution_that_other_solvers_find():
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(150):
        rows, bounds, equalities = random_program(rng)
        size, is_equality = rows.shape[1], np.arange(len(rows)) < equalities
        x = np.empty(size)
        outcomes.append(least_norm(rows, bounds, equalities, x))

        vertex = linprog(
            np.zeros(size), rows, bounds, rows[is_equality], bounds[is_equality], (None, None)
        )
        assert outcomes[-1] == vertex.success
        if vertex.success:
            lower, kinds = np.where(is_equality, bounds, -1e30), 5 * is_equality.astype(np.int32)
            theirs = daqp.solve(np.eye(size), np.zeros(size), rows, bounds, lower, kinds)[0]
            np.testing.assert_allclose(x, theirs, atol=1e-5)
    assert 30 < sum(outcomes) < 120


@pytest.mark.parametrize(("second", "solvable"), [(2.0, True), (2.1, False), (np.nan, False)])
def test_a_repeated_equality_must_agree(second, solvable):
    rows, x = np.array([[1.0, 1], [2, 2]]), np.empty(2)
    assert least_norm(rows, np.array([1, second]), 2, x) == solvable
    assert not solvable or x == pytest.approx([0.5, 0.5])

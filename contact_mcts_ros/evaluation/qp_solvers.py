"""The planner's QP solver beside DAQP and OSQP, on the same force problems."""

from __future__ import annotations

import time

import daqp
import numpy as np
from scipy import sparse

from contact_mcts_ros.evaluation.experiment import (
    Experiment,
    Result,
    figure_of,
    tabulated,
)
from contact_mcts_ros.evaluation.methods import checked_method
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.mechanics.admm import PENALTY
from contact_mcts_ros.mechanics.contact_rows import BALANCE_ROWS
from contact_mcts_ros.mechanics.force_problem import Actuation, ForceProblem
from contact_mcts_ros.mechanics.margins import WIDE
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.contact import fingertip_on
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.planning.planner import waypoint_stages

SOLVERS = {"own": "Planner", "daqp": "DAQP", "osqp": "OSQP"}


def trial(suite: str, index: int, seed: int) -> Result:
    """Solve each sample of one primitive for a pinch on the x faces, with each solver."""
    checked_method("reference")  # It needs OSQP too, and says how to install it.
    import osqp

    task = random_tasks(suite, index + 1, seed)[index]
    segment, shape = waypoint_stages(task, Deadline())[0].segments[0], task.scene.object.shape
    samples, rho = range(segment.steps + 1), PENALTY / shape.radius**2
    tips = [fingertip_on(f, shape.surfaces[f], task.scene.object.friction) for f in range(2)]
    problem = ForceProblem(segment, tips, WIDE)
    no_limits = Actuation(np.zeros((len(samples), 0, 6)), np.zeros((len(samples), 0, 2)))
    problem.place(np.array([tip.point for tip in tips]), no_limits)
    for sample in samples:  # This loads the kernel, and puts rho into the rows.
        problem.solve([sample], rho)
    rows, uppers, size = problem.rows, problem.bounds, problem.rows.shape[2]
    is_equality = np.arange(rows.shape[1]) < BALANCE_ROWS
    lowers, kinds = np.where(is_equality, uppers, -1e30), (5 * is_equality).astype(np.int32)
    cost, gradient = np.eye(size), np.zeros(size)

    # OSQP gets its structure once, and starts each sample from the last one's solution.
    used = rows.any(axis=0)
    entries = [matrix.T[used.T] for matrix in rows]
    structure = sparse.csc_matrix(used, dtype=float)
    structure.data = entries[0].copy()
    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(cost), gradient, structure, lowers[0], uppers[0],
        eps_abs=1e-6, eps_rel=1e-6, verbose=False,
    )  # fmt: skip

    def by_osqp(t: int) -> Floats:
        solver.update(l=lowers[t], u=uppers[t], Ax=entries[t])
        return np.array(solver.solve(raise_error=False).x)

    def by_daqp(t: int) -> Floats:
        return daqp.solve(cost, gradient, rows[t], uppers[t], lowers[t], kinds, primal_tol=1e-9)[0]

    stamps = [time.perf_counter()]
    ours = problem.solve(samples, rho)
    theirs = []
    for other in (by_daqp, by_osqp):
        stamps.append(time.perf_counter())
        theirs.append(list(map(other, samples)))
    times = np.diff([*stamps, time.perf_counter()]) / len(samples)
    gaps = abs(np.array(theirs)[..., :6] - ours.forces[:, :6])[:, : ours.failed]
    return {
        **dict(zip(SOLVERS, times.tolist(), strict=True)),
        "gaps": gaps.max(axis=(1, 2), initial=0).tolist(),
    }


table = tabulated(
    "One step's force QP",
    {
        "Tasks": lambda run: str(len(run)),
        **{f"{name} µs": figure_of(key, 0, 1e6) for key, name in SOLVERS.items()},
        "DAQP's gap N": lambda run: f"{max(result['gaps'][0] for result in run):.1e}",
        "OSQP's": lambda run: f"{max(result['gaps'][1] for result in run):.1e}",
    },
    "Medians. The planner's solver takes all steps in one call, as it does in a plan. OSQP is "
    "called directly, set up once, warm-started and run to 1e-6 or its iteration limit. A gap "
    "is the largest difference from the planner's forces.",
    "Suite",
)


EXPERIMENTS = (Experiment("qp_solvers", ("S", "L", "R", "SC", "P"), 20, trial, table),)

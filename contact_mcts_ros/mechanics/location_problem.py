"""ADMM's location step, the paper's (8a): one QP for all samples, because contacts stick (5)."""

from __future__ import annotations

from collections.abc import Sequence

import daqp
import numpy as np

from contact_mcts_ros.compiled.kernels import In2, In3, Index1, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, plus, row
from contact_mcts_ros.model.arrays import Floats

_UNBOUNDED = 1e30
_EQUALITY = 5  # DAQP's code for a row that holds with equality


def location_step(
    regions: Sequence[Floats],
    centres: Floats,
    locations: Floats,
    forces: Floats,
    residuals: Floats,
    rho: float,
) -> Floats | None:
    """Minimise S |r - centres|^2 + rho / 2 sum_s |residual_s + sum_k (r_k - location_k) x f_sk|^2.

    Each r_k is a convex combination of its region's vertices, with weights alpha: the paper's (3).
    All is in the object's frame, for K contacts at S samples.

    Args:
        regions: for each contact, its vertices (V_k, 3), in m.
        centres: (K, 3), in m.
        locations: (K, 3), in m, at which the forces were found.
        forces: (S, K, 3), in N.
        residuals: (S, 3), G + y at `locations`, in N m.
        rho: the penalty.

    Returns:
        r (K, 3), or None if the QP solver fails.
    """
    vertices = np.concatenate(regions)
    owners = np.array([k for k, region in enumerate(regions) for _ in range(len(region))])
    cost, gradient, sums = _program(vertices, owners, centres, locations, forces, residuals, rho)
    if (alpha := _weights(cost, gradient, sums, [1.0] * len(regions))) is None:
        return None
    shares = sums * alpha  # Rounding may have left their sums a little off.
    return np.asarray(shares @ vertices / shares.sum(axis=1, keepdims=True))


def pinch_through(centre: Floats, regions: Sequence[Floats]) -> Floats | None:
    """(2, 3): a point in each of two regions (V_k, 3), with `centre` (3,) on the line between.

    Two tips cannot resist a turn about that line, so this is where they can carry the object.
    ADMM would only creep towards it.
    """
    arms, first = np.concatenate(regions) - centre, len(regions[0])
    rows = np.vstack([arms.T / abs(arms).max(), np.ones(len(arms))])
    if (weights := _weights(np.eye(len(arms)), np.zeros(len(arms)), rows, [0, 0, 0, 1])) is None:
        return None
    shares = np.split(weights, [first])
    if min(share.sum() for share in shares) < 1e-3:
        return None
    return np.array([s @ region / s.sum() for s, region in zip(shares, regions, strict=True)])


def _weights(cost: Floats, gradient: Floats, rows: Floats, totals: list[float]) -> Floats | None:
    """The cheapest x >= 0 for which rows @ x = totals, or None if the QP solver fails."""
    upper, lower = (np.array([bound] * len(cost) + totals) for bound in (_UNBOUNDED, 0.0))
    kinds = np.array([0] * len(cost) + [_EQUALITY] * len(totals), np.int32)
    x, _, outcome, _ = daqp.solve(cost, gradient, rows, upper, lower, kinds)
    return np.maximum(x, 0) if outcome > 0 else None


@kernel
def _program(
    vertices: In2,
    owners: Index1,
    centres: In2,
    locations: In2,
    forces: In3,
    residuals: In2,
    rho: float,
) -> tuple[Floats, Floats, Floats]:
    """The QP in alpha (V,): its cost, its gradient, and the rows (K, V) that sum to one."""
    size = len(owners)
    cost, gradient, sums = np.zeros((size, size)), np.zeros(size), np.zeros((len(centres), size))
    for s in range(len(forces)):
        at_centres = row(residuals, s)
        for k in range(len(centres)):
            shift = plus(row(centres, k), -1.0, row(locations, k))
            at_centres = plus(at_centres, 1.0, cross(shift, row(forces[s], k)))
        for a in range(size):
            span = plus(row(vertices, a), -1.0, row(centres, owners[a]))
            moment = cross(span, row(forces[s], owners[a]))
            gradient[a] += rho / 2 * dot(moment, at_centres)
            for b in range(size):
                other = plus(row(vertices, b), -1.0, row(centres, owners[b]))
                cost[a, b] += rho / 2 * dot(moment, cross(other, row(forces[s], owners[b])))
                cost[a, b] += (owners[a] == owners[b]) * dot(span, other)
    scale = 1e-30
    for a in range(size):
        scale = max(scale, cost[a, a])
    for a in range(size):
        gradient[a], sums[owners[a], a] = gradient[a] / scale, 1.0
        for b in range(size):
            cost[a, b] = cost[a, b] / scale + 1e-9 * (a == b)  # Many alphas give the same r.
    return cost, gradient, sums

"""ADMM's force step, the paper's (8b): one small QP for each sample, as samples do not interact."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.mechanics import force_kernels
from contact_mcts_ros.mechanics.margins import Margins
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.arrays import Floats, cross
from contact_mcts_ros.model.scene import GRAVITY
from contact_mcts_ros.model.shape import Shape, Surface

CONE_FACES = 8
TABLE_WEIGHT = 0.01  # of a table force in the cost, beside 1 for a finger's
# The table bears on a rigid face with a pressure that is linear over it. A plan must not count
# on any other, so what departs from that is costly.
UNEVEN_PRESSURE_WEIGHT = 30.0
_ANGLES = (np.arange(CONE_FACES) + 0.5) * 2 * np.pi / CONE_FACES
_INSCRIBED = np.cos(np.pi / CONE_FACES)


class Actuation(NamedTuple):
    """What the motors of K touching fingers, with n joints in all, can do at N samples."""

    rows: Floats  # (N, n, 3 K): joint torques for each newton of force in the object's frame
    bounds: Floats  # (N, n, 2): the least and greatest torques that gravity leaves


class Forces(NamedTuple):
    """The force step's answer at N samples. Rows are zero for those that were not solved."""

    variables: Floats  # (N, 3 K + M): the fingers' forces, then the table's variables
    errors: Floats  # (N, 3): G, in N m
    failed: int | None  # the sample at which it stopped


@functools.lru_cache(maxsize=256)
def cone_rows(normal: tuple[float, ...], friction: float) -> Floats:
    """(9, 3): rows @ f <= 0 is a pyramid inside the cone of forces along `normal`.

    The last row forbids pulling, which the faces alone allow when there is no friction.
    """
    axis = np.array(normal)
    first = cross(axis, np.eye(3)[np.argmin(abs(axis))])
    first /= np.linalg.norm(first)
    sides = np.outer(np.cos(_ANGLES), first) + np.outer(np.sin(_ANGLES), cross(axis, first))
    return np.vstack([sides - friction * _INSCRIBED * axis, -axis])


class ForceProblem:
    """The forces of one segment, for fingers on given surfaces:

        minimise    |f|^2 + cost of the table's forces + rho / 2 |G(r, f) + y|^2
        subject to  force balance (2a), friction pyramids (6) and the motors' torque limits,

    where G is the error in the torque balance (2b). The QP's variables are the forces of the K
    touching fingers (3 K), so that (4) needs no row; the table's (M), in a basis that makes their
    cost a plain square; and a slack (3) that stands for G + y. So the cost is the squared norm, at
    any rho. Forces are in N, in the object's frame.
    """

    def __init__(self, segment: Segment, surfaces: Sequence[Surface], margins: Margins) -> None:
        body, self._segment = segment.scene.object, segment
        self._length, weight = body.shape.radius, body.mass * GRAVITY
        self._table_basis, self._table_rows = _table_terms(
            body.shape,
            tuple(segment.contacts.tolist()),
            tuple(segment.table.owners.tolist()),
            margins.friction * segment.scene.table.friction,
            margins.least_support * weight,
        )
        friction, press = margins.friction * body.friction, margins.least_press * weight
        cones = [_pressing_cone(surface, friction, press) for surface in surfaces]
        self._cones = np.array(cones).reshape(len(cones), CONE_FACES + 1, 4)

    def place(self, locations: Floats, actuation: Actuation) -> None:
        """Set the contact locations (K, 3), and the motors' limits that go with them."""
        self.rows, self.bounds = force_kernels.build_programs(
            self._segment.wrenches,
            self._segment.table.wrenches,
            self._table_basis,
            self._table_rows,
            self._cones,
            locations,
            *actuation,
            self._length,
        )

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
        programs = self.rows, self.bounds, self._table_basis, self._length
        variables, errors, failed = force_kernels.solve_programs(
            *programs, np.array(samples), rho, duals, tolerance
        )
        return Forces(variables, errors, None if failed < 0 else failed)


@functools.lru_cache(maxsize=256)
def _pressing_cone(surface: Surface, friction: float, press: float) -> Floats:
    """(9, 4): the rows and bounds of a finger's pyramid, whose tip is at the least press."""
    cone = cone_rows(tuple((-surface.normal).tolist()), friction)
    return np.column_stack([cone, -press * cone @ surface.normal])


@functools.lru_cache(maxsize=128)
def _table_terms(
    shape: Shape, contacts: tuple[int, ...], owners: tuple[int, ...], friction: float, load: float
) -> tuple[Floats, Floats]:
    """The basis (M, M) of the table's variables, and rows with their bounds (R, M + 1) in it.

    They keep its forces in their cones, and share the least `load` among its contacts.
    """
    unit, pyramid = np.eye(len(owners)), cone_rows((0.0, 0.0, 1.0), friction)
    parts = [unit[np.equal(owners, contact)] for contact in range(len(contacts))]
    cones = [pyramid[:-1] @ part for part in parts if len(part) > 1]
    rows = np.concatenate([unit[:0], *cones, *(-part[-1:] for part in parts)])
    bounds = np.zeros(len(rows))
    bounds[len(rows) - len(parts) :] = -load / max(len(parts), 1)
    cost = TABLE_WEIGHT * unit
    if len(parts) > 3:
        plane = np.column_stack([np.ones(len(parts)), shape.vertices[list(contacts)]])
        uneven = np.linalg.svd(plane)[0][:, 3:].T @ np.array([part[-1] for part in parts])
        cost += UNEVEN_PRESSURE_WEIGHT * uneven.T @ uneven
    basis = np.linalg.inv(np.linalg.cholesky(cost)).T
    return basis, np.column_stack([rows @ basis, bounds])

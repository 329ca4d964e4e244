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
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.contact import Contact, Mode, packed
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
            force_kernels.build_programs,
            segment.wrenches,
            segment.screw,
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
        forces, errors, failed = force_kernels.solve_programs(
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
        if len(own := [c for c, contact in enumerate(contacts) if contact.body is body]) > 3:
            plane = np.column_stack([np.ones(len(own)), packed(contacts)[own, :3]])
            uneven = forces @ presses[own].reshape(len(own), -1).T @ np.linalg.svd(plane)[0][:, 3:]
            cost += UNEVEN_PRESSURE_WEIGHT * uneven @ uneven.T
    return np.linalg.solve(np.linalg.cholesky(cost), forces).reshape(len(axes), count, 3)

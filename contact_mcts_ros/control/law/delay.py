"""Gains that stay stable when the torques act late, as they do on a robot with slow joint states.

A delay h turns a spring K into the negative damping K h, and a damper that is strong for the mass
that it moves overshoots. With M the inertia and B the driver's damping, all in joint space:

    D' = min(D + K h, B + a M / h)        K' = min(K, b (B + D') / h)

The rest of the spring, K - K', acts through a low-pass filter. So a steady load meets the whole
stiffness at any rate, and only the response to a sudden one is softer.

The filter's lag is negative damping too. With slow states, a tip that presses gets more D' for the
object's mass. With prompt ones only very light fingers are reshaped, and their grasp would rock. So
there the time constant exceeds (K / K' - 1) M / D', with the object in M, and may reach seconds.
"""

from __future__ import annotations

import math
from dataclasses import astuple

import numpy as np

from contact_mcts_ros.kinematics.gains import Gains
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot

PROMPT = 0.002  # s of delay up to which only the gains of very light fingers need reshaping
_DAMPING_SHARE = 0.6  # a; the loop is unstable from pi / 2
_STIFFNESS_SHARE = 0.5  # b; it is unstable from about 1
_FILTER = 4  # times h K / K': the filter's time constant
# kg at a tip for each newton that it presses with. A grasp needs its stiffness at once, and can
# have it: the force is about the object's weight, 0.1 kg a newton, and a tip moves a part of that.
_MASS_PER_FORCE = 0.03
_LOAD_PER_FORCE = 0.1  # kg that a tip may have to move, for each newton of the hardest one
_LOST = 0.02  # m that a tip has given way to its own force, from which it has lost the object
_RESISTED = 0.005  # m of that, within which the force comes back
_RETURN = 20  # times the unloaded filter's time constant that this takes, for the spring to keep up
_LEAST = 1e-9  # on a diagonal, for massless links and gains of zero


class DelayedGains:
    """Use each instance from one thread."""

    def __init__(self, robot: Robot, gains: Gains) -> None:
        self._slices, self._gains = robot.slices, astuple(gains)
        self._body = rigid_body_model(robot)
        self._data = self._body.model.createData()
        self._unit = np.eye(len(robot.joint_names))
        self._driver = np.diag(robot.damping + _LEAST)
        self._force_shares = np.ones(len(robot.fingers))
        self._return_time = math.inf  # s

    def ease(self, forces: Floats, errors: Floats, step: float) -> bool:
        """Take the force off a tip that has lost the object: a soft spring would let it fly.

        Changes `forces` in place, and returns whether a tip has lost it. The arrays are as for
        `at`, and `step` is the seconds since the last call.
        """
        along, sizes = -(errors * forces).sum(axis=1), np.linalg.norm(forces, axis=1)
        lost, resisted = along > _LOST * sizes, along <= _RESISTED * sizes
        shares = self._force_shares + resisted * step / self._return_time + (sizes == 0)
        self._force_shares = np.minimum(shares, 1.0) * ~lost
        forces *= self._force_shares[:, None]
        return bool(lost.any())

    def at(
        self,
        positions: Floats,
        jacobians: list[Floats],
        errors: Floats,
        forces: Floats,
        delay: float,
    ) -> tuple[Floats, Floats, float]:
        """K' / K and D' / D as matrices (J, J), and the filter's time constant in seconds.

        Args:
            positions: (J,), rad.
            jacobians: (3, n) for each finger of n joints.
            errors: (F, 3), m in the world, from each tip to its reference.
            forces: (F, 3), N in the world, of the reference.
            delay: h, the mean seconds from a measurement to the torque that answers it.
        """
        body, unit = self._body, self._unit
        tip_stiffness, tip_damping, joint_stiffness, joint_damping = self._gains
        inertia = body.inertia(self._data, positions)
        stiffness, damping = joint_stiffness * unit, joint_damping * unit
        load, hardest = 0 * unit, np.linalg.norm(forces, axis=1).max()
        fingers = zip(self._slices, jacobians, errors, forces, self._force_shares, strict=True)
        for own, jacobian, error, force, share in fingers:
            square, size = jacobian.T @ jacobian, float(np.linalg.norm(force))
            stiffness[own, own] += tip_stiffness * square
            damping[own, own] += tip_damping * square
            if size and delay <= PROMPT:
                # A very light finger would chatter with gains for the object's mass.
                load[own, own] = _LOAD_PER_FORCE * hardest * square
            elif size and share == 1:  # As a tip gives way, its spring cancels the force.
                pressing = min(max(size + tip_stiffness * (error @ force) / size, 0.0), size)
                inertia[own, own] += _MASS_PER_FORCE * pressing * square
        most = self._driver + _DAMPING_SHARE * inertia / delay
        damper, _ = _capped(damping + delay * stiffness, most)
        spring, excess = _capped(stiffness, _STIFFNESS_SHARE * (self._driver + damper) / delay)
        filter_time = _FILTER * delay * max(excess, 1.0)
        self._return_time = _RETURN * filter_time
        if excess > 1 and load.any():
            lagging = (stiffness - spring) @ np.linalg.solve(spring + _LEAST * unit, inertia + load)
            least = abs(np.linalg.eigvals(np.linalg.solve(self._driver + damper, lagging))).max()
            filter_time = max(filter_time, _FILTER * float(least))
        return (
            np.linalg.solve(stiffness + _LEAST * unit, spring).T,
            np.linalg.solve(damping + _LEAST * unit, damper).T,
            filter_time,
        )


def _capped(gain: Floats, cap: Floats) -> tuple[Floats, float]:
    """The lesser of two symmetric matrices in each direction, and the largest ratio of the two."""
    root = np.linalg.cholesky(cap)
    ratios, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, gain).T))
    modes = root @ axes
    return (modes * np.clip(ratios, 0, 1)) @ modes.T, float(ratios[-1])

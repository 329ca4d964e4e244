"""The impedance law's gains, from a robot's size and inertia.

They start from values that suit a TriFinger. A heavier finger gets more, so that it answers as
quickly. A light one would be unstable even at 1 kHz, so `delay` always reshapes its gains.
"""

from __future__ import annotations

import functools
import math
from dataclasses import astuple, dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Robot

_HEAVY_TIP = 0.5  # kg that the starting values still suit
_SLOWEST, _DAMPING_RATIO = 20.0, 0.7  # rad/s, of a heavier tip on its spring
_FASTEST_DAMPER = 300.0  # 1/s: the most that stays stable as it is
_POSTURE_SHARE = 0.05  # of the tip's stiffness, for joints that the tip leaves open
_LEAST_INERTIA, _USUAL_INERTIA = 1e-9, 1e-3  # kg m^2
_LENT_DAMPING = 0.65  # of a servo's, that a late spring may use up
_USUAL_DELAY, _FILTERING = 0.015, 0.005  # s until a target acts, and of a measured velocity
# s, a servo's damping over its stiffness. A slower one has a motor whose inertia no URDF gives.
_PROMPT_SERVO = 1 / 30


@dataclass(frozen=True)
class Gains:
    """The same for every finger and direction."""

    stiffness: float = 200.0  # K, N/m
    damping: float = 2.0  # D, N s/m
    joint_stiffness: float = 0.1  # Kq, N m/rad
    joint_damping: float = 0.003  # Dq, N m s/rad

    def __post_init__(self) -> None:
        for field in fields(self):
            if not 0 <= (value := getattr(self, field.name)) < math.inf:
                raise InvalidInputError(f"{field.name}: {value} must be finite and not negative.")


@functools.lru_cache(maxsize=8)
def gains_of(robot: Robot) -> Gains:
    """Those of its file, and for the rest what suits it at home."""
    gains, mass = Gains(), float(np.median(1 / _tip_compliances(robot, _mobility(robot))))
    if mass > _HEAVY_TIP:
        stiffness, damping = mass * _SLOWEST**2, 2 * _DAMPING_RATIO * mass * _SLOWEST
        gains = replace(gains, stiffness=stiffness, damping=damping)
    if max(len(finger.joints) for finger in robot.fingers) > 3:
        spring = _POSTURE_SHARE * gains.stiffness * robot.size**2
        gains = replace(gains, joint_stiffness=spring, joint_damping=spring / _SLOWEST)
    return replace(Gains(*(float(f"{gain:.3g}") for gain in astuple(gains))), **dict(robot.gains))


@functools.lru_cache(maxsize=8)
def is_light(robot: Robot) -> bool:
    """Whether its own dampers are too strong for some motion of its links."""
    (hand := ForwardKinematics(robot)).place(robot.home)
    gains, jacobian = gains_of(robot), hand.jacobian
    damping = gains.damping * jacobian.T @ jacobian + gains.joint_damping * np.eye(len(robot.home))
    return bool(np.linalg.eigvals(_mobility(robot) @ damping).real.max() > _FASTEST_DAMPER)


def _mobility(robot: Robot) -> Floats:
    """(J, J): the inverse of its inertia at home."""
    body = rigid_body_model(robot)
    inertia = body.inertia(body.model.createData(), robot.home)
    if inertia.diagonal().min() < _LEAST_INERTIA:  # Nothing follows from a URDF without masses.
        return np.eye(len(inertia)) / _USUAL_INERTIA
    return np.linalg.inv(inertia + _LEAST_INERTIA * np.eye(len(inertia)))


@functools.lru_cache(maxsize=8)
def tip_stiffness(robot: Robot) -> float:
    """In N/m: about how hard a fingertip resists being pushed off its reference."""
    if robot.command == "torque":
        return max(gains_of(robot).stiffness, 1.0)
    return _servo_tip_stiffness(robot, servo_gains(robot).stiffness)


def give_of(robot: Robot, joints: Floats, forces: Floats) -> Floats:
    """(F, 3), m: how far tips at `joints` (J,) go, if nothing meets their `forces` (F, 3)."""
    if robot.command == "torque":
        return forces / tip_stiffness(robot)
    ways, springs = np.empty(forces.shape), servo_gains(robot).stiffness
    for f, (chain, part) in enumerate(zip(hand_of(robot).chains, robot.slices, strict=True)):
        jacobian = chain.state(joints[None, part]).jacobians[0]
        ways[f] = jacobian @ (forces[f] @ jacobian / springs[part])
    return ways


class ServoGains(NamedTuple):
    """What a hand that takes positions has, once its targets answer its errors too.

    A spring K that acts h late is the negative damping K h. It is stable whatever the inertia, if
    that is less than the servo's own damping. As much damping is added to make up for it.
    """

    stiffness: Floats  # (J,), N m/rad, with the servos' own
    damping: Floats  # (J,), N m s/rad, beside their own
    delay: float  # s, up to which that holds
    speed: float  # the share of the top speed that they follow


@functools.lru_cache(maxsize=8)
def servo_gains(robot: Robot) -> ServoGains:
    """Soft servos are made stiffer, up to the fingertips of a hand that takes torques."""
    own, delay = robot.servo_stiffness, (robot.servo_delay or _USUAL_DELAY) + _FILTERING
    wanted = max(Gains.stiffness / _servo_tip_stiffness(robot, own) - 1, 0.0) * own
    damping = np.minimum(_LENT_DAMPING * robot.damping, wanted * delay)
    lag = float(np.median(robot.damping / own))
    return ServoGains(
        own + damping / delay, damping, delay, _PROMPT_SERVO / max(lag, _PROMPT_SERVO)
    )


def _servo_tip_stiffness(robot: Robot, springs: Floats) -> float:
    return float(1 / np.median(_tip_compliances(robot, np.diag(1 / springs))))


def _tip_compliances(robot: Robot, of_joints: Floats) -> Floats:
    """(F, 3): the eigenvalues of J C J^T at home, for each tip, given C (J, J)."""
    (hand := ForwardKinematics(robot)).place(robot.home)
    jacobians = hand.jacobian.reshape(len(robot.fingers), 3, -1)
    return np.maximum(np.linalg.eigvalsh(jacobians @ of_joints @ jacobians.swapaxes(1, 2)), 1e-9)

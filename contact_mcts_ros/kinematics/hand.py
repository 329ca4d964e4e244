"""Batched kinematics of a robot's fingers, in the world frame."""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.compiled.kernels import Field2, Field3
from contact_mcts_ros.kinematics import inverse, kernels
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.scene import GRAVITY, Robot

LIMIT_MARGIN = 0.015  # of a joint's range: the driver takes over at the limit itself
LEAST_MANIPULABILITY = 0.1  # of that at home: impedance control fails on a stretched finger
_SEED_COUNT = 400
# Of a finger's length. With a shorter lever than this, a joint does not follow its tip's target.
_LEAST_LEVER = 0.06
_WORLD = np.zeros((1, 3)), np.eye(3)[None]


class FingerState(NamedTuple):
    """A finger of n joints and m drives, in N configurations."""

    points: Field3  # (N, m + 1, 3): the drives' origins, then the centre of the tip
    jacobians: Field3  # (N, 3, n), of the tip
    gravity: Field2  # (N, n): the torques that hold the finger up


class Following(NamedTuple):
    """A finger of n joints on each of P points of the object, at N poses of it."""

    joints: Field3  # (P, N, n)
    misses: Field2  # (P, N), m
    targets: Field3  # (P, N, 3), world: where the centre of the tip should be


class Chain:
    """One finger. Its inverse kinematics stay on the branch of the home pose."""

    def __init__(self, robot: Robot, index: int) -> None:
        self.rows = _chain_rows(robot, index)
        self.home = np.array(robot.fingers[index].home)
        self._damping = np.array(robot.fingers[index].damping)
        self.lower, self.upper = self.rows[: len(self.home), [kernels.LOWER, kernels.UPPER]].T
        self.tip_offset = self.rows[-1, kernels.ORIGIN : kernels.AXIS]  # in the last joint
        at_home = self.state(self.home[None])
        self.home_tip: Floats = at_home.points[0, -1]
        self.base: Floats = at_home.points[0, 0]
        links = np.linalg.norm(np.diff(at_home.points[0], axis=0), axis=1)
        ranges = (self.upper - self.lower)[self.rows[:-1, kernels.MOTOR].astype(int)]
        travel = self.rows[:-1, kernels.SLIDES] @ abs(self.rows[:-1, kernels.MULTIPLIER] * ranges)
        self.length = float(links.sum() + travel)  # m: the tip is never farther from the base
        self._least = LEAST_MANIPULABILITY * float(_manipulability(at_home.jacobians)[0])
        self._seeds, self._relief = self._sample_seeds(), _relief(robot, index)
        levers = np.linalg.norm(self.state(self._seeds[3:].T).jacobians, axis=1)
        # m: about the farthest that the tip goes while each joint turns by a radian
        self.lever = float(levers.sum(axis=1).max())

    def state(self, joints: Floats) -> FingerState:
        """Forward kinematics for joints (N, n), in rad, or in m where they slide."""
        count, size = joints.shape
        points = np.empty((count, len(self.rows), 3))
        state = FingerState(points, np.empty((count, 3, size)), np.empty((count, size)))
        kernels.fill_states(self.rows, np.asarray(joints, dtype=float), *state)
        return state

    def motion_torques(self, joints: Floats, period: float) -> Floats:
        """(N, n), in N m: inertia and damping on a path from rest to rest, `period` s a sample."""
        rates, accelerations, torques = np.zeros((3, *joints.shape))
        rates[1:-1] = (joints[2:] - joints[:-2]) / (2 * period)
        accelerations[1:-1] = (joints[2:] - 2 * joints[1:-1] + joints[:-2]) / period**2
        kernels.fill_inertial(self.rows[:-1], joints, rates, accelerations, torques)
        return np.asarray(torques + self._damping * rates)

    def follow(
        self, points: Floats, motion: Motion, seed: Floats | None = None, *, persist: bool = False
    ) -> Following:
        """Keep the tip's centre at a point of the object throughout a motion, for each of P points.

        Args:
            points: (P, 6), in the object's frame: the tip's centre in m, and the outward normal.
            motion: the object's N poses in the world.
            seed: (n,), the joints to start from; by default a stored posture near the first target.
            persist: whether to go on with a point after its first miss.
        """
        return self._follow(points, motion.positions, motion.rotations, seed, persist)

    def reach(self, targets: Floats, seed: Floats | None = None) -> tuple[Floats, Floats]:
        """Joints (P, n) for tip centres (P, 3) in the world, and each miss (P,) in m."""
        joints, misses, _ = self._follow(np.asarray(targets, dtype=float), *_WORLD, seed, True)
        return joints[:, 0], misses[:, 0]

    def moved(self, joints: Floats, targets: Floats) -> Floats:
        """Joints (N, n) near the given ones, with the tip at `targets` (N, 3) if it gets there."""
        inverse.move_tip(self.rows, np.asarray(targets, float), joints := np.array(joints, float))
        return joints

    def _follow(
        self,
        points: Floats,
        positions: Floats,
        rotations: Floats,
        seed: Floats | None,
        persist: bool,
    ) -> Following:
        seeds = self._seeds if seed is None else np.array([0.0, 0.0, 0.0, *seed.tolist()])[:, None]
        shape = len(points), len(positions)
        # A kernel fills arrays sooner than it returns them.
        out = np.zeros((*shape, len(self.home))), np.zeros(shape), np.zeros((*shape, 3))
        poses = positions, rotations
        inverse.follow(self.rows, seeds, self._relief, self._least, points, *poses, persist, *out)
        return Following(*out)

    def _sample_seeds(self) -> Floats:
        """Configurations that a straight move from home reaches without crossing a singularity."""
        rng = np.random.default_rng(0)
        samples = rng.uniform(self.lower, self.upper, (4 * _SEED_COUNT, len(self.home)))
        for share in np.linspace(0.2, 1, 5):
            jacobians = self.state(self.home + share * (samples - self.home)).jacobians
            samples = samples[_manipulability(jacobians) * self._least >= self._least**2]
        samples = np.vstack([self.home, samples[:_SEED_COUNT]])
        return np.hstack([self.state(samples).points[:, -1], samples]).T.copy()


class Hand:
    """All the fingers of a robot. It holds no state, so threads can share it."""

    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self.chains = tuple(Chain(robot, index) for index in range(len(robot.fingers)))
        self.tip_radii = np.array([finger.tip_radius for finger in robot.fingers])
        self.widest_tip = 2 * float(self.tip_radii.max())  # m
        self.joint_rows = np.concatenate([chain.rows[:-1] for chain in self.chains])
        self.joint_rows[:, kernels.MOTOR] = [drive.motor for drive in robot.drives]
        # (2,): the middle of the workspace, seen from above
        self.middle = np.array(robot.middle or _amid([chain.home_tip[:2] for chain in self.chains]))

    def tips(self, joints: Floats) -> Floats:
        """The centres of the fingertips (..., F, 3) for joint vectors (..., J)."""
        rows = joints.reshape(-1, joints.shape[-1])
        tips = np.empty((len(rows), len(self.chains), 3))
        for finger, part in enumerate(self.robot.slices):
            tips[:, finger] = self.chains[finger].state(rows[:, part]).points[:, -1]
        return tips.reshape(*joints.shape[:-1], len(self.chains), 3)

    def moved(self, joints: Floats, tips: Floats) -> Floats:
        """Joints (N, J) near the given ones, with the tips at (N, F, 3) as far as they get."""
        joints = np.array(joints, float)
        for finger, part in enumerate(self.robot.slices):
            inverse.move_tip(self.chains[finger].rows, tips[:, finger], joints[:, part])
        return joints

    def inertial_torques(self, joints: Floats, rates: Floats, accelerations: Floats) -> Floats:
        """(N, J), in N m: what N states (N, J) of motion take, without gravity and damping."""
        torques = np.empty(joints.shape)
        kernels.fill_inertial(self.joint_rows, joints, rates, accelerations, torques)
        return torques

    def reach(
        self, finger: int, targets: Floats, seed: Floats | None = None
    ) -> tuple[Floats, Bools]:
        """One finger's joints (P, n) for tip positions (P, 3), and which of them it reaches."""
        joints, misses = self.chains[finger].reach(targets, seed)
        return joints, misses < inverse.REACHED


@functools.lru_cache(maxsize=8)
def hand_of(robot: Robot) -> Hand:
    """The robot's kinematics, built once."""
    return Hand(robot)


def postures_near(chain: Chain, joints: Floats, tips: Floats) -> Floats:
    """`joints` (N, n), moved so that the finger's tip comes to `tips` (N, 3), in the world.

    This is damped least squares, so a small move of the tip is a small turn of the joints, at a
    singularity too. There the tip stays short of its target.
    """
    joints = np.array(joints, float)
    inverse.approach(chain.rows, np.asarray(tips, float), _LEAST_LEVER * chain.length, joints)
    return joints


def _amid(tips: list[Floats]) -> Floats:
    """(2,): their mean. Of over three, some stand side by side, so the outermost three count."""
    triples = np.array(list(itertools.combinations(tips, min(len(tips), 3))))
    perimeters = np.linalg.norm(triples - np.roll(triples, 1, axis=1), axis=2).sum(axis=1)
    return np.asarray(triples[perimeters.argmax()].mean(axis=0))


def _manipulability(jacobians: Floats) -> Floats:
    if jacobians.shape[-1] == 3:
        return np.asarray(np.linalg.det(jacobians))
    unsigned = np.sqrt(np.abs(np.linalg.det(jacobians @ jacobians.swapaxes(-1, -2))))
    return np.asarray(unsigned * (jacobians.shape[-1] > 3))


def _relief(robot: Robot, index: int) -> Floats:
    """(4, R): that of a finger's pad, with its directions in the frame of its last drive."""
    bodies, relief = rigid_body_model(robot), np.reshape(robot.fingers[index].pad.relief, (-1, 4))
    rotation = bodies.model.frames[bodies.tip_frames[index]].placement.rotation
    return np.vstack([rotation @ relief[:, :3].T, relief[:, 3]])


def _chain_rows(robot: Robot, index: int) -> Floats:
    """Copy one finger out of the Pinocchio model, in the layout that the kernels read."""
    bodies, finger = rigid_body_model(robot), robot.fingers[index]
    model = bodies.model
    data = model.createData()
    rows = np.zeros((len(finger.drives) + 1, kernels.WIDTH))
    for row, drive in zip(rows, finger.drives, strict=False):
        joint = model.getJointId(drive.joint)
        placement, link = model.jointPlacements[joint], model.inertias[joint]
        jacobian = pin.computeJointJacobian(model, data, pin.neutral(model), joint).reshape(6, -1)
        linear, angular = np.split(jacobian[:, model.idx_vs[joint]], 2)
        slides = np.linalg.norm(angular) < 0.5
        row[: kernels.LOWER] = [
            *placement.rotation.ravel(),
            *placement.translation,
            *(linear if slides else angular),
            *link.lever,
            *link.inertia.ravel(),
            link.mass * GRAVITY,
            slides,
            drive is finger.drives[0],
            *drive[1:],
        ]
    lower, upper = np.array([finger.lower, finger.upper])
    margins = LIMIT_MARGIN * np.minimum(upper - lower, 2.0)
    motors = np.column_stack([lower + margins, upper - margins, finger.home])
    rows[: len(motors), kernels.LOWER : kernels.SPREAD] = motors
    tip = model.frames[bodies.tip_frames[index]].placement
    rows[-1, kernels.ORIGIN : kernels.CENTRE] = *tip.translation, *tip.rotation @ finger.pad.axis
    rows[-1, kernels.SPREAD] = finger.pad.spread
    return rows


class LastLink(NamedTuple):
    """In the world, for N postures of n joints. It decides how the tip touches and rolls."""

    rotations: Floats  # (N, 3, 3), of its last drive's frame
    spins: Floats  # (N, 3, n): the Jacobians of its angular velocity


def last_link(chain: Chain, joints: Floats) -> LastLink:
    link = LastLink(np.empty((len(joints), 3, 3)), np.zeros((len(joints), 3, joints.shape[1])))
    kernels.fill_last_link(chain.rows, np.asarray(joints, dtype=float), *link)
    return link


def stretch_of(chain: Chain, joints: Floats) -> Floats:
    """(N,): 1 if the tip cannot move in some direction, and about 0.1 in an easy posture."""
    jacobians = chain.state(joints).jacobians
    levers = np.linalg.eigvalsh(jacobians @ jacobians.swapaxes(1, 2))[:, 0].clip(0) ** 0.5
    return np.asarray(np.exp(-10 * levers / chain.length))


def nearness_to_limits(chain: Chain, joints: Floats) -> Floats:
    """(N,): 1 if a joint is at a limit, where it cannot give way, and 0.37 at 0.1 rad from it.

    For one that slides, the finger's length counts as a radian.
    """
    drives, units = chain.rows[:-1], np.ones(joints.shape[1])
    units[drives[drives[:, kernels.SLIDES] > 0, kernels.MOTOR].astype(int)] = chain.length
    rooms = (np.minimum(joints - chain.lower, chain.upper - joints) / units).min(axis=1)
    return np.asarray(np.exp(-10 * rooms.clip(0)))

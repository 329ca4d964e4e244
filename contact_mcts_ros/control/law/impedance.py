"""The paper's impedance law, with the fingers' dynamics and the driver's damping compensated.

    tau = J' (K (r* - r) + D (v* - v) + f*) + Kq (q* - q) + Dq (qd* - qd)
          + g(q) + M(q*) qdd* + C(q*, qd*) qd* + B qd* + F sign(qd*)

r and v are the tips' positions and velocities in the world, stars mark the reference, B is the
damping that the driver subtracts, and F the joints' friction. The weak joint terms settle what the
tips leave open: the posture of a finger with more than three joints, or of one that is stretched
out. For a robot whose states are slow, `delay` reshapes the gains.

A hand that takes positions has springs of its own. Its Kq and Dq are `servo_gains`, and its other
gains are zero. `servo_targets` are then the positions at which its own springs give tau.
"""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.control.law import impedance_kernels as kernels
from contact_mcts_ros.control.law.delay import PROMPT, DelayedGains
from contact_mcts_ros.control.law.servos import ServoShares
from contact_mcts_ros.control.observations import JointState, Target
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.kinematics.gains import Gains, gains_of, is_light, servo_gains
from contact_mcts_ros.kinematics.hand import hand_of, postures_near
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.speed import top_speeds

BLEND_TIME = 0.1  # s: the least time over which a new reference takes over
BLEND_SPEED = 0.15  # m/s: the mean speed at which a tip closes a larger gap
_TURNING_SPEED = 1.5  # rad/s: likewise for a joint whose spring is not weak
BRAKING = (5.0, 0.1)  # m/s^2 with which tips that press come to a stop, and the most seconds
# What feedback may add to a joint's speed: this share of its cap, and of its top speed at least.
FEEDBACK_SPEED = (0.4, 0.06)
_YIELD_REACH = 0.2  # of a finger's length: how far a held object may give way to a knock
_RETUNING = 0.0195  # s between fits of the gains to a longer delay, which depend on the posture


class ImpedanceController:
    """One torque for each joint state. With no reference it holds the first posture that it sees.

    Call it from one thread. It expects finite states; checking them is the caller's job.
    """

    def __init__(self, robot: Robot, gains: Gains | None = None) -> None:
        self.robot = robot
        self.saturated = False  # whether the last torques were clamped
        self.farthest, self.lag = 0, 0.0  # the finger then farthest from its target, by so many m
        self._hand = hand_of(robot)
        fingers, joints = len(robot.fingers), len(robot.joint_names)
        self._forces = slice(3 * fingers, 6 * fingers)
        self._target = np.zeros((3, 6 * fingers + joints))  # as the kernels lay it out
        self._timeline: _Timeline | None = None
        self._yield_reach = 0.0  # m. Only a reference of one sample yields.
        self._time = -math.inf  # of the target; there is none before the first state

        # The kernels work in place on these, so a step allocates next to nothing.
        self._table = table = np.zeros((kernels.ROWS, joints))
        table[kernels.MAX_TORQUE], table[kernels.MAX_SPEED] = robot.max_torque, math.inf
        table[kernels.LOWER], table[kernels.UPPER] = robot.lower, robot.upper
        table[kernels.FRICTION] = robot.joint_friction
        self._cap_speed(1.0)
        if robot.command == "position":
            gains, self._servos = Gains(0, 0, 0, 0), ServoShares(robot)
            table[kernels.JOINT_STIFFNESS], table[kernels.JOINT_DAMPING] = servo_gains(robot)[:2]
            table[kernels.SERVO_STIFFNESS] = robot.servo_stiffness
            table[kernels.SERVO_DAMPING] = robot.damping
        else:
            gains, table[kernels.DRIVER_DAMPING] = gains or gains_of(robot), robot.damping
            table[kernels.JOINT_STIFFNESS] = gains.joint_stiffness
            table[kernels.JOINT_DAMPING] = gains.joint_damping
        ends = np.cumsum([len(chain.rows) for chain in self._hand.chains])
        points, jacobians = np.zeros((ends[-1], 3)), np.zeros((3, joints))
        self._positions, self._velocities = table[kernels.POSITION], table[kernels.VELOCITY]
        self._points, self._tip_rows = points, ends - 1
        self._torques = table[kernels.TORQUE]
        self._jacobians: list[Floats] = [jacobians[:, own] for own in robot.slices]
        self._firsts = firsts = np.array([*(own.start for own in robot.slices), joints])
        rows = np.concatenate([chain.rows for chain in self._hand.chains]), self._hand.joint_rows
        self._placing = (*rows, firsts, self._tip_rows, points, jacobians, self._target, table)
        factors = np.array([gains.stiffness, gains.damping], dtype=float)
        self._slow_spring = table[kernels.SLOW_SPRING]
        self._shares = np.array([np.eye(joints)] * 2)
        self._delayed, self._is_light = DelayedGains(robot, gains), is_light(robot)
        self._filter_time, self._tuned_at = 0.0, -math.inf  # s; 0 while the gains are as given
        self._errors = np.zeros((3, fingers + 1, 3))
        tips = points, self._tip_rows, jacobians
        self._law = (firsts, factors, *tips, self._target, table, self._shares, self._errors)
        # Joint springs that are not weak must pull towards the same place as the tip's spring.
        self._fitted = [
            (i, chain, own)
            for i, (chain, own) in enumerate(zip(self._hand.chains, robot.slices, strict=True))
            if robot.command == "position" or len(chain.home) > 3
        ]
        for _, chain, _ in self._fitted:
            postures_near(chain, chain.home[None], chain.home_tip[None])
        self.torques(JointState(0.0, robot.home, np.zeros(joints)))  # No real step must compile.
        if robot.command == "position":
            self.servo_targets()
        self.reset()

    @property
    def target(self) -> Target:
        """That of the last state."""
        now, forces = self._target[0].copy(), self._forces
        tips = now[: forces.start].reshape(-1, 3)
        return Target(tips, now[forces].reshape(-1, 3), now[forces.stop :])

    def follow(self, reference: Reference) -> None:
        """Replace the reference, at any moment: the target glides from the old one to the new."""
        reference.check(self.robot)
        parts = (reference.tips, reference.forces, joints := np.array(reference.joints, float))
        for i, chain, own in self._fitted:
            joints[:, own] = postures_near(chain, joints[:, own], reference.tips[:, i])
        self._cap_speed(reference.speed)
        self._yield_reach = _YIELD_REACH * self.robot.size * (len(joints) == 1)
        samples = np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)
        # One that is too quick is slowed evenly.
        least = (abs(np.diff(reference.joints, axis=0)) / self.max_speed).max(initial=0)
        self._timeline = _Timeline(reference.start_time, max(reference.dt, least), samples)
        if self._time > -math.inf:
            self._blend(self._timeline, self._target, self._time)

    def freeze(self) -> None:
        """Stop and keep the forces, so that a held object stays held.

        Free fingers stop at the present target. If any presses, they all brake, or the object
        would fly on.
        """
        if self._time == -math.inf:
            return
        now, rates = self._target[0], self._target[1].copy()
        rates[self._forces] = 0
        pressing = now[self._forces].reshape(-1, 3).any(axis=1)
        speeds = np.linalg.norm(rates[: self._forces.start].reshape(-1, 3)[pressing], axis=1)
        span = min(speeds.max(initial=0) / BRAKING[0], BRAKING[1])
        if span < PROMPT:
            self._timeline = _Timeline(0.0, 1.0, now[None])
        else:
            shares = np.linspace(0, 1, 11)[:, None]
            samples = now + span * (shares - shares**2 / 2) * rates
            self._timeline = _Timeline(self._time, span / 10, samples)

    def hold(self, state: JointState) -> None:
        """Stop at once where the fingers are, and keep the forces."""
        tips = self._hand.tips(state.positions)
        self.aim_at(state, Target(tips, self._target[0, self._forces], state.positions))

    def aim_at(self, state: JointState, target: Target) -> None:
        """Take this target at once, and keep it."""
        self._points[self._tip_rows] = self._hand.tips(state.positions)
        sample = np.hstack([part.ravel() for part in target])
        self._timeline = _Timeline(0.0, 1.0, sample[None])
        self._timeline.fill(self._target, state.time)
        self._time = state.time
        self._slow_spring.fill(0)
        self._errors.fill(0)  # What a grasp has yielded would shift this target too.

    def reset(self) -> None:
        """Forget the reference and its forces, and hold the posture of the next joint state."""
        self._timeline, self._time = None, -math.inf
        self._target.fill(0)

    def torques(self, state: JointState, change: float = math.inf, delay: float = 0.0) -> Floats:
        """(J,) in N m: within the robot's limits, and `change` times those of the last answer.

        `delay` is the mean time in seconds from a measurement to the torque that answers it.
        """
        if not -math.inf < self._time <= state.time:
            self._begin(state)
        assert self._timeline is not None
        step, self._time = state.time - self._time, state.time
        self._timeline.fill(self._target, state.time)
        self._positions[:], self._velocities[:] = state.positions, state.velocities
        kernels.place_fingers(*self._placing)
        if self.robot.command == "position":
            self._apply_on_servos(change, delay, step)
        elif delay > PROMPT or self._is_light:
            self._apply_delayed(change, max(delay, PROMPT), step)
        else:
            if self._filter_time:
                self._shares[:] = np.eye(len(self._positions))
                self._filter_time, self._tuned_at = 0.0, -math.inf
            self._apply(change, 1.0, step)
        return self._torques.copy()

    def servo_targets(self, delay: float = 0.0, span: float = math.inf) -> Floats:
        """(J,) in rad: the positions with which the hand's servos give the last `torques`.

        They lead the motion by `delay` seconds, and move as far as the speed cap allows in `span`.
        """
        kernels.aim_servos(self._firsts, self._target, self._table, delay, span)
        return np.array(self._table[kernels.SERVO_TARGET])

    def _cap_speed(self, share: float) -> None:
        share += max(FEEDBACK_SPEED[0] * share, FEEDBACK_SPEED[1])
        self.max_speed: Floats = share * top_speeds(self.robot).joints  # (J,), rad/s
        row = kernels.MAX_SPEED if self.robot.command == "torque" else kernels.SERVO_SPEED
        self._table[row] = self.max_speed

    def _apply(self, change: float, catch_up: float, step: float) -> None:
        found = kernels.apply_law(*self._law, change, catch_up, step, self._yield_reach)
        self.saturated, self.farthest, self.lag = found

    def _apply_on_servos(self, change: float, delay: float, step: float) -> None:
        self._servos.note(self._positions.copy(), self._table[kernels.SERVO_TARGET], step)
        springs, dampers, filter_time = self._servos.at(delay)
        np.fill_diagonal(self._shares[0], springs)
        np.fill_diagonal(self._shares[1], dampers)
        self._apply(change, step / (step + filter_time), step)

    def _apply_delayed(self, change: float, delay: float, step: float) -> None:
        tips = self._points[self._tip_rows]
        errors = self._target[0, : tips.size].reshape(-1, 3) - tips
        forces = self._target[0, self._forces].reshape(-1, 3)  # a view
        wanted = forces.copy()
        has_lost = self._delayed.ease(forces, errors, step)
        if has_lost or not 0 <= self._time - self._tuned_at < _RETUNING:
            self._shares[0], self._shares[1], self._filter_time = self._delayed.at(
                self._positions, self._jacobians, errors, forces, delay
            )
            self._tuned_at = self._time
        self._apply(change, step / (step + self._filter_time), step)
        forces[:] = wanted

    def _blend(self, timeline: _Timeline, target: Floats, time: float) -> None:
        turning = _TURNING_SPEED if self._fitted else math.inf
        timeline.blend_from(target, time, self._points[self._tip_rows], turning)

    def _begin(self, state: JointState) -> None:
        if state.time < self._time:  # The robot has restarted, and the reference is of its past.
            self.reset()
        first = self._timeline
        self.hold(state)
        if first is not None:  # It came before any state, and may have to hold something up.
            start = self._target.copy()
            first.fill(self._target, state.time)
            start[:, self._forces] = self._target[:, self._forces]
            self._blend(first, start, state.time)
            self._timeline = first


class _Timeline:
    """Samples (N, W) joined by straight lines, with derivatives that are zero outside them."""

    def __init__(self, start: float, dt: float, samples: Floats) -> None:
        self._start, self._dt = start - dt, dt
        self._knots = knots = np.zeros((len(samples) + 2, 3, samples.shape[1]))
        knots[0, 0], knots[1:-1, 0], knots[-1, 0] = samples[0], samples, samples[-1]
        if len(samples) > 1:
            knots[1:-1, 1] = (knots[2:, 0] - knots[:-2, 0]) / (2 * dt)
            knots[1, 1] *= 2  # The differences at the ends span one interval, not two.
            knots[-2, 1] *= 2
            knots[2:-2, 2] = np.diff(samples, 2, axis=0) / dt**2
        self._gap = np.zeros(knots.shape[1:])
        self._blend_end, self._blend_time = -math.inf, BLEND_TIME

    def fill(self, target: Floats, time: float) -> None:
        """Write the target (3, W) of a moment."""
        place, left = (time - self._start) / self._dt, self._blend_end - time
        kernels.interpolate(self._knots, place, self._gap, left, self._blend_time, target)

    def blend_from(self, target: Floats, time: float, tips: Floats, turning: float) -> None:
        """Begin at `target` instead, and close the gap so that neither it nor its rate jumps.

        A target that only comes back to the real `tips` (F, 3) moves nothing, so it may hurry.
        The joints close their gap at a mean of at most `turning` rad/s.
        """
        own = np.empty_like(target)
        self.fill(own, time)
        self._gap = target - own
        ways = np.minimum(abs(self._gap[0, : tips.size]), abs(own[0, : tips.size] - tips.ravel()))
        turn = float(abs(self._gap[0, 2 * tips.size :]).max())
        self._blend_time = max(BLEND_TIME, float(ways.max()) / BLEND_SPEED, turn / turning)
        self._blend_end = time + self._blend_time

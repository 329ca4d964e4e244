"""The impedance law, made safe against gaps in time, bad starts, blockages and stale references."""

from __future__ import annotations

import dataclasses
import enum
import math
import secrets
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.control.law.impedance import ImpedanceController
from contact_mcts_ros.control.observations import JointState, Target
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.control.safety.guard import GuardSettings
from contact_mcts_ros.control.safety.joints import are_usable
from contact_mcts_ros.control.safety.merger import Period
from contact_mcts_ros.control.safety.screening import Limits
from contact_mcts_ros.control.thresholds import blocked_distance
from contact_mcts_ros.kinematics.gains import Gains, servo_gains
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Robot

RETURN_SPEED = 0.25  # rad/s at most, back into the limits
LIMIT_MARGIN = 0.05  # rad inside a limit at which that return ends
STATE_TIMEOUT = 0.5  # s: the longest pause of the states that a motion outlasts
# A return is given up if it has gone this many rad ahead of joints that have not stirred by so
# many. It is tried again after these seconds, as their driver may not listen yet.
_UNHEEDED, _STIRRED, _RETRY = 0.2, 0.01, 2.0
_BLOCKED_TIME = 0.3  # s for which a tip must lag: a finger that was only knocked is back sooner
_SLACK = 0.02  # rad past a limit that are not worth giving up a grasp for
_HICCUP = 0.029  # s: after a state that is so late, the reference is put off by as much
_COASTING = 0.1  # s for which fingers may go on in a gap, with their last torques
_GRASP_LOST = 0.03  # m, for a TriFinger: a tip that went this much farther has left the object
_SHORTEST_DT = 1e-6  # s between a reference's samples
# Periods from a state to its torque: that is held for one, and many robots apply it one late.
_DELAY = 1.5
_STOPPED = "The robot is stopped. Call the service reset to go on."
_MOST_PERIODS = 10  # ms of change in torque that one answer to a slow robot may bring


class Mode(enum.IntEnum):
    """The numbers are those of msg/ControllerState."""

    READY = 1
    RETURNING = 2
    STOPPED = 3
    SUSPENDED = 4


class Report(NamedTuple):
    """What the controller last saw and is doing: msg/ControllerState."""

    state: JointState
    target: Target
    mode: Mode
    epoch: int
    reason: str
    paused: float = 0.0  # s by which pauses of the states have put references off, in all


class SafeController:
    """One command for each joint state that can be true. Call it from one thread.

    `epoch` changes whenever the controller gives up its reference, and `reason` says why. A
    reference must name the present epoch, so one that was sent before a fault never runs after it.
    """

    def __init__(
        self,
        robot: Robot,
        gains: Gains | None = None,
        state_timeout: float = STATE_TIMEOUT,
        torque_rise_time: float = GuardSettings.torque_rise_time,
        following_error: float | None = None,
        grasp: tuple[JointState, Target] | None = None,
    ) -> None:
        """Begin with no reference, so that the fingers hold the first posture that is seen.

        Args:
            robot: its torque and joint limits are kept.
            gains: of the impedance law. By default they are the robot's, as is the last argument.
            state_timeout: s; a longer gap between states ends the motion.
            torque_rise_time: s, the least that a torque takes from zero to its limit.
            following_error: m from its reference, beyond which a tip counts as blocked.
            grasp: an earlier controller's last state and target. If the fingers are still there,
                they go on pressing.
        """
        self.robot = robot
        self.law = ImpedanceController(robot, gains)
        self.epoch = secrets.randbits(31)  # Another process must not repeat it.
        self.reason = "impedance_controller has started anew."
        self.state: JointState | None = None
        self.period = Period()  # of the states
        self._state_timeout = state_timeout
        self._rise_time = torque_rise_time
        self._following_error = following_error or blocked_distance(robot)
        self._followed_at = -math.inf  # when every tip was last near its reference
        self._paused = 0.0
        self._tips = hand_of(robot).tips
        self._reference: Reference | None = None
        self._mode, self._moving_until = Mode.READY, -math.inf
        self._outside, self._retry_at = robot.home, math.inf  # where the last return began
        self._limits, self._grasp = Limits(robot), grasp
        self._doubted: JointState | None = None  # the newest state, if it gets no answer

    @property
    def mode(self) -> Mode:
        return self._mode if self._doubted is None else Mode.SUSPENDED

    def report(self) -> Report | None:
        """None before the first state."""
        if (state := self._doubted or self.state) is None:
            return None
        return Report(state, self.law.target, self.mode, self.epoch, self.reason, self._paused)

    def follow(self, reference: Reference | None, epoch: int) -> bool:
        """Follow a reference, or stop with None. Returns whether that was allowed."""
        if epoch != self.epoch or self.mode is not Mode.READY or self.state is None:
            return False
        if reference is not None:
            _check_sizes(reference)
        self._follow(reference)
        return True

    def stop(self) -> None:
        """Stand still with the present forces, and take no reference until `reset`."""
        if self._mode is not Mode.STOPPED:
            self._follow(None)
            self._begin_epoch(Mode.STOPPED, _STOPPED)

    def suspend(self, state: JointState, reason: str) -> None:
        """Give up the motion, for a state that must get no answer. The next `command` ends this."""
        if self._doubted is None:
            self._follow(None)
            self._begin_epoch(self._mode, reason)
        self._doubted, self.reason = state, reason

    def reset(self) -> None:
        """Undo `stop`. Nothing moves, unless a joint is outside its limits."""
        if self._mode is Mode.STOPPED:
            self._begin_epoch(Mode.READY, "The robot was stopped and reset.")
            if self.state is not None:
                self._return_to_limits(self.state)

    def torques(self, state: JointState, lag: float = 0.0) -> Floats:
        """(J,) in N m: within the limits, and near to the last answer.

        `lag` is the seconds by which the state's values tend to be older than its time.
        """
        previous, self.state = self.state, state
        gap = 0.0 if previous is None else state.time - previous.time
        usual = self.period.seconds
        if gap <= self._state_timeout:  # Even one that is bridged: all may be as long.
            self.period.note(gap)
        if previous is None:
            self._resume(state)
            self._return_to_limits(state, slack=0.0)
        elif not 0 <= gap <= min(usual + _HICCUP, self._state_timeout):
            self._bridge_gap(previous, state, usual)
            gap = 0.0
        if self._mode is Mode.RETURNING or state.time >= self._retry_at:
            self._watch_the_return(state)
        if not self.is_off_target or self._reference is None:
            self._followed_at = state.time
        elif state.time > self._followed_at + _BLOCKED_TIME:
            self._give_way(state)
        periods = min(max(round(gap * 1000), 1), _MOST_PERIODS)
        change = math.inf if previous is None else periods / 1000 / self._rise_time
        return self.law.torques(state, change, _DELAY * self.period.seconds + lag)

    def command(self, state: JointState, lag: float = 0.0) -> Floats | None:
        """(J,): `torques`, or the targets in rad that give them if the hand takes positions.

        None for a state that cannot be true. The robot's own hold then keeps the fingers.
        """
        if objection := self._limits.objection(state.positions):
            self.suspend(state, objection)
            return None
        if self._doubted is not None:
            is_stopped, self._doubted = self._mode is Mode.STOPPED, None
            self._begin_epoch(
                self._mode if is_stopped else Mode.READY,
                _STOPPED if is_stopped else "joint_states can be trusted again.",
            )
        gap = state.time - self.state.time if self.state else math.inf
        torques = self.torques(state, lag)
        if self.robot.command == "torque":
            return torques
        span = gap if 0 <= gap <= self._state_timeout else math.inf
        return self.law.servo_targets(_DELAY * self.period.seconds + lag, span)

    @property
    def is_off_target(self) -> bool:
        """Whether a tip is as far from where it is sent as a blocked one would be."""
        return self.law.lag > self._following_error

    def _give_way(self, state: JointState) -> None:
        """Hold where the fingers are, so that none pushes on, or springs once it is free."""
        self.law.hold(state)
        self._reference, gain = None, "stiffness or " * (self.robot.command == "torque")
        self._begin_epoch(
            Mode.READY,
            f"{self.robot.fingers[self.law.farthest].tip} is blocked {1000 * self.law.lag:.0f} mm "
            "from its reference, so the fingers were stopped where they are. Clear its way, or "
            f"raise {gain}max_following_error.",
        )

    def _resume(self, state: JointState) -> None:
        """Press as the last controller did: its forces, and its springs as they were stretched."""
        if self._grasp is None or self._has_left(self._grasp[0], state):
            return
        before, (tips, forces, joints) = self._grasp[0].positions, self._grasp[1]
        tips = tips + self._tips(state.positions) - self._tips(before)
        self.law.aim_at(state, Target(tips, forces, joints + state.positions - before))
        self.reason = "impedance_controller has started anew, and keeps the grasp that it found."

    def _has_left(self, previous: JointState, state: JointState) -> bool:
        """Whether a tip has gone farther than it could, had it stayed on an object."""
        before = self._tips(previous.positions)
        coasted = self._tips(previous.positions + _COASTING * previous.velocities) - before
        moves = np.linalg.norm([self._tips(state.positions) - before, coasted], axis=2)
        return bool((moves[0] - moves[1]).max() > _GRASP_LOST * self.robot.scale)

    def _bridge_gap(self, previous: JointState, state: JointState, period: float) -> None:
        """Nobody knows what the fingers did meanwhile, so go on from where they are."""
        gap, self._followed_at = state.time - previous.time, state.time
        if self._has_left(previous, state):
            self.law.reset()  # As after a simulator's restart: the forces would act on nothing.
        self.law.hold(state)
        if 0 < gap <= self._state_timeout:
            # The fingers have stood, so to catch up they would leave the path that was checked.
            self._paused += (pause := gap - period)
            self._moving_until += pause
            if self._reference is not None:
                start = self._reference.start_time + pause
                self._follow(dataclasses.replace(self._reference, start_time=start))
            return
        self._reference = None
        if self.mode is not Mode.STOPPED:
            cause = f"was silent for {gap:.2f} s" if gap > 0 else f"went back by {-gap:.3f} s"
            is_near = -self._state_timeout < gap < 0  # A restart would go back farther.
            hint = " Check that no joint has two publishers." if is_near else ""
            self._begin_epoch(
                Mode.READY, f"joint_states {cause}, so the fingers were stopped.{hint}"
            )
            self._return_to_limits(state)

    def _watch_the_return(self, state: JointState) -> None:
        """End it in time, and let no target wait far ahead for a driver to begin listening."""
        if self._mode is not Mode.RETURNING:
            self._retry_at = math.inf
            self._return_to_limits(state)
            return
        is_over = state.time >= self._moving_until
        ways, robot = self.law.target.joints - self._outside, self.robot
        if robot.command == "position":  # Its targets lead by more, to make the servos stiffer.
            ways *= servo_gains(robot).stiffness / robot.servo_stiffness
        is_ahead = abs(ways).max() > _UNHEEDED
        if (is_over or is_ahead) and abs(state.positions - self._outside).max() < _STIRRED:
            self.law.hold(state)
            self._mode, self._reference, self._retry_at = Mode.READY, None, state.time + _RETRY
        elif is_over:
            self._mode = Mode.READY

    def _return_to_limits(self, state: JointState, slack: float = _SLACK) -> None:
        robot, start = self.robot, state.positions
        outside = (start < robot.lower - slack) | (start > robot.upper + slack)
        # The return would open a grasp.
        if self._mode is Mode.STOPPED or not outside.any() or self.law.target.pressing.any():
            return
        margin = np.minimum(LIMIT_MARGIN, (robot.upper - robot.lower) / 2)
        end = np.where(outside, np.clip(start, robot.lower + margin, robot.upper - margin), start)
        # Half a cosine wave: its top speed is pi / 2 times its mean.
        duration = max(float(np.abs(end - start).max()) * math.pi / 2 / RETURN_SPEED, 0.5)
        shares = (1 - np.cos(np.linspace(0, math.pi, 101))) / 2
        joints = start + shares[:, None] * (end - start)
        tips = self._tips(joints)
        self.law.hold(state)
        self._follow(Reference(state.time, duration / (len(joints) - 1), tips, 0 * tips, joints))
        self._moving_until, self._outside = state.time + duration, start
        found = "; ".join(
            f"{robot.joint_names[j]} is at {start[j]:.3f} rad, outside "
            f"[{robot.lower[j]:g}, {robot.upper[j]:g}]"
            for j in np.flatnonzero(outside)
        )
        self._begin_epoch(Mode.RETURNING, f"{found}. The fingers return slowly.")

    def _follow(self, reference: Reference | None) -> None:
        if reference is None:
            self.law.freeze()
        else:
            self.law.follow(reference)
        self._reference = reference

    def _begin_epoch(self, mode: Mode, reason: str) -> None:
        self._mode, self.reason = mode, reason
        self.epoch += 1


def _check_sizes(reference: Reference) -> None:
    """Finite numbers can still overflow in the law, and a NaN there would never go away."""
    if not reference.dt >= _SHORTEST_DT:
        raise InvalidInputError(f"reference.dt: {reference.dt} must be at least {_SHORTEST_DT} s.")
    for name in ("tips", "forces", "joints"):
        if not are_usable([largest := np.abs(getattr(reference, name)).max(initial=0)]):
            raise InvalidInputError(f"reference.{name}: {largest} is no value in SI units.")

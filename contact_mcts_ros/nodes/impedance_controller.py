"""The node impedance_controller: one command for each whole state on joint_states."""

from __future__ import annotations

import contextlib
import math
import time

from sensor_msgs import msg as sensor
from std_srvs.srv import Trigger

from contact_mcts_ros.control.safety.controller import STATE_TIMEOUT, Mode, SafeController
from contact_mcts_ros.control.safety.memory import GraspMemory, memory_path
from contact_mcts_ros.control.safety.merger import LONGEST_PERIOD, JointMerger, Reading
from contact_mcts_ros.control.safety.process import prepare_for_loop
from contact_mcts_ros.control.safety.screening import Rivals, Turns
from contact_mcts_ros.control.thresholds import blocked_distance
from contact_mcts_ros.kinematics.gains import Gains, gains_of
from contact_mcts_ros.model.driver import Driver
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_GAIN
from contact_mcts_ros.model.text import brief, printable
from contact_mcts_ros.msg import ControllerState, FingertipReference
from contact_mcts_ros.nodes.conversions.joint_state_bytes import StateWriter
from contact_mcts_ros.nodes.conversions.references import fill_report, reference_from_message
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.diagnostics import Diagnostics, Report
from contact_mcts_ros.nodes.parts.driver_port import DriverStates, DriverTargets
from contact_mcts_ros.nodes.parts.parameters import declare, declare_robot
from contact_mcts_ros.nodes.parts.runner import run
from contact_mcts_ros.nodes.parts.wakeful_node import WakefulNode

_REPORT_PERIOD = 0.01  # s of the robot's clock, to the nearest state
_SLOWEST_REPORT = 0.05  # s of wall time, for a simulator in slow motion
_RECOVERY = 1.0  # s of usable states after which a broken one no longer counts as a fault
_REFUSAL_MEMORY = 30.0  # s: a goal learns only at its end that the fingers did not follow
_STALE_SHARE = 0.1  # of state_timeout, for which a joint's last values stand in for new ones
_TOO_SLOW = (
    "The stamps of joint_states come at {:.0f} Hz, so the fingers are {}. Send 100 Hz or more."
)
_OFF_TARGET = (
    "A fingertip is far from its target. If nothing blocks it, check that the driver takes "
    "{} in the order that this node logged at its start."
)
_UNSEEN = "Nothing is sent to the driver until it reports {}, which `driver.order` lists."
_REAL = (
    "This is a rehearsal, but a real driver reports on joint_states, so nothing is commanded. Stop "
    "that driver, or rehearse in another namespace. To move the robot, launch with backend:=none."
)
_GAINS = {
    "stiffness": ("The fingertips' stiffness K, in N/m.", 2000),
    "damping": ("The fingertips' damping D, in N s/m.", 50),
    "joint_stiffness": ("A weak pull towards the planned posture, in N m/rad.", 20),
    "joint_damping": ("The damping of that pull, in N m s/rad.", 1),
}


class ImpedanceControllerNode(WakefulNode):
    """Follows fingertip_reference, and holds still without one. No callback blocks."""

    def __init__(self) -> None:
        self._clean_up = contextlib.ExitStack()  # rclpy also destroys a node that is half built.
        super().__init__("impedance_controller")
        self._robot = robot = declare_robot(self)
        gains = self._declare_gains() if robot.command == "torque" else None
        self._state_timeout = declare(
            self,
            "state_timeout",
            STATE_TIMEOUT,
            "A gap of this many seconds in the stamps of joint_states ends the motion in a hold.",
            bounds=(0.005, 10),
        )
        rise_time = topics.declare_rise_time(self)
        following_error = declare(
            self,
            "max_following_error",
            blocked_distance(robot),
            "A fingertip that stays this many metres from its reference ends the motion in a hold.",
            bounds=(0.001, 10),
        )
        self._is_simulated = is_simulated = declare(
            self,
            "simulated",
            False,
            "Ignore the robot file's `driver`, and answer only the states of a simulated backend.",
        )
        self._driver = driver = Driver.plain(robot.joint_names) if is_simulated else robot.driver
        priority = topics.declare_priority(self, topics.CONTROLLER_PRIORITY)
        self._memory = memory = GraspMemory(robot, memory_path(robot, self.get_namespace()))
        self._clean_up.callback(memory.close)
        self._controller = SafeController(
            robot, gains, self._state_timeout, rise_time, following_error, memory.last
        )
        self._turns = Turns(robot)
        self._rivals = Rivals(robot, lambda: self.count_publishers(driver.states) > 1)
        self._merger = JointMerger(robot, _STALE_SHARE * self._state_timeout)
        self._real_at = -math.inf  # when a real driver was last heard in a rehearsal
        self._missing: list[str] = []  # the joints that the log last named
        self._report = ControllerState(robot=robot.name, epoch=self._controller.epoch)
        self._answers = self._missed = self._saturated = self._rejected = 0
        self._reported_at = self._reported_time = self._rejected_at = self._named_at = -math.inf

        self._states = DriverStates(self, robot, driver, self._step, self._reject)
        self._targets: DriverTargets | None = None
        topic, field = topics.TORQUES, "effort"
        if robot.command == "position":
            self._targets = DriverTargets(self, robot, self._states)
            topic, field = topics.TARGETS, "position"
            order = ", ".join(map(printable, driver.names))
            self.get_logger().info(f"{driver.commands} has its joints in this order: {order}")
        self._writer = StateWriter(robot.joint_names, field)
        self._commands = self.create_publisher(sensor.JointState, topic, topics.TO_ANYONE)
        self._reports = self.create_publisher(ControllerState, topics.CONTROLLER_STATES, 1)
        self.create_subscription(FingertipReference, topics.REFERENCES, self._follow, 10)
        self.create_service(Trigger, "stop", self._stop)
        self.create_service(Trigger, "reset", self._reset)
        self._diagnostics = Diagnostics(self, robot.name, self._diagnose)
        self._priority_warning = prepare_for_loop(priority)
        if self._priority_warning:
            self.get_logger().warning(self._priority_warning)

    def destroy_node(self) -> None:
        self._clean_up.close()
        super().destroy_node()

    def _declare_gains(self) -> Gains:
        """Each may be raised to its usual bound, or to ten times the robot's own."""
        values = {}
        for name, (text, most) in _GAINS.items():
            own = getattr(gains_of(self._robot), name)
            bound = min(max(most, 10 * own), MAX_GAIN)
            values[name] = declare(self, name, own, text, bounds=(0, bound))
        return Gains(**values)

    def _reject(self, error: InvalidInputError) -> None:
        self._rejected, self._rejected_at = self._rejected + 1, time.monotonic()
        self._diagnostics.complain(self._driver.states, error, math.inf)

    def _step(self, reading: Reading) -> None:
        controller, reading = self._controller, self._turns.unwrapped(reading)
        now = time.monotonic()
        is_trusted, merged = self._rivals.trusts(reading, now), self._merger.take(reading)
        if self._is_simulated and reading.joints and not self._states.is_from_simulator:
            self._real_at = now
        if is_real := now < self._real_at + _RECOVERY:
            is_trusted = False
        if merged is None or not (is_trusted or is_real or self._rivals.contested):
            return
        (stamp, state, lag), previous = merged, controller.state
        if not is_trusted:
            controller.suspend(state, self._two_sources() if self._rivals.contested else _REAL)
        if (command := controller.command(state, lag) if is_trusted else None) is None:
            if now >= self._reported_at + _SLOWEST_REPORT or controller.epoch != self._report.epoch:
                self._publish_report()
            return
        if self._targets is not None:
            command = command + self._turns.offsets
            self._targets.send(stamp, command)
        self._commands.publish(self._writer.write(stamp, command))

        # The answer is out; the rest costs the robot no time.
        self.arrival = now
        self._answers += 1
        self._saturated += controller.law.saturated
        period = controller.period.seconds
        if previous is not None and state.time - previous.time > 1.5 * period:
            self._missed += round((state.time - previous.time - period) * 1000)
        if (
            state.time >= self._reported_time + _REPORT_PERIOD - period / 2
            or self.arrival >= self._reported_at + _SLOWEST_REPORT
            or controller.epoch != self._report.epoch
        ):
            self._publish_report()

    def _publish_report(self) -> None:
        if (report := self._controller.report()) is None:
            return
        is_news = report.epoch != self._report.epoch
        fill_report(self._report, report)
        self._reports.publish(self._report)
        self._reported_time, self._reported_at = report.state.time, time.monotonic()
        if report.mode is not Mode.SUSPENDED:
            self._memory.note(report.state, report.target)
        if is_news:
            self.get_logger().warning(report.reason)
        if is_news and report.mode is Mode.SUSPENDED:
            self._diagnostics.publish()

    def _follow(self, message: FingertipReference) -> None:
        try:
            self._controller.follow(reference_from_message(message, self._robot), message.epoch)
        except InvalidInputError as error:
            self._diagnostics.withdraw(topics.REFERENCES)  # They are few, so each is told.
            self._diagnostics.complain(topics.REFERENCES, error, _REFUSAL_MEMORY)
        else:
            self._diagnostics.withdraw(topics.REFERENCES)

    def _stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._controller.stop()
        return self._confirm(response, "The fingers stand still until reset is called.")

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._controller.reset()
        return self._confirm(response, "Goals are accepted again.")

    def _confirm(self, response: Trigger.Response, text: str) -> Trigger.Response:
        self._publish_report()
        response.success, response.message = True, text
        return response

    def _diagnose(self) -> Report:
        controller, age = self._controller, time.monotonic() - self.arrival
        if self.arrival > self._rejected_at + _RECOVERY:
            self._diagnostics.withdraw(self._driver.states)
        period, has_servos = controller.period.seconds, self._robot.command == "position"
        is_suspended = controller.mode is Mode.SUSPENDED
        effect = "jerky" if has_servos else "soft"
        values = self._diagnostics.loop_values(self._answers, self._missed, self._saturated)
        values |= {"joint_states_age": age, "rejected_states": self._rejected}
        unseen = [joint.name for joint in self._states.unseen]
        return Report(
            values,
            controller.reason if is_suspended else self._silence() * (age > self._state_timeout),
            [
                _UNSEEN.format(brief(unseen)) if unseen else "",
                "Torques are at their limit." if values["saturation"] > 0.5 else "",
                _TOO_SLOW.format(1 / period, effect) if period > LONGEST_PERIOD else "",
                _OFF_TARGET.format(self._driver.commands)
                if has_servos and controller.is_off_target
                else "",
            ],
            # A goal has the mode's reason from controller_state.
            [
                controller.reason * (controller.mode in (Mode.RETURNING, Mode.STOPPED)),
                self._priority_warning,
            ],
        )

    def _two_sources(self) -> str:
        if (
            self._controller.mode is Mode.SUSPENDED
            and time.monotonic() < self._named_at + _RECOVERY
        ):
            return self._controller.reason  # The graph is too slow to ask for each state.
        self._named_at, publishers = (
            time.monotonic(),
            self.get_publishers_info_by_topic(self._driver.states),
        )
        names = sorted(f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in publishers)
        return (
            f"{self._rivals.contested[0]} has two sources on {self._driver.states}, so nothing is "
            f"commanded. These nodes publish there: {printable(', '.join(names))}. Keep one "
            "for each joint. Beside a driver of your own, launch with backend:=none."
        )

    def _silence(self) -> str:
        """Why there is no state to answer."""
        text = f"No usable {self._driver.states} is coming."
        if lack := self._states.lack(missing := self._merger.missing()):
            text += f" {lack} Publish each under its name in the URDF, or give `driver.names`."
            if missing != self._missing:
                self._missing = missing
                self.get_logger().warning(text)
        return text


def main() -> None:
    run(ImpedanceControllerNode, in_loop=True)


if __name__ == "__main__":
    main()

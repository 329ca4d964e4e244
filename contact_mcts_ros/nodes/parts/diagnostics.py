"""A node's line on the topic diagnostics."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer

TOPIC = "diagnostics"
PERIOD = 0.5  # s
_NOTE = "Note: "  # In a message, what follows this is no reason for a goal to fail.
_LOG_PERIOD = 5.0  # s between a complaint's lines in the log


@dataclass(frozen=True)
class Report:
    """The level is ERROR with an `error`, else WARN with any warning or note that is not empty.

    The error and the warnings can make a goal fail, so its result quotes them. It leaves out notes.
    """

    values: dict[str, float]
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Diagnostics:
    """Publishes what `report` returns, twice a second of wall time."""

    def __init__(self, node: Node, hardware: str, report: Callable[[], Report]) -> None:
        self._node, self._hardware, self._report = node, hardware, report
        self._publisher = node.create_publisher(DiagnosticArray, TOPIC, 10)
        self._counts: dict[str, int] = {}
        self._complaints: dict[str, tuple[float, str]] = {}  # by topic: until when, and what
        self._logged_at: dict[str, float] = {}
        self._published_at = time.monotonic()
        wall_timer(node, PERIOD, self.publish)

    def complain(self, topic: str, reason: object, lasting: float = 2 * PERIOD) -> None:
        """Warn for `lasting` seconds that a message was refused. The first time, do so at once."""
        now, text = time.monotonic(), f"Ignoring {topic}: {reason}"
        until, _ = self._complaints.get(topic, (-math.inf, ""))
        self._complaints[topic] = now + lasting, text
        if until < now or now >= self._logged_at[topic] + _LOG_PERIOD:
            self._logged_at[topic] = now
            self._node.get_logger().warning(text)
        if until < now:
            self.publish()

    def withdraw(self, topic: str) -> None:
        """End a complaint before its time."""
        self._complaints.pop(topic, None)

    def increase(self, name: str, count: int) -> int:
        """For `report`: by how much a count has grown since the last one."""
        before, self._counts[name] = self._counts.get(name, 0), count
        return count - before

    def loop_values(self, steps: int, missed: int, saturated: int) -> dict[str, float]:
        """For `report`: the figures of a 1 kHz loop, from its counts since the start."""
        recent = self.increase("steps", steps)
        return {
            "loop_rate": recent / max(time.monotonic() - self._published_at, 1e-3),
            "missed_deadlines": missed,
            "saturation": min(self.increase("saturated", saturated) / max(recent, 1), 1),
        }

    def publish(self) -> None:
        report = self._report()
        self._published_at = now = time.monotonic()
        complaints = [text for until, text in self._complaints.values() if until >= now]
        notes = " ".join(filter(None, report.notes))
        texts = (report.error, *complaints, *report.warnings, notes and _NOTE + notes)
        problems = [text for text in texts if text]
        level = DiagnosticStatus.WARN if problems else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if report.error else level,
            name=self._node.get_fully_qualified_name().lstrip("/"),
            message=" ".join(problems) or "OK",
            hardware_id=self._hardware,
            values=[
                KeyValue(key=key, value=str(round(value, 3)))
                for key, value in report.values.items()
            ],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)


def causes_in(status: DiagnosticStatus) -> str:
    """The error and the warnings of a published report."""
    return "" if status.level == DiagnosticStatus.OK else status.message.split(_NOTE)[0].strip()


def wall_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """A timer that runs whether or not a simulated clock does."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

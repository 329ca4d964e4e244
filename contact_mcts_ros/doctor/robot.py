"""Checks of what a real robot needs: its driver, real time, and a network that is closed."""

from __future__ import annotations

import os
from collections.abc import Iterator

from contact_mcts_ros.backends.trifinger.interpreter import NoDriverError, find_driver_python
from contact_mcts_ros.doctor.findings import Finding, Level, attempt
from contact_mcts_ros.host.network import RANGE
from contact_mcts_ros.model.errors import InvalidInputError


def check_robot(driver: str, python: str) -> Iterator[Finding]:
    """The arguments are the bridge's `driver` and `driver_python`, or empty if not given.

    A computer on which neither is given and no driver is found is taken to be for simulation.
    """
    risk = Level.FAULT
    try:
        found = find_driver_python(driver or "robot", python)
        yield Finding("Driver", Level.OK, f"Its bindings work on {found}.")
    except InvalidInputError as error:
        if isinstance(error, NoDriverError) and not (driver or python):
            risk = Level.WARNING
            text = "None was found, so only simulation will work."
            remedy = "For a real TriFinger, source the driver's workspace, or give --driver-python."
            yield Finding("Driver", Level.WARNING, text, remedy)
        else:
            yield Finding("Driver", Level.FAULT, str(error))
    yield _real_time(risk)
    yield _network()


def _real_time(risk: Level) -> Finding:
    if (result := attempt("real_time")).passed:
        return Finding("Real time", Level.OK, "The 1 kHz loop may have real-time priority.")
    return Finding(
        "Real time",
        risk,
        f"{result.reason}, so other programs can delay the 1 kHz loop.",
        "Run `sudo groupadd -f realtime; sudo usermod -aG realtime $USER`, put "
        "`@realtime - rtprio 99` in "
        "/etc/security/limits.d/99-realtime.conf, and log in again.",
    )


def _network() -> Finding:
    if not (result := attempt("network")).passed:
        return Finding("Network", Level.FAULT, f"The nodes would not start: {result.reason}.")
    if result.last_words:
        return Finding("Network", Level.WARNING, result.last_words)
    if os.environ.get(RANGE) == "OFF":
        text = f"With {RANGE}=OFF, this terminal's programs cannot find the nodes."
        return Finding("Network", Level.FAULT, text, "Unset it.")
    text = "Only this computer can reach the nodes, unless you give network:=subnet."
    return Finding("Network", Level.OK, text)

"""Checks of what a real robot needs: its driver, real time, and a network that is closed."""

from __future__ import annotations

import os
from collections.abc import Iterator

from contact_mcts_ros.backends.trifinger.interpreter import NoDriverError, find_driver_python
from contact_mcts_ros.doctor.findings import Finding, Level, attempt
from contact_mcts_ros.host import network
from contact_mcts_ros.model.errors import InvalidInputError

_PROFILES = ("CYCLONEDDS_URI", "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")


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
    yield _network(risk)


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


def _network(risk: Level) -> Finding:
    if network.discovery_is_off():
        text = f"With {network.RANGE}=OFF, the nodes cannot find each other."
        return Finding("Network", Level.FAULT, text, "Set it to LOCALHOST.")
    security = os.environ.get("ROS_SECURITY_ENABLE"), os.environ.get("ROS_SECURITY_STRATEGY")
    if security == ("true", "Enforce"):
        return Finding("Network", Level.OK, "SROS 2 admits only those who have your keys.")
    if who := network.outsiders():
        name, value = network.local_setting()
        return Finding(
            "Network",
            risk,
            f"In ROS domain {os.environ.get('ROS_DOMAIN_ID') or 0}, {who} can command torques.",
            f"In every terminal, export {name}={value}, and unset any variable named above. "
            "To admit other computers, use SROS 2.",
        )
    if profiles := [name for name in _PROFILES if os.environ.get(name)]:
        text = f"Discovery is set to stay on this computer, but {profiles[0]} can override that."
        return Finding("Network", Level.WARNING, text, "Check its interfaces and peers.")
    text = "Only this computer's programs discover the nodes."
    if network.answers_static_peers():
        text = (
            "Discovery stays on this computer. But unless a firewall blocks UDP, another that "
            "names this one in its ROS_STATIC_PEERS can still command torques."
        )
    return Finding("Network", Level.OK, text)

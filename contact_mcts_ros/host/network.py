"""Which computers ROS 2 lets discover this one's nodes, and so command the robot."""

from __future__ import annotations

import os
from collections.abc import Mapping

RANGE, LOCALHOST_ONLY = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY"
_PEERS = "ROS_STATIC_PEERS"


def local_setting() -> tuple[str, str]:
    """The variable and the value that keep this ROS on this computer."""
    return (LOCALHOST_ONLY, "1") if is_humble(os.environ) else (RANGE, "LOCALHOST")


def stay_local_by_default() -> None:
    """Keep this process and its children on this computer, unless the environment chooses."""
    name, value = local_setting()
    if not os.environ.get(name):
        os.environ[name] = value


def outsiders() -> str:
    """Which other computers discover the nodes without naming this one. Empty if none does."""
    environment = os.environ
    if server := environment.get("ROS_DISCOVERY_SERVER"):
        return f"any computer that reaches the discovery server {server} (ROS_DISCOVERY_SERVER)"
    if "zenoh" in environment.get("RMW_IMPLEMENTATION", ""):
        return "any computer that reaches your Zenoh router (RMW_IMPLEMENTATION)"
    if searches_only_here(environment):
        return ""
    reach = environment.get(RANGE)
    if is_humble(environment) and reach:
        return f"any computer on the subnet, since Humble ignores {RANGE},"
    if reach not in ("LOCALHOST", "OFF"):
        return "any computer on the subnet"
    if reach != "OFF" and (peers := environment.get(_PEERS)):
        return f"the computers {peers} ({_PEERS})"
    return ""


def answers_static_peers() -> bool:
    """Whether a computer that names this one in its own ROS_STATIC_PEERS discovers the nodes.

    Humble binds them to loopback. Later ones only stop looking for others, and still answer.
    """
    return not is_humble(os.environ)


def discovery_is_off() -> bool:
    """Whether the nodes cannot even find each other."""
    heeds_range = not (is_humble(os.environ) or is_localhost_only(os.environ))
    return heeds_range and os.environ.get(RANGE) == "OFF"


def is_humble(environment: Mapping[str, str]) -> bool:
    """Humble knows only ROS_LOCALHOST_ONLY, and no range or static peers."""
    return environment.get("ROS_DISTRO") == "humble"


def is_localhost_only(environment: Mapping[str, str]) -> bool:
    """Whether ROS_LOCALHOST_ONLY is set for a ROS that heeds it. It then overrides the range."""
    is_heeded = environment.get("ROS_DISTRO") in ("humble", "iron", "jazzy")
    return is_heeded and environment.get(LOCALHOST_ONLY) == "1"


def searches_only_here(environment: Mapping[str, str]) -> bool:
    """Whether ROS's own variables have the nodes look for others on this computer alone."""
    by_range = environment.get(RANGE) == "LOCALHOST" and not environment.get(_PEERS)
    return is_localhost_only(environment) or (by_range and not is_humble(environment))

"""Which computers ROS 2 lets discover this one's nodes, and so command the robot."""

from __future__ import annotations

import os

RANGE, LOCALHOST_ONLY = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY"


def local_setting() -> tuple[str, str]:
    """The variable and the value that keep this ROS on this computer."""
    humble = os.environ.get("ROS_DISTRO") == "humble"
    return (LOCALHOST_ONLY, "1") if humble else (RANGE, "LOCALHOST")


def stay_local_by_default() -> None:
    """Keep this process and its children on this computer, unless the environment chooses."""
    name, value = local_setting()
    if not os.environ.get(name):
        os.environ[name] = value


def outsiders() -> str:
    """Which other computers discover the nodes without naming this one. Empty if none does."""
    environment, distribution = os.environ, os.environ.get("ROS_DISTRO")
    if server := environment.get("ROS_DISCOVERY_SERVER"):
        return f"any computer that reaches the discovery server {server} (ROS_DISCOVERY_SERVER)"
    if "zenoh" in environment.get("RMW_IMPLEMENTATION", ""):
        return "any computer that reaches your Zenoh router (RMW_IMPLEMENTATION)"
    if _is_localhost_only():
        return ""
    reach = environment.get(RANGE)
    if distribution == "humble" and reach:
        return f"any computer on the subnet, since Humble ignores {RANGE},"
    if reach not in ("LOCALHOST", "OFF"):
        return "any computer on the subnet"
    if reach != "OFF" and (peers := environment.get("ROS_STATIC_PEERS")):
        return f"the computers {peers} (ROS_STATIC_PEERS)"
    return ""


def answers_static_peers() -> bool:
    """Whether a computer that names this one in its own ROS_STATIC_PEERS discovers the nodes.

    Humble binds them to loopback. Later ones only stop looking for others, and still answer.
    """
    return os.environ.get("ROS_DISTRO") != "humble"


def discovery_is_off() -> bool:
    """Whether the nodes cannot even find each other."""
    humble = os.environ.get("ROS_DISTRO") == "humble"
    return os.environ.get(RANGE) == "OFF" and not humble and not _is_localhost_only()


def _is_localhost_only() -> bool:
    is_heeded = os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy")
    return is_heeded and os.environ.get(LOCALHOST_ONLY) == "1"

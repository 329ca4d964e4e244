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
    """Who on other computers can discover the nodes. Empty if nobody can."""
    environment, distribution = os.environ, os.environ.get("ROS_DISTRO")
    if server := environment.get("ROS_DISCOVERY_SERVER"):
        return f"any computer that reaches the discovery server {server} (ROS_DISCOVERY_SERVER)"
    if "zenoh" in environment.get("RMW_IMPLEMENTATION", ""):
        return "any computer that reaches your Zenoh router (RMW_IMPLEMENTATION)"
    if environment.get(LOCALHOST_ONLY) == "1" and distribution in ("humble", "iron", "jazzy"):
        return ""  # Later ones ignore it.
    reach = environment.get(RANGE)
    if distribution == "humble" and reach:
        return f"any computer on the subnet, since Humble ignores {RANGE},"
    if reach not in ("LOCALHOST", "OFF"):
        return "any computer on the subnet"
    if reach != "OFF" and (peers := environment.get("ROS_STATIC_PEERS")):
        return f"the computers {peers} (ROS_STATIC_PEERS)"
    return ""

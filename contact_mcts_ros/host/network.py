"""The variables that set up each middleware for this computer alone, or for the subnet.

On this computer alone, they keep a node from calling out, and let it find every other program
here. What keeps other computers from getting in is in local_sockets.py and zenoh_router.py.
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from contact_mcts_ros.host import zenoh_router

LOCALHOST, SUBNET = NETWORKS = ("localhost", "subnet")
RANGE, LOCALHOST_ONLY = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY"
TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
CYCLONE, ZENOH = "cyclonedds", "zenoh"
# Each Fast DDS, by its library's name, with the variable that names its profile.
FAST_DDS = {
    "fastrtps": "FASTRTPS_DEFAULT_PROFILES_FILE",
    "fastdds": "FASTDDS_DEFAULT_PROFILES_FILE",
}
MIDDLEWARES = (*FAST_DDS, CYCLONE, ZENOH)

_SERVERS = ("ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE", "FASTDDS_ENVIRONMENT_FILE")
_PROFILES_HERE = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
_PEERS = "ROS_STATIC_PEERS"
_CYCLONE_CONFIGURATION, _ZENOH_OVERRIDES = "CYCLONEDDS_URI", "ZENOH_CONFIG_OVERRIDE"
# With ROS_LOCALHOST_ONLY=1, Humble's programs take no other. Cyclone refuses it on loopback itself.
_CYCLONE_ADDRESS = "<General><ExternalNetworkAddress>127.0.0.1</ExternalNetworkAddress></General>"
_ZENOH_SESSION = (
    'mode="peer"',
    f'connect/endpoints=["tcp/localhost:{zenoh_router.PORT}"]',
    'listen/endpoints=["tcp/localhost:0"]',
    "scouting/multicast/enabled=false",
    'scouting/gossip/autoconnect={router:[],peer:["peer"]}',  # to no router but that one
)


def requested_network(command_line: Sequence[str]) -> str:
    """What `-p network:=` gives. It is needed before ROS starts, and so before ROS reads it."""
    network = LOCALHOST
    for option, assignment in itertools.pairwise(command_line):
        if option in ("-p", "--param") and assignment.startswith("network:="):
            network = assignment.partition(":=")[2].lower()
    return network


def local_settings(
    middleware: str, config: Path, environment: Mapping[str, str], shared_memory: bool
) -> dict[str, str]:
    """The variables for this computer alone. `config` is the package's folder of that name."""
    settings = {RANGE: "SYSTEM_DEFAULT", LOCALHOST_ONLY: "", _PEERS: ""}

    def extend(name: str, separator: str, *ours: str) -> None:  # The last word counts.
        settings[name] = separator.join(filter(None, (environment.get(name), *ours)))

    if middleware == CYCLONE:
        ours = [(config / "cyclonedds" / "localhost.xml").read_text()]
        if environment.get(_CYCLONE_CONFIGURATION) or not _has_network():
            del settings[LOCALHOST_ONLY]  # We use the interface that the user's programs do.
        else:
            ours.append(_CYCLONE_ADDRESS)
        extend(_CYCLONE_CONFIGURATION, ",", *ours)
    elif middleware == ZENOH:
        extend(_ZENOH_OVERRIDES, ";", *_ZENOH_SESSION)
    else:
        profile = "localhost_humble.xml" if _is_humble(environment) else "localhost.xml"
        settings |= dict.fromkeys((*_SERVERS, *FAST_DDS.values()), "")
        settings[FAST_DDS[middleware]] = str(config / "fastdds" / profile)
        settings["SKIP_DEFAULT_XML_FILE"] = "1"
        settings[TRANSPORTS] = "SHM" if shared_memory else "NONE"  # besides the profile's UDP
    return settings


def subnet_settings(
    middleware: str, environment: Mapping[str, str], shared_memory: bool
) -> dict[str, str]:
    """The variables for ROS's usual reach. A user's own configuration is left alone."""
    settings = {LOCALHOST_ONLY: ""}
    if environment.get(RANGE) != "SYSTEM_DEFAULT":
        settings[RANGE] = "SUBNET"
    is_configured = environment.get(TRANSPORTS) or _own_fast_dds_settings(environment)
    if middleware in FAST_DDS and not (shared_memory or is_configured):
        settings[TRANSPORTS] = "UDPv4"
    return settings


def set_aside(middleware: str, config: Path, environment: Mapping[str, str]) -> list[str]:
    """The user's variables and files that `local_settings` does not follow."""
    names = [_PEERS] if environment.get(_PEERS) else []
    if middleware in FAST_DDS:
        names += _own_fast_dds_settings(environment)
    return [name for name in names if Path(environment.get(name, "")).parent.parent != config]


def search_only_here() -> None:
    """Have a short-lived client in this process look for nodes on this computer alone."""
    os.environ.update({LOCALHOST_ONLY: "1"} if _is_humble(os.environ) else {RANGE: "LOCALHOST"})
    for name in (_PEERS, *_SERVERS):
        os.environ.pop(name, None)


def _own_fast_dds_settings(environment: Mapping[str, str]) -> list[str]:
    variables = filter(environment.get, (*_SERVERS, *FAST_DDS.values()))
    return [*variables, *filter(os.path.exists, _PROFILES_HERE)]


def _has_network() -> bool:
    routes = Path("/proc/net/route").read_text().splitlines()[1:]
    return any(route.split()[0] != "lo" for route in routes)


def _is_humble(environment: Mapping[str, str]) -> bool:
    return environment.get("ROS_DISTRO") == "humble"

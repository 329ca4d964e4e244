"""Keeps the nodes of the control loop off Fast DDS's shared memory.

When a node joins, Fast DDS checks its shared-memory port, and can sleep for a third of a second to
a whole one. Meanwhile this process sends nothing to anyone (eProsima/Fast-DDS#6535). UDP has no
such check. The other nodes need no setting: they reach ours over UDP by themselves.
"""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

import rclpy

from contact_mcts_ros.files.resources import share_folder
from contact_mcts_ros.host.network import LOCALHOST_ONLY, RANGE, is_humble, searches_only_here
from contact_mcts_ros.model.errors import ContactMctsError, Status

_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
# The variable that names a profile, by the library's name: Fast DDS 2 is called fastrtps.
_PROFILES = {
    "fastrtps": "FASTRTPS_DEFAULT_PROFILES_FILE",
    "fastdds": "FASTDDS_DEFAULT_PROFILES_FILE",
}
_USERS_OWN = (_TRANSPORTS, *_PROFILES.values(), "FASTDDS_ENVIRONMENT_FILE", "ROS_DISCOVERY_SERVER")
_USERS_FILES = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")


def fast_dds_library() -> str:
    """The name of the Fast DDS that ROS runs on, or an empty one for another middleware."""
    if not rclpy.get_rmw_implementation_identifier().startswith("rmw_fastrtps"):  # It loads it.
        return ""
    found = re.search(r"/lib(fastrtps|fastdds)\b", _mapped_files("self"))
    return found[1] if found else ""


def udp_settings(library: str, environment: Mapping[str, str]) -> dict[str, str]:
    """The variables that leave out shared memory, and change nothing of who can be discovered.

    `library` is what `fast_dds_library` gives. A user's own configuration of it is left alone.
    """
    if (
        not library
        or any(map(environment.get, _USERS_OWN))
        or any(map(os.path.exists, _USERS_FILES))
    ):
        return {}
    if not searches_only_here(environment):
        return {_TRANSPORTS: "UDPv4"}
    # ROS's own ways to stay on this computer always add shared memory, so a profile replaces them.
    profile = _PROFILES[library]
    if is_humble(environment):
        return {LOCALHOST_ONLY: "", profile: _profile_file("localhost_humble.xml")}
    return {LOCALHOST_ONLY: "", RANGE: "SYSTEM_DEFAULT", profile: _profile_file("localhost.xml")}


def check_transport(settings: Mapping[str, str]) -> list[str]:
    """Call this with `udp_settings` once a node exists, and before it takes a message.

    Returns a warning if shared memory is still in use. With a profile that is an error: Fast DDS
    has then not read it, and has gone on with its defaults, which are open to the subnet.
    """
    if not settings or not uses_shared_memory():
        return []
    for variable in _PROFILES.values():
        if variable in settings:
            raise _unread(settings[variable])
    return [
        "This node uses Fast DDS's shared memory, so a node that joins can stall it for a second. "
        "Unset ROS_STATIC_PEERS, or give Fast DDS a profile with UDP alone."
    ]


def _profile_file(name: str) -> str:
    path = share_folder() / "config" / "fastdds" / name
    try:
        ElementTree.parse(path)
    except (OSError, ElementTree.ParseError):
        raise _unread(path) from None
    return str(path)


def _unread(profile: Path | str) -> ContactMctsError:
    return ContactMctsError(
        Status.INTERNAL_ERROR,
        f"Fast DDS cannot read {profile}, which keeps this node on this computer. "
        f"Install the package again, or set {_TRANSPORTS}=DEFAULT to do without.",
    )


def uses_shared_memory(process: int | str = "self") -> bool:
    """Whether Fast DDS has mapped a segment in the process with this id."""
    return bool(re.search(r"/dev/shm/fast(dds|rtps)_", _mapped_files(process)))


def _mapped_files(process: int | str) -> str:
    return Path(f"/proc/{process}/maps").read_text(errors="replace")

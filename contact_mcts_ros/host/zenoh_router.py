"""Whether this computer's Zenoh router would relay between our nodes and another computer.

A session cannot tell what the router relays from what is local, so the router must be closed too.
"""

from __future__ import annotations

import contextlib
import ipaddress
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

PORT = 7447
CLOSED_ROUTER = (
    f"ZENOH_CONFIG_OVERRIDE='listen/endpoints=[\"tcp/localhost:{PORT}\"]' "
    "ros2 run rmw_zenoh_cpp rmw_zenohd"
)
_LISTENING = "0A"  # a state in /proc/net/tcp
# What a router had open when it was found closed. Reading Linux's tables again takes 10 ms.
_closed: dict[str, set[str]] = {}


class _Socket(NamedTuple):
    link: str  # as a process's descriptor names it
    address: ipaddress.IPv4Address | ipaddress.IPv6Address  # of its own end
    port: int
    listens: bool


def exposure() -> str:
    """How the router is open, as a clause. Empty if it is closed, or if none runs."""
    if _closed and all(_links(owner) == links for owner, links in _closed.items()):
        return ""
    _closed.clear()
    found = {}
    for listener in [each for each in _sockets() if each.listens and each.port == PORT]:
        owner = _descriptors_of_owner(listener.link)
        links = _links(owner) if owner else {listener.link}
        for each in (each for each in _sockets() if each.link in links):
            if not each.address.is_loopback:
                return f"the Zenoh router has a socket on {each.address}, port {each.port}"
            if not owner:
                return "the Zenoh router is another user's, so its connections cannot be checked"
            found[owner] = links
    _closed.update(found)
    return ""


def _sockets() -> Iterator[_Socket]:
    tables = (Path("/proc/net", name) for name in ("tcp", "tcp6", "udp", "udp6"))
    for table in filter(Path.exists, tables):  # IPv6 may be switched off.
        for row in map(str.split, table.read_text().splitlines()[1:]):
            digits, port = row[1].split(":")
            words = (int(digits[at : at + 8], 16) for at in range(0, len(digits), 8))
            address = ipaddress.ip_address(b"".join(struct.pack("=I", word) for word in words))
            address = getattr(address, "ipv4_mapped", None) or address
            yield _Socket(f"socket:[{row[9]}]", address, int(port, 16), row[3] == _LISTENING)


def _descriptors_of_owner(link: str) -> str | None:
    folders = (f"/proc/{name}/fd" for name in os.listdir("/proc") if name.isdigit())
    return next((folder for folder in folders if link in _links(folder)), None)


def _links(folder: str) -> set[str]:
    links = set()
    with contextlib.suppress(OSError):  # It has ended, or is another user's.
        for name in os.listdir(folder):
            with contextlib.suppress(FileNotFoundError):
                links.add(os.readlink(f"{folder}/{name}"))
    return links

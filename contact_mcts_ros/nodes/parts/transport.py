"""Decides who can reach this process's nodes, before ROS starts.

It also keeps the control loop off Fast DDS's shared memory. When a node joins, Fast DDS checks its
shared-memory port, and can sleep for a third of a second to a whole one. Meanwhile this process
sends nothing to anyone (eProsima/Fast-DDS#6535). UDP has no such check.
"""

from __future__ import annotations

import os
import re
from pathlib import Path

from contact_mcts_ros.files.resources import share_folder
from contact_mcts_ros.host import network, zenoh_router
from contact_mcts_ros.host.local_sockets import restart_with_local_sockets
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status, unknown_name

_OR_OPEN = "To admit other computers instead, give network:=subnet."


def join_network(name: str, *, shared_memory: bool = True) -> list[str]:
    """Set up this process and its children for one of `NETWORKS`, and return any warnings.

    This may start the process again, so call it before all else.
    """
    if name not in network.NETWORKS:
        raise unknown_name("network", name, network.NETWORKS)
    if name == network.SUBNET:
        _apply(network.subnet_settings(middleware(), os.environ, shared_memory))
        return []
    close_sockets()
    used, config = middleware(), share_folder() / "config"
    if used not in network.MIDDLEWARES:
        raise InvalidInputError(
            f"The middleware {used} cannot be kept on this computer. "
            f"Use Fast DDS, Cyclone DDS or Zenoh. {_OR_OPEN}"
        )
    if used == network.ZENOH:
        check_router()
    ignored = network.set_aside(used, config, os.environ)
    _apply(network.local_settings(used, config, os.environ, shared_memory))
    return [f"{each} is ignored, to stay on this computer. {_OR_OPEN}" for each in ignored]


def close_sockets() -> None:
    """The first step of joining `localhost`, and the one that starts the process again."""
    try:
        restart_with_local_sockets()
    except OSError as error:
        raise ContactMctsError(
            Status.INTERNAL_ERROR,
            f"Other computers cannot be kept out: {error}. "
            "Build the package again, with scripts/setup, scripts/test or pip.",
        ) from error


def check_router() -> None:
    """Raise if the Zenoh router would let another computer in."""
    if how := zenoh_router.exposure():
        raise InvalidInputError(
            f"Other computers could command the robot: {how}. "
            f"Start it as: {zenoh_router.CLOSED_ROUTER}. {_OR_OPEN}"
        )


def middleware() -> str:
    """One of `MIDDLEWARES`, or else ROS's name for the one that it runs on."""
    import rclpy

    name: str = rclpy.get_rmw_implementation_identifier()  # This loads its library.
    if name.startswith("rmw_fastrtps"):
        return "fastdds" if "/libfastdds" in _mapped_files("self") else "fastrtps"
    return name.removeprefix("rmw_").removesuffix("_cpp")


def uses_shared_memory(process: int | str = "self") -> bool:
    """Whether Fast DDS has mapped a segment in the process with this id."""
    return bool(re.search(r"/dev/shm/fast(dds|rtps)_", _mapped_files(process)))


def _apply(settings: dict[str, str]) -> None:
    """An empty value removes its variable."""
    for name, value in settings.items():
        os.environ[name] = value
        if not value:
            del os.environ[name]


def _mapped_files(process: int | str) -> str:
    return Path(f"/proc/{process}/maps").read_text(errors="replace")

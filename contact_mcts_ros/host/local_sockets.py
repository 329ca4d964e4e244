"""Makes a process deaf to other computers, by preloading local_sockets.c.

The middlewares' own settings cannot do it. Cyclone DDS always listens on every interface, and so
does any multicast socket. And bound to loopback, Cyclone and Humble's Fast DDS no longer answer a
program on this computer that has ROS's usual settings.
"""

from __future__ import annotations

import importlib.util
import os
import socket
import sys

LIBRARY = "contact_mcts_ros.liblocal_sockets"  # It is installed beside the generated messages.
_PRELOAD = "LD_PRELOAD"
_SO_LOCK_FILTER = 44


def restart_with_local_sockets() -> None:
    """Start this process again with the library, unless it has it. Its children inherit it.

    Raises OSError if the library is missing or has no effect.
    """
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        if probe.getsockopt(socket.SOL_SOCKET, _SO_LOCK_FILTER):
            return
    descriptors = f"/proc/{os.getpid()}/fd/"  # The variable can hold no path with a space.
    preloaded = os.environ.get(_PRELOAD, "")
    if descriptors in preloaded:
        raise OSError(f"{LIBRARY} could not be preloaded")
    if not ((spec := importlib.util.find_spec(LIBRARY)) and spec.origin):
        raise OSError(f"{LIBRARY} is missing")
    library = os.open(spec.origin, os.O_RDONLY)
    os.set_inheritable(library, True)
    os.environ[_PRELOAD] = f"{preloaded} {descriptors}{library}".lstrip()
    sys.stdout.flush()
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])

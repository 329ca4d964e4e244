"""Stands by the driver process, and leaves a hold if that is killed or crashes.

Otherwise its last torque would repeat for ever. This is a process of its own, because the bridge's
Python may not have the driver. It loads the bindings beforehand, so that no time is lost then.
"""

from __future__ import annotations

import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator

from contact_mcts_ros.backends.trifinger import front_end
from contact_mcts_ros.backends.trifinger.fingers import Fingers
from contact_mcts_ros.backends.trifinger.protocol import (
    ENDED,
    HELD,
    NOT_HELD,
    Health,
    send,
    send_last,
)
from contact_mcts_ros.control.safety.process import prepare_for_loop
from contact_mcts_ros.host.entry import command_for

_START_TIME = 60.0  # s
_HOLD_TIME = 1.0  # s


@contextlib.contextmanager
def standing_by(
    channel: socket.socket, fingers: Fingers, priority: int
) -> Iterator[subprocess.Popen[bytes]]:
    """If this process ends inside the block, or by an error in it, a standby holds the fingers.

    It then tells the bridge on `channel`. Raises OSError if the standby cannot start.
    """
    ours, theirs = socket.socketpair()
    with ours:
        with theirs:
            descriptors = [theirs.fileno(), channel.fileno()]
            command = command_for("backends.trifinger.standby")
            standby = subprocess.Popen(
                [*command, *map(str, (*descriptors, priority)), fingers.to_json()],
                pass_fds=descriptors,
                start_new_session=True,
            )
        ours.settimeout(_START_TIME)
        try:
            if not ours.recv(1):
                raise OSError("its standby did not start")
        except OSError:
            standby.kill()  # A late one would take the closed socket for a crash, and send a hold.
            standby.wait()
            raise
        # Only this process's end may close it: until then a thread could send another torque.
        lifeline = ours.detach()
    yield standby
    with contextlib.suppress(OSError):
        os.write(lifeline, b".")


def main() -> None:
    """Arguments: the sockets to the process and to the bridge, the priority, and the Fingers."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # It ends when the process does.
    watched, channel = (socket.socket(fileno=int(text)) for text in sys.argv[1:3])
    fingers = Fingers.from_json(sys.argv[4])
    front_end.import_driver(camera=False)
    prepare_for_loop(int(sys.argv[3]))
    send(watched, b".")
    with contextlib.suppress(OSError):
        if watched.recv(1):
            return
    held = threading.Event()

    def hold() -> None:
        with contextlib.suppress(Exception):  # Whatever it was, the bridge hears that it failed.
            front_end.connect(fingers, camera=False).take_over()
            held.set()

    threading.Thread(target=hold, daemon=True).start()  # It may block for ever.
    send_last(channel, Health(fault=f"{ENDED} {HELD if held.wait(_HOLD_TIME) else NOT_HELD}"))


if __name__ == "__main__":
    main()
    os._exit(0)  # A thread may be stuck inside the driver, whose destructors would wait for it.

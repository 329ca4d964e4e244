"""Ties a node's life to that of the command that started it, and sees that it does end."""

import ctypes
import faulthandler
import os
import signal
import sys
import threading

from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.exit_status import exit_status
from contact_mcts_ros.model.text import printable

PARENT = "_CONTACT_MCTS_PARENT"  # an environment variable: that command's process id
STOP_TIMEOUT = 8.0  # s that a node has to put the robot on hold and to leave ROS
_PR_SET_PDEATHSIG = 1


def end_with_parent(number: signal.Signals) -> None:
    """Have Linux send us this signal when the process named in the environment dies."""
    parent = os.environ.pop(PARENT, None)
    if parent and sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(number))
        if os.getppid() != int(parent):  # It has died already.
            sys.exit()


def report(error: ContactMctsError) -> int:
    """Print why the node ends, and return its exit status."""
    print(f"{error.status.label}: {printable(error)}", file=sys.stderr)
    return exit_status(error.status)


def end_in_time() -> None:
    """After STOP_TIMEOUT, print where each thread is, and exit. That needs no help from Python."""
    faulthandler.dump_traceback_later(STOP_TIMEOUT, exit=True)


def end_in_time_after_a_signal() -> None:
    """Python's handlers wait for the main thread, which may be stuck. This does not."""
    signals, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)

    def watch() -> None:
        while os.read(signals, 1)[0] not in (signal.SIGINT, signal.SIGTERM):
            pass
        end_in_time()

    threading.Thread(target=watch, daemon=True).start()

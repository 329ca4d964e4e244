"""Ties a node's life to that of the command that started it."""

import ctypes
import os
import signal
import sys

PARENT = "_CONTACT_MCTS_PARENT"  # an environment variable: that command's process id
_PR_SET_PDEATHSIG = 1


def end_with_parent() -> None:
    """Have Linux send us SIGTERM when the process named in the environment dies."""
    parent = os.environ.pop(PARENT, None)
    if parent and sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
        if os.getppid() != int(parent):  # It has died already.
            sys.exit()

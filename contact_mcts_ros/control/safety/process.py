"""Making a process fit for a 1 kHz loop."""

from __future__ import annotations

import contextlib
import gc
import os
import sys


def prepare_for_loop(priority: int) -> str:
    """Call once all is loaded. Returns a warning if real-time `priority` (0: none) was refused."""
    # Collections then scan only what the loop itself has made, which is next to nothing.
    gc.collect()
    gc.freeze()
    # By default a thread may keep the interpreter from the loop for 5 ms.
    sys.setswitchinterval(0.0002)
    if priority == 0:
        return ""
    try:
        # Every thread, for the middleware's own threads carry the messages to the loop.
        for thread in os.listdir("/proc/self/task"):
            with contextlib.suppress(ProcessLookupError):
                os.sched_setscheduler(int(thread), os.SCHED_FIFO, os.sched_param(priority))
    except (OSError, AttributeError) as error:
        return (
            f"Real-time priority {priority} was refused ({error}), so other programs may delay the "
            "1 kHz loop. `contact-mcts doctor` says how to raise this user's rtprio. Or set the "
            "parameter realtime_priority to 0."
        )
    return ""

"""Starts a node by name: `python -m contact_mcts_ros.nodes planner --ros-args ...`."""

import importlib
import os
import signal
import sys

from contact_mcts_ros.host.network import LOCALHOST, requested_network
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.nodes.launching.lifetime import end_with_parent, report
from contact_mcts_ros.nodes.parts.transport import close_sockets


def main(name: str) -> None:
    """Prepare the process, then import the node's module and run it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # No traceback for Ctrl-C during the imports.
    # Another package's program only shows things, and nothing sees to it that it heeds SIGTERM.
    end_with_parent(signal.SIGKILL if name == "confined" else signal.SIGTERM)
    # The matrices are small, and a pool of spinning threads would compete with the control loop.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        if requested_network(sys.argv) == LOCALHOST:
            close_sockets()  # Any later, and the restart would repeat the imports.
        importlib.import_module(f"contact_mcts_ros.nodes.{name}").main()
    except ContactMctsError as error:
        sys.exit(report(error))


if __name__ == "__main__":
    main(sys.argv.pop(1))

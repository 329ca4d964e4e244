"""Starts a node by name: `python -m contact_mcts_ros.nodes planner --ros-args ...`."""

import importlib
import os
import signal
import sys

from contact_mcts_ros.nodes.launching.lifetime import end_with_parent


def main(name: str) -> None:
    """Prepare the process, then import the node's module and run it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # No traceback for Ctrl-C during the imports.
    end_with_parent()
    # The matrices are small, and a pool of spinning threads would compete with the control loop.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    importlib.import_module(f"contact_mcts_ros.nodes.{name}").main()


if __name__ == "__main__":
    main(sys.argv.pop(1))

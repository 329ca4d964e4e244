"""Runs another package's program as one of our nodes: `confined PROGRAM ARGUMENT...`.

It is then on the network that its `-p network:=` names, and ends with its parent.
"""

import os
import signal
import sys

from contact_mcts_ros.host.network import requested_network
from contact_mcts_ros.nodes.parts.transport import join_network


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit("usage: confined PROGRAM ARGUMENT...")
    join_network(requested_network(sys.argv), shared_memory=False)  # It may be a robot's driver.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it.
    os.execvp(sys.argv[1], sys.argv[1:])

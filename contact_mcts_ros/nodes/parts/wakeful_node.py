"""A node that keeps its processor awake between the messages of a 1 kHz loop."""

from __future__ import annotations

import math
import time

from rclpy.node import Node

from contact_mcts_ros.nodes.parts.parameters import declare

# s. A processor that idles for longer goes into a deep sleep, or is taken from a virtual machine
# (by KVM after 0.2 ms), and is then slow to wake.
_NAP = 0.00015
_VIGIL = 0.003  # s after a message for which the next is expected


class WakefulNode(Node):
    """Set `arrival` to `time.monotonic()` at each message. `runner.run` does the rest."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.arrival = -math.inf
        self._nap = declare(
            self,
            "longest_nap",
            _NAP,
            "The longest sleep while joint states keep coming, in seconds. Short naps cost "
            "processor time, and make the answers prompter. 0 sleeps until the next message.",
            bounds=(0, 0.001),
        )

    def nap(self) -> float:
        """Seconds after which the next wait should end, or 0 if it need not."""
        return self._nap if time.monotonic() - self.arrival < _VIGIL else 0.0

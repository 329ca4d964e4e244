"""A time limit that long computations check as they go."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator

from contact_mcts_ros.model.errors import ContactMctsError, Status


class Deadline:
    """A limit of `seconds`, counted from now."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._seconds, self._start = seconds, time.perf_counter()
        self._usable = 1.0  # the share of the seconds that is not spared

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return time.perf_counter() - self._start

    @property
    def used(self) -> float:
        """The share of the limit that has passed."""
        return self.elapsed / self._seconds

    @contextlib.contextmanager
    def brought_forward(self, seconds: float) -> Iterator[None]:
        """Meanwhile the limit is at most `seconds` from the start."""
        before, self._seconds = self._seconds, min(self._seconds, seconds)
        try:
            yield
        finally:
            self._seconds = before

    @contextlib.contextmanager
    def sparing(self, share: float) -> Iterator[None]:
        """Meanwhile the time is up while this share of it is still left."""
        before, self._usable = self._usable, 1 - share
        try:
            yield
        finally:
            self._usable = before

    def check(self) -> None:
        """Raise ContactMctsError with TIMEOUT once the time is up."""
        if time.perf_counter() - self._start > self._usable * self._seconds:
            raise ContactMctsError(
                Status.TIMEOUT,
                f"No plan was found within the time limit of {self._seconds:g} s. "
                "Raise the limit, or ask for a shorter or simpler motion.",
            )

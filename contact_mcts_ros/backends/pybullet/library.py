"""PyBullet itself, imported late and kept from printing."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
import sys
from collections.abc import Iterator
from typing import Any

from contact_mcts_ros.host.extras import how_to_install
from contact_mcts_ros.model.errors import InvalidInputError


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Discard what C code prints meanwhile. PyBullet has no switch for its chatter."""
    flush_c_streams = functools.partial(ctypes.CDLL(None).fflush, None)
    sys.stdout.flush()
    sys.stderr.flush()
    flush_c_streams()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with open(os.devnull, "wb") as nowhere:
            for descriptor in saved:
                os.dup2(nowhere.fileno(), descriptor)
        yield
    finally:
        flush_c_streams()
        for descriptor, original in saved.items():
            os.dup2(original, descriptor)
            os.close(original)


class Client:
    """One physics world. Its attributes are PyBullet's, with functions bound to this world."""

    def __init__(self, gui: bool) -> None:
        if gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
            raise InvalidInputError(
                "gui: there is no screen (DISPLAY is not set). Leave it out, or use --video."
            )
        with silenced():
            try:
                import pybullet
            except ImportError as error:
                raise InvalidInputError(
                    f"Simulation needs PyBullet. {how_to_install('sim')}"
                ) from error
            self._module = pybullet
            self._id: int | None = pybullet.connect(pybullet.GUI if gui else pybullet.DIRECT)
        if self._id is None or self._id < 0:
            raise InvalidInputError("gui: PyBullet could not open a window. Leave it out.")

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._module, name)
        if callable(value) and not isinstance(value, type):
            value = functools.partial(value, physicsClientId=self._id)
        setattr(self, name, value)
        return value

    def close(self) -> None:
        """Disconnect once: PyBullet gives the same number to the next world."""
        if self._id is not None and self.isConnected():
            with silenced():
                self.disconnect()
        self._id = None

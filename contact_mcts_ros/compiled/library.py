"""Numba itself, imported so that the system's `coverage` cannot break it."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

__all__ = ["numba"]


@contextlib.contextmanager
def _hidden(name: str) -> Iterator[None]:
    """Make importing a module fail meanwhile, as if it were not installed."""
    modules: dict[str, Any] = sys.modules
    loaded, modules[name] = modules.get(name), None
    try:
        yield
    finally:
        del modules[name]
        if loaded is not None:
            modules[name] = loaded


# Numba fails on a `coverage` before 7.6.1, and Debian's colcon brings one. It needs none unless it
# is asked to measure compiled code.
with contextlib.nullcontext() if os.environ.get("NUMBA_JIT_COVERAGE") else _hidden("coverage"):
    import numba
    import numba.extending

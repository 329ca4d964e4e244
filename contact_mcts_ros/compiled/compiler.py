"""Has Numba compile one function, or load it from our cache.

Numba has no public way to store compiled code, so this is the one file that uses its internals.
Should they change, kernels are compiled at each start, and the tests of the cache fail.
"""

from __future__ import annotations

import functools
import gc
import logging
import pickle
from collections.abc import Callable
from typing import Any

from contact_mcts_ros.compiled import cache
from contact_mcts_ros.compiled.fingerprint import code_digest, platform_digest
from contact_mcts_ros.compiled.library import numba

OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},  # Sums may then vectorise. NaN keeps its meaning.
    "forceinline": True,  # A helper is mostly smaller than the call that passes it arrays.
}

_LOGGER = logging.getLogger(__name__)


def compile_function(function: Callable[..., Any], types: tuple[Any, ...]) -> Any:
    """The function for arguments of these Numba types, and for no others."""
    compiled = numba.njit(no_cfunc_wrapper=True, **OPTIONS)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set, to debug.
        return function
    entry = compiled._cache = _Entry(function, types)
    # Machine code is linked by this name, which no other version of the function may share.
    function.__qualname__ = f"{function.__name__}_{entry.fingerprint[:8]}"
    compiled.compile(types)
    compiled.disable_compile()
    if compiled.stats.cache_misses:
        gc.collect()  # The compiler leaves tens of megabytes in cycles.
    return compiled


def is_cached(function: Callable[..., Any], types: tuple[Any, ...]) -> bool:
    """Whether `compile_function` would find it on disk."""
    entry = _Entry(function, types)
    return cache.read(entry.name, entry.fingerprint) is not None


class _Entry(numba.core.caching.NullCache):
    """One function's file in the cache, behind the calls that Numba's dispatcher makes."""

    def __init__(self, function: Callable[..., Any], types: tuple[Any, ...]) -> None:
        platform = _platform()
        self.name = f"{function.__module__}.{function.__name__}.{platform[:8]}.nbc"
        self.fingerprint = code_digest(function, types, OPTIONS, platform)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        if (contents := cache.read(self.name, self.fingerprint)) is None:
            return None
        try:
            target_context.refresh()
            result = numba.core.compiler.CompileResult
            return result._rebuild(target_context, *pickle.loads(contents))
        except Exception as error:  # Whatever it was, compiling still works.
            _warn_once(f"Cached kernels cannot be loaded ({error!r}), so they are compiled again.")
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            if result.library.has_dynamic_globals:
                raise ValueError(f"{self.name} holds addresses of this process")
            contents = numba.core.serialize.dumps(result._reduce())
        except Exception as error:
            _warn_once(f"Compiled kernels cannot be stored ({error!r}). Please report this.")
            return
        if not cache.write(self.name, self.fingerprint, contents):
            _warn_once(cache.cannot_keep())


@functools.cache
def _platform() -> str:
    target = numba.core.registry.cpu_target.target_context
    return platform_digest(target.codegen().magic_tuple())


@functools.cache
def _warn_once(text: str) -> None:
    _LOGGER.warning(text)

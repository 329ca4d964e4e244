"""Hot loops, compiled by Numba and kept on disk.

A kernel's annotations fix its argument types, so it is compiled once and no input can set off
another compile in the middle of a request.
"""

from __future__ import annotations

import functools
import gc
import hashlib
import inspect
import logging
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar, cast

import numba
from numba.extending import register_jitable

from contact_mcts_ros.model.arrays import Bools, Floats, Ints

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _read(kind: Any, dimensions: int, layout: str = "A") -> Any:
    return numba.types.Array(kind, dimensions, layout, readonly=True)


# Arguments, by their number of dimensions. A kernel reads `In` and fills `Out`.
In1: TypeAlias = Annotated[Floats, _read(numba.float64, 1)]
In2: TypeAlias = Annotated[Floats, _read(numba.float64, 2)]
In3: TypeAlias = Annotated[Floats, _read(numba.float64, 3)]
Out2: TypeAlias = Annotated[Floats, numba.float64[:, :]]
Out3: TypeAlias = Annotated[Floats, numba.float64[:, :, :]]
# Arrays with no gaps, for the hottest loops.
Packed2: TypeAlias = Annotated[Floats, _read(numba.float64, 2, "C")]
PackedOut3: TypeAlias = Annotated[Floats, numba.float64[:, :, ::1]]
Flags1: TypeAlias = Annotated[Bools, _read(numba.boolean, 1)]
Index1: TypeAlias = Annotated[Ints, _read(numba.int64, 1)]
Index2: TypeAlias = Annotated[Ints, _read(numba.int64, 2)]
# The networks work in single precision, on rows that are contiguous so that loops vectorise.
Single1: TypeAlias = Annotated[Floats, _read(numba.float32, 1, "C")]
Single2: TypeAlias = Annotated[Floats, _read(numba.float32, 2, "C")]
SingleOut2: TypeAlias = Annotated[Floats, numba.float32[:, :]]
SingleOut3: TypeAlias = Annotated[Floats, numba.float32[:, :, :]]
SingleOut4: TypeAlias = Annotated[Floats, numba.float32[:, :, :, :]]

# Sums may be taken in any order, which lets them vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}
_LOADERS: list[Callable[[], Any]] = []


def helper(function: _Function) -> _Function:
    """Let kernels call a function."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def kernel(function: _Function) -> _Function:
    """Compile a function at its first call, or at `load_kernels`. Its arguments are positional."""

    @functools.cache
    def load() -> Any:
        hints = typing.get_type_hints(function, include_extras=True)
        del hints["return"]
        types = tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values())
        # Numba's cache watches only the kernel's own file, and names its entries after this.
        function.__qualname__ = f"{function.__name__}_{_digest_of_helpers(function)}"
        compiled = numba.njit([types], cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
        if compiled.stats.cache_misses:
            gc.collect()  # The compiler leaves tens of megabytes in cycles.
        return compiled

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return load()(*arguments)

    _LOADERS.append(load)
    return cast(_Function, call)


def load_kernels() -> None:
    """Load every kernel that has been imported, and compile those that are not on disk yet."""
    waiting = iter(_LOADERS)
    if any(load().stats.cache_misses for load in waiting):
        _say_why_it_takes_long()
    for load in waiting:
        load()


@functools.cache
def _say_why_it_takes_long() -> None:
    logging.getLogger(__name__).warning(
        "Compiling the planner, once: it takes about half a minute."
    )


def _digest_of_helpers(function: Callable[..., Any]) -> str:
    """It changes with any of our files from which the function's module imports a function."""
    paths = {
        inspect.getfile(inspect.unwrap(value))
        for value in function.__globals__.values()
        if inspect.isfunction(value) and value.__module__.startswith("contact_mcts_ros.")
    } - {inspect.getfile(function)}
    return hashlib.sha256(b"".join(Path(p).read_bytes() for p in sorted(paths))).hexdigest()[:8]

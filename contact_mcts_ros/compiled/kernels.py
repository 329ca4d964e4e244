"""The decorators for hot loops, and the types of their arguments.

A kernel's annotations fix its argument types, so it is compiled once and no input can set off
another compile in the middle of a request.
"""

from __future__ import annotations

import functools
import importlib
import logging
import re
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from contact_mcts_ros.compiled.compiler import OPTIONS, compile_function, is_cached
from contact_mcts_ros.compiled.library import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
Floats: TypeAlias = NDArray[np.floating[Any]]
_Ints: TypeAlias = NDArray[np.integer[Any]]
_PACKAGE = Path(__file__).parents[1]
_DECORATOR = re.compile(rb"^@kernel$", re.MULTILINE)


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
Flags1: TypeAlias = Annotated[NDArray[np.bool_], _read(numba.boolean, 1)]
Index1: TypeAlias = Annotated[_Ints, _read(numba.int64, 1)]
Index2: TypeAlias = Annotated[_Ints, _read(numba.int64, 2)]
Span: TypeAlias = Annotated[tuple[int, int], numba.types.UniTuple(numba.int64, 2)]
# The networks work in single precision, on rows that are contiguous so that loops vectorise.
Single1: TypeAlias = Annotated[Floats, _read(numba.float32, 1, "C")]
Single2: TypeAlias = Annotated[Floats, _read(numba.float32, 2, "C")]
SingleOut2: TypeAlias = Annotated[Floats, numba.float32[:, :]]
SingleOut3: TypeAlias = Annotated[Floats, numba.float32[:, :, :]]
SingleOut4: TypeAlias = Annotated[Floats, numba.float32[:, :, :, :]]
# An argument may also be a NamedTuple of scalars and these. Numba converts nothing inside one, so
# its arrays must be writable and have no gaps, as new ones do. It adds about 2 us to each call.
Field1: TypeAlias = Annotated[Floats, numba.float64[::1]]
Field2: TypeAlias = Annotated[Floats, numba.float64[:, ::1]]
Field3: TypeAlias = Annotated[Floats, numba.float64[:, :, ::1]]
IndexField1: TypeAlias = Annotated[_Ints, numba.int64[::1]]
IndexField2: TypeAlias = Annotated[_Ints, numba.int64[:, ::1]]
SingleField1: TypeAlias = Annotated[Floats, numba.float32[::1]]
SingleField2: TypeAlias = Annotated[Floats, numba.float32[:, ::1]]

_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}


class Kernel:
    """A function that is compiled, or loaded from the cache, when it is first needed."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.load = functools.cache(lambda: compile_function(function, self._types))

    @property
    def is_ready(self) -> bool:
        """Whether it would run without being compiled first."""
        return bool(self.load.cache_info().currsize) or self.is_cached

    @property
    def is_cached(self) -> bool:
        return is_cached(self.function, self._types)

    @functools.cached_property
    def _types(self) -> tuple[Any, ...]:
        return _numba_types(self.function)


def _numba_types(annotated: Any) -> tuple[Any, ...]:
    """Those of a function's arguments, or of a NamedTuple's fields."""
    hints = typing.get_type_hints(annotated, include_extras=True)
    hints.pop("return", None)
    return tuple(
        numba.types.BaseTuple.from_types(_numba_types(hint), hint)
        if hasattr(hint, "_fields")
        else _SCALARS.get(hint) or hint.__metadata__[0]
        for hint in hints.values()
    )


def plain_tuple(named: Any) -> Any:
    """The Numba type of a NamedTuple's fields without their names, which is quicker to pass."""
    return numba.types.Tuple(_numba_types(named))


def tuple_of(*fields: Any) -> Any:
    """The Numba type of a plain tuple of these fields."""
    return numba.types.Tuple([field.__metadata__[0] for field in fields])


KERNELS: list[Kernel] = []  # of the modules that have been imported


def helper(function: _Function) -> _Function:
    """Let kernels call a function."""
    return cast(_Function, numba.extending.register_jitable(**OPTIONS)(function))


def kernel(function: _Function) -> _Function:
    """Compile a function at its first call, or at `load_kernels`. Its arguments are positional.

    To other kernels it is a `helper`.
    """
    KERNELS.append(Kernel(function))
    load, loaded = KERNELS[-1].load, None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal loaded
        if loaded is None:
            loaded = load()
        return loaded(*arguments)

    numba.extending.overload(call, jit_options=OPTIONS, strict=False)(lambda *_: function)
    return cast(_Function, call)


def load_kernels() -> None:
    """Load every kernel that has been imported, and compile those that are not on disk yet."""
    if not all(each.is_ready for each in KERNELS):
        logging.getLogger(__name__).warning("Compiling kernels: it takes up to half a minute.")
    for each in KERNELS:
        each.load()


def all_kernels() -> list[Kernel]:
    """Those of every layer. It imports no other modules, which may need ROS or an extra."""
    for path in sorted(_PACKAGE.rglob("*.py")):
        if _DECORATOR.search(path.read_bytes()):
            parts = path.relative_to(_PACKAGE.parent).with_suffix("").parts
            importlib.import_module(".".join(parts))
    return list(KERNELS)

"""A digest of all that goes into a kernel's machine code.

It is taken from the objects in memory, which are what Numba compiles. Files will not do: one may
have changed since it was imported.
"""

from __future__ import annotations

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numpy as np

from contact_mcts_ros.compiled.library import numba

# The settings of Numba that change what it emits.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "DISABLE_INTEL_SVML",
    "EXTEND_VARIABLE_LIFETIMES",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
)
_LIBRARIES = ("math", "numba", "numpy")  # Their versions stand for their contents.


def platform_digest(processor: object) -> str:
    """It changes with Python, the compiler, its settings, and the `processor` compiled for."""
    versions = sys.version_info[:3], numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    return _digest((versions, settings, processor))


def code_digest(function: Callable[..., Any], *options: object) -> str:
    """It changes with the function, any function or constant that it reaches, and `options`."""
    return _digest([*_describe(function, (), set()), *_describe(options, (), set())])


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()


def _describe(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """Plain values that stand for `value`. `names` are those that the code using it looks up."""
    if isinstance(value, ModuleType):
        yield value.__name__
        if not _is_library(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            yield from _look_up(names, vars(value), seen)
    elif isinstance(value, FunctionType):
        yield value.__module__, value.__name__
        if not _is_library(value.__module__) and value not in seen:
            seen.add(value)
            yield from _describe_function(inspect.unwrap(value), seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_argcount
        yield from _describe(value.co_consts, names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, tuple | list):
        yield type(value).__name__, len(value), getattr(value, "_fields", ())
        for item in value:
            yield from _describe(item, names, seen)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, dict):
        yield from _describe(sorted(value.items()), names, seen)
    elif isinstance(value, numba.types.BaseNamedTuple):  # Its repr leaves out the fields' names.
        yield from _describe((value.instance_class, tuple(value.types)), names, seen)
    elif isinstance(value, type) and not _is_library(value.__module__):
        yield repr(value), getattr(value, "_fields", ())  # a named tuple
        yield from _look_up(names, getattr(value, "__members__", {}), seen)  # an enumeration
    else:
        yield repr(value)


def _describe_function(function: FunctionType, seen: set[object]) -> Iterator[object]:
    names = tuple(_names_in(function.__code__))
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _describe((function.__code__, function.__defaults__, enclosed), names, seen)
    yield from _look_up(names, function.__globals__, seen)


def _look_up(names: tuple[str, ...], scope: Any, seen: set[object]) -> Iterator[object]:
    for name in names:
        if name in scope:
            yield name
            yield from _describe(scope[name], names, seen)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES

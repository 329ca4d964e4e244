"""Array types shared by the whole package."""

import math
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    Floats: TypeAlias = NDArray[np.floating[Any]]
    Ints: TypeAlias = NDArray[np.integer[Any]]
    Bools: TypeAlias = NDArray[np.bool_]
else:  # The driver process may have NumPy 1.21, which cannot evaluate those.
    Floats = Ints = Bools = np.ndarray


def frozen(values: ArrayLike) -> Floats:
    """A read-only float copy, safe to share through caches."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def cross(a: Floats, b: Floats) -> Floats:
    """The cross product over the last axis; several times quicker than numpy's on small arrays."""
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)


def angle_between(a: Floats, b: Floats) -> float:
    """The angle in radians between two unit vectors, exact also near 0 and pi."""
    first, second = a.tolist(), b.tolist()
    return 2 * math.atan2(math.dist(first, second), math.dist(first, [-x for x in second]))


_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])

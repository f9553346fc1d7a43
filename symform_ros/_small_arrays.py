"""For the control tick, whose arrays are so small that the cost of a NumPy call is all its time.

The reductions give what NumPy's own do, NaN included, in a third of the time or less.
"""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from symform_ros.arrays import Array

T = TypeVar("T")


def any_of(mask: Array) -> bool:
    """Say whether any entry of a boolean array is true."""
    return 1 in mask.tobytes()


def all_of(mask: Array) -> bool:
    """Say whether every entry of a boolean array is true."""
    return 0 not in mask.tobytes()


def largest(values: Array) -> float:
    """Return the largest entry, or minus infinity if there is none."""
    return values.item(values.argmax()) if values.size else -math.inf


def least(values: Array) -> float:
    """Return the least entry, or infinity if there is none."""
    return values.item(values.argmin()) if values.size else math.inf


def zero_unless(mask: Array, rows: Array) -> Array:
    """Return `rows` (n, k) with zeros where `mask` (n,) is false. It may be the same array."""
    return rows if all_of(mask) else np.where(mask[:, None], rows, 0.0)


class OnChange(Generic[T]):
    """Memoises the last call of a pure function of arrays. Its result must not be written to."""

    def __init__(self, function: Callable[..., T]) -> None:
        self._function = function
        self._key: object = None

    def __call__(self, *arrays: Array) -> T:
        key = [(array.shape, array.tobytes()) for array in arrays]
        if key != self._key:
            self._result = self._function(*arrays)
            self._key = key
        return self._result

"""A reference that is sampled half a second at a time, and interpolated on each tick."""

import math
from collections.abc import Callable

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.feedforward import _derivatives

_SPACING = 0.02  # s between the table's rows. The position is then right to 0.01 mm.
_ROWS = 28


class ReferenceTable:
    """`slots_at` takes times (...) to slots (..., n, 3), and must not change."""

    def __init__(self, slots_at: Callable[[Array], Array]) -> None:
        self._slots_at = slots_at
        self._begin = math.inf  # s: the first row's time
        self._table = np.zeros((0, 0))

    def derivatives(self, time: float) -> Array:
        """Return the reference and its first four derivatives (5, n, 3), at a time in s.

        This is Lagrange's cubic through the two rows before that time and the two after it.
        """
        place = (time - self._begin) / _SPACING  # in rows
        if not 1 <= place < _ROWS - 2:
            self._begin = time - _SPACING
            times = self._begin + _SPACING * np.arange(_ROWS)
            self._table = _derivatives(self._slots_at, times).swapaxes(0, 1).reshape(_ROWS, -1)
            place = 1.0
        row = int(place)
        x = place - row
        outer = x * (x - 1) / 6
        inner = (x + 1) * (x - 2) / 2
        weights = np.array([outer * (2 - x), inner * (x - 1), -inner * x, outer * (x + 1)])
        values: Array = weights.dot(self._table[row - 1 : row + 3]).reshape(5, -1, 3)
        return values

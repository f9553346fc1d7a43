"""Noticing a drone that swings to and fro, and does not calm down."""

import numpy as np

from symform_ros.arrays import Array
from symform_ros.safety.likeness import SAMPLE

_SWING = 0.2  # m/s either side of the recent mean, from which a motion counts
_SMOOTHING, _MEAN = 0.25, 3.0  # s
_DYING = 0.85  # a swing that is less than this share of the last is dying away
_LONGEST = 4.0  # s that a swing of the default vehicle may last
_SWINGS = 3  # in a row, each as large as the one before


class Swinging:
    """Measures each swing of the velocity, on each axis, from one reversal to the next."""

    def __init__(self, count: int) -> None:
        self._mean, self._side, self._peak, self._last_peak = np.zeros((4, count, 3))
        self._smooth, self._lasted, self._in_a_row = np.zeros((3, count, 3))

    def sample(self, velocity: Array, slowness: Array, watched: Array) -> Array:
        """Take one SAMPLE's velocities (count, 3), and return who has just been found swinging."""
        self._smooth += SAMPLE / _SMOOTHING * (velocity - self._smooth)
        swing = self._smooth - self._mean
        self._mean += SAMPLE / _MEAN / slowness[:, None] * swing
        self._lasted += SAMPLE / slowness[:, None]
        size, side = np.abs(swing), np.sign(swing)
        reversed_ = (size > _SWING) & (side != self._side)
        if reversed_.any():
            kept_up = (self._peak > _DYING * self._last_peak) & (self._lasted < _LONGEST)
            self._in_a_row[reversed_] = ((self._in_a_row + 1) * kept_up)[reversed_]
            self._last_peak[reversed_], self._side[reversed_] = (
                self._peak[reversed_],
                side[reversed_],
            )
            self._peak[reversed_] = self._lasted[reversed_] = 0
        self._peak = np.maximum(self._peak, size)
        found: Array = (self._in_a_row.max(axis=1) > _SWINGS) & watched
        self._in_a_row[found | ~watched] = 0
        return found

"""Making up for what the limits took from a planned move."""

import numpy as np

from symform_ros.arrays import Array, clip_norm

_RATE = 2.0  # 1/s
_MOST = 1.5  # m
_OWED_FOR = 3.0  # s after the move, by which feedback has taken over


class Arrears:
    """A drone adds up the commands that it was denied, and flies them as soon as it may.

    The law would close that distance too, but only as quickly as the shape's softest mode. This
    goes by commands alone, so it closes no loop.
    """

    def __init__(self, count: int) -> None:
        self._owed, self._time_left = np.zeros((count, 3)), 0.0

    def forget(self) -> None:
        """Owe nothing."""
        self._time_left = 0.0
        self._owed.fill(0)

    def instalment(self, slowness: Array) -> Array | float:
        """Return the velocities (count, 3) to add."""
        return self._owed * (_RATE / slowness[:, None]) if self._time_left > 0 else 0.0

    def settle(self, due: Array, sent: Array, dt: float, moving: bool, forming: Array) -> None:
        """Take one tick's commands. Only a drone that is `forming` owes anything."""
        if moving or self._time_left > dt:
            self._time_left = _OWED_FOR if moving else self._time_left - dt
            self._owed = clip_norm(self._owed + dt * (due - sent), _MOST) * forming[:, None]
        elif self._time_left:
            self.forget()

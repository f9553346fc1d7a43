"""Landing each drone on the pad from which it took off."""

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.flight.pilot.manoeuvres import go_to, sink_rate

_OVER, _BLOWN_OFF = 0.2, 0.8  # m from the pad, at which the way down begins and is given up
_PROGRESS, _PATIENCE = 0.1, 8.0  # m that it must gain in so many s


class Homing:
    """Flies to above the pad at a `cruise` height that clears those who have landed, then down.

    The barrier keeps the drones apart on the way. One that gets no nearer lands where it is.
    """

    def __init__(self, count: int, cruise: float, slowness: float = 1.0) -> None:
        self._cruise, self._patience = cruise, _PATIENCE * slowness
        self._over = np.zeros(count, dtype=bool)
        self._nearest, self._gained_at = np.full(count, np.inf), np.zeros(count)

    def wish(self, pads: Array, stop: Array, bound: Array, now: float) -> tuple[Array, Array]:
        """Return velocities (r, 3) for stopping points, and who of the `bound` still flies them."""
        distance, height = norm(pads[:, :2] - stop[:, :2]), stop[:, 2] - pads[:, 2]
        self._over = bound & (distance < np.where(self._over, _BLOWN_OFF, _OVER))
        way = distance + np.abs(stop[:, 2] - self._cruise) + self._cruise - pads[:, 2]
        way = np.where(self._over, distance + height, way)
        hopeful = (self._nearest == np.inf) | (now - self._gained_at < self._patience)
        gained = bound & hopeful & (way < self._nearest - _PROGRESS)
        self._nearest[gained], self._gained_at[gained] = way[gained], now

        level = go_to(np.column_stack([pads[:, :2], stop[:, 2]]), stop)
        climb = np.clip(self._cruise - stop[:, 2], -1.0, 1.0)
        level[:, 2] = np.where(self._over, -sink_rate(height), climb)
        return level, bound & hopeful

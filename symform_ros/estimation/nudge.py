"""A test input that makes a frozen pose observable.

A freeze in a hover leaves no residual: PX4 believes the pose, and flies off with its IMU's error.
So a drone whose pose stays within its noise is nudged vertically, ever harder. A live pose follows
within millimetres, which ends the nudge. A frozen one does not, and fails the residual's test.
"""

import math

from symform_ros.arrays import Vector, towards
from symform_ros.estimation._noise import NOISE_BOUND

_RECENT_WEIGHT = 0.15  # of each new pose in the recent mean, which sees a smaller move
_DELAY = 1.0  # s of stillness before a nudge
_FIRST_SPEED = 0.002  # m/s
_MAX_SPEED = 0.3  # m/s
_GROWTH_TIME = 0.25  # s per factor of e


class Nudge:
    """Measures for how long the pose has been still, and gives the velocity to add."""

    def __init__(self) -> None:
        self._mean: Vector = (math.inf, math.inf, math.inf)  # of the poses since it last moved
        self._recent_mean = self._mean
        self._count = 0
        self._still_for = 0.0  # s, in the air
        self._direction = 1

    def update(self, position: Vector, noise: float, aloft: bool, dt: float) -> bool:
        """Take a pose, with its noise in m. Say whether it has moved."""
        radius = NOISE_BOUND * noise + 1e-9
        has_moved = math.dist(position, self._mean) > radius or self._has_crept(position, radius)
        if has_moved:
            self._direction *= -1 if self._still_for > _DELAY else 1
            self._mean = position
            self._recent_mean = position
            self._count = 1
        self._still_for = self._still_for + dt if aloft and not has_moved else 0.0
        return has_moved

    def nudge(self) -> float:
        """Return the vertical velocity to add to the drone's command, in m/s."""
        waited = self._still_for - _DELAY
        speed = min(_FIRST_SPEED * math.exp(min(waited / _GROWTH_TIME, 10)), _MAX_SPEED)
        return self._direction * speed if waited > 0 else 0.0

    def _has_crept(self, position: Vector, radius: float) -> bool:
        """An exponential mean with the weight w has sqrt(w / (2 - w)) of the noise."""
        self._count += 1
        self._mean = towards(self._mean, position, 1 / self._count)
        weight = max(1 / self._count, _RECENT_WEIGHT)
        self._recent_mean = towards(self._recent_mean, position, weight)
        share = math.sqrt(_RECENT_WEIGHT / (2 - _RECENT_WEIGHT))
        return math.dist(self._recent_mean, self._mean) > share * radius

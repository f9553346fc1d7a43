"""Measuring the noise of a stream of positions, and the bound that follows from it."""

import math
from collections import deque

from symform_ros.arrays import Vector, towards
from symform_ros.estimation._chi_squared import sigmas_exceeded

# Standard deviations on each axis that a 3-D Gaussian error exceeds once in a million samples.
NOISE_BOUND = sigmas_exceeded(1e-6)
_WEIGHT = 0.1  # of each new sample in the estimate
_BEND_PER_SIGMA = 3.9  # the mean size of white noise's second difference, in 3 dimensions


class NoiseMeter:
    """The noise comes from the second difference, in which a steady motion does not show."""

    def __init__(self) -> None:
        self._last: deque[Vector] = deque(maxlen=2)
        self._count = 0
        self.sigma = 0.0  # m: the standard deviation on each axis

    def update(self, position: Vector, follows_the_last: bool) -> None:
        """Take a sample, and whether it comes without a gap."""
        if not follows_the_last:
            self._last.clear()
        if len(self._last) == 2:
            bend = math.dist(position, towards(self._last[0], self._last[1], 2))
            self._count += 1
            self.sigma += max(_WEIGHT, 1 / self._count) * (bend / _BEND_PER_SIGMA - self.sigma)
        self._last.append(position)

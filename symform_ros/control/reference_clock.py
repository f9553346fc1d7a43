"""Time scaling of a reference: it slows down when the drones cannot keep up with it."""

import math

import numpy as np

from symform_ros.arrays import Array

# s for which a stalled reference waits for a default vehicle, before it is abandoned
STALL_TIMEOUT = 8.0
STALLED_PACE = 0.08  # the pace below which a reference counts as stalled
_PACE_TIME_CONSTANT = 0.3  # s
_CATCH_UP_GAIN = 1.5  # 1/s
_MAX_CATCH_UP = 0.3  # the most that catching up changes the pace, either way


class ReferenceClock:
    """The time at which a reference is sampled.

    `progress` is that time, in s. `pace` is its rate: 1 as planned, and 0 when the reference
    stands still. Both may be arrays, for a batch.
    """

    def __init__(self, progress: Array | float = 0.0) -> None:
        self.progress = np.array(progress, dtype=float)
        self.pace = np.ones(self.progress.shape)

    def advance(self, dt: float, wanted: Array | float, behind: float = 0.0) -> None:
        """Run for `dt` s, while the pace follows `wanted` through a first-order lag.

        If this clock is `behind` another by so many s, a limited proportional term is added to
        the wanted pace, so that it catches up.
        """
        catch_up = min(max(_CATCH_UP_GAIN * behind, -_MAX_CATCH_UP), _MAX_CATCH_UP)
        target = (wanted + catch_up) * (wanted + catch_up > 0)
        self.pace = target + (self.pace - target) * math.exp(-dt / _PACE_TIME_CONSTANT)
        self.progress = self.progress + dt * self.pace

"""Detecting an oscillation of a drone's velocity that does not decay."""

import numpy as np

from symform_ros._low_pass import low_pass
from symform_ros._small_arrays import any_of, largest
from symform_ros.arrays import Array
from symform_ros.estimation.model_bank import SAMPLE

_MIN_AMPLITUDE = 0.2  # m/s either side of the mean, from which a motion counts
_WANDER_RATE = 2.5  # 1/s: the most that noisy poses add to it, per metre of their margin
_DRIFT_SIGMAS = 3.0
_SMOOTHING_TIME_CONSTANT = 0.25  # s
_MEAN_TIME_CONSTANT = 3.0  # s, for the default vehicle
_DECAY_RATIO = 0.85  # a peak of at most this share of the one before is decaying
_MAX_HALF_CYCLE = 4.0  # s, for the default vehicle
_TOLERATED_HALF_CYCLES = 3  # sustained ones in a row; one more is an oscillation


class OscillationDetector:
    """Band-passes the velocity, and compares the peaks of successive half-cycles on each axis.

    A half-cycle ends when the signal exceeds _MIN_AMPLITUDE with the opposite sign.
    """

    def __init__(self, count: int) -> None:
        self._smoothed = np.zeros((count, 3))  # m/s
        self._mean = np.zeros((count, 3))  # m/s
        self._sign = np.zeros((count, 3))  # of the present half-cycle
        self._peak = np.zeros((count, 3))  # m/s, so far in it
        self._duration = np.zeros((count, 3))  # s so far, divided by the slowness
        self._previous_peak = np.zeros((count, 3))
        self._sustained_count = np.zeros((count, 3))

    def sample(
        self,
        velocity: Array,
        slowness: Array,
        monitored: Array,
        noise: Array | float = 0.0,
        drift: Array | float = 0.0,
    ) -> Array:
        """Take one SAMPLE's velocities (count, 3). Return who has just been found to oscillate.

        `noise` (count, 1) is the margin for the poses' noise, in m, which makes a drone wander. So
        does an odometry's `drift` (count,), which is a velocity's standard deviation in m/s.
        """
        step = SAMPLE / slowness[:, None]
        self._smoothed = low_pass(self._smoothed, velocity, SAMPLE, _SMOOTHING_TIME_CONSTANT)
        deviation = self._smoothed - self._mean
        self._mean = low_pass(self._mean, self._smoothed, step, _MEAN_TIME_CONSTANT)
        self._duration += step
        magnitude = np.abs(deviation)
        sign = np.sign(deviation)
        wander = _WANDER_RATE * noise + _DRIFT_SIGMAS * np.reshape(drift, (-1, 1))
        ended = (magnitude > _MIN_AMPLITUDE + wander) & (sign != self._sign)
        if any_of(ended):
            undamped = self._peak > _DECAY_RATIO * self._previous_peak
            sustained = undamped & (self._duration < _MAX_HALF_CYCLE)
            self._sustained_count[ended] = np.where(sustained, self._sustained_count + 1, 0)[ended]
            self._previous_peak[ended] = self._peak[ended]
            self._sign[ended] = sign[ended]
            self._peak[ended] = 0
            self._duration[ended] = 0
        self._peak = np.maximum(self._peak, magnitude)
        if largest(self._sustained_count) == 0:
            return np.zeros(len(velocity), dtype=bool)
        detected: Array = (self._sustained_count.max(axis=1) > _TOLERATED_HALF_CYCLES) & monitored
        self._sustained_count[detected | ~monitored] = 0
        return detected

"""A Kalman filter for one drone's position: the odometry predicts it, and each pose corrects it."""

import math

from symform_ros.arrays import ZERO, Vector, minus, plus, scaled, towards
from symform_ros.control.vehicle import PERIOD
from symform_ros.estimation.odometry import MAX_GAP, Odometry

_VELOCITY_ERROR = 0.3  # m/s; generous, so that a pose with a millimetre of noise is taken as it is


class PositionFilter:
    """The position x at the last pose's time, with one variance P for all axes.

    For a pose z with noise sigma, taken dt s after the last:

        x += the odometry's change,   P += (0.3 m/s)^2 T dt
        K = P / (P + sigma^2),   x += K (z - x),   P *= 1 - K

    T is the time for which an error in the velocity lasts: one PERIOD, and longer during a gap in
    the poses or the odometry. So slow and noisy poses are averaged for longer.

    The formation nodes differentiate the position, so each pose passes on only the share sqrt(K)
    of the corrections to `smoothed`, as EKF2's output filter does.
    """

    def __init__(self, odometry: Odometry) -> None:
        self._odometry = odometry
        self._position = ZERO
        self._odometry_then = ZERO
        self._is_extrapolated = True  # whether the odometry had not reached the last pose's time
        self._variance = 0.0
        self._withheld = ZERO  # m of the corrections that `smoothed` still lacks
        self.time = -math.inf  # of the last pose

    def on_odometry(self) -> None:
        """Call this after each update of the odometry."""
        if self._is_extrapolated and self.time > -math.inf:
            self._read_odometry()

    def predict(self, time: float) -> Vector:
        """Return the position at a local time."""
        return plus(self._position, minus(self._odometry.at(time)[0], self._odometry_then))

    def smoothed(self, time: float) -> Vector:
        """Return the position at a local time, without the steps that noisy poses give it."""
        return minus(self.predict(time), self._withheld)

    def corrected(self, position: Vector, time: float, noise: float) -> tuple[Vector, float]:
        """Return the position and the variance that a pose would give, without adopting them."""
        gap = time - min(self.time, self._odometry.clock.local_time)
        duration = max(gap - MAX_GAP, PERIOD)
        variance = self._variance + _VELOCITY_ERROR**2 * duration * (time - self.time)
        gain = variance / (variance + noise**2) if 0 < variance < math.inf else 1.0
        return towards(self.predict(time), position, gain), gain * noise**2

    @staticmethod
    def steady_error(noise: float, interval: float) -> float:
        """Return sqrt(P), in m, once it has settled on poses that are `interval` s apart."""
        growth = _VELOCITY_ERROR**2 * PERIOD * interval
        return math.sqrt(math.sqrt(growth**2 / 4 + growth * noise**2) - growth / 2)

    @staticmethod
    def averaging_time(error: float) -> float:
        """Return the filter's time constant, in s, at a `steady_error` in m."""
        return error**2 / (_VELOCITY_ERROR**2 * PERIOD)

    def adopt(self, position: Vector, variance: float, time: float, noise: float = 0.0) -> None:
        """Set the state."""
        share = math.sqrt(variance) / noise if variance and noise else 1.0
        self._withheld = scaled(minus(position, self.smoothed(time)), 1 - share)
        self._position = position
        self._variance = variance
        self.time = time
        self._read_odometry()

    def _read_odometry(self) -> None:
        self._odometry_then = self._odometry.at(self.time)[0]
        self._is_extrapolated = self.time > self._odometry.clock.local_time

"""A chi-squared test for a drone that does not fly as it is told, whatever the cause.

Each model of model_bank.py predicts the velocity from the setpoints. Its residual r, in m/s, is
the measured velocity less that, less a slow bias of up to _MAX_BIAS, and smoothed. Horizontally
and vertically apart, the statistic is

    min over the models of  mean(|r|^2 - (_MODEL_ERROR |r_0|)^2) / (gusts^2 + noise^2)

where r_0 is the residual of a model that does not respond at all. A vehicle that is merely slow,
quick or ringing fits one of the models. One that flies sideways, sinks or stays put fits none.

The threshold is that of a single |r|^2, with two degrees of freedom. A mean of several has a
lighter tail, so FALSE_ALARM_PROBABILITY is an upper bound, if the residual is Gaussian.
"""

import math

import numpy as np

from symform_ros._low_pass import low_pass
from symform_ros._small_arrays import largest, least
from symform_ros.arrays import ZERO, Array, Vector, minus, plus, scaled
from symform_ros.control.vehicle import Vehicle
from symform_ros.estimation.model_bank import SAMPLE, _ModelErrors

FALSE_ALARM_PROBABILITY = 1e-7  # of each test on any one sample, in gusts of 3 m/s
_THRESHOLD = -2 * math.log(FALSE_ALARM_PROBABILITY)  # chi-squared, with two degrees of freedom
# The residual's standard deviation on each axis, in m/s, as measured in our own simulator.
_HORIZONTAL_SIGMA = 0.055  # in such gusts
_VERTICAL_SIGMA = 0.1  # in those, and in another drone's downwash
_BIAS_TIME = 0.6  # s. Gusts are slower than this, and a drone with a wrong heading circles faster.
_MAX_BIAS = 0.8  # m/s on each axis, by which wind or an estimator may keep a drone off its setpoint
_MODEL_ERROR = 0.25  # the share of a manoeuvre by which the nearest of the models may be off
_SMOOTHING_TIME = 0.3  # s
_MEAN_TIME = 0.3  # s
_FILTERED_NOISE = 0.5  # the share of a pose's noise that is left in the filtered position
_AIRBORNE = np.array([True])
_ROUNDING = 1e-3  # s by which a sample may be short


class TrackingMonitor:
    """One drone's test. Call `update` on every tick: a gap in the calls starts it again."""

    def __init__(self, vehicle: Vehicle, pose_delay: float) -> None:
        self._errors = _ModelErrors(vehicle, 1, pose_delay, _BIAS_TIME)
        self._lowest = np.array([(-vehicle.max_level, -vehicle.max_level, -vehicle.max_descent)])
        self._highest = np.array([(vehicle.max_level, vehicle.max_level, vehicle.max_climb)])
        self._residual = np.zeros((3, 1))  # m/s, for each model
        self._mean_square = np.zeros((3, 1))
        self._updated_at = -math.inf
        # The sample that is being collected.
        self._began_at = -math.inf
        self._start = ZERO  # m
        self._commanded = ZERO  # m: the integral of the setpoints
        self.horizontal = 0.0  # each statistic over its threshold, so an alarm is above 1
        self.vertical = 0.0
        self.speed = 0.0  # m/s: horizontal, over the last sample

    def is_running(self, now: float) -> bool:
        """Say whether an `update` now would continue the test."""
        return now - self._updated_at <= 2 * SAMPLE

    def update(
        self,
        position: Vector,
        setpoint: Vector,
        noise: float,
        landing: bool,
        now: float,
        wander: float = 0.0,
    ) -> None:
        """Take the position, its noise in m, and the setpoint since the last call. All are ENU.

        While `landing`, to sink less than told is no residual: the drone may have met the ground.
        `wander` is the standard deviation that an odometry's drift gives the velocity, in m/s.
        """
        if not self.is_running(now):
            self._restart(position, now)
        dt = now - self._updated_at
        self._updated_at = now
        self._commanded = plus(self._commanded, scaled(setpoint, dt))
        elapsed = now - self._began_at
        if elapsed >= SAMPLE - _ROUNDING:
            velocity = scaled(minus(position, self._start), 1 / elapsed)
            variance = (_FILTERED_NOISE * noise / _SMOOTHING_TIME) ** 2 + wander**2
            self._test(scaled(self._commanded, 1 / elapsed), velocity, variance, landing)
            self._start_sample(position, now)

    def _restart(self, position: Vector, now: float) -> None:
        self._errors.restart()
        self._residual = np.zeros((3, 1))
        self._mean_square = np.zeros((3, 1))
        self._updated_at = now
        self._start_sample(position, now)
        self.horizontal = 0.0
        self.vertical = 0.0

    def _start_sample(self, position: Vector, now: float) -> None:
        self._began_at = now
        self._start = position
        self._commanded = ZERO

    def _test(self, command: Vector, velocity: Vector, variance: float, landing: bool) -> None:
        limited = np.minimum(np.maximum(np.array([command]), self._lowest), self._highest)
        error = self._errors.sample(limited, np.array([velocity]), _AIRBORNE)[:, 0]
        # The last model does not respond, so its residual is the size of the manoeuvre.
        bias = self._errors.bias[:, 0, :-1]
        if largest(np.abs(bias)) > _MAX_BIAS:
            error[:, :-1] += bias - np.minimum(np.maximum(bias, -_MAX_BIAS), _MAX_BIAS)
        if landing:
            error[2] = np.minimum(error[2], 0)
        self._residual = low_pass(self._residual, error, SAMPLE, _SMOOTHING_TIME)
        self._mean_square = low_pass(self._mean_square, self._residual**2, SAMPLE, _MEAN_TIME)
        horizontal = _least_unexplained(self._mean_square[0] + self._mean_square[1])
        vertical = _least_unexplained(self._mean_square[2])
        self.horizontal = horizontal / (_HORIZONTAL_SIGMA**2 + variance) / _THRESHOLD
        self.vertical = vertical / (_VERTICAL_SIGMA**2 + variance) / _THRESHOLD
        self.speed = math.hypot(velocity[0], velocity[1])


def _least_unexplained(mean_squares: Array) -> float:
    """Return the statistic's numerator, from the mean |r|^2 of each model. The last is r_0's."""
    return least(mean_squares[:-1]) - _MODEL_ERROR**2 * float(mean_squares[-1])

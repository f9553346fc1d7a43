"""Feedforward for following a reference, by inverting the vehicle's model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symform_ros._small_arrays import OnChange, largest
from symform_ros.arrays import Array, dot, norm
from symform_ros.control.reference_clock import ReferenceClock
from symform_ros.control.vehicle import PERIOD, Vehicle
from symform_ros.control.velocity_filter import SMOOTHING

# Central differences on five samples give the reference and its first four derivatives.
_SAMPLE_SPACING = 0.1  # s
_SAMPLE_TIMES = _SAMPLE_SPACING * np.arange(-2, 3)  # s from the present
_DIFFERENCES = [
    [0, 0, 1, 0, 0],
    [0, -0.5, 0, 0.5, 0],
    [0, 1, -2, 1, 0],
    [-0.5, 1, 0, -1, 0.5],
    [1, -4, 6, -4, 1],
]
_STENCILS = np.array(_DIFFERENCES) / _SAMPLE_SPACING ** np.arange(5)[:, None]
PREVIEW_TIME = 3 * _SAMPLE_SPACING  # s before and after a move, for which it must be followed

_NEGLIGIBLE_INTEGRAL = 0.005  # m/s^2 in PX4's integrator, below which no trim is needed
_SLOW_DOWN_DISTANCE = 0.4  # m by which a drone trails its slot when the reference begins to slow
_STOP_DISTANCE = 1.2  # m by which it trails when the reference stands still
_MIN_SLOT_SPEED = 0.2  # m/s. A slower slot is not leaving its drone behind, so it counts for less.


def _derivatives(slots_at: Callable[[Array], Array], times: Array) -> Array:
    """Return the reference and its first four derivatives (5, ..., n, 3), at times (...)."""
    samples = slots_at(np.add.outer(_SAMPLE_TIMES, times))
    derivatives: Array = (_STENCILS @ samples.reshape(len(samples), -1)).reshape(samples.shape)
    return derivatives


@dataclass(frozen=True)
class ReferenceSample:
    """The reference at one moment. Each field is (..., n, 3)."""

    position: Array  # m
    velocity: Array  # m/s, at the present pace
    led: Array  # m: the law's input, x + lead v, if every drone were on its slot
    command: Array  # m/s: the feedforward that keeps a drone on its slot
    course: Array  # m/s: the velocity at full pace
    trim: Array  # m/s; see FeedForward

    def paces(self, position: Array) -> Array:
        """Return the pace (..., n) that each drone can keep, from its position (..., n, 3).

        The pace falls linearly from 1 to 0 with the distance by which the drone trails its slot,
        measured along the slot's path.
        """
        trailing = dot(self.position - position, self.course)
        trailing /= np.maximum(norm(self.course), _MIN_SLOT_SPEED)
        pace = (_STOP_DISTANCE - trailing) / (_STOP_DISTANCE - _SLOW_DOWN_DISTANCE)
        return np.minimum(np.maximum(pace, 0), 1)


class FeedForward:
    """The velocity that makes a vehicle follow a reference r(t), in two parts.

    The safety filter and the bias estimator model a drone as two first-order lags in series, with
    the time constants `delay` and `lag`. That model follows r if it is given

        command = d/dt [r + (delay + lag) r' + delay lag r'']

    The derivative is a difference between ticks, so the commands add up to the whole move however
    the pace and the ticks vary. The `trim` is what PX4's velocity loop needs on top of that, to
    respond as those two lags would.

    `time_constant_ratio` is each drone's response time over the assumed one. It scales the model
    in time, and must broadcast against (..., n, 3).
    """

    def __init__(self, vehicle: Vehicle, pose_delay: float) -> None:
        self._vehicle = vehicle
        self._latency = pose_delay + PERIOD / 2  # s
        delay = np.add(vehicle.delay, pose_delay)
        lag = np.array(vehicle.lag)
        self._lag_sum = delay + lag + PERIOD / 2  # s
        self._lag_product = delay * lag  # s^2
        # From a demanded acceleration to the real one, each axis is 1 / (1 + a1 s + a2 s^2).
        omega = vehicle.attitude_frequency
        tilt_lag = 2 * vehicle.attitude_damping / omega
        self._actuator_a1 = np.array([tilt_lag, tilt_lag, vehicle.thrust_lag])  # s
        self._actuator_a2 = np.array([omega**-2, omega**-2, 0.0])  # s^2
        self._kp = np.array(vehicle.proportional)
        self._integral_rate = vehicle.integral / self._kp  # 1/s: ki / kp
        self._kd = np.array(vehicle.derivative)
        self._weights = OnChange(self._weights_for)
        self._last_target: Array | None = None  # m: the bracket above, at the previous tick
        self._integral: Array | None = None  # m/s^2 that the moves have put in PX4's integrator

    def restart(self) -> None:
        """Forget the past, because the drones have stopped following the reference."""
        self._last_target = None
        self._integral = None

    def follow(
        self,
        slots_at: Callable[[Array], Array],
        clock: ReferenceClock,
        dt: float,
        lead: Array,
        time_constant_ratio: Array,
    ) -> ReferenceSample:
        """Sample the reference at the clock's time, `dt` s after the previous call.

        `slots_at` takes times (...) to slots (..., n, 3). `lead` is the law's, in s on each axis.
        """
        derivatives = _derivatives(slots_at, clock.progress)
        ratio = np.atleast_1d(time_constant_ratio)
        return self._follow(derivatives, clock.pace, dt, np.asarray(lead), ratio)

    def _follow(
        self, derivatives: Array, pace: Array, dt: float, lead: Array, ratio: Array
    ) -> ReferenceSample:
        """Do the same, given the reference's `_derivatives` at full pace."""
        powers = np.array([pace**0, pace, pace**2, pace**3, pace**4])
        paced = derivatives * powers[..., None, None]
        sums = np.einsum("kj...,j...->k...", self._weights(lead, ratio), paced)
        target = sums[0]
        command = np.zeros(target.shape)
        if self._last_target is not None:
            command = (target - self._last_target) / dt
        self._last_target = target
        if self._vehicle.ideal:
            trim = np.zeros(target.shape)
        else:
            trim = self._velocity_error(sums[1], dt, ratio) - sums[2]
        return ReferenceSample(paced[0], paced[1], sums[3], command, derivatives[1], trim)

    def _weights_for(self, lead: Array, ratio: Array) -> Array:
        """Return the weights (4, 5, ...) of four sums of the reference and its derivatives.

        Each sum is linear in those five, so its value for the unit vectors gives its weights.
        """
        position, velocity, acceleration, jerk, snap = np.eye(5).reshape(5, 5, *[1] * ratio.ndim)
        lag_sum = self._lag_sum * ratio
        lag_product = self._lag_product * ratio**2
        target = position + lag_sum * velocity + lag_product * acceleration
        demand = self._acceleration_demand(velocity, acceleration, jerk, snap, ratio)
        # The command is ahead of the reference's velocity, and so supplies this much of the trim.
        supplied = (lag_sum - self._latency) * acceleration + lag_product * jerk
        # The law's lead uses the estimated velocity, which is late by the filter's time constant.
        estimated_velocity = velocity - (SMOOTHING + PERIOD / 2) * acceleration
        law_input = position + lead * ratio * estimated_velocity
        return np.array(np.broadcast_arrays(target, demand, supplied, law_input))

    def unwind(self, dt: float, time_constant_ratio: Array) -> Array | None:
        """Return the trim that cancels PX4's integrator after a move, or None once it is empty."""
        self._last_target = None
        if self._integral is None or largest(np.abs(self._integral)) < _NEGLIGIBLE_INTEGRAL:
            self._integral = None
            return None
        return self._velocity_error(np.zeros(self._integral.shape), dt, time_constant_ratio)

    def _acceleration_demand(
        self, velocity: Array, acceleration: Array, jerk: Array, snap: Array, ratio: Array
    ) -> Array:
        """Return what PX4's P and I terms must put out, in m/s^2, to follow the reference.

            (1 + kd) r'' + drag r' + (a1 + latency) (r''' + drag r'') + a2 r''''

        That is r'' + drag r' through the inverse of the actuator, plus what the D term takes
        away. The latency counts as a lag, and the small term a2 drag r''' is left out.
        """
        drag = self._vehicle.drag / ratio
        lag = self._actuator_a1 * ratio + self._latency
        demand: Array = (1 + self._kd) * acceleration + drag * velocity
        demand += lag * (jerk + drag * acceleration) + self._actuator_a2 * ratio**2 * snap
        return demand

    def _velocity_error(self, demand: Array, dt: float, ratio: Array) -> Array:
        """Return the e, in m/s, for which kp e + integral = demand, and integrate ki e over dt."""
        integral = 0.0 if self._integral is None else self._integral
        unmet = demand - integral  # m/s^2, which is kp e / ratio
        error: Array = unmet * ratio / self._kp
        self._integral = integral + unmet / ratio * (dt * self._integral_rate)
        return error

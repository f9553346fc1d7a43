"""Following a reference: what each drone feeds forward, and the pace that it can keep."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symform_ros.arrays import Array, dot, norm
from symform_ros.control.tracks import SMOOTHING
from symform_ros.control.vehicle import PERIOD, Vehicle

STALL = 8.0  # s for which the reference waits for a default vehicle, before that is given up
STALLED = 0.08  # the pace below which it counts as waiting
_SPREAD = 0.1  # s between the samples that give the reference's first four derivatives
_SAMPLES = _SPREAD * np.arange(-2, 3)
_STENCILS = (
    np.array([[0, -0.5, 0, 0.5, 0], [0, 1, -2, 1, 0], [-0.5, 1, 0, -1, 0.5], [1, -4, 6, -4, 1]])
    / _SPREAD ** np.arange(1, 5)[:, None]
)
FORESIGHT = 3 * _SPREAD  # s before and after a move, for which it must be followed
_UNWOUND = 0.005  # m/s^2
_BEHIND, _LEFT_BEHIND = 0.4, 1.2  # m from which the reference slows, and at which it stands
_CRAWL = 0.2  # m/s: a slot that is slower is not running away from its drone
_GENTLY = 0.3  # s over which the pace changes
_CATCH_UP, _MOST_CATCH_UP = 1.5, 0.3  # 1/s, and the most that it adds to the pace


class Clock:
    """The reference's own time, in s. It runs at a `pace` from 0 to 1. Both may be arrays."""

    def __init__(self, progress: Array | float = 0.0) -> None:
        self.progress = np.array(progress, dtype=float)
        self.pace = np.ones(self.progress.shape)

    def advance(self, dt: float, wanted: Array | float, behind: float = 0.0) -> None:
        """Run for dt, easing into the `wanted` pace, and towards a clock that is so far ahead."""
        catch_up = min(max(_CATCH_UP * behind, -_MOST_CATCH_UP), _MOST_CATCH_UP)
        wanted = np.maximum(wanted + catch_up, 0)
        self.pace = wanted + (self.pace - wanted) * math.exp(-dt / _GENTLY)
        self.progress = self.progress + dt * self.pace


@dataclass(frozen=True)
class Guidance:
    """The reference at one moment. Each is (..., n, 3)."""

    position: Array
    velocity: Array
    led: Array  # what the law would see, were every drone on its slot
    command: Array  # what keeps it there
    course: Array  # the velocity at full pace
    trim: Array  # m/s; see Guide

    def paces(self, position: Array) -> Array:
        """Return the pace (..., n) that each drone can keep, by how far it trails its slot."""
        trailing = dot(self.position - position, self.course)
        trailing /= np.maximum(norm(self.course), _CRAWL)
        share = (_LEFT_BEHIND - trailing) / (_LEFT_BEHIND - _BEHIND)
        return np.minimum(np.maximum(share, 0), 1)


class Guide:
    """Inverts the vehicle's answer to a command, in two parts.

    The barrier and the bias estimate take a drone for two lags in a row. That follows r if it is
    commanded the rate of change of r + (delay + lag) r' + delay lag r''. Taken as a difference,
    these commands add up to the whole move however the pace and the ticks vary. The `trim` is
    what PX4's own loop needs on top of that, to answer as those two lags would.
    """

    def __init__(self, vehicle: Vehicle, pose_delay: float) -> None:
        self._vehicle, self._late = vehicle, pose_delay + PERIOD / 2
        delay, lag = np.add(vehicle.delay, pose_delay), np.array(vehicle.lag)
        self._first, self._second = delay + lag + PERIOD / 2, delay * lag
        omega = vehicle.attitude_frequency
        self._acting = np.array([*[2 * vehicle.attitude_damping / omega] * 2, vehicle.thrust_lag])
        self._swinging = np.array([omega**-2, omega**-2, 0.0])
        self._p, self._i, self._d = np.array(
            [vehicle.proportional, vehicle.integral, vehicle.derivative]
        )
        self._ahead: Array | None = None
        self._wound: Array | None = None  # m/s^2 that the moves have put in PX4's integrator

    def restart(self) -> None:
        """Note that the drones have stopped following."""
        self._ahead = self._wound = None

    def follow(
        self,
        slots_at: Callable[[Array], Array],
        clock: Clock,
        dt: float,
        lead: Array,
        stretch: Array,
    ) -> Guidance:
        """Sample a reference. `stretch` is each drone's response time over the assumed."""
        samples = slots_at(np.add.outer(_SAMPLES, clock.progress))
        rates = (_STENCILS @ samples.reshape(len(samples), -1)).reshape(-1, *samples.shape[1:])
        position, course, pace = samples[2], rates[0], clock.pace[..., None, None]
        velocity, acceleration, jerk, snap = (rate * pace**k for k, rate in enumerate(rates, 1))
        first, second = self._first * stretch, self._second * stretch**2
        ahead = position + first * velocity + second * acceleration
        command = np.zeros(ahead.shape) if self._ahead is None else (ahead - self._ahead) / dt
        self._ahead, trim = ahead, np.zeros(ahead.shape)
        if not self._vehicle.ideal:
            drag, acting = self._vehicle.drag / stretch, self._acting * stretch + self._late
            asked = (1 + self._d) * acceleration + drag * velocity
            asked += acting * (jerk + drag * acceleration) + self._swinging * stretch**2 * snap
            trim = self._loop_error(asked, dt, stretch)
            trim -= (first - self._late) * acceleration + second * jerk
        filtered = velocity - (SMOOTHING + PERIOD / 2) * acceleration
        led = position + lead * stretch * filtered
        return Guidance(position, velocity, led, command, course, trim)

    def unwind(self, dt: float, stretch: Array) -> Array | None:
        """Return the trim while the reference stands, for as long as any is needed."""
        self._ahead = None
        if self._wound is None or np.abs(self._wound).max() < _UNWOUND:
            self._wound = None
            return None
        return self._loop_error(np.zeros(self._wound.shape), dt, stretch)

    def _loop_error(self, asked: Array, dt: float, stretch: Array) -> Array:
        """Return the velocity error from which PX4's PI loop makes this acceleration."""
        wound = 0.0 if self._wound is None else self._wound
        error: Array = (asked - wound) * stretch / self._p
        self._wound = wound + dt * self._i / stretch**2 * error
        return error

"""What follows from a vehicle's model: its answer to a step, and how hard it can be steered."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from symform_ros.arrays import Array
from symform_ros.control.tracks import SMOOTHING
from symform_ros.control.vehicle import PERIOD, Vehicle

LEAD_SHARE = 0.6  # of the response time, by which tuned gains look ahead
_DEFAULT = Vehicle()
_SAMPLES, _DAMPING = 4096, 0.15  # of the transform, on a circle so many 1/s outside the unit one
_TIMES = np.arange(_SAMPLES // 2) * PERIOD
_OMEGA = np.geomspace(0.02, 60, 400)  # rad/s
_LOOP_DELAY = 0.03  # s from a drone's motion to its next command


def step_response(vehicle: Vehicle, times: Array) -> Array:
    """Return the velocity (2, len(times)), level and vertical, after a command of 1 m/s at 0 s."""
    s = _DAMPING + 2j * np.pi * np.fft.rfftfreq(_SAMPLES, PERIOD)
    # The position's answer to a pulse is the velocity's to a step.
    pulse = np.fft.irfft(vehicle.response(s))[:, : len(_TIMES)] * np.exp(_DAMPING * _TIMES)
    return np.array([np.interp(times, _TIMES - PERIOD / 2, axis / PERIOD, 0) for axis in pulse])


def is_stable(vehicle: Vehicle) -> bool:
    """Say whether the vehicle's own velocity loops settle, by the poles of Vehicle.response."""
    rate = Polynomial([0.0, 1.0])
    old, omega = 1 - PERIOD * rate, vehicle.attitude_frequency
    tilt = (rate**2 + old * (2 * vehicle.attitude_damping * omega * rate + omega**2)) / omega**2
    for axis, actuator in ((0, tilt), (2, 1 + vehicle.thrust_lag * rate)):
        pid = Polynomial(
            [vehicle.integral[axis], vehicle.proportional[axis], vehicle.derivative[axis]]
        )
        poles: Array = (actuator * rate * (rate + old * vehicle.drag) + old * pid).roots()
        if (np.abs(1 - PERIOD * poles) < 1 - 1e-9).any():
            return False
    return True


@lru_cache(maxsize=256)
def summarised(vehicle: Vehicle) -> Vehicle:
    """Return a stable vehicle with the delay, lag and slowness that its gains imply.

    Each is in proportion to the default vehicle's, whose own were measured on PX4.
    """
    (delay, lag), (usual_delay, usual_lag) = _delay_and_lag(vehicle), _delay_and_lag(_DEFAULT)
    x, z = (delay / usual_delay * _DEFAULT.delay[::2]).round(4).tolist()
    vehicle = replace(vehicle, delay=(x, x, z))
    x, z = (lag / usual_lag * _DEFAULT.lag[::2]).round(4).tolist()
    vehicle = replace(vehicle, lag=(x, x, z))
    slowness = _critical_gain(_DEFAULT) / _critical_gain(vehicle)
    return replace(vehicle, slowness=max(round(slowness, 3), 1.0))


def with_response_time(vehicle: Vehicle, level: float | None, vertical: float | None) -> Vehicle:
    """Return a stable vehicle, slowed or quickened until it has these response times, in s."""
    vehicle = summarised(vehicle)
    wanted = level or vehicle.response_time[0], vertical or vehicle.response_time[1]
    for _ in range(4):  # sampling and drag keep the first try from being exact
        factors = np.divide(wanted, vehicle.response_time).round(4).tolist()
        vehicle = summarised(vehicle.slowed(*factors))
    return vehicle


def slowest_of(vehicles: Sequence[Vehicle]) -> Vehicle:
    """Return what a mixed fleet is flown as: the slowest on each axis, within all their limits."""
    if len(kinds := list(dict.fromkeys(vehicles))) == 1:
        return kinds[0]
    level = max(kinds, key=lambda kind: kind.response_time[0])
    up = max(kinds, key=lambda kind: kind.response_time[1])
    triples = "proportional", "integral", "derivative", "delay", "lag"
    limits = "max_climb", "max_descent", "max_level", "max_tilt"
    changes: dict[str, Any] = {
        name: (*getattr(level, name)[:2], getattr(up, name)[2]) for name in triples
    }
    least = {name: min(getattr(kind, name) for kind in kinds) for name in limits}
    most = {
        name: max(getattr(kind, name) for kind in kinds) for name in ("slowness", "mass", "span")
    }
    return replace(level, **(changes | least | most), thrust_lag=up.thrust_lag)


@lru_cache(maxsize=4)
def _delay_and_lag(vehicle: Vehicle) -> tuple[Array, Array]:
    """A lag reaches 28 % after a third of itself, and 63 % after the whole."""
    risen = np.maximum.accumulate(step_response(vehicle, _TIMES), axis=1)
    early, late = np.transpose([np.interp((0.283, 0.632), axis, _TIMES) for axis in risen])
    lag = np.minimum(1.5 * (late - early), 0.9 * late)
    return late - lag, lag


def _critical_gain(vehicle: Vehicle) -> float:
    """Return the gain, in 1/s, at which a position loop with the usual lead begins to swing."""
    s = 1j * _OMEGA
    lead = LEAD_SHARE * np.array(vehicle.response_time)[:, None]
    loops = (1 + lead * s / (1 + SMOOTHING * s)) * vehicle.response(s) * np.exp(-s * _LOOP_DELAY)
    behind = np.maximum.accumulate(-np.unwrap(np.angle(loops)), axis=1)
    sizes = (np.interp(np.pi, *axis) for axis in zip(behind, np.abs(loops), strict=True))
    return float(1 / max(sizes))

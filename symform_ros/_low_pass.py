"""The first-order low-pass filter."""

from typing import TypeVar

from symform_ros.arrays import Array

Signal = TypeVar("Signal", float, Array)


def low_pass(
    filtered: Signal, value: Signal, dt: Signal | float, time_constant: Signal | float
) -> Signal:
    """Return y after one Euler step of T dy/dt = value - y. The step, in s, must not exceed T.

    With T + dt as the `time_constant` this is the backward Euler step, which may be of any length.
    """
    return filtered + dt / time_constant * (value - filtered)

"""The low-pass filter that gives a velocity from positions. The analysis allows for its lag."""

from symform_ros.arrays import Array

SMOOTHING = 0.04  # s, its time constant


def filtered_velocity(
    velocity: Array, step: Array, gap: Array | float, smoothing: float = SMOOTHING
) -> Array:
    """Update a velocity estimate, in m/s, with a displacement of `step` m that took `gap` s.

    This is step / gap through a first-order low-pass filter, discretised by backward Euler.
    """
    return (smoothing * velocity + step) / (smoothing + gap)

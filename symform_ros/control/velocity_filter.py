"""The low-pass filter that gives a velocity from positions. The analysis allows for its lag."""

from symform_ros._low_pass import Signal

SMOOTHING = 0.04  # s, its time constant


def filtered_velocity(
    velocity: Signal, step: Signal, gap: Signal | float, smoothing: float = SMOOTHING
) -> Signal:
    """Update a velocity estimate, in m/s, with a displacement of `step` m that took `gap` s.

    This is step / gap through a first-order low-pass filter, discretised by backward Euler.
    """
    return (smoothing * velocity + step) / (smoothing + gap)

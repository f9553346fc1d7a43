"""The velocities that a drone wishes for when it is not forming."""

import numpy as np

from symform_ros.arrays import Array, Vector, clip_norm, dot, norm

_RETURN_GAIN = 1.0  # 1/s
_SPEED = 1.0  # m/s
_TOUCHDOWN_SPEED = 0.5  # m/s
_OUTWARD_SPEED = 0.4  # m/s


def go_to(target: Array, stop: Array) -> Array:
    """Return velocities (r, 3) that bring stopping points to targets. This takes off and holds."""
    return clip_norm(_RETURN_GAIN * (target - stop), _SPEED)


def sink_rate(height: Array) -> Array:
    """Return the speeds at which to come down, from heights above the ground."""
    rate: Array = np.clip(0.5 * height, _TOUCHDOWN_SPEED, _SPEED)
    return rate


def outward(position: Array, center: Vector | None) -> Array:
    """Return level unit vectors (..., 2) that point away from the formation's centre."""
    flat = position[..., :2] - (center or (0.0, 0.0))[:2] + (1e-3, 0)
    unit: Array = flat / np.maximum(norm(flat), 1e-6)[..., None]
    return unit


def descend(
    position: Array,
    others: Array,
    spacing: Array | float,
    center: Vector | None,
    ground: Array | float = 0.0,
) -> Array:
    """Return velocities (r, 3) that land drones `spacing` from their (r, K, 3) nearest.

    Drones whose footprints overlap slide apart. The upper one also drifts outward, so that it
    cannot settle into a hole among those that have landed, and waits above until it is clear.
    """
    away = position[:, None] - others
    flat = away[..., :2].copy()
    flat[..., 0] += 1e-3 * np.sign(away[..., 2])  # parts an exact stack
    distance = np.maximum(norm(flat), 1e-6)
    overlap = np.maximum(spacing - distance, 0)
    in_the_way = (overlap > 0.15) & (away[..., 2] > 0)
    out = outward(position, center) * in_the_way.any(axis=1, keepdims=True)
    apart = clip_norm((flat * (overlap / distance)[..., None]).sum(axis=1), _SPEED)
    apart += out * np.maximum(_OUTWARD_SPEED - dot(apart, out), 0)[:, None]
    headroom = np.where(in_the_way, away[..., 2] - spacing, np.inf).min(axis=1)
    sink = sink_rate(position[:, 2] - ground)
    return np.column_stack([apart, -np.clip(headroom, -_OUTWARD_SPEED, sink)])

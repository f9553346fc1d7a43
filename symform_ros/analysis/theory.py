"""The paper's theorems, as numbers. They assume that a drone flies its command at once."""

import numpy as np

from symform_ros.arrays import Array


def polygon_theorem(count: int, gains: tuple[float, ...], internal_bound: float = 0.0) -> float:
    """Return the margin in the polygon convergence theorem. The theorem holds if it is positive.

    It is the least eigenvalue of P L P^T, less the bound on the internal dynamics' Jacobian,
    where P = L_1 x I + (L_1 - L_2) x R is the circulant behind the rotational constraints. The
    five free modes are left out: on them it is zero whatever the gains.
    """
    harmonic = 2 * np.pi * np.arange(count)[:, None] / count
    spin = np.array([-1, 0, 1])
    shift = np.exp(1j * harmonic)
    weight = np.abs((1 - shift) + (shift**2 - shift) * np.exp(2j * np.pi * spin / count)) ** 2
    values = np.zeros(weight.shape)
    for step, gain in enumerate(gains[: max(count - 2, 1)], 1):
        angle = spin * step * np.pi / count
        values += 2 * gain * (np.cos(angle) - np.cos(angle + step * harmonic))
    free = np.zeros(weight.shape, dtype=bool)
    free[0], free[1, 0], free[-1, 2] = True, True, True
    return float((weight * values)[~free].min() - internal_bound)


def lag_bounds(count: int, gains: tuple[float, ...], size_angle: float) -> tuple[float, float]:
    """Return the longest consensus lag, in s, by the size theorem and by its relaxed form.

    Both are min(1 / C, 1 / (8 C T)) with T the size angle. The theorem bounds every look-ahead
    chord by the polygon's longest; the relaxed form uses each chord's own length.
    """
    half, gains = np.pi / count, gains[: max(count - 2, 1)]
    longest = 1 / np.sin(half) if count % 2 == 0 else 1 / (2 * np.sin(half / 2))
    chords = np.sin(half * np.arange(1, len(gains) + 1)) / np.sin(half)
    strict, relaxed = 4 * np.sin(half) * np.array([longest * sum(gains), chords @ gains])
    share = 1 / max(1.0, 8 * size_angle)
    return float(share / strict), float(share / relaxed)


def robustness_bound(rate: float, disturbance: float, time: Array | float = np.inf) -> Array:
    """Return the most that a disturbance of this norm can move the formation error, by `time`."""
    bound: Array = disturbance / rate * (1 - np.exp(-rate * np.asarray(time)))
    return bound

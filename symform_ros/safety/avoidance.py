"""Pushes that part drones: the paper's two laws, and one out of downwash.

`away` is (..., K, 3): each drone minus its K nearest.
"""

import numpy as np

from symform_ros.arrays import Array, dot, norm

DOWNWASH_RADIUS = 0.6  # m
_SMALLEST_GAP = 0.01  # m: the force stops growing this close to r1, where the paper's is infinite


def directions(away: Array, tie_break: Array) -> tuple[Array, Array]:
    """Return unit vectors and distances. Coincident drones part along x, by `tie_break`'s sign."""
    distance = norm(away)
    if distance.min() < 1e-9:
        away = away.copy()
        away[..., 0] += (distance < 1e-9) * np.where(tie_break > 0, 1e-8, -1e-8)
        distance = norm(away)
    return away / distance[..., None], distance


def potential_push(
    direction: Array, distance: Array, relative_velocity: Array, inner: float, outer: float
) -> Array:
    """Return sum (d - r2)^2 / (d - r1)^2 away from each drone that is within r2 and closing.

    At or inside r1 the push stays at its largest, whether or not the two are closing.
    """
    strength = (np.minimum(distance - outer, 0) / np.maximum(distance - inner, _SMALLEST_GAP)) ** 2
    active = (dot(direction, relative_velocity) < 0) | (distance <= inner)
    push: Array = (direction * (strength * active)[..., None]).sum(axis=-2)
    return push


def tanh_push(direction: Array, distance: Array, gain: float, edge: float, outer: float) -> Array:
    """Return sum k tanh(rho - d) d away from each drone within r2. It never attracts."""
    strength = gain * np.tanh(np.maximum(edge - distance, 0)) * distance * (distance <= outer)
    push: Array = (direction * strength[..., None]).sum(axis=-2)
    return push


def out_of_downwash(away: Array, distance: Array, spacing: float) -> Array | float:
    """Nudge stacked drones apart sideways, unless a formation of this spacing has them so."""
    reach = min(2.0, 0.9 * spacing)
    if distance.min() >= reach:
        return 0.0
    row, column = np.nonzero(distance < reach)
    flat = away[row, column] * (1, 1, 0)
    offset = norm(flat)
    strength = np.maximum(DOWNWASH_RADIUS - offset, 0) / np.maximum(offset, 0.05)
    push = np.zeros((len(away), 3))
    np.add.at(push, row, flat * strength[:, None])
    return push

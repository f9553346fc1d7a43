"""The paper's two collision avoidance laws, which add a repulsive velocity to the command.

They are options for formation flight, in place of the barrier. `direction` (..., K, 3) holds the
unit vectors e_j from each of a drone's K neighbours to it, and `distance` (..., K) the d_j, in m.
"""

import numpy as np

from symform_ros._small_arrays import least
from symform_ros.arrays import Array, dot, norm
from symform_ros.safety.limits import Limits
from symform_ros.safety.traffic import Traffic, relative_to_neighbours

_SMALLEST_GAP = 0.01  # m: the push stops growing this close to r1, where the paper's is infinite
_COINCIDENT = 1e-9  # m: two drones that are closer have no direction between them
_TIE_BREAK_OFFSET = 1e-8  # m


def paper_repulsion(
    traffic: Traffic, rows: Array, near: Array, limits: Limits, spacing: float
) -> Array:
    """Return the velocities (rows, 3) of the law that `limits.mode` names: tanh or potential."""
    offsets = relative_to_neighbours(traffic.position, rows, near)
    direction, distance = directions(offsets, rows[:, None] - near)
    if limits.mode == "tanh":
        return tanh_push(direction, distance, limits.tanh_gain, spacing, limits.reach)
    relative_velocity = relative_to_neighbours(traffic.velocity, rows, near)
    return potential_push(direction, distance, relative_velocity, limits.min_distance, limits.reach)


def directions(away: Array, tie_break: Array) -> tuple[Array, Array]:
    """Return the unit vectors and the lengths of offsets `away` (..., K, 3).

    Coincident drones are given a direction along x, with the sign of `tie_break` (..., K).
    """
    distance = norm(away)
    if least(distance) < _COINCIDENT:
        offset = np.where(tie_break > 0, _TIE_BREAK_OFFSET, -_TIE_BREAK_OFFSET)
        away = away.copy()
        away[..., 0] += np.where(distance < _COINCIDENT, offset, 0.0)
        distance = norm(away)
    return away / distance[..., None], distance


def potential_push(
    direction: Array, distance: Array, relative_velocity: Array, inner: float, outer: float
) -> Array:
    """Return sum_j e_j (d_j - r2)^2 / (d_j - r1)^2, over neighbours within r2 that are closing.

    r1 is `inner` and r2 is `outer`. At or inside r1 the push acts whether or not the two are
    closing, and d_j - r1 is taken as _SMALLEST_GAP.
    """
    strength = (np.minimum(distance - outer, 0) / np.maximum(distance - inner, _SMALLEST_GAP)) ** 2
    active = (dot(direction, relative_velocity) < 0) | (distance <= inner)
    push: Array = (direction * np.where(active, strength, 0.0)[..., None]).sum(axis=-2)
    return push


def tanh_push(direction: Array, distance: Array, gain: float, edge: float, outer: float) -> Array:
    """Return sum_j e_j k tanh(max(rho - d_j, 0)) d_j, over neighbours within r2.

    k is `gain`, rho is `edge` and r2 is `outer`. The max keeps the law from ever attracting.
    """
    strength = gain * np.tanh(np.maximum(edge - distance, 0)) * distance
    push: Array = (direction * np.where(distance <= outer, strength, 0.0)[..., None]).sum(axis=-2)
    return push

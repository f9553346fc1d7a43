"""The surface that simulated drones stand on."""

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.scenario._ground import Ground

_PAD_RADIUS = 0.6  # m
_PAD_THICKNESS = 0.1  # m: a drone that is farther below a pad is under it, and not on it


def surface_under(ground: Ground, positions: Array) -> Array:
    """Return the height (n,) of the surface under each of `positions` (n, 3), in m.

    A start above zero is a pad or a table on the floor. One below zero is on a terrace, which
    reaches as far as that start is the nearest.
    """
    if ground.level:
        return np.zeros(len(positions))
    pads = ground.nearest_pads(positions)
    over_pad = norm(positions[:, :2] - pads[:, :2]) < _PAD_RADIUS
    over_pad &= positions[:, 2] > pads[:, 2] - _PAD_THICKNESS
    return np.where(over_pad, pads[:, 2], np.minimum(pads[:, 2], 0))

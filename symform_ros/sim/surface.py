"""What the stand-in's drones stand on."""

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.scenario.ground import Ground

_PAD_RADIUS = 0.6  # m
_LIP = 0.1  # m below a pad, from which a drone is under it and not on it


def surface_under(ground: Ground, positions: Array) -> Array:
    """Return the heights (n,) of the surface.

    A start above zero is a pad or a table on the floor. One below zero is on a terrace.
    """
    if ground.level:
        return np.zeros(len(positions))
    pads = ground.nearest_pads(positions)
    on_it = norm(positions[:, :2] - pads[:, :2]) < _PAD_RADIUS
    on_it &= positions[:, 2] > pads[:, 2] - _LIP
    return np.where(on_it, pads[:, 2], np.minimum(pads[:, 2], 0))

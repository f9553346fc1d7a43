"""Moving stacked drones out of each other's downwash."""

import numpy as np

from symform_ros._small_arrays import least
from symform_ros.arrays import Array, norm

DOWNWASH_RADIUS = 0.6  # m
_MAX_RANGE = 2.0  # m between two drones, beyond which there is no push
_SPACING_SHARE = 0.9  # of the formation's spacing, beyond which there is none either
_MIN_OFFSET = 0.05  # m; below this the push fades out, since its direction is ill defined


def out_of_downwash(away: Array, distance: Array, spacing: float) -> Array | float:
    """Return horizontal velocities (rows, 3), in m/s, that move stacked drones apart.

    `away` (rows, K, 3) is each drone's offset from its neighbours, and `distance` its length. With
    r the horizontal part of that offset, each neighbour within range adds, at a gain of 1/s,

        r max(DOWNWASH_RADIUS - |r|, 0) / max(|r|, _MIN_OFFSET).

    The range is less than the formation's `spacing`, so a formation may stack its drones.
    """
    push_range = min(_MAX_RANGE, _SPACING_SHARE * spacing)
    if least(distance) >= push_range:
        return 0.0
    row, column = np.nonzero(distance < push_range)
    horizontal = away[row, column] * (1, 1, 0)
    offset = norm(horizontal)
    strength = np.maximum(DOWNWASH_RADIUS - offset, 0) / np.maximum(offset, _MIN_OFFSET)
    push = np.zeros((len(away), 3))
    np.add.at(push, row, horizontal * strength[:, None])
    return push

"""The small steps that a drone flies in place, so that its response can be measured."""

import numpy as np

from symform_ros.arrays import Array

SPEED = 0.6  # m/s. It strays 0.6 m sideways, and as far up.
_LEVEL = ((1.0, 1), (2.0, -1), (2.0, 1), (1.0, -1))  # seconds, and the direction
_UP = ((1.0, 1), (1.0, -1), (1.0, 1), (1.0, -1))
_ROUND = [(axis, *leg) for axis, legs in enumerate((_LEVEL, _LEVEL, _UP)) for leg in legs]
_LEGS = [(0, 2.0, 0), *_ROUND, *_ROUND, (0, 2.0, 0)]
_ENDS = np.cumsum([seconds for _, seconds, _ in _LEGS])
DURATION = float(_ENDS[-1])  # s


def direction(elapsed: float) -> Array:
    """Return the ENU unit vector to fly along, or zero."""
    axis, _, sign = _LEGS[min(int(np.searchsorted(_ENDS, elapsed, "right")), len(_LEGS) - 1)]
    along: Array = sign * np.eye(3)[axis]
    return along

"""Scaling a velocity command down to what the scenario allows and the vehicle can fly."""

import numpy as np

from symform_ros._small_arrays import largest
from symform_ros.arrays import Array
from symform_ros.control.vehicle import GRAVITY, Vehicle
from symform_ros.safety.limits import Limits


class SpeedLimits:
    """The limits on total, horizontal, climb and descent speed.

    The whole vector is scaled here, because the autopilot would clip one axis alone. That would
    change the command's direction, and could turn a safe command into an unsafe one.
    """

    def __init__(self, limits: Limits, vehicle: Vehicle) -> None:
        # Each row gives one ratio of speed to limit: total and horizontal from the squares of a
        # command's parts, and climb and descent from the parts themselves.
        self._from_squares = np.zeros((4, 3))
        self._from_squares[0] = 1 / limits.max_speed**2
        self._from_squares[1, :2] = 1.0  # `apply` divides by the limit
        self._from_parts = np.zeros((4, 3))
        self._from_parts[2:, 2] = (1 / vehicle.max_climb, -1 / vehicle.max_descent)
        self._max_horizontal = vehicle.max_level
        if vehicle.level_acceleration < GRAVITY:
            # Its tilt limit is under 45 degrees. A larger velocity step would only saturate that.
            unsaturated = vehicle.level_acceleration / vehicle.proportional[0]
            self._max_horizontal = min(self._max_horizontal, unsaturated)

    def apply(self, command: Array, max_horizontal: Array | float = np.inf) -> Array:
        """Divide commands (rows, 3) by their largest ratio of speed to limit, where that exceeds 1.

        `max_horizontal`, in m/s, is a further limit for this call. Within all the limits, the
        result is `command` itself.
        """
        parts = command.T
        ratios = np.sqrt(self._from_squares.dot(parts * parts)) + self._from_parts.dot(parts)
        ratios[1] /= np.minimum(max_horizontal, self._max_horizontal)
        if largest(ratios) <= 1:
            return command
        limited: Array = command / ratios.max(axis=0, initial=1)[:, None]
        return limited

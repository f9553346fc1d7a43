"""Scaling a velocity command down to what the scenario allows and the vehicle can fly."""

import numpy as np

from symform_ros._small_arrays import least
from symform_ros.arrays import Array, norm
from symform_ros.control.vehicle import GRAVITY, Vehicle
from symform_ros.safety.limits import Limits


class SpeedLimits:
    """The limits on total, horizontal, climb and descent speed.

    The whole vector is scaled here, because the autopilot would clip one axis alone. That would
    change the command's direction, and could turn a safe command into an unsafe one.
    """

    def __init__(self, limits: Limits, vehicle: Vehicle) -> None:
        self._max_speed = limits.max_speed
        self._max_climb = vehicle.max_climb
        self._max_descent = vehicle.max_descent
        self._max_horizontal = vehicle.max_level
        if vehicle.level_acceleration < GRAVITY:
            # Its tilt limit is under 45 degrees. A larger velocity step would only saturate that.
            unsaturated = vehicle.level_acceleration / vehicle.proportional[0]
            self._max_horizontal = min(self._max_horizontal, unsaturated)
        self._lowest = min(
            self._max_speed, self._max_climb, self._max_descent, self._max_horizontal
        )

    def apply(self, command: Array, max_horizontal: Array | float = np.inf) -> Array:
        """Divide commands (rows, 3) by their largest ratio of speed to limit, where that exceeds 1.

        `max_horizontal`, in m/s, is a further limit for this call. It may return `command` itself.
        """
        if np.vdot(command, command) <= min(self._lowest, least(np.asarray(max_horizontal))) ** 2:
            return command
        climb = command[:, 2]
        vertical_ratio = np.maximum(climb / self._max_climb, climb / -self._max_descent)
        ratio = np.maximum(np.maximum(norm(command) / self._max_speed, vertical_ratio), 1)
        horizontal_limit = np.minimum(max_horizontal, self._max_horizontal)
        horizontal_ratio = np.hypot(command[:, 0], command[:, 1]) / horizontal_limit
        limited: Array = command / np.maximum(ratio, horizontal_ratio)[:, None]
        return limited

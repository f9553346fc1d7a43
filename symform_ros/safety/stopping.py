"""Stopping points: where each drone would come to rest, if it were told to stop now."""

import numpy as np

from symform_ros.arrays import Array, clip_norm, norm
from symform_ros.control.vehicle import GRAVITY, Vehicle
from symform_ros.safety.limits import Limits, Traffic

MAX_CORRECTION = 0.8  # m/s: the largest velocity error that a drone will cancel
_BRAKING = 5.0  # m/s^2, of the default vehicle


class StoppingPoints:
    """Those of `count` drones whose commands are known, and guesses at the others'.

    A stopping point moves at the commanded velocity with no lag, so it can be limited directly,
    and any other motion of it is the vehicle's own error. `correction` cancels that.
    """

    def __init__(self, limits: Limits, vehicle: Vehicle, count: int) -> None:
        self._lag, self._delay = np.array(vehicle.lag), np.add(vehicle.delay, limits.pose_delay)
        self._braking = _BRAKING * vehicle.level_acceleration / GRAVITY / vehicle.slowness
        self._saturates = not vehicle.ideal and limits.max_speed > 2 * self._braking * self._lag[0]
        self.point, self.correction, self._recent = np.zeros((3, count, 3))
        self._learning = np.zeros(count, dtype=bool)

    def update(
        self,
        position: Array,
        velocity: Array,
        sent: Array,
        stretch: Array,
        dt: float,
        bias_gain: Array | None,
        learning: Array,
    ) -> None:
        """Take the drones' motion under the commands `sent`. Those `learning` learn their bias."""
        delay = self._delay * stretch
        self._recent += dt / (delay + dt) * (sent - self._recent)
        point = position + (self._coasting(velocity) * stretch + delay * self._recent)
        if bias_gain is not None:
            missed = (sent - self.correction) * dt - (point - self.point)
            learnt = clip_norm(self.correction + bias_gain[:, None] * missed, MAX_CORRECTION)
            self.correction = learnt * (learning & self._learning)[:, None]
        self.point, self._learning = point, learning

    def unlearn(self, drones: Array) -> None:
        """Drop these drones' corrections."""
        self._learning = self._learning & ~drones

    def of_others(self, traffic: Traffic, stretch: Array) -> Array:
        """Return everyone's (n, 3), as far as their velocities tell."""
        points = traffic.position + self._coasting(traffic.velocity) * stretch
        points += self._delay * traffic.velocity * stretch
        return points

    def _coasting(self, velocity: Array) -> Array:
        if not self._saturates:
            return velocity * self._lag
        return velocity * np.maximum(self._lag, norm(velocity)[:, None] / (2 * self._braking))

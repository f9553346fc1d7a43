"""How far a frame that rests on the mean of n drifting odometries may have moved.

Each step adds a variance q to every coordinate, and h to the heading, both divided by n. A heading
error that arises at p_k turns all later travel about p_k. So at p the largest variance is

    horizontally:  sum q_k + sum h_k |p - p_k|^2          vertically:  sum q_k

Drift that all the odometries share cannot be seen, and is not in this.
"""

import math
from dataclasses import dataclass

from symform_ros.arrays import Vector, towards
from symform_ros.scenario._sensing import OdometryDrift

SIGMAS = 3.0  # in a bound
_PIECES = 8  # into which a long flight is cut


@dataclass(frozen=True)
class FrameDrift:
    """Those sums. The defaults are the errors of the frame that is agreed on the ground."""

    variance: float = 0.03**2  # m^2: sum q_k
    heading: float = math.radians(0.4) ** 2  # sum h_k
    first_moment: tuple[float, float] = (0.0, 0.0)  # sum h_k p_k
    second_moment: float = 0.0  # sum h_k |p_k|^2

    def after_step(
        self, place: Vector, variances: tuple[float, float], drones: int
    ) -> "FrameDrift":
        """Return it after a short step at a place, which adds these variances to one odometry."""
        x, y, _ = place
        heading = variances[1] / drones
        return FrameDrift(
            self.variance + variances[0] / drones,
            self.heading + heading,
            (self.first_moment[0] + heading * x, self.first_moment[1] + heading * y),
            self.second_moment + heading * (x * x + y * y),
        )

    def after_flight(
        self, start: Vector, end: Vector, seconds: float, odometry: OdometryDrift, drones: int
    ) -> "FrameDrift":
        """Return it after a straight flight."""
        variances = odometry.variances(math.dist(start, end) / _PIECES, seconds / _PIECES)
        drift = self
        for piece in range(_PIECES):
            drift = drift.after_step(
                towards(start, end, (piece + 0.5) / _PIECES), variances, drones
            )
        return drift

    def bound(self, place: Vector) -> tuple[float, float]:
        """Return how far off the frame may be at a place, horizontally and vertically, in m."""
        x, y, _ = place
        turned = self.heading * (x * x + y * y) + self.second_moment
        turned -= 2 * (x * self.first_moment[0] + y * self.first_moment[1])
        level, vertical = (math.sqrt(max(self.variance + more, 0.0)) for more in (turned, 0.0))
        return round(SIGMAS * level, 2), round(SIGMAS * vertical, 2)

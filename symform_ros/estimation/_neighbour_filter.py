"""An extended Kalman filter for where one neighbour is, in the axes of this drone's odometry.

The state is the offset d to the neighbour, in m, and the yaw phi of its odometry's axes, in rad.
Both odometries are level. With R(phi) the rotation about z, and their steps since the last time:

    d += R(phi) step_neighbour - step_own

This drone's sighting z of the neighbour measures d. The neighbour's sighting z' of this drone, in
its own axes, measures -R(-phi) d. Together they give phi at once, unless one is above the other.
"""

import math

import numpy as np

from symform_ros._yaw import yawed
from symform_ros.arrays import Array, Vector, minus, plus, scaled

GATE = 16.3  # chi-squared with three degrees of freedom, which 0.1 % of true sightings exceed
_IDENTITY = np.eye(3)


def covariance_about(direction: Vector, along: float, across: float) -> Array:
    """Return a covariance (3, 3), from the variances along a line of sight and across it."""
    line = np.array(direction)
    excess = (along - across) / max(math.hypot(*direction) ** 2, 1e-9)
    covariance: Array = across * _IDENTITY + line[:, None] * (excess * line)
    return covariance


class NeighbourFilter:
    """`offset` is d and `yaw` is phi. `covariance` (4, 4) is of both, in that order."""

    def __init__(self, offset: Vector, yaw: float, offset_sigma: float, yaw_sigma: float) -> None:
        self.offset = offset
        self.yaw = yaw
        self.covariance = np.diag([offset_sigma**2] * 3 + [yaw_sigma**2])

    def predict(
        self,
        own_step: Vector,
        step: Vector,
        own_variances: tuple[float, float],
        variances: tuple[float, float],
    ) -> None:
        """Take both odometries' steps, and what each added to its position's and yaw's variance.

        An error in this drone's own yaw turns the whole of d.
        """
        step = yawed(step, self.yaw)
        self.offset = plus(self.offset, minus(step, own_step))
        jacobian = np.eye(4)
        jacobian[:2, 3] = -step[1], step[0]
        turn = np.array([-self.offset[1], self.offset[0], 0.0, 1.0])
        noise = np.diag([own_variances[0] + variances[0]] * 3 + [variances[1]])
        noise += turn[:, None] * (own_variances[1] * turn)
        self.covariance = jacobian @ self.covariance @ jacobian.T + noise

    def correct(self, innovation: Vector, noise: Array, is_own: bool) -> bool:
        """Take z - d, or -R(phi) z' - d, and its covariance. Return False if it is gated out."""
        model = np.eye(3, 4)
        if not is_own:
            model[:2, 3] = self.offset[1], -self.offset[0]
        cross = self.covariance @ model.T
        information = np.linalg.inv(model @ cross + noise)
        weighted = information @ innovation
        if not weighted @ innovation < GATE:
            return False
        x, y, z, yaw = (cross @ weighted).tolist()
        self.offset = plus(self.offset, (x, y, z))
        self.yaw += yaw
        covariance = self.covariance - cross @ information @ cross.T
        self.covariance = (covariance + covariance.T) / 2
        return True

    def widen(self, error: Vector) -> None:
        """Allow that d is off by about this much."""
        self.covariance[:3, :3] += math.hypot(*error) ** 2 * _IDENTITY

    def sigma_along(self, direction: Vector) -> float:
        """Return the standard deviation of d along a direction, in m."""
        unit = scaled(direction, 1 / max(math.hypot(*direction), 1e-9))
        return math.sqrt(max(float(unit @ self.covariance[:3, :3] @ unit), 0.0))

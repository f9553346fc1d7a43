"""A quick proof that a command meets the constraints of the fence and the obstacles.

By constraints.py, a command u meets one with the gap h and the normal n if

    h >= T max(-n . u, 0),   with T = max(sigma / alpha, coast_time)

since a planned move's allowance only loosens it. An obstacle's gap is taken on the braking path,
no point of which is farther than |s - p| from the stopping point s. So it is enough that

    distance of s from the obstacle - |s - p| - standoff >= T |u|

That distance is at least the one from an earlier stopping point, less the way between the two. So
it is measured again only when that is not enough.

A position's reported error reaches no farther than its larger axis.
"""

import math

import numpy as np

from symform_ros._small_arrays import largest, least
from symform_ros.arrays import Array, norm
from symform_ros.safety.constraints import APPROACH_RATE
from symform_ros.safety.limits import FLOOR, Limits
from symform_ros.safety.obstacles import Obstacles


class BroadPhase:
    """Spares the filter from building StaticConstraints where they could not change a command."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._obstacles = Obstacles(limits.obstacles)
        self._measured_from = np.zeros(3)  # m: the stopping points of the last measurement
        self._clearance = -np.inf  # m: the least from any of those to an obstacle

    def gaps(self, stop: Array) -> Array:
        """Return the gaps (rows, K) of stopping points to the walls and the obstacles, in m."""
        gaps = self._limits.fence_gaps(stop)
        if not self._limits.obstacles:
            return gaps
        return np.hstack([gaps, self._obstacles.distances(stop) - self._limits.standoff])

    def least_gap(self, stop: Array) -> float:
        """Return a lower bound on those, in m, without measuring the obstacles again."""
        to_obstacles = self._clearance - _length(stop - self._measured_from) - self._limits.standoff
        to_walls = least(self._limits.fence_gaps(stop))
        return min(to_walls, to_obstacles) if self._limits.obstacles else to_walls

    def clears(
        self,
        command: Array,
        position: Array,
        stop: Array,
        floor: Array | bool,
        slowness: Array,
        error: Array | None,
    ) -> bool:
        """Say whether every command (rows, 3) surely meets them. False proves nothing."""
        limits = self._limits
        horizon = max(largest(slowness) / APPROACH_RATE, limits.coast_time)
        margin = 0.0 if error is None else largest(error)
        travel = horizon * command
        gaps = limits.fence_gaps(stop) + np.minimum(travel.dot(limits.walls.T), 0)
        if floor is not True:
            gaps[:, FLOOR] = np.where(floor, gaps[:, FLOOR], np.inf)
        if not least(gaps) > margin:
            return False
        return not limits.obstacles or self._clears_obstacles(travel, position, stop, margin)

    def _clears_obstacles(self, travel: Array, position: Array, stop: Array, margin: float) -> bool:
        kept = self._limits.standoff + margin
        braking = stop - position
        moved = stop - self._measured_from
        if self._clearance - _length(moved) - _length(braking) - _length(travel) > kept:
            return True
        clearances = self._obstacles.clearance(stop)
        self._measured_from = stop.copy()
        self._clearance = least(clearances)
        return least(clearances - norm(braking) - norm(travel)) > kept


def _length(rows: Array) -> float:
    """Return the length of all the rows as one vector, which none of them exceeds."""
    return math.sqrt(np.vdot(rows, rows))

"""The barrier's limits: how fast a stopping point may close on a drone, a wall or an obstacle.

Each limit is `normal . command >= bound`. The speed allowed is a rate times the gap that is left,
so it is zero when the gap is.
"""

import numpy as np

from symform_ros.arrays import Array, dot
from symform_ros.safety.limits import FLOOR, WALLS, Limits
from symform_ros.safety.obstacles import Obstacles

APPROACH_RATE = 1.2  # 1/s: the share of the remaining gap that may close each second
FOLLOWING_RATE = 6.0  # 1/s, behind a drone that the reference takes away as quickly
PASSING_RATE = 3.0  # 1/s, for what the reference itself asks near a wall or an obstacle
_FAR = 1e3  # m
_ALONG_THE_WAY = np.linspace(0, 1, 9)  # from a drone to its stopping point


def bounds_for(gaps: Array, slowness: Array, planned: Array | None, most: float) -> Array:
    """Return bounds (rows, K). A `planned` speed is allowed on top, up to the `most` rate."""
    bounds = gaps * (-APPROACH_RATE / slowness[:, None])
    if planned is not None:
        bounds -= np.maximum(np.minimum(planned, bounds * (1 - most / APPROACH_RATE)), 0)
    return bounds


class Surroundings:
    """The fence and the obstacles."""

    def __init__(self, limits: Limits, fenced: bool = True) -> None:
        self._limits, self._obstacles, self._fenced = limits, Obstacles(limits.obstacles), fenced

    def limits_on(
        self,
        position: Array,
        stop: Array,
        floor: Array | bool,
        slowness: Array,
        planned: Array | None,
    ) -> tuple[Array, Array]:
        """Return normals (rows or 1, K, 3) and bounds (rows, K). Only some keep to the `floor`."""
        normals, gaps = WALLS[None], self._limits.room(stop)
        gaps[:, FLOOR] = np.where(floor, gaps[:, FLOOR], _FAR)
        if not self._fenced:
            gaps.fill(_FAR)
        if len(self._obstacles):
            ways_out, distances = self._nearest_on_the_way(position, stop)
            normals = np.concatenate([np.broadcast_to(WALLS, (len(stop), 6, 3)), ways_out], axis=1)
            gaps = np.concatenate([gaps, distances - self._limits.standoff], axis=1)
        closing = None if planned is None else -dot(normals, planned[:, None])
        return normals, bounds_for(gaps, slowness, closing, PASSING_RATE)

    def _nearest_on_the_way(self, position: Array, stop: Array) -> tuple[Array, Array]:
        """Return each obstacle's way out and distance, where the braking path comes nearest to it.

        The stopping point alone will not do: once it is round a corner it may turn in behind the
        obstacle, and pull the drone across the corner.
        """
        path = position + _ALONG_THE_WAY[:, None, None] * (stop - position)
        ways_out, distances = self._obstacles.ways_out(path)
        nearest = distances.argmin(axis=0)
        rows, solids = np.indices(nearest.shape)
        return ways_out[nearest, rows, solids], distances[nearest, rows, solids]

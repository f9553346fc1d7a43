"""The search for a free spot to land on: clear of the others, the obstacles and the fence."""

import math

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.safety.limits import MARGIN
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario._ground import Ground
from symform_ros.scenario.model import Scenario

SLACK = 0.1  # m between spots, beyond what the safety filter keeps
_WALL_SLACK = 0.02  # m beyond the filter's margins, from the fence and the obstacles
_RING_RADII = np.concatenate([np.arange(0, 2, 0.1), np.geomspace(2, 60, 40)])  # m
_RINGS_AT_ONCE = 10
_DIRECTIONS = np.array([(math.cos(a), math.sin(a)) for a in np.radians(range(0, 360, 15))])
_SIGHT_TOLERANCE = 0.005  # m by which a line may fall short of the standoff


class FreeSpots:
    """Finds spots, as horizontal points (2,), for the drones of a formation with this `spacing`.

    An `error` is a drone's horizontal position error, in m, for which its spot gets more room.
    """

    def __init__(
        self, scenario: Scenario, spacing: float = math.inf, highest: float = math.inf
    ) -> None:
        """An obstacle that is clear above the `highest` drone, in m, takes up no floor."""
        limits = scenario.limits
        self._limits = limits
        self.ground = Ground(scenario)
        self.distance = limits.kept_distance(spacing) + SLACK  # m between spots
        above_the_landed = float(self.ground.pads[:, 2].max()) + self.distance + SLACK
        height = max(above_the_landed, scenario.safety.takeoff_height)
        # The least height, in m, at which a drone flies to its spot.
        self.approach_height = min(height, limits.fence_max[2] - MARGIN - _WALL_SLACK)
        top = min(self.approach_height, highest - SLACK) + limits.standoff
        self._low_obstacles = Obstacles(tuple(s for s in limits.obstacles if s.low[2] < top))
        self._obstacles = Obstacles(limits.obstacles)

    def nearest(self, wanted: Array, taken: Array, distances: Array, error: float) -> Array | None:
        """Return the free spot that is nearest to `wanted` (3,), and in sight of it, if any is.

        It keeps `distances` (m,), in m, from the spots that are `taken` (m, 2).
        """
        for first in range(0, len(_RING_RADII), _RINGS_AT_ONCE):
            radii = _RING_RADII[first : first + _RINGS_AT_ONCE]
            points = (wanted[:2] + radii[:, None, None] * _DIRECTIONS).reshape(-1, 2)
            matters = norm(taken - wanted[:2]) < radii[-1] + distances
            gaps = norm(points[:, None] - taken[matters]) - distances[matters]
            room = gaps.min(axis=1, initial=np.inf)
            free = np.flatnonzero((room >= 0) & self._is_open(points, error))
            free = free[self._in_sight(wanted, points[free])]
            if len(free):
                rings = free // len(_DIRECTIONS)
                innermost = free[rings == rings[0]]
                return np.array(points[innermost[room[innermost].argmax()]])
        return None

    def _is_open(self, points: Array, error: Array | float) -> Array:
        """Say which points (k, 2) have a column above them that is clear of fence and obstacles."""
        limits = self._limits
        on_the_ground = np.column_stack([points, np.zeros(len(points))])
        gaps = limits.fence_gaps(on_the_ground)[:, limits.walls[:, 2] == 0]
        _, distances = self._low_obstacles.normals_and_distances(on_the_ground, level=True)
        least_gap = np.hstack([gaps, distances - limits.standoff]).min(axis=1)
        is_open: Array = least_gap >= _WALL_SLACK + error
        return is_open

    def _in_sight(self, place: Array, points: Array) -> Array:
        """Say which points (k, 2) a level line reaches, with the standoff that it begins with."""
        level = np.column_stack([points, np.full(len(points), place[2])])
        required = np.minimum(self._obstacles.distances(place), self._limits.standoff)
        return self._obstacles.clears(place, level, required - _SIGHT_TOLERANCE)

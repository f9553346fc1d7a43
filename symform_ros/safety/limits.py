"""The scenario's limits on speed, separation and position, as the safety filter takes them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symform_ros.arrays import Array, Vector
from symform_ros.safety.obstacles import Solid
from symform_ros.safety.polygon import Polygon, half_planes

MARGIN = 0.25  # m kept beyond every limit, for errors in the vehicle model
COVERED_DELAY = 0.1  # s of pose delay with which benchmarks/separation.py tests that margin
WALLS = np.vstack([np.eye(3), -np.eye(3)])  # the box's inward normals, fence_min's three first
FLOOR = 2  # the floor's index in WALLS
_CEILING = 5


@dataclass(frozen=True)
class Limits:
    """The limits that every drone obeys. Distances are centre to centre, in metres."""

    max_speed: float = 3.0  # m/s
    mode: str = "barrier"  # avoidance in formation: barrier, potential, tanh or none
    min_distance: float = 0.8  # the paper's r1: the least distance allowed between two drones
    reach: float = 1.2  # the paper's r2: the range of its avoidance laws
    tanh_gain: float = 1.2  # 1/s
    fence_min: Vector = (-np.inf, -np.inf, 0.0)
    fence_max: Vector = (np.inf, np.inf, np.inf)
    pose_delay: float = 0.0  # s
    obstacles: tuple[Solid, ...] = ()
    neighbour_age: float = 0.0  # s that a neighbour's pose spends on the network, besides
    coast_time: float = 0.0  # s for which an outage may leave every drone on its last command
    fence_polygon: Polygon = ()  # convex. It fences the drones in as well as the box does.
    trusts_law: bool = True  # whether the law may be expected not to press against the barrier
    error_is_noise: bool = False  # whether a position's reported error is a capture's noise

    @cached_property
    def walls(self) -> Array:
        """The fence's inward normals (walls, 3): WALLS, and then those of the polygon's sides."""
        return np.vstack([WALLS, half_planes(self.fence_polygon)[0]])

    @cached_property
    def _offsets(self) -> Array:
        """Each wall's c, in m, with n . p >= c inside it."""
        sides = half_planes(self.fence_polygon)[1]
        return np.concatenate([self.fence_min, np.negative(self.fence_max), sides])

    @property
    def standoff(self) -> float:
        """How far the barrier keeps a drone's centre from an obstacle."""
        return self.min_distance / 2 + MARGIN

    @property
    def dead_time(self) -> float:
        """The part of the pose delay that is too long to be modelled as a lag, in s."""
        return max(self.pose_delay - COVERED_DELAY, 0.0)

    def delay_factor(self, vehicle_delay: float) -> float:
        """Return the factor, at least 1, by which late poses divide the barrier's rate alpha.

        A neighbour's command shows in its pose only after theta = vehicle_delay + pose_delay +
        neighbour_age, in s. Over that time it is taken to keep its velocity, which is wrong by
        a theta^2 / 2, and the barrier causes accelerations a in proportion to alpha. So
        alpha theta^2 is kept at its value for COVERED_DELAY.
        """
        theta = vehicle_delay + self.pose_delay + self.neighbour_age
        return max(round(theta / (vehicle_delay + COVERED_DELAY), 9), 1.0) ** 2

    def kept_distance(self, spacing: float) -> float:
        """Return how far apart the barrier keeps the drones of a formation with this spacing.

        That is min_distance plus MARGIN, or half-way from min_distance to `spacing` if that is
        less, so that the formation itself lies outside the barrier. A law that is not trusted
        always gets the whole MARGIN.
        """
        if not self.trusts_law:
            return self.min_distance + MARGIN
        return self.min_distance + min(MARGIN, max(spacing - self.min_distance, 0) / 2)

    def is_outside_fence(self, start: Vector) -> bool:
        """Say whether a start lies outside the fence. It may be below the floor."""
        gaps = np.delete(self.fence_gaps(np.array(start)), FLOOR)
        return bool(gaps.min() < -MARGIN - 1e-9)

    def fence_gaps(self, points: Array) -> Array:
        """Return how far points (..., 3) are inside each wall's margin (..., walls), in m."""
        gaps: Array = points @ self.walls.T - self._offsets - MARGIN
        return gaps

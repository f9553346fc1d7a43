"""Paths that take drones to their goals together without conflict, by trajectory optimisation.

All drones share one path parameter s, from 0 to 1. Drone i flies

    p_i(s) = a_i + s (b_i - a_i) + sum_k z_ik sin(k pi s) / k^2

from its start a_i to its goal b_i. In this basis the paths' bending energy is |z|^2, up to a
constant. L-BFGS minimises that plus a quadratic penalty on each clearance that is too small. It
finds a local minimum, so there are several first guesses, and every result is checked.
"""

import math
from collections.abc import Iterator

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.planning._cancellation import stop_if_cancelled
from symform_ros.planning.route_search import RouteSearch
from symform_ros.safety.limits import Limits
from symform_ros.safety.obstacles import Obstacles

AT_REST = 0.01  # m from its goal, within which a drone has nowhere to go
_SAMPLE_SPACING = 0.3  # m along the longest path
_SAMPLE_COUNTS = (30, 600)  # the fewest and the most
_MODE_SPACING = 1.5  # m along the longest path, for each sine
_MODE_COUNTS = (8, 40)
_EXTRA_CLEARANCE = 0.2  # m beyond the safety filter's own, where the ends allow it
_TOLERANCE = 0.03  # m by which a result may fall short of the filter's own
_HARD_WEIGHT = 2e4  # of the mean squared violation of a clearance that is required
_SOFT_WEIGHT = 200.0  # of one that is preferred
_DOWNWASH_METRIC = np.array([1.0, 1.0, 0.5])  # the preferred distance is twice as large vertically
_OPENING = 0.3  # m by which two drones' distance is to grow, for each m that they move apart
_FIRST_BEND = 0.05  # of its length, by which a first guess passes to one side
_RANDOM_GUESSES = 2
_MAX_ITERATIONS = 150


class PathPlanner:
    """Plans from `starts` to `goals`, each (n, 3), in m."""

    def __init__(self, limits: Limits, starts: Array, goals: Array) -> None:
        self._limits = limits
        self._starts = starts
        self._goals = goals
        self._obstacles = Obstacles(limits.obstacles)
        self._is_moving = norm(goals - starts) > AT_REST
        self._routes = self._routes_round_obstacles()
        longest = max(_lengths_along(route)[-1] for route in self._routes)
        self._modes = np.arange(1, int(np.clip(longest / _MODE_SPACING, *_MODE_COUNTS)) + 1)
        self._s = np.linspace(0, 1, int(np.clip(longest / _SAMPLE_SPACING, *_SAMPLE_COUNTS)))
        self._first, self._second = np.triu_indices(len(starts), 1)

    def paths(self, preferred_distance: float) -> Array | None:
        """Return positions (samples, n, 3) at evenly spaced s, or None if no paths are found.

        Drones keep `preferred_distance` m where they can. One that has nowhere to go stays put,
        unless no paths are found that way: then it moves aside, and comes back.
        """
        fine = np.linspace(0, 1, 4 * len(self._s))
        for is_free in (self._is_moving, np.ones(len(self._starts), dtype=bool)):
            for guess in self._first_guesses():
                bends = self._optimised(guess * is_free[:, None], is_free, preferred_distance)
                positions = self._positions(bends, fine)
                if self._is_clear(positions):
                    return positions
        return None

    def _routes_round_obstacles(self) -> list[Array]:
        """Return each drone's shortest route, as waypoints (k, 3), as if it flew alone."""
        limits = self._limits
        searches = [
            RouteSearch(limits, limits.obstacles, limits.standoff + extra)
            for extra in ((_EXTRA_CLEARANCE, 0.0) if limits.obstacles else ())
        ]
        routes = []
        for start, goal in zip(self._starts, self._goals, strict=True):
            found = (search.find(start, goal) for search in searches)
            straight = np.array([start, goal])
            routes.append(next((route for route in found if route is not None), straight))
        return routes

    def _first_guesses(self) -> Iterator[Array]:
        """Yield z (modes, n, 3) for the routes bent to the right, to the left, and at random."""
        along_routes = np.stack([_resampled(route, self._s) for route in self._routes], axis=1)
        offsets = along_routes - self._positions(np.zeros((len(self._modes), 1, 3)), self._s)
        fitted = np.tensordot(np.linalg.pinv(self._basis(self._s)), offsets, 1)
        travel = self._goals - self._starts
        right = np.column_stack([travel[:, 1] + travel[:, 2], -travel[:, 0], 0 * travel[:, 0]])
        rng = np.random.default_rng(0)
        random_bends = rng.normal(size=(_RANDOM_GUESSES, *travel.shape))
        for bend in (_FIRST_BEND * right, -_FIRST_BEND * right, *random_bends):
            yield fitted + (self._modes == 1)[:, None, None] * bend

    def _basis(self, s: Array) -> Array:
        basis: Array = np.sin(math.pi * np.outer(s, self._modes)) / self._modes**2
        return basis

    def _positions(self, bends: Array, s: Array) -> Array:
        straight = self._starts + s[:, None, None] * (self._goals - self._starts)
        positions: Array = straight + np.tensordot(self._basis(s), bends, 1)
        return positions

    def _optimised(self, guess: Array, is_free: Array, preferred_distance: float) -> Array:
        from scipy.optimize import minimize  # slow to import, and drones do not need it

        basis = self._basis(self._s)
        required = self._limits.kept_distance(math.inf) + _EXTRA_CLEARANCE
        spacings = (
            (_HARD_WEIGHT, np.ones(3), self._wanted_distances(required, np.ones(3))),
            (
                _SOFT_WEIGHT,
                _DOWNWASH_METRIC,
                self._wanted_distances(preferred_distance, _DOWNWASH_METRIC),
            ),
        )
        wanted_gaps = np.minimum(self._gaps_at_ends(), _EXTRA_CLEARANCE)

        def cost_and_gradient(flat: Array) -> tuple[float, Array]:
            stop_if_cancelled()
            bends = flat.reshape(guess.shape)
            positions = self._positions(bends, self._s)
            penalties = [self._spacing_penalty(positions, *spacing) for spacing in spacings]
            penalties.append(self._room_penalty(positions, wanted_gaps))
            costs, gradients = zip(*penalties, strict=True)
            gradient = np.tensordot(basis.T, np.sum(gradients, axis=0), 1) / len(basis) + 2 * bends
            return sum(costs) / len(basis) + flat @ flat, (gradient * is_free[:, None]).ravel()

        options = {"maxiter": _MAX_ITERATIONS, "ftol": 1e-5}
        result = minimize(
            cost_and_gradient, guess.ravel(), jac=True, method="L-BFGS-B", options=options
        )
        bends: Array = result.x.reshape(guess.shape)
        return bends

    def _pair_offsets(self, positions: Array) -> Array:
        offsets: Array = positions[..., self._first, :] - positions[..., self._second, :]
        return offsets

    def _wanted_distances(self, distance: float, metric: Array) -> Array:
        """Return (samples, pairs), in m: `distance`, or less near an end where a pair is closer."""
        at_start = self._pair_offsets(self._starts) * metric
        at_goal = self._pair_offsets(self._goals) * metric
        opening = _OPENING * norm(at_goal - at_start)
        s = self._s[:, None]
        near_ends = np.minimum(norm(at_start) + opening * s, norm(at_goal) + opening * (1 - s))
        return np.minimum(near_ends, distance)

    def _spacing_penalty(
        self, positions: Array, weight: float, metric: Array, wanted: Array
    ) -> tuple[float, Array]:
        """Return the penalty for pairs that are too close, and its gradient (samples, n, 3)."""
        offsets = self._pair_offsets(positions) * metric
        distances = norm(offsets)
        sample, pair = np.nonzero(distances < wanted)
        violation = (wanted - distances)[sample, pair]
        directions = offsets[sample, pair] / np.maximum(distances[sample, pair], 1e-9)[:, None]
        push = 2 * weight * violation[:, None] * directions * metric
        gradient = np.zeros(positions.shape)
        np.add.at(gradient, (sample, self._first[pair]), -push)
        np.add.at(gradient, (sample, self._second[pair]), push)
        return weight * float(violation @ violation), gradient

    def _room_penalty(self, positions: Array, wanted_gaps: Array) -> tuple[float, Array]:
        """Return the same for the fence and the obstacles."""
        normals, gaps = room_gaps(self._limits, self._obstacles, positions)
        violation = np.maximum(wanted_gaps - gaps, 0)
        gradient = -2 * _HARD_WEIGHT * (violation[..., None] * normals).sum(axis=-2)
        return _HARD_WEIGHT * float((violation**2).sum()), gradient

    def _gaps_at_ends(self) -> Array:
        """Return each drone's lesser gap (n, walls + obstacles), of those at its start and goal."""
        ends = np.array([self._starts, self._goals])
        least: Array = room_gaps(self._limits, self._obstacles, ends)[1].min(axis=0)
        return least

    def _is_clear(self, positions: Array) -> bool:
        """Say whether paths keep the filter's clearances, or at least those of their ends."""
        distances = norm(self._pair_offsets(positions))
        kept = np.minimum(distances[[0, -1]].min(axis=0), self._limits.kept_distance(math.inf))
        _, gaps = room_gaps(self._limits, self._obstacles, positions)
        has_room = gaps >= np.minimum(self._gaps_at_ends(), 0) - _TOLERANCE
        return bool((distances >= kept - _TOLERANCE).all() and has_room.all())


def room_gaps(limits: Limits, obstacles: Obstacles, points: Array) -> tuple[Array, Array]:
    """Return the normals (..., k, 3) and the barrier's gaps (..., k) of the walls and obstacles."""
    gaps = limits.fence_gaps(points)
    walls = np.broadcast_to(limits.walls, (*gaps.shape, 3))
    if not len(obstacles):
        return walls, gaps
    normals, distances = obstacles.normals_and_distances(points)
    gaps = np.concatenate([gaps, distances - limits.standoff], axis=-1)
    return np.concatenate([walls, normals], axis=-2), gaps


def _lengths_along(route: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(norm(np.diff(route, axis=0)))])


def _resampled(route: Array, s: Array) -> Array:
    """Return the points (samples, 3) at these fractions of a route's length."""
    lengths = _lengths_along(route)
    return np.column_stack([np.interp(s * lengths[-1], lengths, axis) for axis in route.T])
